"""What the three commands share: plain messages, and errors turned into exit codes."""

import argparse
import difflib
import functools
import logging
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import NoReturn

from edgewise.errors import EdgewiseError, UsageError
from edgewise.runner.environment import prepare_environment
from edgewise.runner.interrupts import interruptible

log = logging.getLogger("edgewise")
Main = Callable[[Sequence[str] | None], int]
INTERRUPTED = 130


class Parser(argparse.ArgumentParser):
    """Raises UsageError, since argparse's own exit code is not the BIDS Apps one."""

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}\nSee '{self.prog} --help'.")


class _StandardError(logging.Handler):
    """Looks sys.stderr up for each line, so that lines pass above a live progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        print(prefix + self.format(record), file=sys.stderr, flush=True)


_TERMINAL = _StandardError()


def show(level: int) -> None:
    """Show messages from this level up. A log file gets them all."""
    _TERMINAL.setLevel(level)


def suggestion(word: str, known: Iterable[str]) -> str:
    """' Did you mean X?' for a near miss, else nothing."""
    close = difflib.get_close_matches(word, list(known), n=1)
    return f" Did you mean {close[0]}?" if close else ""


def exit_code(main: Main) -> Callable[..., int]:
    """Give a command its environment and log, and have it end in a message and a code, not a traceback."""

    @functools.wraps(main)
    def command(argv: Sequence[str] | None = None) -> int:
        outer = list(log.handlers)
        log.addHandler(_TERMINAL)
        log.setLevel(logging.DEBUG)
        show(logging.INFO)
        log.propagate = False
        try:
            with interruptible():
                prepare_environment()
                return main(argv)
        except EdgewiseError as error:
            log.error("%s", error)
            return error.exit_code
        except KeyboardInterrupt:
            log.error("Interrupted. The same command continues where this one stopped.")
            return INTERRUPTED
        finally:
            for added in set(log.handlers) - set(outer):
                log.removeHandler(added)
                added.close()

    return command
