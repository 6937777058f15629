import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from edgewise.cli.demo import main
from edgewise.validation.demo_study import COUPLED_IN_PATIENTS
from tests.study import matrix, table


def test_the_demo_recovers_what_it_planted_and_is_valid_bids(tmp_path, capsys):
    assert main([str(tmp_path)]) == 0
    out = tmp_path / "edgewise"
    assert str(out / "group.html") in capsys.readouterr().out
    assert len(list(out.glob("*.html"))) == 13

    network = table(out, "atlas-*_dseg.tsv")["network"].to_numpy()
    first, second = (network == name for name in COUPLED_IN_PATIENTS)
    planted = np.outer(first, second) | np.outer(second, first)
    within = (network[:, None] == network) & (network != "unassigned") & ~np.eye(len(network), dtype=bool)
    unrelated = network[:, None] != network

    control = matrix(out, "sub-01*stat-p_desc-calibrated_relmat.tsv")
    assert (control[within] < 0.05).mean() > 0.85
    controls = [
        matrix(out, f"sub-{n:02d}*stat-p_desc-calibrated_relmat.tsv")[unrelated] for n in range(1, 12, 2)
    ]
    assert 0.03 < (np.array(controls) < 0.05).mean() < 0.07

    found = matrix(out / "group", "*contrast-group_stat-pfdrby_relmat.tsv") <= 0.05
    assert found[planted].mean() > 0.5
    assert found[~planted].sum() < 0.05 * found.sum()
    assert (matrix(out / "group", "*contrast-group_stat-effect_relmat.tsv")[planted] > 0).all()

    validator = shutil.which("bids-validator-deno", path=Path(sys.executable).parent)
    checked = subprocess.run([validator, out, "--json"], capture_output=True, text=True, check=False)
    assert [
        issue for issue in json.loads(checked.stdout)["issues"]["issues"] if issue["severity"] == "error"
    ] == []
    assert checked.returncode == 0


def test_the_demo_does_not_overwrite_real_data(tmp_path, capsys):
    (tmp_path / "fmriprep/sub-01").mkdir(parents=True)
    assert main([str(tmp_path)]) == 73
    assert "empty DIR" in capsys.readouterr().err


@pytest.mark.parametrize("count", ["3", "many"])
def test_the_demo_needs_two_groups_of_two(tmp_path, count):
    assert main([str(tmp_path), "--subjects", count]) == 64
