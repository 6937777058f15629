"""bosh uses the network only for Zenodo ids, and keeps records only of launches. Neither occurs here."""

import json
import shlex
from dataclasses import fields
from pathlib import Path

import pytest
from boutiques import bosh
from boutiques.validator import DescriptorValidationError

from edgewise.cli.arguments.boutiques import descriptor_text, input_id
from edgewise.cli.arguments.options import OPTIONS
from edgewise.cli.arguments.parser import parse_settings
from edgewise.cli.main import main
from edgewise.errors import EdgewiseError
from edgewise.settings import SECTIONS, Settings

COMMITTED = Path(__file__).parents[3] / "bids_app_spec" / "edgewise.json"
REQUIRED = {"InputDataset": ["/my data"], "OutputLocation": "/out", "AnalysisLevel": "subject"}


@pytest.fixture
def descriptor(tmp_path):
    path = tmp_path / "edgewise.json"
    path.write_text(descriptor_text())
    return path


def simulate(descriptor, invocation):
    path = descriptor.with_name("invocation.json")
    path.write_text(json.dumps(invocation))
    program, *words = shlex.split(bosh(["exec", "simulate", str(descriptor), "-i", str(path)]).stdout)
    assert program == "edgewise"
    return parse_settings(words)


def test_the_committed_descriptor_is_current(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--bids-exec-spec"])
    remedy = "Run: edgewise --bids-exec-spec > bids_app_spec/edgewise.json"
    assert capsys.readouterr().out == COMMITTED.read_text(), remedy


def test_bosh_finds_it_valid(descriptor):
    bosh(["validate", str(descriptor)])
    descriptor.write_text(descriptor_text().replace(" [Alpha]", ""))
    with pytest.raises(DescriptorValidationError, match="Alpha"):
        bosh(["validate", str(descriptor)])


def test_it_has_the_required_inputs_every_option_and_every_exit_code():
    content = json.loads(descriptor_text())
    ids = {item["id"] for item in content["inputs"]}
    assert ids == {*REQUIRED, "Help", "ToolVersion", *map(input_id, OPTIONS)}
    assert {"SubjectLabel", "SessionLabel", "TaskLabel"} < ids
    codes = {error.exit_code for error in (EdgewiseError, *EdgewiseError.__subclasses__())}
    assert {item["code"] for item in content["error-codes"]} == codes


@pytest.mark.parametrize(("name", "level"), [("subject", "participant"), ("dataset", "group")])
def test_the_least_invocation_sets_no_option(descriptor, name, level):
    settings = simulate(descriptor, REQUIRED | {"AnalysisLevel": name})
    assert settings == Settings(Path("/my data"), Path("/out"), level)


def test_an_invocation_reaches_the_settings(descriptor):
    chosen = {"SubjectLabel": ["01", "02"], "Seeds": ["-2,-52,26"], "GroupModel": "dx + age", "FdThresh": 0}
    settings = simulate(descriptor, REQUIRED | chosen | {"Verbose": True, "DryRun": False})
    assert settings.given == {"participant_label", "seeds", "group_model", "fd_thresh", "verbose"}
    assert settings.selection.participant_label == ("01", "02")
    assert settings.maps.seeds == ("-2,-52,26",)
    assert (settings.group.group_model, settings.denoising.fd_thresh) == ("dx + age", 0)


def test_every_default_is_a_valid_value(descriptor):
    defaults = {
        item.name: item.default for part in SECTIONS.values() for item in fields(part) if item.default
    }
    given = {input_id(name): value for name, value in defaults.items()}
    # A number or `auto`, so a string to Boutiques.
    settings = simulate(descriptor, REQUIRED | given | {"HeadRadius": str(given["HeadRadius"])})
    assert settings == Settings(Path("/my data"), Path("/out"), given=frozenset(defaults))


@pytest.mark.parametrize("wrong", [{"Alpha": 1}, {"NBoot": 20.5}, {"Methods": ["best"]}])
def test_bosh_refuses_what_the_parser_would(descriptor, wrong):
    with pytest.raises(Exception, match="Failed validating") as caught:
        simulate(descriptor, REQUIRED | wrong)
    assert not isinstance(caught.value, EdgewiseError)
