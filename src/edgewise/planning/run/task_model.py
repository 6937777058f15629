"""A run's task as connectomes need it: regressors for its mean responses, and weights for its conditions."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from edgewise.planning.run.task_design import convolve
from edgewise.stats.arrays import Floats
from edgewise.stats.tasks.fir import fir_regressors

BASELINE = "baseline"


@dataclass(frozen=True, eq=False)
class TaskModel:
    """Events beside the frames of a run.

    Attributes
    ----------
    conditions : by name, onsets, durations (both in seconds) and amplitudes as three rows.
    times : the moment that each input frame stands for.
    hrf : the canonical response, as `--task-hrf` names it.
    """

    conditions: Mapping[str, Floats]
    times: Floats
    hrf: str = "spm"

    def regressors(self, model: str, low_pass: float | None = None) -> dict[str, Floats]:
        """The columns of `--task-regression`, by name."""
        columns: dict[str, Floats] = {}
        for name, timing in self.conditions.items() if model != "none" else ():
            if model == "fir":
                design = fir_regressors(self.times, *timing, low_pass=low_pass)
            else:
                # A modulated condition also has a mean response.
                sets = [_unmodulated(timing), timing][: 1 + (np.ptp(timing[2]) > 0)]
                design = np.hstack([convolve(events, self.times, self.hrf) for events in sets])
                design = design[:, np.abs(design).max(axis=0) > 1e-6]
            columns |= {f"task_{name}_{model}{k:02d}": column for k, column in enumerate(design.T)}
        return columns

    def weights(self, name: str) -> Floats:
        """Each frame's part in a condition; zero if the run has none of it.

        Unless the events use the name, `BASELINE` is the time outside them all.
        """
        if name in self.conditions:
            timing = _unmodulated(self.conditions[name])
        elif name != BASELINE or not (timing := self._pauses()).size:
            return np.zeros(len(self.times))
        response = convolve(timing, self.times, self.hrf)[:, 0]
        return np.where(response > 1e-6, response, 0)

    def _pauses(self) -> Floats:
        """The stretches between events, of which one without duration takes a second."""
        onsets, durations, _ = np.hstack(list(self.conditions.values()))
        order = np.argsort(onsets)
        ends = np.maximum.accumulate((onsets + np.where(durations > 0, durations, 1))[order])
        starts, stops = np.r_[self.times[0] - 24, ends], np.r_[onsets[order], np.inf].clip(max=self.times[-1])
        return np.array([starts, stops - starts, np.ones(len(starts))])[:, stops > starts]


def is_task_regressor(name: str) -> bool:
    """Whether `TaskModel.regressors` named this column of a design."""
    return bool(re.fullmatch(r"task_.*_(fir|canonical)\d{2,}", name))


def _unmodulated(timing: Floats) -> Floats:
    return np.array([timing[0], timing[1], np.ones(timing.shape[1])])
