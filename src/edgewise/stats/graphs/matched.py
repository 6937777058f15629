"""Graph measures of many connectomes, at one p and at one density for all."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from edgewise.stats.arrays import Floats
from edgewise.stats.graphs.growth import GraphGrowth, grow_graph
from edgewise.stats.graphs.measures import graph_measures
from edgewise.stats.group.arrays import as_matrix
from edgewise.stats.multiplicity.adjust import adjust_p


@dataclass(frozen=True, eq=False)
class MatchedGraphs:
    """Each connectome's largest interpretable density, and its measures' means over nodes.

    `values` is keyed by ("p", alpha) or ("density", level), and then by measure. A value is NaN where a
    connectome has too few edges for the density.
    """

    max_density: Floats
    values: dict[tuple[str, float], dict[str, Floats]]


def matched_graphs(
    fisher_z: Sequence[Floats],
    z: Sequence[Floats],
    *,
    measures: Sequence[str],
    correction: str = "fdrby",
    alpha: float = 0.05,
    edges: str = "positive",
    densities: Sequence[float] = (),
    n_threads: int = 1,
) -> MatchedGraphs:
    """Threshold each connectome, an upper triangle, at adjusted p <= `alpha` and at matched densities.

    Without `densities`, the density is the largest at which every connectome has only significant edges.
    """

    def grow(at: int) -> GraphGrowth:
        p = adjust_p(2 * ndtr(-abs(z[at].astype(float))), correction)
        return grow_graph(as_matrix(np.tanh(fisher_z[at])), as_matrix(z[at]), as_matrix(p), edges=edges)

    def at_p(at: int) -> tuple[float, dict[str, float]]:
        growth = grow(at)
        return growth.max_density(alpha), graph_measures(growth.at_p(alpha), measures=measures).summary()

    def at_densities(at: int) -> list[dict[str, float]]:
        growth = grow(at)
        return [
            graph_measures(growth.at_density(level), measures=measures).summary()
            if growth.reaches(level)
            else {}
            for level in levels
        ]

    def columns(rows: Sequence[dict[str, float]], names: Sequence[str]) -> dict[str, Floats]:
        return {name: np.array([row.get(name, np.nan) for row in rows]) for name in names}

    # Mean degree only restates density.
    measures = [name for name in measures if name != "degree"]
    with ThreadPoolExecutor(n_threads) as pool:
        largest, rows = zip(*pool.map(at_p, range(len(z))), strict=True)
        values = {("p", alpha): columns(rows, ["density", *measures])}
        smallest = float(np.fmin.reduce(largest))
        if levels := list(densities) or [smallest] * (smallest > 0):
            by_level = zip(*pool.map(at_densities, range(len(z))), strict=True)
            values |= {
                ("density", level): columns(rows, measures)
                for level, rows in zip(levels, by_level, strict=True)
            }
    return MatchedGraphs(np.array(largest), values)
