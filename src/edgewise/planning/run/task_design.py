"""The design matrix of a task regression, from a run's events and confounds, and its contrasts."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from edgewise.errors import BadDataError
from edgewise.io.inputs.companions import sidecars_of
from edgewise.io.inputs.run import Confounds, Run
from edgewise.io.tables.events import Events
from edgewise.io.text import read_json
from edgewise.planning.run.task_contrasts import UnknownConditionError, file_label, parse_contrast
from edgewise.settings.task_glm import TaskGlm
from edgewise.stats.arrays import Bools, Floats
from edgewise.stats.glm.linear_model import LinearModel

_OVERSAMPLING = 50
_SPARSE_KEYS = ("DelayTime", "FrameAcquisitionDuration", "AcquisitionDuration")
_MOST_SINGLE_CONTRASTS = 20
_HIGH_INFLATION = 10


@dataclass(frozen=True, eq=False)
class TaskDesign:
    """A run's regressors.

    Attributes
    ----------
    table : input frames x regressors, NaN on the frames that are not kept. The conditions come first.
    conditions : their names.
    """

    table: pd.DataFrame
    conditions: tuple[str, ...]
    notes: tuple[str, ...]


def start_time(run: Run, tr: float, slice_time_ref: float | None) -> float:
    """The seconds from the start of a frame to the moment that it stands for.

    fMRIPrep writes StartTime where it corrected slice timing. Otherwise the average slice lies midway through
    the acquisition, which in a sparse sequence ends DelayTime before the next frame.
    """
    if slice_time_ref is not None:
        return slice_time_ref * tr
    read = ((path, read_json(path)) for path in sidecars_of(run))
    timed = ((path, about) for path, about in read if about.keys() & {"StartTime", *_SPARSE_KEYS})
    sidecar, about = next(timed, (run.bold, {}))
    seconds = about["StartTime"] if "StartTime" in about else _acquisition_time(about, sidecar, tr) / 2
    if not isinstance(seconds, int | float) or not 0 <= seconds <= tr:
        raise BadDataError(
            f"{sidecar}: StartTime must be from 0 to TR ({tr:g}) seconds, not {seconds!r}. Correct it, or "
            "give --slice-time-ref."
        )
    return float(seconds)


def _acquisition_time(about: dict[str, Any], sidecar: Path, tr: float) -> float:
    key = next((key for key in _SPARSE_KEYS if about.get(key) is not None), None)
    if key is None:
        return tr
    seconds = about[key]
    acquired = (tr - seconds if key == "DelayTime" else seconds) if isinstance(seconds, int | float) else 0
    # Some converters write the length of the whole run as AcquisitionDuration.
    if key == "AcquisitionDuration" and acquired > tr:
        return tr
    if not 0 < acquired <= tr:
        raise BadDataError(
            f"{sidecar}: {key} must be seconds within one TR ({tr:g} s), not {seconds!r}. Correct it, or "
            "give --slice-time-ref."
        )
    return float(acquired)


def build_design(
    events: Events, confounds: Confounds, kept: Bools, tr: float, start: float, settings: TaskGlm
) -> TaskDesign:
    """Convolve the events, and add the confounds, cosine drifts and a constant.

    Onsets count from the first frame of the file, so leaving out dummy scans does not move them.
    """
    from nilearn.glm.first_level import make_first_level_design_matrix

    if settings.task_high_pass >= 0.5 / tr:
        raise BadDataError(
            f"--task-high-pass {settings.task_high_pass:g} is not below the Nyquist frequency, "
            f"{0.5 / tr:.4g} Hz. It is in Hz: a period of 128 s is 0.0078."
        )
    times, notes = start + tr * np.arange(len(kept)), late_events(events, tr * len(kept))
    responses: dict[str, Floats] = {}
    derivatives: dict[str, Floats] = {}
    for name, timing in events.conditions.items():
        columns = convolve(timing, times, settings.task_hrf)
        if np.abs(columns[kept, 0]).max() <= 1e-3 * np.abs(columns[:, 0]).max():
            notes.append(f"The condition {name!r} has no response in the kept frames, and is left out.")
            continue
        responses[name] = columns[:, 0]
        derivatives |= {f"{name}_derivative": column for column in columns.T[1:]}
    steady = slice(confounds.dummy_scans, None)
    drifts = make_first_level_design_matrix(
        times[steady],
        drift_model="cosine" if settings.task_high_pass else None,
        high_pass=settings.task_high_pass,
    ).set_axis(np.arange(len(kept))[steady])
    nuisance = pd.DataFrame(confounds.for_one_fit(), index=range(len(kept)))
    table = pd.concat(
        [pd.DataFrame(responses), pd.DataFrame(derivatives), nuisance, drifts], axis=1
    ).sort_index()
    table.columns = _distinct(list(table.columns))
    table.loc[~kept] = np.nan
    return TaskDesign(table, tuple(responses), tuple(notes))


def convolve(timing: Floats, times: Floats, hrf: str) -> Floats:
    """Frames x the response and any derivative, for onsets, durations and amplitudes as three rows."""
    from nilearn.glm.first_level import compute_regressor

    onsets, durations, amplitudes = timing
    # nilearn gives an impulse one step of its fine grid. Here it has the area of one second.
    amplitudes = amplitudes * np.where(durations > 0, 1, _OVERSAMPLING / (times[1] - times[0]))
    return compute_regressor(
        (onsets, durations, amplitudes),
        hrf.replace("+", " + "),
        times,
        oversampling=_OVERSAMPLING,
        min_onset=min(-24, max(onsets.min() - times[0], -times[-1])),
    )[0]


def late_events(events: Events, seconds: float) -> list[str]:
    """Notes on events that do not fit a run of `seconds`. Times in milliseconds are refused."""
    onsets, durations, _ = np.hstack(list(events.conditions.values()))
    if onsets.max() > 20 * seconds:
        raise BadDataError(
            f"{events.path} has an onset of {onsets.max():g}, but the run lasts {seconds:g} s. Onsets "
            "are seconds from its first frame, not milliseconds or clock times."
        )
    if durations.max() > 20 * seconds:
        raise BadDataError(
            f"{events.path} has a duration of {durations.max():g}, but the run lasts {seconds:g} s. "
            "Durations are seconds, not milliseconds."
        )
    if len(onsets) > 2 and (end := (onsets + durations).max()) < seconds / 20:
        return [f"All events of {events.path.name} end by {end:g} s, of {seconds:g}. Are its times seconds?"]
    late = np.count_nonzero(onsets >= seconds)
    return [f"{late} of {len(onsets)} events start after the run's end at {seconds:g} s."] if late else []


def _distinct(names: list[str]) -> list[str]:
    seen: dict[str, None] = {}
    for name in names:
        while name in seen:
            name += "_"
        seen[name] = None
    return list(seen)


def choose_contrasts(design: TaskDesign, typed: Sequence[str]) -> tuple[dict[str, Floats], list[str]]:
    """Rows x regressors for each contrast that this run can test, by its label in file names, and notes."""
    wanted, notes = _parsed(typed, design.conditions) if typed else _defaults(design.conditions)
    matrix = design.table.dropna(how="all").to_numpy()
    model = LinearModel(matrix)
    contrasts: dict[str, Floats] = {}
    labels: list[str] = []
    for name, weights in wanted:
        labels.append(file_label(name, labels))
        if labels[-1] != file_label(name, []):
            notes.append(f"{name!r} is named much like another contrast, so its label is {labels[-1]}.")
        rows = np.pad(weights, ((0, 0), (0, matrix.shape[1] - weights.shape[1])))
        if not model.estimable(rows):
            notes.append(f"The contrast {labels[-1]} cannot be estimated: its conditions are collinear.")
            continue
        contrasts[labels[-1]] = rows
        # The variance of the effect for white noise, against that with no regressor but itself and the mean.
        alone = np.var(matrix @ rows[0] / (rows[0] @ rows[0])) * len(matrix)
        if len(rows) == 1 and (inflation := (model.loadings(rows) ** 2).sum() * alone) > _HIGH_INFLATION:
            notes.append(
                f"Other regressors inflate the variance of the contrast {labels[-1]} {inflation:.0f}-fold, "
                "so it has little power. The task may be slower than --task-high-pass, follow motion, or "
                "leave no baseline."
            )
    if not contrasts:
        raise BadDataError(
            f"No contrast can be tested. {' '.join(notes)} Correct --task-contrasts, or choose runs with "
            "--task-id."
        )
    return contrasts, notes


def _parsed(typed: Sequence[str], conditions: Sequence[str]) -> tuple[list[tuple[str, Floats]], list[str]]:
    wanted, notes = [], []
    for text in typed:
        try:
            wanted.append(parse_contrast(text, conditions))
        except UnknownConditionError as error:
            notes.append(f"{error} It is not tested.")
    return wanted, notes


def _defaults(conditions: Sequence[str]) -> tuple[list[tuple[str, Floats]], list[str]]:
    identity: Floats = np.eye(len(conditions))
    together = [("omnibus", identity)] if len(conditions) > 1 else []
    if len(conditions) > _MOST_SINGLE_CONTRASTS:
        return together, [f"The {len(conditions)} conditions are only tested together. See --task-contrasts."]
    return together + [(name, row[None]) for name, row in zip(conditions, identity, strict=True)], []
