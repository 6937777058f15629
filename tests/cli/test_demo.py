import io
import json
import shutil
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pytest

from edgewise.cli.demo import main
from edgewise.validation.demo_study import COUPLED_IN_PATIENTS
from tests import tutorials
from tests.study import matrix, table


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The folder in which a user ran `edgewise-demo demo`."""
    folder = tmp_path_factory.mktemp("user")
    with redirect_stdout(io.StringIO()) as said:
        assert main([str(folder / "demo")]) == 0
    assert str(folder / "demo/edgewise/group.html") in said.getvalue()
    return folder


def test_the_demo_recovers_what_it_planted_and_is_valid_bids(demo):
    out = demo / "demo/edgewise"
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


@pytest.mark.parametrize("page", ["tutorial-library.md", "tutorial.md"])
def test_a_tutorial_runs_and_prints_what_it_says(page, demo, monkeypatch, capsys):
    monkeypatch.chdir(demo)
    blocks = tutorials.blocks(page)
    tutorials.run(block for block in blocks if block != ("sh", "edgewise-demo demo\n"))
    said = "".join(capsys.readouterr())
    shown = [text for language, text in blocks if language == "text"]
    assert shown
    assert [text for text in shown if text not in said] == []


def test_the_demo_does_not_overwrite_real_data(tmp_path, capsys):
    (tmp_path / "fmriprep/sub-01").mkdir(parents=True)
    assert main([str(tmp_path)]) == 73
    assert "empty DIR" in capsys.readouterr().err


@pytest.mark.parametrize("count", ["3", "many"])
def test_the_demo_needs_two_groups_of_two(tmp_path, count):
    assert main([str(tmp_path), "--subjects", count]) == 64
