"""A user's files survive every command, and a hopeless command is refused at once."""

import json
import shutil

import pytest

from edgewise.cli import validate
from tests.study import Study, contents, one, status

QUICK = ("--dynamic", "none", "--despike", "none", "--graph-thresholds", "none")


@pytest.fixture
def study(tmp_path):
    return Study.write(tmp_path)


@pytest.fixture
def out(tmp_path):
    (tmp_path / "out" / "logs").mkdir(parents=True)
    return tmp_path / "out"


@pytest.mark.parametrize(
    "name", ["sub-01.html", "atlas-Slabs_dseg.tsv", "atlas-Slabs_description.json", "logs/CITATION.md"]
)
def test_a_users_file_with_one_of_our_names_stops_the_command(study, out, name, capsys):
    (out / name).write_text("{}")
    assert study.run(out, *QUICK) == 73
    assert f"{name}, which it did not write" in capsys.readouterr().err
    assert contents(out) == {name: b"{}"}


def test_a_users_file_with_the_name_of_a_runs_output_is_not_replaced(study, out):
    study.run(out, *QUICK)
    mine = one(out, "*stat-p_desc-calibrated_relmat.tsv")
    mine = mine.with_name(mine.name.replace("calibrated", "naive"))
    mine.write_text("mine")
    assert study.run(out, *QUICK, "--methods", "naive") == 73
    assert mine.read_text() == "mine"
    assert one(out, "*stat-p_desc-calibrated_relmat.tsv")


def test_a_lost_status_does_not_make_our_files_a_users(study, out):
    study.run(out, *QUICK)
    first = contents(out)
    one(out, "*_status.json").unlink()
    assert study.run(out, *QUICK) == 0
    assert contents(out) == first


def test_a_status_cannot_have_a_file_elsewhere_removed(study, out):
    study.run(out, *QUICK)
    (out / "mine.txt").touch()
    one(out, "*_status.json").write_text(json.dumps(status(out) | {"Files": ["../../mine.txt"]}))
    assert study.run(out, *QUICK, "-p", "24P") == 0
    assert (out / "mine.txt").exists()


def test_an_atlas_in_the_output_folder_keeps_its_table(study, out, capsys):
    for path in study.atlas.parent.glob("atlas-*"):
        shutil.copy(path, out)
    before = contents(out)
    assert study.run(out, *QUICK, "--atlases", out / study.atlas.name) == 64
    assert "is an input" in capsys.readouterr().err
    assert contents(out) == before


def test_a_result_that_would_be_replaced_is_refused_as_a_seed(study, out, capsys):
    study.run(out, *QUICK, "--seeds", "a1")
    mask = one(out, "*stat-thresholded*boldmap.nii.gz")
    assert study.run(out, *QUICK, "--seeds", f"found={mask}") == 64
    assert "is an input" in capsys.readouterr().err
    assert mask.exists()


def test_the_input_is_no_work_folder(study, out):
    assert study.run(out, *QUICK, "-w", study.root / "sub-01") == 64


def test_what_a_user_adds_to_the_datasets_own_files_stays(study, out):
    (out / ".bidsignore").write_text("notes/\n*.xlsx")
    (out / "README.md").write_text("mine")
    study.run(out, *QUICK)
    description = out / "dataset_description.json"
    own = {"Name": "Our study", "Authors": ["A"]}
    description.write_text(json.dumps(json.loads(description.read_text()) | own))
    ignored = (out / ".bidsignore").read_text() + "later/\n"
    (out / ".bidsignore").write_text(ignored)
    study.run(out, *QUICK)
    assert json.loads(description.read_text()).items() >= own.items()
    assert (out / ".bidsignore").read_text() == ignored
    assert ignored.startswith("notes/\n*.xlsx\n") and "\n*_relmat.*\n" in ignored
    assert [path.name for path in out.glob("README*")] == ["README.md"]


def test_validation_does_not_write_among_a_users_tables(tmp_path):
    (tmp_path / "index.html").write_text("mine")
    assert validate.main([str(tmp_path), "--quick"]) == 73
    assert contents(tmp_path) == {"index.html": b"mine"}


def test_too_many_dynamic_pairs_are_refused_and_many_are_announced(study, out, monkeypatch, capsys):
    monkeypatch.setattr("edgewise.runner.preflight._MANY_PAIRS", 10)
    assert study.run(out, "--dynamic", "all", "--dry-run") == 0
    assert "would follow 15 pairs of Slabs over time. At 300 frames" in capsys.readouterr().err
    table = study.atlas.with_name("many.tsv")
    table.write_text("name\tx\ty\tz\n" + "".join(f"r{at}\t{at % 40}\t{at // 40}\t0\n" for at in range(1415)))
    assert study.run(out, "--dynamic", "all", "--atlases", table) == 64
    assert "1,000,405 pairs" in capsys.readouterr().err


@pytest.mark.parametrize(
    "words",
    [
        "--lower-bpf 1e-12",
        "--upper-bpf 1e300",
        "--window 1e300s",
        "--window 99999999999999999999",
        "--dynamic-bandwidth 1e-300s",
        "--dummy-scans 1000000",
        "--despike-threshold 1e300",
        "--despike-multiplier 1e-300",
        "--roy-window 1e-300",
        "--smoothing 1e-300",
        "--task-high-pass 1e300",
        f"--random-seed {10**400}",
        f"--mem {10**400}",
    ],
    ids=lambda words: words[:30],
)
def test_an_absurd_value_is_refused_by_its_flag(study, out, words, capsys):
    assert study.run(out, *words.split()) == 64
    assert words.split()[0] in capsys.readouterr().err


def test_a_changed_atlas_names_the_runs_that_it_leaves_behind_and_keeps_their_table(tmp_path, out, capsys):
    study = Study.write(tmp_path, ["sub-01_task-rest", "sub-02_task-rest"])
    study.run(out, *QUICK)
    old, labels = (out / "atlas-Slabs_dseg.tsv").read_bytes(), tmp_path / "atlas-Slabs_dseg.tsv"
    labels.write_text(labels.read_text().replace("b2\tb", "b2\tc"))
    capsys.readouterr()
    assert study.run(out, *QUICK, "--participant-label", "01") == 0
    assert "1 other run(s) are out of date: sub-02_task-rest" in capsys.readouterr().err
    assert one(out / "logs", "*_dseg.tsv").read_bytes() == old != (out / "atlas-Slabs_dseg.tsv").read_bytes()
    assert study.run(out, *QUICK, "--participant-label", "02") == 0
    assert "out of date" not in capsys.readouterr().err
