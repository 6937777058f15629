"""Temporal filters. Each is linear, and maps frames x series to the same shape."""

from collections.abc import Callable
from typing import Literal, TypeAlias

from scipy import signal

from edgewise.errors import BadDataError, TooLittleDataError
from edgewise.stats.arrays import Floats

Filter: TypeAlias = Callable[[Floats], Floats]


def butterworth(
    tr: float,
    high_pass: float | None,
    low_pass: float | None,
    order: int = 2,
    padding: Literal["odd", "constant"] = "odd",
) -> Filter | None:
    """A zero-phase Butterworth filter, or None where both cut-offs are 0 or None.

    Cut-offs are in Hz. Padding "odd" is scipy's and nilearn's; "constant" is XCP-D's, over the whole run.
    """
    edges = [edge for edge in (high_pass, low_pass) if edge]
    if not edges:
        return None
    nyquist = 0.5 / tr
    if max(edges) >= nyquist:
        raise BadDataError(
            f"The cut-off {max(edges):g} Hz is not below the Nyquist frequency, {nyquist:.4g} Hz at "
            f"TR {tr:g} s. Lower it, or set it to 0 to leave that side unfiltered."
        )
    kind = "bandpass" if len(edges) == 2 else "highpass" if high_pass else "lowpass"
    sections = signal.butter(order, edges if len(edges) == 2 else edges[0], kind, fs=1 / tr, output="sos")

    def apply(values: Floats) -> Floats:
        if len(values) <= 3 * (2 * len(sections) + 1):
            raise TooLittleDataError(f"{len(values)} frames are too few for a filter of order {order}.")
        padlen = len(values) - 1 if padding == "constant" else None
        return signal.sosfiltfilt(sections, values, axis=0, padtype=padding, padlen=padlen)

    return apply
