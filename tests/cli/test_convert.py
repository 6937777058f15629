"""`edgewise-convert`, and every reader on what it makes."""

import json
import resource
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

from edgewise import load_connectomes, read_dynamic
from edgewise.cli.convert import main as convert
from edgewise.cli.main import main
from edgewise.io.derivatives import run_files
from tests.study import Study, contents, one, status


def to(form, folder, *options):
    return convert([str(folder), "--to", form, "--nprocs", "1", *options])


@pytest.fixture
def copy(tmp_path):
    """Six small subjects, as version 0.1.0 wrote them."""
    shutil.unpack_archive(Path(__file__).parents[1] / "released/format1.tar.xz", tmp_path / "edgewise")
    return tmp_path / "edgewise"


@pytest.mark.parametrize("at", [1, 2], ids=["volume", "surface"])
def test_every_kind_of_output_is_packed_reported_and_given_back(every_output, at, tmp_path):
    out = shutil.copytree(every_output[at], tmp_path / "out")
    before = contents(out)
    dynamics = {path: read_dynamic(path) for path in out.rglob("*desc-dynamic*_timeseries.h5")}
    assert to("hdf5", out) == 0
    assert len(list(one(out, "*_outputs.h5").parent.iterdir())) == 6

    (out / "sub-08.html").unlink()
    assert main([str(tmp_path), str(out), "participant", "--reports-only", "--nprocs", "1"]) == 0
    assert (out / "sub-08.html").read_bytes() == before["sub-08.html"]
    for path, table in dynamics.items():
        pd.testing.assert_frame_equal(read_dynamic(path), table)

    assert to("tsv", out) == 0
    after = contents(out)
    assert set(after) == set(before)
    assert [name for name in before if after[name] != before[name] and not name.endswith(".h5")] == []
    for path, table in dynamics.items():
        pd.testing.assert_frame_equal(read_dynamic(path), table)


def test_the_group_level_and_the_library_give_the_same_from_a_mixture(every_output, tmp_path):
    plain, out = every_output[0], shutil.copytree(every_output[0], tmp_path / "out")
    assert to("hdf5", out, "--participant-label", "01", "sub-04") == 0
    assert [path.name[:6] for path in sorted(out.rglob("*.h5"))] == ["sub-01", "sub-04"]
    assert json.loads((out / "dataset_description.json").read_text())["EdgewiseFormatVersion"] == 2

    mixed, whole = (load_connectomes(folder, stat="p", task="rest") for folder in (out, plain))
    np.testing.assert_array_equal(mixed.values, whole.values)
    pd.testing.assert_frame_equal(mixed.runs, whole.runs)

    def results():
        shutil.rmtree(out / "group")
        study = Study(plain.with_name("fmriprep"), plain.with_name("atlas-Slabs_dseg.nii.gz"))
        assert study.run(out, "--task-id", "rest", "--contrast", "group", "--n-perm", 100, level="group") == 0
        return contents(out / "group"), (out / "group.html").read_text()

    from_mixture = results()
    assert any(name.endswith(".nii.gz") for name in from_mixture[0])
    assert to("tsv", out) == 0
    assert results() == from_mixture


@pytest.mark.parametrize("form", ["hdf5", "tsv"])
@pytest.mark.parametrize("step", ["write_pack", "extract", "tidy"])
def test_an_interrupted_conversion_loses_nothing(copy, form, step, monkeypatch):
    own = ["--participant-label", "01"]
    (copy / "sub-01/func/notes.txt").write_text("mine")
    before, real = contents(copy / "sub-01"), getattr(run_files, step)

    def interrupt(*arguments, **options):
        if step != "tidy":
            real(*arguments, **options)
        raise KeyboardInterrupt

    if form == "tsv":
        to("hdf5", copy, *own)
    with monkeypatch.context() as patch:
        patch.setattr(run_files, step, interrupt)
        to(form, copy, *own)
    assert to(form, copy, *own) == 0
    assert len(contents(copy / "sub-01")) == (3 if form == "hdf5" else len(before))
    assert to("tsv", copy, *own) == 0
    assert contents(copy / "sub-01") == before


def test_a_full_disk_loses_nothing(copy, capsys):
    before, limits = contents(copy / "sub-01"), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
    try:
        code = to("hdf5", copy, "--participant-label", "01")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert code == 73
    assert "Free some space" in capsys.readouterr().err
    assert contents(copy / "sub-01") == before


def test_a_faulty_run_is_named_and_left_as_it_is(copy, capsys):
    one(copy / "sub-01", "*_design.tsv").unlink()
    one(copy / "sub-02", "*_status.json").write_text(
        json.dumps(status(copy / "sub-02") | {"Status": "running"})
    )
    before = contents(copy / "sub-01"), contents(copy / "sub-02")
    assert to("hdf5", copy, "--participant-label", "01", "02", "03") == 66
    said = capsys.readouterr().err
    assert "_design.tsv. Run" in said
    assert "in progress" in said
    assert "1 of 3 run(s) are now HDF5" in said
    assert (contents(copy / "sub-01"), contents(copy / "sub-02")) == before

    pack = one(copy, "*.h5")
    with h5py.File(pack) as file:
        assert np.isfinite(file["desc-frames_qc.tsv/values"]).any()
    pack.write_bytes(pack.read_bytes()[:5000])
    assert to("tsv", copy, "--participant-label", "03") == 65
    assert pack.exists()


def test_a_wrong_folder_or_subject_is_refused(small_study, copy):
    assert to("hdf5", copy.parent) == 66
    assert to("hdf5", small_study) == 73
    assert to("hdf5", copy, "--participant-label", "01", "77") == 18
    assert to("zip", copy) == 64
    assert not list(copy.rglob("*.h5"))
