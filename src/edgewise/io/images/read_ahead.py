"""Inflate a run's image on a spare CPU while the libraries load and its graph is built."""

import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager

from edgewise.io.images.bold import read_bold
from edgewise.io.images.grids import Grid
from edgewise.io.inputs.run import Run
from edgewise.stats.arrays import Bools, Floats

# The reader needs the interpreter between pieces of the file. At the usual 5 ms it would mostly wait.
_SWITCH_SECONDS = 1e-4
_started: dict[tuple[Run, bytes], Future[tuple[Floats, Grid]]] = {}


@contextmanager
def reading_ahead(run: Run, kept: Bools) -> Iterator[None]:
    """Start reading now. If nothing in the block asks for the voxels, the read is abandoned."""
    key, abandon, interval = (run, kept.tobytes()), threading.Event(), sys.getswitchinterval()
    with ThreadPoolExecutor(1) as reader:
        sys.setswitchinterval(_SWITCH_SECONDS)
        _started[key] = reader.submit(read_bold, run, kept, abandon)
        _started[key].add_done_callback(lambda _: sys.setswitchinterval(interval))
        try:
            yield
        finally:
            abandon.set()
            _started.pop(key, None)


def take_bold(run: Run, kept: Bools) -> tuple[Floats, Grid]:
    """What `read_bold` gives, from the read that is under way if there is one."""
    started = _started.pop((run, kept.tobytes()), None)
    return started.result() if started else read_bold(run, kept)
