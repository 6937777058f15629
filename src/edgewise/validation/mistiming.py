"""What the task regression loses when the response comes earlier than its model."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from edgewise.io.inputs.run import Confounds
from edgewise.io.tables.events import Events
from edgewise.planning.run.task_design import build_design
from edgewise.settings.task_glm import TaskGlm
from edgewise.stats.glm.regression import regression_test
from edgewise.stats.simulate import simulate_ar
from edgewise.validation.experiment import Conditions, Finding

_N_FRAMES, _TR, _AR = 200, 2.0, 0.4
_SIZES, _SECONDS_EARLY = (0.25, 1.5), (0, 1, 2, 4)
_CAPTION = (
    "Mean Z of a response that comes earlier than its model, in 200 frames of AR(1) noise at 0.4 and TR 2 s. "
    "size is the response's sd over the noise's. known_v is given the true V, so that a misfit cannot pass "
    "for autocorrelation; derivative is averaged with --task-hrf spm+derivative."
)


def mistimed_responses(conditions: Conditions) -> Finding:
    """Z by design, size of the response and error of its timing."""
    rng = np.random.default_rng(conditions.seed)
    noise = simulate_ar(_N_FRAMES, _AR, 10 if conditions.quick else 500, rng=rng)
    designs = {"20 s blocks": (np.arange(20, 380, 40), 20), "1 s events": (rng.uniform(0, 380, 40), 1)}
    cases = list(product(_SIZES, _SECONDS_EARLY))[: 1 if conditions.quick else None]
    tables = []
    for name, (onsets, duration) in list(designs.items())[: 1 if conditions.quick else None]:
        events = Events(Path(), {"task": np.array(np.broadcast_arrays(onsets, duration, 1.0))})
        responses = [(size, _design(events, early)["task"].to_numpy()) for size, early in cases]
        y = np.hstack(
            [noise + size * noise.std() * shape[:, None] / shape.std() for size, shape in responses]
        )
        table = pd.DataFrame([(name, *case) for case in cases], columns=["design", "size", "seconds_early"])
        for test, hrf, model in (
            ("known_v", "spm", _AR ** np.arange(_N_FRAMES)),
            ("averaged", "spm", "oscillator"),
            ("derivative", "spm+derivative", "oscillator"),
        ):
            design = _design(events, hrf=hrf)
            z = (
                regression_test(y, design, {"task": design.columns == "task"}, noise=model)
                .contrasts["task"]
                .z
            )
            table[test] = z.reshape(len(cases), -1).mean(axis=1)
        tables.append(table)
    table = pd.concat(tables, ignore_index=True).round(2)
    return Finding("regression_mistimed", "Regression: mistimed responses", _CAPTION, table)


def _design(events: Events, early: float = 0, hrf: str = "spm") -> pd.DataFrame:
    kept = np.ones(_N_FRAMES, dtype=bool)
    confounds = Confounds((), np.empty((_N_FRAMES, 0)), None, ~kept, 0)
    return build_design(events, confounds, kept, _TR, _TR / 2 + early, TaskGlm(task_hrf=hrf)).table
