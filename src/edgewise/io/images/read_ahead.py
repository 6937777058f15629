"""Inflate a run's image on a spare CPU while the libraries load and its graph is built."""

import os
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from edgewise.io.images.bold import MaskedVolume, read_masked
from edgewise.io.inputs.run import Run

# The reader needs the interpreter between pieces of the file. At the usual 5 ms it would mostly wait.
_SWITCH_SECONDS = 5e-5


class Reading:
    """A read that is under way in this process. It is an input of the node that needs the voxels.

    nipype copies and pickles a node's inputs. A copy is the same read. A pickle holds none, so that a node in
    another process reads for itself.
    """

    def __init__(
        self, started: Future[MaskedVolume] | None = None, stop: threading.Event | None = None
    ) -> None:
        self._started, self._stop = started, stop

    def abandon(self) -> None:
        """Stop the read if it is still going, and let go of its voxels."""
        self._started = None
        if self._stop:
            self._stop.set()

    def take(self) -> MaskedVolume | None:
        """Wait for the voxels. They are given once, since their taker changes them and then frees them."""
        started, self._started = self._started, None
        return started.result() if started else None

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __reduce__(self) -> tuple[type[Self], tuple[()]]:
        return type(self), ()


_UNDER_WAY: dict[tuple[Path, ...], Reading] = {}


@contextmanager
def reading_ahead(run: Run) -> Iterator[Reading]:
    """Start reading a volume that has a mask. If nothing in the block takes it, the read is abandoned.

    Within such a block, another for the same files shares its read.
    """
    files, interval = _files(run), sys.getswitchinterval()
    with ThreadPoolExecutor(1) as reader:
        if files not in _UNDER_WAY:
            abandon = threading.Event()
            sys.setswitchinterval(_SWITCH_SECONDS)
            started = reader.submit(read_masked, run, abandon=abandon)
            started.add_done_callback(lambda _: sys.setswitchinterval(interval))
            _UNDER_WAY[files] = Reading(started, abandon)
            del started  # it would hold the voxels to the end of the block
        try:
            yield _UNDER_WAY[files]
        finally:
            if reading := _UNDER_WAY.pop(files, None):
                reading.abandon()


def abandon_all_but(run: Run | None) -> None:
    """Stop the reads under way that are of other files, and free their memory."""
    for files in _UNDER_WAY.keys() - {run and _files(run)}:
        _UNDER_WAY.pop(files).abandon()


def _files(run: Run) -> tuple[Path, ...]:
    return tuple(Path(os.path.realpath(path)) for path in (run.bold, run.mask) if path)
