"""End a command on Ctrl-C or SIGTERM, even where a library swallows the exception."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_received: list[int] = []


@contextmanager
def interruptible() -> Iterator[None]:
    """Slurm and Docker stop a job with SIGTERM: leave as on Ctrl-C, with temporary files removed."""
    wanted = [signal.SIGTERM]
    # A shell has its background jobs ignore Ctrl-C.
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        wanted.append(signal.SIGINT)
    in_main = threading.current_thread() is threading.main_thread()
    earlier = {number: signal.signal(number, _interrupt) for number in wanted if in_main}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler or signal.SIG_DFL)
        if _received and in_main:
            _received.clear()
            raise KeyboardInterrupt


def stop_if_interrupted(*_: object) -> None:
    """Raise again what nipype, or a callback from compiled code, took for a failure or dropped."""
    if _received:
        raise KeyboardInterrupt


def _interrupt(number: int, _: object) -> None:
    _received.append(number)
    raise KeyboardInterrupt
