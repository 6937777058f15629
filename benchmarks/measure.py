"""Timing and memory, shared by the benchmarks."""

import os
import subprocess
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Cost:
    """What a command took: wall and CPU seconds, and the peak resident GB of its largest process."""

    seconds: float
    cpu_seconds: float
    gigabytes: float


def best_seconds(work: Callable[[], object], repeats: int = 3, clock=time.perf_counter) -> float:
    """The shortest of several runs, which leaves out compilation and other load."""
    spans = []
    for _ in range(repeats):
        start = clock()
        work()
        spans.append(clock() - start)
    return min(spans)


def run_command(command: Sequence[object]) -> Cost:
    """Run a command to its end in a fresh process."""
    start = time.perf_counter()
    process = subprocess.Popen([str(word) for word in command], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9)
