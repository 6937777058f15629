"""Temporal filters. Each is linear, and maps frames x series to the same shape."""

from collections.abc import Callable
from typing import Literal, TypeAlias, get_args

import numpy as np

from edgewise.errors import BadDataError, TooLittleDataError
from edgewise.stats.arrays import Floats
from edgewise.stats.public import public

Filter: TypeAlias = Callable[[Floats], Floats]
Padding: TypeAlias = Literal["odd", "even", "constant"]


@public
def butterworth(
    tr: float,
    high_pass: float | None,
    low_pass: float | None,
    order: int = 2,
    padding: Padding = "even",
) -> Filter | None:
    """A zero-phase Butterworth filter, or None where both cut-offs are 0 or None.

    Parameters
    ----------
    tr : float
        Seconds between frames.
    high_pass, low_pass : float or None
        Cut-offs in Hz; 0 or None leaves that side open.
    order : int
        The order of the filter, which runs forwards and then backwards.
    padding : {"even", "constant", "odd"}
        "even" (a mirror) and "constant" (XCP-D's) extend each end by the whole run: `padlen` is one less than
        the number of frames. "odd" has the short default length of scipy and nilearn.

    Returns
    -------
    callable or None
        A filter of frames x series, to give to `build_denoiser` as its `band`.

    Examples
    --------
    >>> band = butterworth(2.0, 0.01, 0.1)
    >>> fast = np.cos(2 * np.pi * 0.2 * 2.0 * np.arange(201))[:, None]
    >>> bool(abs(band(fast)).max() < 0.01)
    True
    """
    _check(tr, high_pass or 0, low_pass or 0, order, padding)
    edges = [edge for edge in (high_pass, low_pass) if edge]
    if not edges:
        return None
    nyquist = 0.5 / tr
    if max(edges) >= nyquist:
        raise BadDataError(
            f"The cut-off {max(edges):g} Hz is not below the Nyquist frequency, {nyquist:.4g} Hz at "
            f"TR {tr:g} s. Lower it, or set it to 0 to leave that side unfiltered."
        )
    if min(edges) < 1e-7 * nyquist:
        raise BadDataError(
            f"The cut-off {min(edges):g} Hz is too low for a filter at TR {tr:g} s. Use 0 for none."
        )
    from scipy import signal  # Slow to import, and of no use to those who only test correlations.

    kind = "bandpass" if len(edges) == 2 else "highpass" if high_pass else "lowpass"
    sections = signal.butter(order, edges if len(edges) == 2 else edges[0], kind, fs=1 / tr, output="sos")

    def apply(values: Floats) -> Floats:
        if len(values) <= 3 * (2 * len(sections) + 1):
            raise TooLittleDataError(f"{len(values)} frames are too few for a filter of order {order}.")
        padlen = None if padding == "odd" else len(values) - 1
        return signal.sosfiltfilt(sections, values, axis=0, padtype=padding, padlen=padlen)

    return apply


def _check(tr: float, high_pass: float, low_pass: float, order: int, padding: str) -> None:
    if not 0 < tr < np.inf:
        raise ValueError(f"`tr` must be a positive number of seconds, not {tr!r}.")
    if not (high_pass >= 0 and low_pass >= 0):
        raise ValueError(f"Cut-offs must be 0 Hz or more, not {high_pass:g} and {low_pass:g}.")
    if 0 < low_pass <= high_pass:
        raise ValueError(f"`high_pass` ({high_pass:g} Hz) must be below `low_pass` ({low_pass:g} Hz).")
    if order < 1 or order != int(order):
        raise ValueError(f"`order` must be a whole number of at least 1, not {order!r}.")
    if padding not in get_args(Padding):
        raise ValueError(f"Unknown padding {padding!r}. Choose from {', '.join(get_args(Padding))}.")
