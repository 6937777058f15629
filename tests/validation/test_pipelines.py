import numpy as np
import pytest

from edgewise.errors import MissingInputError
from edgewise.validation.pipelines import Cell, Material


@pytest.mark.parametrize(("regressors", "count"), [("none", 0), ("simple", 26), ("36P", 36)])
def test_a_cell_is_what_it_says(regressors, count):
    denoiser = Material().denoiser(Cell(2.16, 200, regressors, censored=0.2), np.random.default_rng(0))
    assert (denoiser.budget.regressors, denoiser.timeline.n_kept) == (count, 160)


def test_long_real_runs_use_no_subject_twice(real_data):
    subjects = Material(real_data).subjects(Cell(2.16, 1200), 60, 68, np.random.default_rng(0))
    assert np.shape(subjects) == (20, 1200, 68)
    assert len({np.abs(part).max() for series in subjects for part in np.vsplit(series, 3)}) == 60


def test_an_empty_folder_is_named(tmp_path):
    with pytest.raises(MissingInputError, match="confounds"):
        Material(tmp_path).denoiser(Cell(), np.random.default_rng(0))
