"""Describe the interface of whichever edgewise is installed. At a release, keep the description:

python -m tests.released.describe > tests/released/VERSION.json
"""

import argparse
import inspect
import json
import re
import tempfile
from contextlib import suppress
from dataclasses import asdict, fields, is_dataclass
from importlib import import_module
from pathlib import Path
from shutil import unpack_archive
from unittest.mock import patch

import edgewise
from edgewise import errors
from edgewise.cli.arguments.parser import parse_settings
from edgewise.cli.main import main
from edgewise.settings import SECTIONS
from tests.every_output import write_every_output
from tests.reports.pages import Page

HERE = Path(__file__).parent
_RUN = r"sub-.*/func/sub-[^_]+(_(?!atlas|seed|contrast|stat|desc|condition)[a-z]+-[^_]+)*"


def parameters(function):
    """Each as `name`, `name=default` or `*name=default`, where the star means keyword-only."""
    return [
        "*" * (one.kind is one.KEYWORD_ONLY) + str(one.replace(annotation=one.empty))
        for one in inspect.signature(function).parameters.values()
    ]


def public(value):
    """A function's parameters; or a class's, with its attributes and methods."""
    found = {"module": value.__module__, "parameters": parameters(value)}
    if inspect.isclass(value):
        own = {field.name for field in fields(value)} if is_dataclass(value) else ()
        found["members"] = {
            name: parameters(member) if inspect.isroutine(member) and callable(member) else None
            for name, member in inspect.getmembers(value)
            if (name == "__call__" and inspect.isfunction(member)) or not (name[0] == "_" or name in own)
        }
    return found


def library():
    return {name: public(getattr(edgewise, name)) for name in edgewise.__all__ if name != "__version__"}


def error_classes():
    return {
        name: {"exit_code": kind.exit_code, "bases": [base.__name__ for base in kind.__mro__[1:-2]]}
        for name, kind in inspect.getmembers(errors, inspect.isclass)
    }


def arguments(command):
    """By flag or position: how many words it takes, its choices and its default."""
    with patch.object(argparse.ArgumentParser, "parse_known_args", autospec=True) as parse:
        parse.side_effect = SystemExit
        with suppress(SystemExit):
            import_module(f"edgewise.cli.{command}").main([])
    actions = parse.call_args.args[0]._actions
    return {
        flag: {"nargs": action.nargs}
        | _given(choices=action.choices and list(action.choices), default=default)
        for at, action in enumerate(actions)
        for flag in action.option_strings
        or [f"position {sum(not one.option_strings for one in actions[:at])}"]
        for default in [None if action.default == argparse.SUPPRESS else action.default]
    }


def options():
    """The main command's defaults, and the choices that its parser checks for itself."""
    settings = parse_settings(["in", "out", "participant"])
    return {
        field.name: {"default": asdict(getattr(settings, name))[field.name]}
        | _given(choices=choices and list(choices))
        for name, section in SECTIONS.items()
        for field in fields(section)
        for choices in [field.metadata["option"].choices]
    }


def _given(**values):
    return {name: value for name, value in values.items() if value is not None}


def modules():
    root = Path(edgewise.__file__).parent
    paths = (path.relative_to(root).with_suffix("") for path in root.rglob("*.py"))
    return sorted(
        {".".join(path.parts).removesuffix(".__init__") for path in paths} - {"__init__", "__main__"}
    )


def outputs(folders):
    """Each kind of file with its columns or keys. A run's stem is spelt out only in its status's name."""
    found = {}
    for folder in folders:
        for path in sorted(folder.rglob("*")):
            name = path.relative_to(folder).as_posix()
            if path.is_file() and path.suffix != ".log":
                name = name if name.endswith("_status.json") else re.sub(_RUN, "<run>", name)
                found.setdefault(name, set()).update(_inside(path))
    return {name: sorted(words) for name, words in sorted(found.items())}


def _inside(path):
    if path.suffix == ".json":
        return json.loads(path.read_text())
    return path.read_text().partition("\n")[0].split("\t") if path.suffix == ".tsv" else ()


def reports(out):
    """What the pages and the methods text say of an archive's outputs, without their wording."""
    for level in ("participant", "group"):
        assert main([str(out.parent), str(out), level, "--reports-only", "--nprocs", "1"]) == 0
    pages = {name: Page(out / f"{name}.html") for name in ("sub-01", "sub-02", "group")}
    methods, _, references = (out / "logs" / "CITATION.md").read_text().partition("## References")
    return {
        "figures": {name: len(page.figures) for name, page in pages.items()},
        "numbers": {name: sorted(set(_numbers(page.text))) for name, page in pages.items()},
        "methods": sorted(set(_numbers(methods))),
        "references": sorted(re.findall(r"^- (\w+).*?\((\d{4})\)", references, re.MULTILINE)),
        "problems": [page.text for page in pages.values() if re.search("could not show|outdated", page.text)],
    }


def _numbers(text):
    return re.findall(r"(?<![\w.])\d+(?:[.,]\d+)*(?:e-?\d+)?", text)


def _results_only(found):
    """Keep the numbers that came from the data: not those that the pages share, as their prose does."""
    one, other, group = (set(found["numbers"][name]) for name in ("sub-01", "sub-02", "group"))
    own = {"sub-01": one - other, "sub-02": other - one, "group": group - one - other - set(found["methods"])}
    references = {number for number in group if re.fullmatch(r"10\.\d{4,}|[\d,]{3,}", number)}
    return found | {"numbers": {name: sorted(numbers - references) for name, numbers in own.items()}}


if __name__ == "__main__":
    from edgewise.io.derivatives.description import FORMAT_VERSION

    with tempfile.TemporaryDirectory() as temporary:
        unpack_archive(HERE / f"format{FORMAT_VERSION}.tar.xz", archive := Path(temporary, "old", "edgewise"))
        description = {
            "library": library(),
            "errors": error_classes(),
            "commands": {command: arguments(command) for command in ("main", "demo", "validate")},
            "options": options(),
            "modules": dict.fromkeys(modules()),
            "outputs": outputs(write_every_output(Path(temporary))),
            "reports": _results_only(reports(archive)) | {"format": FORMAT_VERSION},
        }
    # One entry a line.
    parts = (
        f" {json.dumps(part)}: {{\n"
        + ",\n".join(f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items())
        + "\n }"
        for part, entries in description.items()
    )
    print("{\n" + ",\n".join(parts) + "\n}")
