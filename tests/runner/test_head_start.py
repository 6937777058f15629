import subprocess
import sys

import pytest

from edgewise.cli.arguments.parser import parse_settings
from edgewise.io.images import bold, read_ahead
from edgewise.runner.head_start import likely_run
from tests.study import SPACE, Study, results, simulated_run, write_run

QUICK = ("--dynamic", "none", "--graph-thresholds", "none")


def test_only_a_lone_new_scan_is_guessed(tmp_path):
    study = Study.write(tmp_path, ["sub-01_task-a", "sub-01_task-b", "sub-02_task-a"])
    write_run(study.root, "sub-02_task-a", *simulated_run(0), space="T1w")

    def guess(line):
        run = likely_run(parse_settings(study.arguments(tmp_path / "out", *line.split())))
        return run and run.bold.name.removesuffix("_desc-preproc_bold.nii.gz")

    assert guess("") is guess("--participant-label 01") is None
    assert guess("--participant-label 01 -t b") == f"sub-01_task-b_space-{SPACE}"
    assert guess("--participant-label 02") == f"sub-02_task-a_space-{SPACE}"
    assert guess("--participant-label 02 --space T1w") == "sub-02_task-a_space-T1w"
    (tmp_path / "out/sub-02").mkdir(parents=True)
    (tmp_path / "out/sub-02/sub-02_task-a_status.json").touch()
    assert guess("--participant-label 02") is None


@pytest.mark.parametrize(("space", "n_reads"), [(SPACE, 1), ("MNI152NLin6Asym", 2)])
def test_a_right_guess_is_read_once_and_a_wrong_one_changes_nothing(tmp_path, monkeypatch, space, n_reads):
    study, reads = Study.write(tmp_path), []
    write_run(
        study.root, "sub-01_task-rest", simulated_run(1)[0], simulated_run(0)[1], space="MNI152NLin6Asym"
    )
    study.atlas = study.atlas.rename(tmp_path / f"atlas-Slabs_space-{space}_dseg.nii.gz")
    assert study.run(tmp_path / "plain", *QUICK) == 0
    read = bold.read_masked
    for module in (bold, read_ahead):
        monkeypatch.setattr(
            module, "read_masked", lambda *args, **more: reads.append(1) or read(*args, **more)
        )
    assert study.run(tmp_path / "ahead", *QUICK, "--nprocs", 2) == 0
    assert len(reads) == n_reads
    assert results(tmp_path / "ahead") == results(tmp_path / "plain")


def test_the_read_starts_before_the_heavy_libraries_load():
    code = (
        "import sys, edgewise.cli.main, edgewise.runner.head_start, edgewise.io.images.read_ahead;"
        "print(*{'pandas', 'scipy.sparse', 'scipy.linalg', 'numba', 'nipype', 'bids'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []
