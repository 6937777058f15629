"""The command on real series, confounds and atlases, against nilearn and scipy."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from nilearn import image
from nilearn import signal as nilearn_signal
from scipy import signal

from tests.study import MOTION, Study, matrix, one, table, write_run

SCHAEFER = "atlases/schaefer_FSLMNI152/Schaefer2018_100Parcels_7Networks_order_FSLMNI152_2mm.nii.gz"
CONFOUNDS = "sub-20188_ses-1_task-bao_dir-AP_run-01_part-mag_desc-confounds_timeseries.tsv"
SIMPLE = [
    *(name + end for name in MOTION for end in ("", "_derivative1", "_power2", "_derivative1_power2")),
    "white_matter",
    "csf",
]


def cleaned_by_scipy(x, confounds, kept, tr):
    times = np.flatnonzero(kept)
    span = np.arange(times[0], times[-1] + 1)
    sections = signal.butter(2, [0.01, 0.1], "bandpass", fs=1 / tr, output="sos")

    def filtered(values):
        filled = np.column_stack([np.interp(span, times, column[times]) for column in values.T])
        detrended = signal.detrend(filled, axis=0)
        return signal.sosfiltfilt(sections, detrended, axis=0, padtype="even", padlen=len(span) - 1)[
            kept[span]
        ]

    y, design = filtered(x), filtered(confounds)
    design = np.column_stack([np.ones(len(y)), design / design.std(axis=0)])
    return y - design @ np.linalg.lstsq(design, y)[0]


def assert_agrees(out, expected, kept):
    series = table(out, "*stat-mean_timeseries.tsv").to_numpy()
    assert np.array_equal(np.isfinite(series).all(axis=1), kept)
    np.testing.assert_allclose(series[kept], expected, atol=1e-6 * np.abs(expected).max())
    np.testing.assert_allclose(
        matrix(out, "*pearsoncorrelation_relmat.tsv"), np.corrcoef(expected.T), atol=1e-6
    )


def test_hcp_series_painted_into_schaefer_beside_real_confounds(real_data, tmp_path, out):
    confounds = pd.read_csv(one(real_data / "confounds", CONFOUNDS), sep="\t")
    series = np.load(real_data / "roi/hcp_glasser360/100206.npy")[::3][: len(confounds), :100]
    series = (1000 + 10 * (series - series.mean(axis=0)) / series.std(axis=0)).astype(np.float32)
    coarse = nib.load(real_data / SCHAEFER).slicer[::3, ::3, ::3]
    labels = np.asarray(coarse.dataobj, dtype=int)
    bold = np.column_stack([np.zeros(len(series), np.float32), series]).T[labels]
    study = Study(tmp_path / "fmriprep", real_data / SCHAEFER)
    placing = {"affine": coarse.affine, "mask": labels > 0, "tr": 2.16, "space": "MNI152NLin6Asym"}
    write_run(study.root, "sub-01_task-rest", bold, confounds, **placing)

    assert study.run(out, "--despike", "none", "--fd-thresh", 0.3) == 0

    dummy = confounds.filter(like="non_steady").sum(axis=1) > 0
    kept = ~(dummy | (confounds["framewise_displacement"] > 0.3)).to_numpy()
    assert 5 < (~kept).sum() < 100
    regressors = confounds[SIMPLE].bfill().to_numpy()
    assert_agrees(out, cleaned_by_scipy(series.astype(float), regressors, kept, 2.16), kept)
    assert table(out, "*stat-mean_timeseries.tsv").columns[0] == "7Networks_LH_Vis_1"

    despiked = tmp_path / "despiked"
    assert study.run(despiked, "--fd-thresh", 0.3) == 0
    before, after = (matrix(folder, "*pearsoncorrelation_relmat.tsv").ravel() for folder in (out, despiked))
    assert np.corrcoef(before, after)[0, 1] > 0.98


@pytest.mark.parametrize("run", [1, 2])
def test_haxby_with_its_label_image(real_data, tmp_path, out, run):
    haxby = real_data / "bold/haxby"
    bold, mask = (
        nib.load(haxby / f"run-{run}_bold_25mm.nii.gz"),
        nib.load(haxby / "brain.nii.gz").get_fdata() > 0,
    )
    motion = pd.DataFrame(np.loadtxt(haxby / f"run-{run}_bold_moest.txt"), columns=MOTION[3:] + MOTION[:3])
    (columns := tmp_path / "columns.txt").write_text("\n".join(MOTION))
    study = Study(tmp_path / "fmriprep", haxby / "hoc.nii.gz")
    write_run(
        study.root,
        "sub-01_task-objects",
        np.asarray(bold.dataobj),
        motion,
        affine=bold.affine,
        mask=mask,
        tr=2.5,
    )

    options = ("--despike", "none", "-p", columns, "-f", 0, "--bpf-padding", "odd", "--min-coverage", 0)
    assert study.run(out, *options) == 0

    labels, voxels = image.get_data(study.atlas), bold.get_fdata()
    usable = mask & (voxels.std(axis=3) > 0)
    means = np.column_stack([voxels[usable & (labels == k)].mean(axis=0) for k in np.unique(labels)[1:]])
    expected = nilearn_signal.clean(
        means,
        confounds=motion.to_numpy(),
        t_r=2.5,
        high_pass=0.01,
        low_pass=0.1,
        standardize=None,
        butterworth__order=2,
    )
    assert_agrees(out, expected - expected.mean(axis=0), np.ones(121, dtype=bool))
