import nibabel as nib
import numpy as np
import pytest

from edgewise.validation.haxby import visual_response


def test_the_uncorrected_test_is_that_of_nilearn_and_the_corrected_one_is_lower(real_data):
    table = visual_response(real_data / "bold/haxby", quick=True).table.set_index("test")
    ours, theirs, corrected = (table.loc[name] for name in ("uncorrected", "nilearn, ols", "averaged"))
    for column in ("peak_z", "active_z", "found"):
        assert ours[column] == pytest.approx(theirs[column], rel=0.005)
        assert 0.6 * ours[column] < corrected[column] < ours[column]


@pytest.mark.parametrize("run", [1, 2])
def test_the_signal_has_risen_by_the_listed_onsets(real_data, run):
    """No model is involved: this is why the experiment moves the onsets."""
    folder = real_data / "bold/haxby"
    signal = nib.load(folder / f"run-{run}_bold_1slice.nii.gz").get_fdata().mean(axis=(0, 1, 2))
    onsets = np.loadtxt(folder / f"run-{run}_events.tsv", skiprows=1, usecols=0) / 2.5
    before, at_onset, plateau = (signal[onsets.astype(int) + lag].mean() for lag in (-3, 0, 3))
    assert at_onset - before > 0.7 * (plateau - before) > 0
