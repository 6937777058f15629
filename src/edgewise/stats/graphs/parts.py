"""Share the nodes of a graph among threads, in parts that do not depend on how many there are."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from edgewise.stats.arrays import Floats


def in_parts(work: Callable[[int, int], Floats], n: int, n_threads: int, size: int = 64) -> list[Floats]:
    """`work(start, stop)` for each run of `size` nodes, in order. An empty graph has one empty part."""
    starts = range(0, max(n, 1), size)
    stops = [min(start + size, n) for start in starts]
    if n_threads == 1:
        return list(map(work, starts, stops))
    with ThreadPoolExecutor(n_threads) as pool:
        return list(pool.map(work, starts, stops))
