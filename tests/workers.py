"""Work for a pool's processes, which must be able to import it."""

import os
import signal


def double_or_die(number):
    if number < 0:
        signal.raise_signal(signal.SIGKILL)
    return 2 * number


def process_id(_):
    return os.getpid()
