"""Bridge censored frames, so that a wavelet transform sees neither their values nor a jump."""

import numpy as np

from edgewise.stats.arrays import Bools, Floats
from edgewise.stats.timeline import Timeline


def kept_span(kept: Bools) -> slice:
    """The frames from the first kept one to the last."""
    times = np.flatnonzero(kept)
    return slice(int(times[0]), int(times[-1]) + 1)


def fill_gaps(values: Floats, kept: Bools) -> None:
    """Overwrite rows that are not kept with a line between their neighbours. Both ends must be kept."""
    times, gaps = np.flatnonzero(kept), np.flatnonzero(~kept)
    following = np.searchsorted(times, gaps)
    before, after = times[following - 1], times[following]
    share = ((gaps - before) / (after - before)).astype(values.dtype)[:, None]
    values[gaps] = values[before] + share * (values[after] - values[before])


def filled_span(series: Floats, timeline: Timeline) -> Floats:
    """Spread kept frames x series over the kept span, and fill the gaps."""
    span = kept_span(timeline.kept)
    values = timeline.expand(series)[span]
    fill_gaps(values, timeline.kept[span])
    return values
