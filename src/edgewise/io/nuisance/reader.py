"""Chooses a run's regressors, dummy scans and censored frames."""

from pathlib import Path

import numpy as np

from edgewise.errors import BadDataError
from edgewise.io.inputs.run import Confounds, Sources
from edgewise.io.nuisance import frames
from edgewise.io.nuisance.columns import OTHER_PRESET, aroma_names, compcor_names, matching_names, take
from edgewise.io.nuisance.extra_tables import SIGNAL, read_components, read_extra_table
from edgewise.io.nuisance.sources import find_sources
from edgewise.io.nuisance.strategy import MOTION, Strategy, load_strategy
from edgewise.io.nuisance.table import FD, ConfoundTable
from edgewise.settings.denoising import Denoising
from edgewise.stats.arrays import Bools, Floats
from edgewise.stats.denoising.components import Components

Columns = dict[str, Floats]


def read_confounds(
    path: Path | str, settings: Denoising, tr: float | None = None, sources: Sources | None = None
) -> Confounds:
    """Read the regressors that `settings` names, and flag the frames to leave out.

    `path` is fMRIPrep's table. A motion filter needs `tr`. `sources` is what `find_sources` gave.

    Raises
    ------
    BadDataError : where a column that is needed is absent, or n/a on a frame that is kept.
    """
    strategy, table = load_strategy(settings.nuisance_regressors), ConfoundTable(Path(path))
    sources = sources or find_sources(table.path, settings)
    notes = list(sources.notes)
    dummy_scans = frames.count_dummy_scans(table, settings.dummy_scans, notes)
    steady = np.arange(table.n_frames) >= dummy_scans
    radius = frames.measure_radius(sources.head_mask, notes) if sources.head_mask else settings.head_radius
    assert radius, "an automatic radius has its mask"
    recomputed = frames.recompute_motion(table, settings, tr, radius, notes)
    fd = frames.displacement(table, steady, needed=settings.fd_thresh > 0)
    outliers = frames.find_outliers(table, fd, steady, settings)
    if tr and not settings.filters_motion:
        notes += frames.breathing_note(table, outliers[FD], steady, tr, radius, settings.fd_thresh)
    censored = np.any(list(outliers.values()), axis=0)

    kept = steady & ~censored
    extra, fitted = _from_sources(sources, kept, dummy_scans, notes)
    has_aroma = any(one.tool == "aroma" for one in sources.decompositions) or any(
        "aroma_" in n for n in extra
    )
    columns = take(table, _names(table, strategy, has_aroma, notes), kept, OTHER_PRESET)
    _add(columns, extra)
    noise = {name: values for name, values in fitted.items() if not name.startswith(SIGNAL)}
    signal = {name: values for name, values in fitted.items() if name.startswith(SIGNAL)}
    return Confounds(
        tuple(columns),
        _stack(columns, table.n_frames),
        fd,
        censored,
        dummy_scans,
        tuple(dict.fromkeys(notes)),
        outliers,
        Components(_stack(noise, table.n_frames), _stack(signal, table.n_frames)) if noise else None,
        (*noise, *signal) if noise else (),
        take(table, (*MOTION, FD), kept, "") if recomputed else {},
    )


def _names(table: ConfoundTable, strategy: Strategy, has_aroma: bool, notes: list[str]) -> list[str]:
    names = matching_names(table, strategy.columns, notes)
    if strategy.compcor:
        # The components come from data with the cosines projected out, and are only valid beside them.
        names += compcor_names(table, strategy.compcor, notes) + table.matching("cosine*")
    if strategy.aroma and not has_aroma:
        if not (found := aroma_names(table, notes)):
            raise BadDataError(
                f"{table.path} has no ICA-AROMA components, as columns or in *_desc-MELODIC_mixing.tsv and "
                "*_AROMAnoiseICs.csv beside it. fMRIPrep wrote them before 23.1, with --use-aroma. Name "
                f"fMRIPost-AROMA's output with --datasets aroma=PATH. Or: {OTHER_PRESET}"
            )
        names += found
    return names


def _from_sources(
    sources: Sources, kept: Bools, dummy_scans: int, notes: list[str]
) -> tuple[Columns, Columns]:
    """The ordinary regressors, and the components that are fitted together."""
    regressors: Columns = {}
    fitted: Columns = {}
    for source in sources.decompositions:
        _add(fitted, read_components(source, len(kept), dummy_scans, notes))
    for path, patterns in sources.tables:
        table = read_extra_table(path, len(kept), dummy_scans, notes)
        names = matching_names(table, patterns, notes)
        if not patterns:
            names = [name for name in table.names if not name.startswith("aroma_")] + aroma_names(
                table, notes
            )
        columns = take(table, names, kept, "Correct the table.")
        signals = [name.startswith(SIGNAL) for name in columns]
        if all(signals):
            raise BadDataError(
                f"{path} gives no column to remove. Those named {SIGNAL}* shield the data only from the "
                "other columns of their own table, so put both in one."
            )
        _add(fitted if any(signals) else regressors, columns)
    return regressors, fitted


def _add(columns: Columns, more: Columns) -> None:
    for name, values in more.items():
        while name in columns:
            name += "_extra"
        columns[name] = values


def _stack(columns: Columns, n_frames: int) -> Floats:
    return np.column_stack([np.empty((n_frames, 0)), *columns.values()])
