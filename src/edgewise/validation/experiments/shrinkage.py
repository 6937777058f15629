"""Shrinkage: how much closer a subject's connectome comes to that of another day."""

import numpy as np
import pandas as pd

from edgewise.errors import BadDataError
from edgewise.stats.arrays import Floats
from edgewise.stats.group.shrink import shrink
from edgewise.stats.simulate import simulate_ar
from edgewise.validation.experiment import Conditions, Finding
from edgewise.validation.group.studies import connectomes
from edgewise.validation.real_data import REPETITION_TIMES, load_series

_MINUTES = (2.5, 5, 10)


def run(conditions: Conditions) -> list[Finding]:
    if conditions.data and not conditions.quick:
        days = [load_series(conditions.data, name) for name in ("hcp_dk68", "hcp_dk68_retest")]
        if days[0].keys() != days[1].keys():
            raise BadDataError(f"{conditions.data / 'roi'}: hcp_dk68_retest needs the subjects of hcp_dk68.")
        source, first, second = "HCP", list(days[0].values()), list(days[1].values())
    else:
        source, (first, second) = "simulated", _simulated(6 if conditions.quick else 60, conditions.seed)
    edges = np.triu_indices(first[0].shape[1], 1)
    retest = np.arctanh([np.corrcoef(series.T)[edges] for series in second])
    rows = []
    for minutes in _MINUTES:
        n_frames = round(60 * minutes / REPETITION_TIMES["hcp_dk68"])
        z, v = connectomes([series[:n_frames] for series in first])[:, :, *edges]
        raw, shrunk, mean = (((x - retest) ** 2).mean(axis=1) for x in (z, shrink(z, v), z.mean(axis=0)))
        rows.append(
            {
                "data": source,
                "minutes": minutes,
                "raw": raw.mean(),
                "shrunk": shrunk.mean(),
                "group mean": mean.mean(),
                "fall (%)": 100 * (1 - shrunk.mean() / raw.mean()),
                "subjects helped (%)": 100 * np.mean(shrunk < raw),
            }
        )
    caption = (
        "The mean squared difference in Fisher's z between the start of a run and a whole run of another "
        f"day, in {len(first)} subjects. It includes the second run's own noise, which no shrinkage removes."
    )
    return [Finding("shrinkage", "Shrinkage against another day's run", caption, pd.DataFrame(rows))]


def _simulated(n_subjects: int, seed: int) -> list[list[Floats]]:
    """Two runs each of subjects whose ten regions load differently on one shared signal."""
    rng = np.random.default_rng(seed)
    loadings = rng.uniform(0.4, 0.7, (n_subjects, 10))
    truths = [np.outer(row, row) + np.diag(1 - row**2) for row in loadings]
    return [[simulate_ar(1200, 0.7, correlation=truth, rng=rng) for truth in truths] for _ in range(2)]
