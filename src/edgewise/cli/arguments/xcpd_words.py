"""XCP-D's spellings in ours, so that a command written for it can be pasted."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

from edgewise.errors import UsageError
from edgewise.settings.declaring.option import Number

_YES_NO = ("y", "n")
_SYNONYMS = {
    "-m": "--combine-runs",
    "-s": "--cifti",
    "--nipype-plugin-file": "--use-plugin",
    "--aggr-ses-reports": "--aggregate-session-reports",
}
# "auto" leaves these to --mode. Under --mode, a negative number turns the second kind off.
_AUTO = ("-p", "--nuisance-regressors", "-f", "--fd-thresh", "--smoothing", "--min-coverage")
_NEGATIVE = ("-f", "--fd-thresh", "--min-time", "--lower-bpf", "--upper-bpf")

# XCP-D's own flags, with the words that each takes: so many, "+" for several, or "y/n" for an optional one.
_ARITY: dict[str, int | str] = {
    "--abcc-qc": "y/n",
    "--aggregate-session-reports": 1,
    "--bids-database-dir": 1,
    "--boilerplate-only": 0,
    "--cifti": 0,
    "--clean-workdir": 0,
    "--dcan-qc": 0,
    "--debug": "+",
    "--fs-license-file": 1,
    "--input-type": 1,
    "--linc-qc": "y/n",
    "--low-mem": 0,
    "--md-only-boilerplate": 0,
    "--mem-gb": 1,
    "--output-layout": 1,
    "--output-run-wise-correlations": "y/n",
    "--output-type": 1,
    "--report-output-level": 1,
    "--resource-monitor": 0,
    "--skip": "+",
    "--skip-dcan-qc": 0,
    "--skip-parcellation": 0,
    "--warp-surfaces-native2std": "y/n",
}
_CHOICES = {
    "--input-type": ("auto", "fmriprep", "nibabies", "dcan", "hcp", "ukb"),
    "--output-layout": ("bids", "multiverse"),
    "--output-type": ("auto", "censored", "interpolated"),
    "--report-output-level": ("root", "subject", "session"),
    "--skip": ("alff", "reho", "parcellation", "connectivity"),
}
_SUMMARY = "DCAN's executive summary or motion file"
# Outputs that edgewise does not write. The rest of the command is still worth running.
_LACKING = {
    "--abcc-qc y": _SUMMARY,
    "--dcan-qc": _SUMMARY,
    "--linc-qc y": "LINC's QC table (see desc-summary_qc.tsv)",
    "--output-layout multiverse": "hashed names (give each analysis its own output folder)",
    "--output-type interpolated": "interpolated series (censored frames are n/a)",
    "--warp-surfaces-native2std y": "anatomical surfaces",
}
_CONVERT = "edgewise reads only derivatives laid out as fMRIPrep's or XCP-D's. Give it XCP-D's output instead"
_CONNECTOMES = "edgewise always parcellates and correlates. Drop it"
_REFUSED = {
    "--boilerplate-only": "the methods text describes finished runs. Drop it, and see logs/CITATION.md",
    "--input-type dcan": _CONVERT,
    "--input-type hcp": _CONVERT,
    "--input-type ukb": _CONVERT,
    "--skip connectivity": _CONNECTOMES,
    "--skip parcellation": _CONNECTOMES,
    "--skip-parcellation": _CONNECTOMES,
}
XCPD_FLAGS = tuple(_ARITY)


@dataclass
class Translation:
    """A command line in our words.

    Attributes
    ----------
    values : settings that no flag of ours spells, such as a switch turned off.
    idle : XCP-D's flags that cannot change a result.
    lacking : what was asked for and is not written, each with its flag.
    despiking : the command asks for XCP-D's despiking in so many words.
    """

    words: list[str] = field(default_factory=list)
    values: dict[str, Any] = field(default_factory=dict)
    idle: list[str] = field(default_factory=list)
    lacking: list[str] = field(default_factory=list)
    despiking: bool = False

    def notes(self, given: dict[str, Any]) -> tuple[str, ...]:
        """What the user should hear of it, once the settings that they gave are known."""
        notes = []
        if self.despiking or ("mode" in given and "despike" not in given):
            notes.append("XCP-D's despiking (AFNI's 3dDespike) is replaced by edgewise's wavelet despiking.")
        if given.get("mode") in ("abcd", "hbcd") and "motion_filter_type" not in given:
            notes.append(f"XCP-D's mode {given['mode']} wants a --motion-filter-type. None is applied.")
        if self.idle:
            notes.append(f"These flags of XCP-D change nothing here: {', '.join(dict.fromkeys(self.idle))}.")
        if self.lacking:
            notes.append(f"edgewise does not write {'; '.join(self.lacking)}.")
        return tuple(notes)


def translate(argv: Sequence[str]) -> Translation:
    """Rewrite what only XCP-D would read, in words whose flags are spelt with dashes."""
    result, words = Translation(), list(argv)
    has_mode = any(word.partition("=")[0] == "--mode" for word in words)
    while words and words[0] != "--":
        word = words.pop(0)
        name, equals, attached = word.partition("=") if word.startswith("--") else (word, "", "")
        name = "-v" if re.fullmatch("-v+", name) else _SYNONYMS.get(name, name)
        following = [attached] if equals else list(takewhile(lambda w: not w.startswith("-"), words))
        used = _rewrite(name, [value.strip() for value in following], has_mode, result)
        if used is None or (equals and not used):
            result.words.append(name + equals + attached)
        elif not equals:
            del words[:used]
    result.words += words
    return result


def _rewrite(name: str, following: list[str], has_mode: bool, result: Translation) -> int | None:
    """Take one flag into `result`. Returns how many words after it were used, or None to leave it be."""
    value = following[0] if following else None
    if name in _ARITY:
        return _take(name, following, result)
    if name == "--despike" and value in (None, "auto", *_YES_NO):
        result.words += [] if value == "auto" else [name, "none" if value == "n" else "wavelet"]
        result.despiking = value in (None, "y")
        return int(value is not None)
    if name == "--combine-runs" and value in _YES_NO:
        result.values["combine_runs"] = value == "y"
        return 1
    if name in _AUTO and value == "auto":
        return 1
    if name in _NEGATIVE and has_mode and re.fullmatch(r"-[\d.]+", value or ""):
        result.words += [name, "0"]
        return 1
    return None


def _take(name: str, following: list[str], result: Translation) -> int:
    arity = _ARITY[name]
    if arity == "y/n":
        values = [word for word in following[:1] if word in _YES_NO]
    else:
        values = following[:arity] if isinstance(arity, int) else following
        if arity and not values:
            raise UsageError(f"{name} needs a value.")
    for value in values or ["y" if arity == "y/n" else ""]:
        if value not in _CHOICES.get(name, (value,)):
            raise UsageError(f"{name}: {value!r} is not one of {', '.join(_CHOICES[name])}.")
        asked = f"{name} {value}".strip()
        if asked in _REFUSED:
            raise UsageError(f"XCP-D's {asked} cannot be honoured: {_REFUSED[asked]}.")
        if asked in _LACKING:
            result.lacking.append(f"{_LACKING[asked]}, for {asked}")
        elif name == "--cifti":
            result.words += ["--file-format", "cifti"]
        elif name == "--mem-gb":
            result.words += ["--mem-mb", f"{_gigabytes(value)}G"]
        else:
            result.idle.append(name)
    return len(values)


def _gigabytes(word: str) -> float:
    try:
        return Number(float, exclusive=True)(word)
    except ValueError as error:
        raise UsageError(f"--mem-gb: {error}.") from None
