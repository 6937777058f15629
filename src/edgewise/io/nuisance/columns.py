"""Takes columns from a table of confounds by name, by pattern or as aCompCor components."""

import re
from collections.abc import Sequence

from edgewise.errors import BadDataError
from edgewise.io.nuisance.table import ConfoundTable, modern_name
from edgewise.io.text import read_json
from edgewise.stats.arrays import Bools, Floats

OTHER_PRESET = "Choose another --nuisance-regressors."
_MAY_BE_NONE = ("cosine", "motion_outlier", "non_steady_state")


def matching_names(table: ConfoundTable, patterns: Sequence[str], notes: list[str]) -> list[str]:
    """The names that `patterns` stand for. One that fits no column stays, for `take` to refuse."""
    names: list[str] = []
    for pattern in patterns:
        name = pattern if pattern.startswith("^") else modern_name(pattern)
        if not re.search(r"[*?\[^]", name):
            names.append(name)
        elif found := table.matching(name):
            names += found
        elif name.lstrip("^").startswith(_MAY_BE_NONE):
            notes.append(f"No confound matches {name}.")
        else:
            names.append(name)
    return names


def take(table: ConfoundTable, names: Sequence[str], kept: Bools, remedy: str) -> dict[str, Floats]:
    """The columns, each finite on the `kept` frames."""
    columns = {name: values for name in names if (values := table.filled(name)) is not None}
    absent = [re.sub("(_derivative1|_power2)+$", "", name) for name in names if name not in columns]
    if absent:
        listed = ", ".join(name + table.suggest(name) for name in list(dict.fromkeys(absent))[:12])
        raise BadDataError(f"{table.path} has no column {listed}. {remedy}")
    for name, values in columns.items():
        table.require_finite(name, values, kept, remedy)
    return columns


def compcor_names(table: ConfoundTable, count: int, notes: list[str]) -> list[str]:
    sidecar = table.path.with_suffix(".json")
    chosen = []
    for mask, prefix in (("WM", "w"), ("CSF", "c")):
        names = table.matching(f"{prefix}_comp_cor_*[0-9]")
        if not names and (sidecar.exists() or sidecar.is_symlink()):
            about = {name: entry for name, entry in read_json(sidecar).items() if isinstance(entry, dict)}
            names = [n for n in table.matching("a_comp_cor_*") if about.get(n, {}).get("Mask") == mask]
        if not names:
            lack = "" if sidecar.exists() else f", and {sidecar.name}, which names their masks, is absent"
            raise BadDataError(
                f"{table.path} has no aCompCor component of the {mask} mask{lack}. {OTHER_PRESET}"
            )
        if len(names) < count:
            notes.append(f"Only {len(names)} of {count} aCompCor components exist for the {mask} mask.")
        chosen += names[:count]
    return chosen


def aroma_names(table: ConfoundTable, notes: list[str]) -> list[str]:
    """What stands in for ICA-AROMA's components where its mixing matrix is absent."""
    for pattern, how in (
        ("aroma_orth_motion_*", "orthogonalised, which keeps all that they share with the other components"),
        ("aroma_motion_*", "regressed out whole (aggressive denoising)"),
    ):
        if names := table.matching(pattern):
            notes.append(
                "Without its mixing matrix and classification, ICA-AROMA's denoising cannot be "
                f"non-aggressive: the motion components were {how}."
            )
            return names
    return []
