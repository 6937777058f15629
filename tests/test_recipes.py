"""Each paper's settings file runs, and writes what that paper is about."""

from pathlib import Path

import numpy as np
import pytest

from tests.images import AFFINE, save, slabs
from tests.study import Study, one, simulated_run, status, write_run

RECIPES = Path(__file__).parents[1] / "workflows"
WRITTEN = {
    "afyouni2019": ["*stat-pfdrbh_desc-xdf_relmat.tsv", "*threshold-costefficient_desc-bh46_nodes.tsv"],
    "kruggel2002": ["*stat-F_*.nii.gz", "*stat-p_desc-oscillator_relmat.tsv"],
    "kudela2017": ["*desc-dynamic_timeseries.tsv", "*stat-nonstaticcoverage_desc-dynamic_relmat.tsv"],
    "meagher2015": ["*seed-PCC_stat-pmaxt_desc-roy_boldmap.nii.gz", "*seed-PCC_stat-pholm_desc-naive_*.gz"],
    "patel2016": ["*desc-wavelet_curves.tsv", "*desc-dynamictests_timeseries.tsv"],
}


@pytest.mark.parametrize("recipe", sorted(RECIPES.glob("*.toml")), ids=lambda path: path.stem)
def test_a_recipe_runs(tmp_path, recipe):
    around_the_seed = AFFINE + np.outer([0, -52, 26, 0], [0, 0, 0, 1])
    study = Study(tmp_path / "fmriprep", save(tmp_path / "slabs.nii.gz", slabs(range(1, 7)), around_the_seed))
    write_run(study.root, "sub-01_task-look", *simulated_run(0), affine=around_the_seed)
    (study.root / "task-look_events.tsv").write_text("onset\tduration\ttrial_type\n20\t20\ton\n120\t20\ton\n")
    out = tmp_path / "out"

    assert study.run(out, "--config-file", recipe) == 0

    assert status(out)["Settings"]["fd_thresh"] == 0
    assert all(one(out, pattern).stat().st_size for pattern in WRITTEN[recipe.stem])
