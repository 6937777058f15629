"""The files that repeat the version and the dependencies agree with the code."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from edgewise._version import __version__

ROOT = Path(__file__).parents[1]
DECLARED = list(
    map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
)
LOCK = (ROOT / "requirements.lock").read_text()


@pytest.mark.parametrize("name", ["Dockerfile", "workflows/apptainer/edgewise.def", "CITATION.cff"])
def test_the_version_is_current(name):
    assert re.findall(r'(?:image\.|^)version[=: "]+([^"\s]+)', (ROOT / name).read_text(), re.M) == [
        __version__
    ]


def test_the_lock_file_meets_the_dependencies_and_names_no_host():
    for needed in DECLARED:
        pins = re.findall(rf"^{canonicalize_name(needed.name)}==(\S+)", LOCK, re.M)
        assert pins, f"{needed} is not locked: see CONTRIBUTING.md"
        assert all(pin in needed.specifier for pin in pins), needed
    assert "/" not in LOCK


def test_the_dependencies_are_the_imports():
    modules = {"templateflow"}  # imported by name, when an atlas must be fetched
    for path in (ROOT / "src").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                modules.update(alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module.split(".")[0])
    owners = packages_distributions()
    imported = {
        canonicalize_name(owners[name][0]) for name in modules - {*sys.stdlib_module_names, "edgewise"}
    }
    assert imported == {canonicalize_name(needed.name) for needed in DECLARED}
