"""Compiled searches of a graph without weights. A set of nodes is a row of bits, 64 to a word.

Each public kernel works for the nodes from `start` up to `stop`.
"""

import numpy as np

from edgewise.stats.arrays import Bools, Floats, Ints
from edgewise.stats.kernels import kernel

_ONE = np.uint64(1)
_PAIRS, _FOURS, _EIGHTS, _BYTES = (np.uint64((2**64 - 1) // divisor) for divisor in (3, 5, 17, 255))


def as_bits(adjacent: Bools) -> Ints:
    """Each node's neighbours."""
    padded = np.pad(adjacent, ((0, 0), (0, -len(adjacent) % 64)))
    return np.ascontiguousarray(np.packbits(padded, axis=1, bitorder="little")).view("<u8")


@kernel
def _ones(word: np.uint64) -> int:
    """The number of set bits, in the form that compilers turn into one instruction."""
    word = word - (word >> _ONE & _PAIRS)
    word = (word & _FOURS) + (word >> np.uint64(2) & _FOURS)
    return int(np.int64((word + (word >> np.uint64(4)) & _EIGHTS) * _BYTES >> np.uint64(56)))


@kernel
def _list(nodes: Ints, listed: Ints) -> int:
    """Write a set's members into `listed`, and return their number."""
    count = 0
    for place in range(len(nodes)):
        word = nodes[place]
        while word:
            listed[count] = 64 * place + _ones(~word & word - _ONE)
            word &= word - _ONE
            count += 1
    return count


@kernel
def _search(rows: Ints, source: int, unseen: Ints, levels: Ints, sizes: Ints, listed: Ints) -> int:
    """Breadth first, among `unseen`. Fills each distance's set and count, and returns the largest."""
    words = rows.shape[1]
    unseen[source >> 6] &= ~(_ONE << np.uint64(source & 63))
    n_unseen, depth = 0, 0
    for place in range(words):
        levels[1, place] = rows[source, place]
        n_unseen += _ones(unseen[place])
    while True:
        size = 0
        for place in range(words):
            levels[depth + 1, place] &= unseen[place]
            unseen[place] ^= levels[depth + 1, place]
            size += _ones(levels[depth + 1, place])
        if not size:
            return depth
        depth, n_unseen = depth + 1, n_unseen - size
        sizes[depth] = size
        if not n_unseen:
            return depth
        for place in range(words):
            levels[depth + 1, place] = 0
        # Start from whichever side has fewer nodes.
        if size <= n_unseen:
            for at in range(_list(levels[depth], listed)):
                for place in range(words):
                    levels[depth + 1, place] |= rows[listed[at], place]
            continue
        for at in range(_list(unseen, listed)):
            node = listed[at]
            for place in range(words):
                if rows[node, place] & levels[depth, place]:
                    levels[depth + 1, node >> 6] |= _ONE << np.uint64(node & 63)
                    break


@kernel
def closeness(rows: Ints, start: int, stop: int, local: bool) -> Floats:
    """Σ 1/distance from each node to all others or, if `local`, within the graph of its neighbours."""
    n, words = rows.shape
    levels, unseen = np.empty((n + 2, words), np.uint64), np.empty(words, np.uint64)
    sizes, listed, sources = np.empty(n + 2, np.int64), np.empty(n, np.int64), np.empty(n, np.int64)
    total = np.zeros(stop - start)
    for node in range(start, stop):
        sources[0] = node
        for at in range(_list(rows[node], sources) if local else 1):
            _fill(unseen, n)
            for place in range(words if local else 0):
                unseen[place] = rows[node, place]
            for depth in range(1, 1 + _search(rows, sources[at], unseen, levels, sizes, listed)):
                total[node - start] += sizes[depth] / depth
    return total


@kernel
def _fill(nodes: Ints, n: int) -> None:
    for place in range(len(nodes)):
        nodes[place] = ~np.uint64(0)
    nodes[-1] >>= np.uint64(-n % 64)


@kernel
def closed_pairs(rows: Ints, start: int, stop: int) -> Floats:
    """How many ordered pairs of each node's neighbours are neighbours themselves."""
    total, listed = np.zeros(stop - start), np.empty(len(rows), np.int64)
    for node in range(start, stop):
        count = 0
        for at in range(_list(rows[node], listed)):
            for place in range(rows.shape[1]):
                count += _ones(rows[node, place] & rows[listed[at], place])
        total[node - start] = count
    return total


@kernel
def _sum_over(rows: Ints, node: int, levels: Ints, depth: int, values: Floats) -> float:
    """The sum of `values` over a node's neighbours at one distance from the source."""
    total = 0.0
    for place in range(rows.shape[1]):
        word = rows[node, place] & levels[depth, place]
        while word:
            total += values[np.uint64(64 * place + _ones(~word & word - _ONE))]
            word &= word - _ONE
    return total


@kernel
def betweenness(rows: Ints, start: int, stop: int) -> Floats:
    """For every node, the shares of the shortest paths from these sources that pass through it (Brandes)."""
    n, words = rows.shape
    levels, unseen = np.empty((n + 2, words), np.uint64), np.empty(words, np.uint64)
    sizes, listed = np.empty(n + 2, np.int64), np.empty(n, np.int64)
    total, paths, share = np.zeros(n), np.empty(n), np.empty(n)
    for source in range(start, stop):
        _fill(unseen, n)
        deepest = _search(rows, source, unseen, levels, sizes, listed)
        for depth in range(1, deepest + 1):
            for at in range(_list(levels[depth], listed)):
                paths[listed[at]] = (
                    _sum_over(rows, listed[at], levels, depth - 1, paths) if depth > 1 else 1.0
                )
        for depth in range(deepest, 0, -1):
            for at in range(_list(levels[depth], listed)):
                node = listed[at]
                dependency = _sum_over(rows, node, levels, depth + 1, share) if depth < deepest else 0.0
                total[node] += paths[node] * dependency
                share[node] = 1 / paths[node] + dependency
    return total
