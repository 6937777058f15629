"""Parse the upper triangle of a matrix as edgewise writes it, ten times as fast as the whole of any."""

from typing import Any

import numpy as np

from edgewise.stats.arrays import Floats, Ints
from edgewise.stats.kernels import kernel

# Up to here powers of ten and whole numbers are exact, so one division or product rounds as `float` does.
_POWERS = np.array([float(10**power) for power in range(23)])
_LARGEST_EXACT = 2**53
_TAB, _NEWLINE, _QUOTE, _PLUS, _MINUS, _POINT, _ZERO, _NINE, _E, _N, _SLASH, _A = b'\t\n"+-.09en/a'


def quick_edges(rows: bytes, n_regions: int) -> Floats | None:
    """From the lines below the header. None for anything unusual, which a general parser must judge."""
    edges = np.empty(n_regions * (n_regions - 1) // 2)
    whole = rows.endswith(b"\n") and _parse(np.frombuffer(rows, np.uint8), n_regions, _POWERS, edges)
    return edges if whole else None


@kernel
def _parse(text: Ints, n_regions: int, powers: Floats, edges: Floats) -> bool:
    """The newline that ends `text` stops every loop over it."""
    at = edge = 0
    for row in range(n_regions):
        if at == len(text) or text[at] == _QUOTE:
            return False
        tabs = 0
        while text[at] != _NEWLINE:
            tabs += text[at] == _TAB
            if tabs > row + 1:
                break
            at += 1
        if tabs < row + 1:
            return False
        for _ in range(n_regions - row - 1):
            if text[at] != _TAB:
                return False
            at += 1
            if text[at] == _N and text[at + 1] == _SLASH and text[at + 2] == _A:
                edges[edge], edge, at = np.nan, edge + 1, at + 3
                continue
            sign = -1.0 if text[at] == _MINUS else 1.0
            at += sign < 0
            first, digits, exponent = at, 0, 0
            while _ZERO <= text[at] <= _NINE:
                digits, at = 10 * digits + (text[at] - _ZERO), at + 1
            if at == first:
                return False
            if text[at] == _POINT:
                at += 1
                while _ZERO <= text[at] <= _NINE:
                    digits, exponent, at = 10 * digits + (text[at] - _ZERO), exponent - 1, at + 1
            if at - first > 18 or digits > _LARGEST_EXACT:
                return False
            if text[at] == _E:
                signed = text[at + 1] == _MINUS or text[at + 1] == _PLUS
                if not (signed and _ZERO <= text[at + 2] <= _NINE and _ZERO <= text[at + 3] <= _NINE):
                    return False
                power: Any = 10 * np.int64(text[at + 2] - _ZERO) + np.int64(text[at + 3] - _ZERO)
                exponent, at = exponent + (-power if text[at + 1] == _MINUS else power), at + 4
            if abs(exponent) >= len(powers):
                return False
            size = digits / powers[-exponent] if exponent < 0 else digits * powers[exponent]
            edges[edge], edge = sign * size, edge + 1
        if text[at] != _NEWLINE:
            return False
        at += 1
    return at == len(text)
