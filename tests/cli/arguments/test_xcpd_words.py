"""Commands written for XCP-D."""

import pytest

from edgewise.cli.arguments.parser import parse_settings
from edgewise.errors import UsageError


def parse(line):
    return parse_settings(["in", "out", "participant", *line.split()])


@pytest.mark.parametrize(
    ("mode", "regressors", "fd", "seconds", "coverage", "joined"),
    [
        ("linc", "36P", 0, 0, 0.5, False),
        ("nichart", "36P", 0, 0, 0.4, False),
        ("abcd", "36P", 0.3, 240, 0.5, True),
        ("hbcd", "36P", 0.3, 240, 0.5, True),
        ("none", "simple", 0.5, 240, 0.5, False),
    ],
)
def test_a_mode_sets_what_xcpds_does(mode, regressors, fd, seconds, coverage, joined):
    settings = parse(f"--mode {mode} -p auto -f auto --min-coverage=auto --smoothing auto")
    found = settings.denoising
    assert (found.nuisance_regressors, found.fd_thresh, found.min_time) == (regressors, fd, seconds)
    assert (found.lower_bpf, found.upper_bpf, found.bpf_padding, found.dummy_scans) == (
        0.01,
        0.08,
        "constant",
        0,
    )
    assert (settings.regions.min_coverage, settings.joining.combine_runs) == (coverage, joined)
    assert settings.given == {"mode"}
    assert "3dDespike" in settings.notes[0]


def test_flags_and_a_settings_file_override_the_mode(tmp_path):
    (tmp_path / "a.toml").write_text('mode = "abcd"\nupper_bpf = 0.09')
    settings = parse(f"--config-file {tmp_path}/a.toml --combine_runs n --dummy-scans auto --despike n")
    assert (settings.denoising.upper_bpf, settings.denoising.dummy_scans) == (0.09, None)
    assert (settings.joining.combine_runs, settings.wavelets.despike) == (False, "none")
    assert "3dDespike" not in " ".join(settings.notes)
    assert parse("--mode linc -f 0.2").denoising.min_time == 240
    assert parse("--mode linc --min-time 100").denoising.min_time == 100


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("--despike", "--despike wavelet"),
        ("--despike -f 0", "--despike wavelet -f 0"),
        ("--despike=y", "--despike wavelet"),
        ("--despike n", "--despike none"),
        ("-m", "--combine-runs"),
        ("-m y", "--combine-runs"),
        ("--mem_gb 8", "--mem-mb 8000"),
        ("--cifti -vvv", "--file-format cifti -v"),
        ("--nipype_plugin_file a.yml", "--use-plugin a.yml"),
        ("--mode linc --lower-bpf -1 -f=0 --min-time -1", "--mode linc --lower-bpf 0 -f 0 --min-time 0"),
    ],
)
def test_its_spellings_mean_ours(theirs, ours):
    assert vars(parse(theirs)) | {"notes": ()} == vars(parse(ours)) | {"notes": ()}


def test_idle_flags_get_one_note_and_what_we_lack_is_named():
    idle, lacking = parse(
        "--low-mem --fs-license-file x --linc-qc n --abcc-qc --input-type nibabies --skip alff reho "
        "--output-type interpolated --warp-surfaces-native2std y --output-run-wise-correlations --notrack"
    ).notes
    assert "--low-mem, --fs-license-file, --linc-qc, --input-type, --skip, --output-run-wise-corr" in idle
    assert all(word in lacking for word in ("--abcc-qc", "interpolated series", "anatomical surfaces"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--input-type hcp", "--input-type hcp cannot be honoured"),
        ("--skip alff parcellation", "--skip parcellation cannot"),
        ("--skip-parcellation", "always parcellates"),
        ("--output-type censord", "not one of"),
        ("--fs-license-file", "needs a value"),
        ("--mem-gb lots", "--mem-gb"),
        ("--despike wavelets", "Did you mean wavelet"),
        ("--low-men", "Did you mean --low-mem"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(line, message):
    with pytest.raises(UsageError, match=message):
        parse(line)
