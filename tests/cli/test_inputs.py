"""Input as people have it, through the command: where the readers meet each other and the workflow."""

import gzip
import resource
import shutil
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from nibabel.cifti2 import BrainModelAxis
from numpy.testing import assert_allclose

from edgewise.cli.main import main
from tests import xcpd_dataset
from tests.images import AFFINE, SHAPE, save, save_dlabel, save_dtseries, slabs
from tests.study import NAMES, SPACE, Study, contents, matrix, one, simulated_run, status, table, write_run

FSL = "MNI152NLin6Asym"
SCAN = "sub-01_task-rest"
R = "stat-pearsoncorrelation_relmat.tsv"
QUICK = ("--dynamic", "none", "--despike", "none")
STATM = Path("/proc/self/statm")
LABELS = slabs(range(1, 7))
AXIS = BrainModelAxis.from_surface(np.arange(LABELS.size), LABELS.size, "CortexLeft")


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """The correlations of the undisturbed run."""
    folder = tmp_path_factory.mktemp("plain")
    assert Study.write(folder).run(folder / "out", *QUICK) == 0
    return matrix(folder / "out", f"*{R}")


@pytest.fixture
def said(capsys):
    def read():
        text = "".join(capsys.readouterr())
        assert "Traceback" not in text and "Unexpected" not in text
        return text

    return read


def add_surface(root, scan, series, axis=AXIS):
    stem = root / scan.partition("_")[0] / f"func/{scan}_space-fsLR_den-91k_bold"
    save_dtseries(stem.with_suffix(".dtseries.nii"), series, axis)
    stem.with_suffix(".json").write_text('{"RepetitionTime": 2}')


def flat(seed):
    return simulated_run(seed)[0].reshape(LABELS.size, -1).T


def analysed(out):
    """Each connectome's name, without the scan's."""
    return {path.name.removeprefix(f"{SCAN}_").removesuffix(f"_{R}") for path in out.rglob(f"*{R}")}


def test_each_atlas_gets_the_image_in_its_own_space_and_format(tmp_path, out, plain, said):
    scans = (SCAN, "sub-02_task-rest")
    study = Study.write(tmp_path, scans)
    for seed, scan in enumerate(scans):
        bold, confounds = simulated_run(seed)
        write_run(study.root, scan, bold[::-1], confounds, space=FSL)
        add_surface(study.root, scan, flat(seed))
    atlases = [
        study.atlas,
        save(tmp_path / f"atlas-A_space-{SPACE}_dseg.nii.gz", LABELS),
        save(tmp_path / f"tpl-{FSL}_atlas-B_dseg.nii.gz", LABELS[::-1]),
        save_dlabel(tmp_path / "C.dlabel.nii", LABELS.ravel(), AXIS, dict(enumerate("uvwxyz", 1))),
    ]
    (pairs := tmp_path / "pairs.txt").write_text("a1 b1\nu z\n")
    options = (
        "--atlases",
        *atlases,
        "--despike",
        "none",
        "--dynamic-pairs",
        pairs,
        "--n-boot",
        20,
        "--seeds",
        "0,0,0",
        "u",
    )

    assert study.run(out, *options) == 0

    places = [f"{SPACE}_atlas-Slabs", f"{SPACE}_atlas-A", f"{FSL}_atlas-B", "fsLR_den-91k_atlas-C"]
    assert analysed(out / "sub-01") == {f"space-{place}" for place in places}
    for place in places:
        assert_allclose(matrix(out, f"{SCAN}_space-{place}_{R}"), plain, atol=1e-6)
    assert one(out, "sub-01*seed-u_stat-fisherz_boldmap.dscalar.nii")
    assert len(list(out.rglob("sub-01*seed-x0y0z0_stat-fisherz_boldmap.nii.gz"))) == 2
    assert study.run(out, *options, "--dry-run") == 0
    assert said().count("already done") == 6
    assert study.run(out, "--atlases", *atlases, "--n-perm", 20, level="group") == 0
    assert len(list(out.glob("group/*contrast-mean_stat-effect_relmat.tsv"))) == 4
    assert study.run(out, *options, "nowhere") == 64
    assert "'nowhere' is no region" in said()


def test_an_atlas_is_refused_unless_the_run_exists_in_its_space(study, out, tmp_path, said):
    other = save(tmp_path / f"tpl-{FSL}_atlas-B_dseg.nii.gz", LABELS)
    assert study.run(out, "--atlases", study.atlas, other) == 65
    assert f"{other} is in the space {FSL}, but the run is in {SPACE}" in said()
    write_run(study.root, SCAN, *simulated_run(0), space=FSL)
    assert study.run(out, *QUICK, "--atlases", study.atlas, other) == 0
    assert analysed(out) == {f"space-{FSL}_atlas-Slabs", f"space-{FSL}_atlas-B"}


def test_an_atlas_without_a_space_does_not_follow_another_into_a_subjects_own(study, out, tmp_path):
    write_run(study.root, SCAN, *simulated_run(0), space="T1w")
    own = save(tmp_path / "atlas-Own_space-T1w_dseg.nii.gz", LABELS)
    assert study.run(out, *QUICK, "--atlases", own, study.atlas) == 0
    assert analysed(out) == {"space-T1w_atlas-Own", f"space-{SPACE}_atlas-Slabs"}


def test_files_of_one_atlas_entity_are_labelled_by_what_differs(study, out, tmp_path, said):
    six, three = (
        save(
            tmp_path / f"tpl-{SPACE}_res-0{n}_atlas-Schaefer2018_desc-{n}Parcels_dseg.nii.gz",
            LABELS * (n >= LABELS),
        )
        for n in (6, 3)
    )
    assert study.run(out, *QUICK, "--atlases", six, three, f"mine={study.atlas}", "--seeds", "mine:a1") == 0
    for label, size in (("Schaefer20186Parcels", 6), ("Schaefer20183Parcels", 3), ("mine", 6)):
        assert matrix(out, f"*atlas-{label}_{R}").shape == (size, size)
        assert len(table(out, f"atlas-{label}_dseg.tsv")) == size
    twin = save(tmp_path / "copy" / three.name, LABELS)
    assert study.run(out, "--atlases", three, twin) == 64
    assert f"Other={twin}" in said()


def test_real_atlases_by_their_real_names_in_one_command(real_data, tmp_path, out):
    atlases = [
        *sorted(real_data.glob("atlases/schaefer200_templateflow/*.nii.gz")),
        one(real_data, "*100Parcels_7Networks_order_FSLMNI152_2mm.nii.gz"),
        one(real_data, "*100Parcels_17Networks_order.dlabel.nii"),
    ]
    study, (_, confounds) = Study(tmp_path / "fmriprep", atlases[0]), simulated_run(0)
    rng = np.random.default_rng(0)
    bold = rng.integers(900, 1100, (18, 22, 18, 40), dtype=np.int16)
    coarse = nib.affines.from_matvec(10 * np.eye(3), [-85, -120, -75])
    for space in (SPACE, FSL):
        write_run(study.root, SCAN, bold, confounds[:40], affine=coarse, space=space)
    parcels = np.frombuffer(atlases[-1].read_bytes()[-4 * 64984 :], "<f4").astype(int).reshape(2, -1)
    kept = [
        np.sort(np.argsort(-side, kind="stable")[:n]) for side, n in zip(parcels, (29696, 29716), strict=True)
    ]
    axis = BrainModelAxis.from_surface(kept[0], 32492, "CortexLeft")
    axis += BrainModelAxis.from_surface(kept[1], 32492, "CortexRight")
    axis += BrainModelAxis.from_mask(np.ones((10, 3187, 1)), "BrainStem", AFFINE)
    series = rng.normal(size=(40, 101))
    add_surface(
        study.root, SCAN, series[:, np.r_[parcels[0, kept[0]], parcels[1, kept[1]], [0] * 31870]], axis
    )

    unfiltered = (
        "-p",
        "none",
        "-f",
        0,
        "--dummy-scans",
        0,
        "--disable-bandpass-filter",
        "--methods",
        "naive",
    )
    assert study.run(out, *QUICK, *unfiltered, "--atlases", *atlases) == 0

    assert analysed(out) == {
        f"space-{SPACE}_atlas-Schaefer2018{SPACE}",
        f"space-{FSL}_atlas-Schaefer2018{FSL}",
        f"space-{FSL}_atlas-Schaefer2018100Parcels7NetworksorderFSLMNI1522mm",
        "space-fsLR_den-91k_atlas-Schaefer2018100Parcels17Networksorder",
    }
    assert table(out, f"atlas-Schaefer2018{FSL}_dseg.tsv")["name"][0] == "7Networks_LH_Vis_1"
    trend = np.vander(np.arange(40), 2)
    expected = np.corrcoef((series - trend @ np.linalg.lstsq(trend, series)[0])[:, 1:].T)
    assert_allclose(matrix(out, f"*fsLR*{R}"), expected, atol=1e-5)


def test_surfaces_alone_with_the_default_atlas_say_what_to_give(study, out, said):
    one(study.root, "*preproc_bold.nii.gz").unlink()
    add_surface(study.root, SCAN, flat(0))
    assert main([str(study.root), str(out), "participant"]) == 64
    assert "Give a dlabel" in said()


@pytest.mark.parametrize("space", ["T1w", "native"])
def test_runs_in_a_subjects_own_space(tmp_path, out, plain, said, space):
    study = Study.write(tmp_path, ())
    for seed, scan in enumerate((SCAN, "sub-02_task-rest")):
        write_run(study.root, scan, *simulated_run(seed), space=space)
    for path in list(study.root.rglob("*_space-native*")):
        path.rename(path.with_name(path.name.replace("_space-native", "")))
    assert study.run(out) == 18
    assert f"Found: {space}. Pass one as --space" in said()
    assert study.run(out, "--space", space, "--dry-run") == 0
    assert "all get the same atlas" in said()
    assert study.run(out, "--space", space, "--atlases", save(tmp_path / "aal_MNI_2mm.nii", LABELS)) == 65
    assert f"put _space-{space} in its name" in said()

    own = save(tmp_path / f"sub-01_space-{space}_dseg.nii.gz", LABELS)
    assert study.run(out, *QUICK, "--atlases", own) == 1
    assert_allclose(matrix(out, f"*{R}"), plain)
    assert "belongs to sub-01" in status(out, "sub-02*")["Reason"]
    assert study.run(out, "--space", space, "--seeds", f"{own}:1", "--participant-label", "02") == 65
    assert "belongs to sub-01" in said()


def test_echoes_and_parts_give_one_run_or_say_how_to_choose(tmp_path, out, plain):
    scans = (
        "sub-01_task-rest_part-mag",
        "sub-01_task-rest_part-phase",
        "sub-02_task-a_echo-1",
        "sub-02_task-a_echo-2",
    )
    study = Study.write(tmp_path, scans)
    assert study.run(out, *QUICK) == 1
    assert_allclose(matrix(out, f"*{R}"), plain)
    assert "2 echoes" in status(out, "sub-02*")["Reason"]
    (echo := tmp_path / "filter.json").write_text('{"bold": {"echo": 2}}')
    assert study.run(out, *QUICK, "--bids-filter-file", echo) == 0
    assert status(out, "sub-02*echo-2*")["Status"] == "done"


def test_odd_paths_links_and_read_only_input_change_nothing(tmp_path, plain):
    home = tmp_path / "my data [é]%s=1"
    study = Study.write(home)
    for number, path in enumerate([path for path in home.rglob("*") if path.is_file()]):
        (content := tmp_path / f"annex/MD5E-{number}").parent.mkdir(exist_ok=True)
        path.rename(content).chmod(0o444)
        path.symlink_to(content)
    folders = [study.root, *study.root.rglob("*/")]
    for folder in folders:
        folder.chmod(0o555)
    before, out = contents(study.root), home / "out [1]%d"
    code = study.run(out, *QUICK, "-w", home / "work {ü}", "--seeds", f"{study.atlas}:a1")
    for folder in folders:
        folder.chmod(0o755)
    assert code == 0 and contents(study.root) == before
    assert_allclose(matrix(out, f"*{R}"), plain)
    assert list(table(out, "*stat-mean_timeseries.tsv")) == NAMES


@pytest.mark.parametrize(
    "flag", ["FMRI_DIR", "--atlases", "--seeds", "-p", "--bids-filter-file", "--dynamic-pairs", "-d"]
)
def test_a_path_that_cannot_be_reached_is_named(study, out, tmp_path, said, flag):
    # Too long a name fails as a forbidden folder does, and for root too.
    path = tmp_path / ("x" * 300) / "file.tsv"
    if flag == "FMRI_DIR":
        assert Study(path, study.atlas).run(out) == 66
    else:
        assert study.run(out, flag, path, *(("--atlases", "Mine") if flag == "-d" else ())) == 66
    assert str(path) in said()


def test_an_output_within_a_subjects_input_is_refused(study):
    before = contents(study.root)
    assert study.run(study.root / "sub-01") == study.run(study.root / "sub-01/func/out") == 64
    assert contents(study.root) == before


@pytest.mark.parametrize("form", ["no mask", "nested", "tr in ms", "NIfTI-2", "other axes", "old confounds"])
def test_another_form_of_the_run_gives_the_same_connectome(study, out, tmp_path, plain, form):
    path, confounds = one(study.root, "*preproc_bold.nii.gz"), one(study.root, "*confounds*.tsv")
    bold = simulated_run(0)[0]
    if form == "no mask":
        one(study.root, "*mask.nii.gz").unlink()
    elif form == "nested":
        study = Study(tmp_path, study.atlas)
    elif form == "tr in ms":
        one(study.root, "*bold.json").unlink()
        image = nib.Nifti1Image(bold, AFFINE)
        image.header.set_zooms((2, 2, 2, 2000))
        image.header.set_xyzt_units("mm", "msec")
        image.to_filename(path)
    elif form == "NIfTI-2":
        path.unlink()
        nib.Nifti2Image(bold.astype(float), AFFINE).to_filename(path.with_suffix(""))
    elif form == "other axes":
        save(path, bold, reoriented=True)
    else:
        old = pd.read_csv(confounds, sep="\t").rename(
            columns=lambda name: name.title().replace("_", "").removeprefix("Trans")
        )
        old.to_csv(str(confounds).replace("timeseries", "regressors"), sep="\t", index=False, na_rep="n/a")
        confounds.unlink()
    assert study.run(out, *QUICK) == 0
    assert_allclose(matrix(out, f"*{R}"), plain, atol=1e-6)


def test_maps_coordinates_and_a_dataset_give_the_labels_connectome(study, out, tmp_path, plain):
    maps = np.stack([number == LABELS for number in range(1, 7)], axis=-1).astype(np.float32)
    save(tmp_path / f"atlases/tpl-{SPACE}/tpl-{SPACE}_atlas-Maps_probseg.nii.gz", maps)
    centres = "".join(f"{name};{2 * at - 6},0;0;0;0,5\r\n" for at, name in enumerate(NAMES))
    (spheres := tmp_path / "spheres.csv").write_text(f"Mine\r\nName;X;Y;Z;Radius\r\n{centres}", "utf-16")
    single = np.zeros(SHAPE, np.int16)
    single[:, 4, 2] = range(1, 7)
    atlases = ("Maps", spheres, save(tmp_path / "single.nii", single))
    assert study.run(out, *QUICK, "-d", f"mine={tmp_path / 'atlases'}", "--atlases", *atlases) == 0
    assert_allclose(matrix(out, f"*atlas-Maps_{R}"), plain, atol=1e-5)
    assert_allclose(matrix(out, f"*atlas-spheres_{R}"), matrix(out, f"*atlas-single_{R}"))


def test_what_cannot_give_a_connectome_is_no_atlas(study, out, tmp_path, said):
    assert study.run(out, "--atlases", save(tmp_path / "pcc.nii", slabs([1]))) == 65
    assert "--seeds" in said()
    assert study.run(out, "--atlases", one(study.root, "*bold.nii.gz")) == 64
    assert "named as a BOLD run" in said()


def test_a_wholly_missing_confound_fails_its_run_and_is_named(tmp_path, out):
    study = Study.write(tmp_path, (SCAN, "sub-02_task-rest"))
    bold, confounds = simulated_run(0)
    write_run(study.root, SCAN, bold, confounds.assign(csf=np.nan))
    assert study.run(out, *QUICK) == 1
    assert "the column csf is n/a" in status(out, "sub-01*")["Reason"]
    assert status(out, "sub-02*")["Status"] == "done"


def test_a_dry_run_gives_the_budget_of_a_run_that_is_not_fetched(study, out, said):
    assert study.run(out, "--dry-run") == 0
    (budget,) = (line.strip() for line in said().splitlines() if "degrees of freedom" in line)
    (image := one(study.root, "*preproc_bold.nii.gz")).unlink()
    image.symlink_to("absent")
    assert study.run(out, "--dry-run") == 0
    text = said()
    assert f"datalad get {image}" in text and f"By its confounds: {budget}" in text
    assert study.run(out, "--dry-run", "--upper-bpf", 0.03) == 0
    assert "would then be skipped" in said()


@pytest.mark.parametrize(
    ("pattern", "content", "message"),
    [
        ("*mask.nii.gz", b"", "it is empty"),
        ("*confounds*.tsv", b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
    ],
)
def test_a_dry_run_foresees_a_file_without_content(study, out, said, pattern, content, message):
    one(study.root, pattern).write_bytes(content)
    assert study.run(out, "--dry-run") == 0
    text = said()
    assert message in text and "0 of 1 runs" in text


@pytest.mark.skipif(not STATM.exists(), reason="needs Linux")
def test_absurd_sizes_are_refused_under_a_memory_cap(tmp_path, out, said):
    study = Study.write(tmp_path, (SCAN, "sub-02_task-rest"))
    for path, shape in zip(sorted(study.root.rglob("*bold.nii.gz")), ([30000] * 3, [400] * 3), strict=True):
        content = gzip.decompress(path.read_bytes())
        header = nib.Nifti1Header(content[:348])
        header["dim"][1:4] = shape
        path.write_bytes(gzip.compress(header.binaryblock + content[348:], 1))
    million = save(tmp_path / "million.nii", np.arange(1, 10**6 + 1, dtype=np.int32).reshape(100, 100, 100))

    limits = resource.getrlimit(resource.RLIMIT_AS)
    in_use = int(STATM.read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (in_use + 2**30, limits[1]))
    try:
        assert study.run(out) == study.run(out, "--atlases", million) == 65
    finally:
        resource.setrlimit(resource.RLIMIT_AS, limits)
    text = said()
    assert "above the limit of 100,000,000" in text and "promises 38,400,000,352 bytes" in text
    assert "1,000,000 regions, above the limit of 5,000" in text


def test_xcpd_runs_are_foretold_combined_and_safe_from_a_misspelt_atlas(tmp_path, out, said):
    for run in (1, 2):
        xcpd_dataset.write_xcpd_run(tmp_path / "xcpd", f"{SCAN}_run-{run}", seed=run)
    # TemplateFlow has several atlases of this name, which must not matter here.
    for path in list(tmp_path.rglob("*_seg-*")):
        path.rename(path.with_name(path.name.replace(xcpd_dataset.ATLAS, "Schaefer2018")))
    study, options = Study(tmp_path / "xcpd", "schaefer2018"), ("--combine-runs", "--dynamic", "none")

    assert study.run(out, *options, "--dry-run") == 0
    foretold = said()
    assert study.run(out, *options) == 0

    dof = sum(table(out, f"*run-{run}*summary_qc.tsv")["dof"][0] for run in (1, 2))
    assert f"{SCAN}_space-{FSL}: would combine 2 runs, with {dof:.1f} degrees" in foretold
    assert len(status(out, f"{SCAN}_space-{FSL}")["Combined"]) == 2
    before = contents(out)
    assert study.run(out, *options, "--atlases", "Glaser") == 64
    assert "some of: Schaefer2018" in said()
    assert contents(out) == before


def test_a_resaved_participants_table_gives_the_same_group_result(tmp_path, out):
    study = Study.write(tmp_path, [f"sub-0{number}_task-rest" for number in range(1, 5)])
    assert study.run(out, *QUICK) == 0
    shutil.copytree(out, again := tmp_path / "again")
    rows = list(enumerate((20.5, 31.25, 40, 22.75), 1))
    clean, resaved = tmp_path / "clean.tsv", tmp_path / "resaved.csv"
    clean.write_text("participant_id\tage\n" + "".join(f"sub-0{n}\t{age}\n" for n, age in rows))
    typed = "".join(f" {n} ;{age}\r\n;\r\n".replace(".", ",") for n, age in reversed(rows))
    resaved.write_text(f"Étude;\r\nParticipant_ID;AGE\r\n{typed}", "utf-16", newline="")
    for folder, path in ((out, clean), (again, resaved)):
        options = ("--participants-file", path, "--contrast", "age", "--n-perm", 20)
        assert study.run(folder, *options, level="group") == 0
    effects = [matrix(folder, "*contrast-age_stat-effect_relmat.tsv") for folder in (out, again)]
    assert np.isfinite(effects[0][0, 1])
    assert_allclose(*effects)
