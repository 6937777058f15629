"""What was released keeps working. Add to the files beside this one, and never change what they hold."""

import inspect
import json
from dataclasses import fields, is_dataclass
from pathlib import Path
from shutil import rmtree, unpack_archive

import numpy as np
import pytest

import edgewise
from edgewise.cli.main import main
from edgewise.cli.parser import build_parser
from edgewise.io.derivatives.description import FORMAT_VERSION

HERE = Path(__file__).parent
INTERFACE = json.loads((HERE / "interface.json").read_text())


def members(value):
    """A result's fields or a function's arguments, in order."""
    if is_dataclass(value):
        return [field.name for field in fields(value)]
    return list(inspect.signature(value).parameters) if inspect.isfunction(value) else []


def test_each_public_name_keeps_its_arguments_or_fields():
    released = INTERFACE["library"]
    assert {name: members(getattr(edgewise, name))[: len(released[name])] for name in released} == released


def test_each_flag_is_kept():
    assert set(INTERFACE["flags"]) <= set(build_parser().format_help().replace(",", " ").split())


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_each_format_still_opens(version, tmp_path):
    """Both levels' output for six simulated subjects. To be small it has no pages, and one carpet for all."""
    out = tmp_path / "edgewise"
    unpack_archive(HERE / f"format{version}.tar.xz", out)
    effects = {path: edgewise.read_matrix(path)[0] for path in out.glob("group/*_stat-effect_relmat.tsv")}
    assert len(effects) == 2
    assert edgewise.read_dynamic(next(out.rglob("*desc-dynamic_timeseries.tsv")))["r"].notna().any()

    rmtree(out / "group")
    folders = [str(tmp_path), str(out)]
    model = ["--participants-file", str(out / "participants.tsv"), "--contrast", "group", "--n-perm", "100"]
    assert main([*folders, "group", *model]) == 0
    for path, effect in effects.items():
        np.testing.assert_allclose(edgewise.read_matrix(path)[0], effect, rtol=1e-5, atol=1e-8)
    assert main([*folders, "participant", "--reports-only"]) == 0
    assert len(list(out.glob("sub-*.html"))) == 6
