"""Each recipe runs, and writes what it is about."""

from pathlib import Path

import numpy as np
import pytest

from edgewise.cli.arguments.parser import parse_settings
from edgewise.settings.declaring.presets import RECIPES
from tests.images import AFFINE, save, slabs
from tests.study import Study, one, simulated_run, status, write_run

RELEASED = Path(__file__).parents[1] / "workflows"
WRITTEN = {
    "afyouni2019": ["*stat-pfdrbh_desc-xdf_relmat.tsv", "*threshold-costefficient_desc-bh46_nodes.tsv"],
    "kruggel2002": ["*stat-F_*.nii.gz", "*stat-p_desc-oscillator_relmat.tsv"],
    "kudela2017": ["*desc-dynamic_timeseries.tsv", "*stat-nonstaticcoverage_desc-dynamic_relmat.tsv"],
    "meagher2015": ["*seed-PCC_stat-pmaxt_desc-roy_boldmap.nii.gz", "*seed-PCC_stat-pholm_desc-naive_*.gz"],
    "patel2016": ["*desc-wavelet_curves.tsv", "*desc-dynamictests_timeseries.tsv"],
}


@pytest.mark.parametrize("recipe", sorted(RECIPES.keys() - {"sensitive"}))
def test_a_recipe_runs(tmp_path, recipe):
    around_the_seed = AFFINE + np.outer([0, -52, 26, 0], [0, 0, 0, 1])
    study = Study(tmp_path / "fmriprep", save(tmp_path / "slabs.nii.gz", slabs(range(1, 7)), around_the_seed))
    write_run(study.root, "sub-01_task-look", *simulated_run(0), affine=around_the_seed)
    (study.root / "task-look_events.tsv").write_text("onset\tduration\ttrial_type\n20\t20\ton\n120\t20\ton\n")
    out = tmp_path / "out"

    assert study.run(out, "--recipe", recipe) == 0

    assert status(out)["Settings"]["fd_thresh"] == 0
    assert all(one(out, pattern).stat().st_size for pattern in WRITTEN[recipe])


def parse(*options):
    return parse_settings(["in", "out", "participant", *map(str, options)])


@pytest.mark.parametrize("recipe", WRITTEN)
def test_a_papers_recipe_is_still_a_file_in_workflows(recipe):
    by_file = parse("--config-file", RELEASED / f"{recipe}.toml")
    assert by_file.of_results() == parse("--recipe", recipe).of_results()


def test_flags_override_a_file_which_overrides_a_recipe_which_overrides_a_mode(tmp_path):
    (tmp_path / "a.toml").write_text('recipe = "sensitive"\ncorrections = "holm"\natlases = "Power264"')
    plain = parse("--recipe", "sensitive").of_results()
    assert (plain["atlases"], plain["upper_bpf"], plain["corrections"][0]) == (("Schaefer200",), 0.2, "fdrbh")
    found = parse("--config-file", tmp_path / "a.toml", "--mode", "linc", "--atlases", "Mine").of_results()
    names = ("atlases", "corrections", "upper_bpf", "nuisance_regressors")
    assert [found[name] for name in names] == [("Mine",), ("holm",), 0.2, "36P"]


def test_sensitive_has_no_low_pass_above_nyquist_where_the_flag_alone_is_refused(tmp_path):
    study = Study.write(tmp_path)
    write_run(study.root, "sub-01_task-rest", *simulated_run(0), tr=2.5)
    assert study.run(tmp_path / "refused", "--upper-bpf", 0.2) != 0
    for name, options in {"recipe": ["--recipe", "sensitive"], "open": ["--upper-bpf", 0]}.items():
        assert study.run(tmp_path / name, *options, "--dynamic", "none") == 0
    recipe, opened = (
        one(tmp_path / name, "*stat-p_desc-calibrated_relmat.tsv") for name in ("recipe", "open")
    )
    assert recipe.read_text() == opened.read_text()
    assert "no low-pass" in " ".join(status(tmp_path / "recipe")["Notes"])
    assert "high-pass filtered at 0.01 Hz" in (tmp_path / "recipe/logs/CITATION.md").read_text()
