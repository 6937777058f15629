import subprocess
import sys

import pytest

from edgewise.cli.arguments.options import OPTIONS
from edgewise.cli.arguments.parser import parse_settings
from edgewise.errors import MissingInputError, UsageError
from edgewise.settings import SECTIONS
from edgewise.settings.declaring.option import options_of

HEAVY = "{'numpy', 'scipy', 'pandas', 'nipype', 'nilearn', 'matplotlib', 'numba', 'bids', 'nibabel'}"


def parse(*words):
    return parse_settings(["in", "out", "participant", *map(str, words)])


def test_fmriprep_spellings_are_understood():
    settings = parse(
        "--participant_label", "a_b", "--n_cpus=3", "--mem", "1.5G", "--session-id", "1", "-f", "0"
    )
    assert settings.selection.participant_label == ("a_b",)
    assert (settings.running.nprocs, settings.running.mem_mb) == (3, 1500)
    assert (settings.selection.session_label, settings.denoising.fd_thresh) == (("1",), 0)
    assert settings.given == {"participant_label", "nprocs", "mem_mb", "session_label", "fd_thresh"}


def test_negative_coordinates_and_repeated_flags_are_values():
    assert parse("--seeds", "-2,-52,26", "--seeds", "a", "a").maps.seeds == ("-2,-52,26", "a")


def test_no_two_sections_share_an_option():
    assert len(OPTIONS) == sum(len(options_of(section)) for section in SECTIONS.values())


@pytest.mark.parametrize(
    "words", ["--alpha 1", "--alpha nan", "--nprocs 0", "-f -1", "--n-boot 1e3", "--mem x"]
)
def test_a_value_out_of_range_names_its_flag(words):
    with pytest.raises(UsageError, match=words.split()[0]):
        parse(*words.split())


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.toml", 'alpha = 0.01\nn-boot = 50\n[any]\nmethods = "xdf"\ngraph_curves = true\nnthreads = 2'),
        (
            "a.json",
            '\ufeff{"alpha": 0.01, "n_boot": 50, "methods": ["xdf"], "graph-curves": true, "nprocs": 2}',
        ),
    ],
)
def test_a_settings_file_is_read_and_the_command_line_overrides_it(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    settings = parse("--config-file", tmp_path / name, "--n-boot", 70)
    assert (settings.multiplicity.alpha, settings.multiplicity.n_boot) == (0.01, 70)
    assert (settings.methods.methods, settings.graphs.graph_curves, settings.running.nprocs) == (
        ("xdf",),
        True,
        2,
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("alpah = 0.1", "Did you mean alpha"),
        ("alpha = 2", "above 0 and below 1"),
        ("alpha = [0.1, 0.2]", "one value"),
        ("alpha = true", "needs a value"),
        ('dry_run = "no"', "true or false"),
        ("n_boot = 50\nn-boot = 60", "set twice"),
        ("alpha: 0.1", "not valid TOML"),
    ],
)
def test_a_bad_settings_file_is_named_with_the_cause(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(UsageError, match=f"bad.toml.*{message}"):
        parse("--config-file", tmp_path / "bad.toml")


def test_a_missing_settings_file_is_a_missing_input(tmp_path):
    with pytest.raises(MissingInputError, match="absent"):
        parse("--config-file", tmp_path / "absent.toml")


@pytest.mark.parametrize("word", ["--help", "--version"])
def test_help_and_version_load_no_heavy_library(word):
    code = (
        "import atexit, sys; from edgewise.cli.main import main;"
        f"atexit.register(lambda: print({HEAVY} & set(sys.modules))); main([{word!r}])"
    )
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "edgewise" in said
    assert said.endswith("set()\n")
