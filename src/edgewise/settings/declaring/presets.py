"""Options that stand for the values of others. What the user sets always wins over them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

# Settings files, by the name that --recipe takes.
RECIPES = {path.stem: path for path in sorted(Path(__file__).parent.with_name("recipes").glob("*.toml"))}

# XCP-D's defaults in every mode, where ours differ.
_XCPD = {"upper_bpf": 0.08, "bpf_padding": "constant", "dummy_scans": 0, "min_time": 240.0}
_LINC = _XCPD | {"nuisance_regressors": "36P", "fd_thresh": 0.0}
_ABCD = _LINC | {"fd_thresh": 0.3, "combine_runs": True}

# By option and then by choice. A later option wins over an earlier one.
PRESETS: dict[str, Mapping[str, Mapping[str, Any]]] = {
    "mode": {
        "abcd": _ABCD,
        "hbcd": _ABCD,
        "linc": _LINC,
        "nichart": _LINC | {"min_coverage": 0.4},
        "none": _XCPD,
    },
}


def with_presets(given: Mapping[str, Any], recipe: Mapping[str, Any]) -> dict[str, Any]:
    """The values that the user gave, by option name, over the recipe's, over those of the presets."""
    values: dict[str, Any] = {}
    for name, choices in PRESETS.items():
        if name in given:
            values |= choices[given[name]]
    values |= {**recipe, **given}
    if "mode" in given and "min_time" not in given and values.get("fd_thresh") == 0:
        del values["min_time"]  # XCP-D asks for a least duration only where it censors.
    return values
