"""`python -m edgewise.cli.precompile`: fill a container image's caches of kernels and fonts."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from pkgutil import walk_packages

from edgewise.runner.environment import SHIPPED_CACHES, cache_variables, cpu_targets


def main() -> None:
    for target in cpu_targets():
        # A process each, since numba reads its target once.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            process.submit(_fill, target).result()


def _call_kernels() -> None:
    """Call every numba kernel, with each type of argument that a run gives it."""
    import numpy as np

    from edgewise.io.derivatives.edge_text import quick_edges
    from edgewise.io.derivatives.number_text import quick_rows
    from edgewise.stats.graphs.measures import graph_measures
    from edgewise.stats.group.robust.group_test import group_test
    from edgewise.stats.local.reho import reho
    from edgewise.stats.nonnegative import solve_nonnegative
    from edgewise.stats.wavelets.despike import despike

    series = np.random.default_rng(0).standard_normal((100, 4))
    series[50] += 100
    despike(series)
    list(quick_rows(series))
    group_test(series, None, n_perm=10)
    quick_edges(b"a\t1\t0\nb\t0\t1\n", 2)
    graph_measures(np.ones((4, 4)))
    reho(series.astype(np.float32), np.ones((4, 4)))
    solve_nonnegative(np.eye(3), np.ones((3, 2)))


def _fill(target: str) -> None:
    os.environ.update(cache_variables(SHIPPED_CACHES / target, target))
    import_module("matplotlib.font_manager")
    _call_kernels()
    if missed := _unused_kernels():
        raise SystemExit(f"Not compiled: {', '.join(missed)}. Call them in {__file__}.")


def _unused_kernels() -> list[str]:
    from numba.extending import is_jitted

    from edgewise import stats

    return [
        f"{module.name}.{name}"
        for module in walk_packages(stats.__path__, "edgewise.stats.")
        for name, value in vars(import_module(module.name)).items()
        if is_jitted(value) and not value.signatures
    ]


if __name__ == "__main__":
    main()
