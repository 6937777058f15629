"""Chooses a run's regressors, dummy scans and censored frames from fMRIPrep's confounds table."""

import re
from pathlib import Path

import numpy as np

from edgewise.errors import BadDataError
from edgewise.io.inputs.run import Confounds
from edgewise.io.tables.confound_presets import Strategy, load_strategy
from edgewise.io.tables.confound_table import ConfoundTable, modern_name
from edgewise.io.tables.numeric_table import read_numeric_table
from edgewise.io.text import read_json, read_text
from edgewise.settings.denoising import Denoising
from edgewise.stats.arrays import Bools, Floats

_FD = "framewise_displacement"
_OTHER_PRESET = "Choose another --nuisance-regressors."


def read_confounds(path: Path | str, settings: Denoising) -> Confounds:
    """Read the regressors that `settings` names, and flag the frames to leave out.

    Raises
    ------
    BadDataError : where a column that is needed is absent, or n/a on a frame that is kept.
    """
    strategy = load_strategy(settings.nuisance_regressors)
    table = ConfoundTable(Path(path))
    notes: list[str] = []
    dummy_scans = _dummy_scans(table, settings.dummy_scans, notes)
    steady = np.arange(table.n_frames) >= dummy_scans
    fd = _displacement(table, steady, needed=settings.fd_thresh > 0)
    censored = np.zeros_like(steady)
    if fd is not None and settings.fd_thresh > 0:
        censored = steady & (fd > settings.fd_thresh)

    columns = _named_columns(table, strategy, notes)
    if strategy.aroma:
        columns |= _aroma(table, steady & ~censored, notes)
    values = np.empty((table.n_frames, len(columns)))
    for at, (name, column) in enumerate(columns.items()):
        values[:, at] = _filled(name, column)
        _require_finite(table.path, name, values[:, at], steady & ~censored, _OTHER_PRESET)
    return Confounds(tuple(columns), values, fd, censored, dummy_scans, tuple(notes))


def _dummy_scans(table: ConfoundTable, asked: int | None, notes: list[str]) -> int:
    flags = [table.get(name) for name in table.matching("non_steady_state_outlier*")]
    flagged = int(np.flatnonzero((np.array(flags) == 1).any(axis=0)).max(initial=-1)) + 1 if flags else 0
    if asked is not None and asked < flagged:
        notes.append(f"fMRIPrep flagged {flagged} non-steady-state frames, but --dummy-scans drops {asked}.")
    return min(flagged if asked is None else int(asked), table.n_frames)


def _displacement(table: ConfoundTable, steady: Bools, *, needed: bool) -> Floats | None:
    fd = table.get(_FD)
    remedy = "Pass --fd-thresh 0 to censor nothing."
    if fd is None:
        if needed:
            raise BadDataError(f"{table.path} has neither {_FD} nor the six motion parameters. {remedy}")
        return None
    fd = _filled(_FD, fd)
    if needed:
        _require_finite(table.path, _FD, fd, steady, remedy)
    return np.where(np.isfinite(fd), fd, 0.0) if np.isfinite(fd[steady]).all() else None


def _filled(name: str, column: Floats) -> Floats:
    """Fill the first frame of a measure of change, which has nothing before it to differ from."""
    rest = column[1:][np.isfinite(column[1:])]
    if np.isfinite(column[0]) or not len(rest):
        return column
    if "derivative" in name or name.startswith((_FD, "rmsd")):
        return np.r_[0.0, column[1:]]
    # DVARS is never near zero, so a zero would be the column's largest outlier.
    return np.r_[rest.mean(), column[1:]] if "dvars" in name else column


def _require_finite(path: Path, name: str, column: Floats, frames: Bools, remedy: str) -> None:
    bad = np.flatnonzero(frames & ~np.isfinite(column))
    if len(bad):
        where = f"line {bad[0] + 2}" if np.isfinite(column).any() else "every row"
        raise BadDataError(f"{path}: the column {name} is n/a or not a number in {where}. {remedy}")


def _named_columns(table: ConfoundTable, strategy: Strategy, notes: list[str]) -> dict[str, Floats]:
    names: list[str] = []
    for name in map(modern_name, strategy.columns):
        if not re.search(r"[*?\[]", name):
            names.append(name)
        elif found := table.matching(name):
            names += found
        elif name.startswith(("cosine", "motion_outlier", "non_steady_state")):  # a run may well have none
            notes.append(f"No confound matches {name}.")
        else:
            names.append(name)
    if strategy.compcor:
        # The components come from data with the cosines projected out, and are only valid beside them.
        names += _compcor(table, strategy.compcor, notes) + table.matching("cosine*")
    columns = {name: values for name in names if (values := table.get(name)) is not None}
    absent = [re.sub("(_derivative1|_power2)+$", "", name) for name in names if name not in columns]
    if absent:
        listed = ", ".join(name + table.suggest(name) for name in list(dict.fromkeys(absent))[:12])
        raise BadDataError(f"{table.path} has no column {listed}. {_OTHER_PRESET}")
    return columns


def _compcor(table: ConfoundTable, count: int, notes: list[str]) -> list[str]:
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
                f"{table.path} has no aCompCor component of the {mask} mask{lack}. {_OTHER_PRESET}"
            )
        if len(names) < count:
            notes.append(f"Only {len(names)} of {count} aCompCor components exist for the {mask} mask.")
        chosen += names[:count]
    return chosen


def _aroma(table: ConfoundTable, kept: Bools, notes: list[str]) -> dict[str, Floats]:
    """The motion components, less what they share with the others: non-aggressive denoising."""
    stem = table.path.name.partition("_desc-confounds")[0]
    files = [table.path.with_name(stem + end) for end in ("_desc-MELODIC_mixing.tsv", "_AROMAnoiseICs.csv")]
    if not all(file.exists() or file.is_symlink() for file in files):
        return _aroma_columns(table, files, notes)
    mixing = read_numeric_table(files[0], header=False).to_numpy()
    if len(mixing) != table.n_frames or not np.isfinite(mixing).all():
        raise BadDataError(
            f"{files[0]} must have {table.n_frames} rows of numbers, as the confounds do; it has "
            f"{len(mixing)} rows and {np.isnan(mixing).sum()} cells that are not numbers. Restore it."
        )
    words = read_text(files[1]).replace(",", " ").split()
    if not all(word.isdecimal() and 1 <= int(word) <= mixing.shape[1] for word in words):
        raise BadDataError(f"{files[1]} must list component numbers from 1 to {mixing.shape[1]}. Restore it.")
    motion = sorted({int(word) - 1 for word in words})
    if not motion:
        notes.append("ICA-AROMA classed no component as motion.")
    others = np.column_stack([np.ones(len(mixing)), np.delete(mixing, motion, axis=1)])
    if others.shape[1] >= kept.sum() > 0 and motion:
        raise BadDataError(
            f"{files[0]} has {others.shape[1] - 1} components that are not motion, but only "
            f"{kept.sum()} frames are kept, so motion cannot be told from them. {_OTHER_PRESET}"
        )
    shared = np.linalg.lstsq(others[kept], mixing[kept][:, motion])[0]
    pure = mixing[:, motion] - others @ shared
    return {f"aroma_orth_motion_{index + 1:02d}": pure[:, at] for at, index in enumerate(motion)}


def _aroma_columns(table: ConfoundTable, files: list[Path], notes: list[str]) -> dict[str, Floats]:
    names = table.matching("aroma_orth_motion_*")
    if not names and (names := table.matching("aroma_motion_*")):
        notes.append(
            f"Without {files[0].name} and {files[1].name}, ICA-AROMA's motion components were regressed out "
            "whole (aggressive denoising)."
        )
    if not names:
        raise BadDataError(
            f"{table.path} has no ICA-AROMA components, as columns or in {files[0].name} and "
            f"{files[1].name}. fMRIPrep wrote them before 23.1, with --use-aroma. {_OTHER_PRESET}"
        )
    return {name: values for name in names if (values := table.get(name)) is not None}
