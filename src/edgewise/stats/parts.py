"""Share rows among threads, in parts that do not depend on how many threads there are."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")


def in_parts(work: Callable[[int, int], Result], n: int, n_threads: int, size: int = 64) -> list[Result]:
    """`work(start, stop)` for each run of `size` rows, in order. Without rows there is one empty part."""
    starts = range(0, max(n, 1), size)
    stops = [min(start + size, n) for start in starts]
    if n_threads == 1 or len(starts) == 1:
        return list(map(work, starts, stops))
    with ThreadPoolExecutor(n_threads) as pool:
        return list(pool.map(work, starts, stops))
