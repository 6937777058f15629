"""Timing and memory, shared by the benchmarks."""

import os
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from threadpoolctl import threadpool_limits


@dataclass(frozen=True)
class Cost:
    """What a command took: wall and CPU seconds, and the peak resident GB of its largest process."""

    seconds: float
    cpu_seconds: float
    gigabytes: float


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of several runs, which leaves out compilation and other load."""
    spans = []
    with threadpool_limits(1):  # idle BLAS threads spin, which would count as work
        for _ in range(repeats):
            start = time.process_time()
            work()
            spans.append(time.process_time() - start)
    return min(spans)


def run_command(command: Sequence[object], variables: Mapping[str, str] | None = None) -> Cost:
    """Run a command to its end in a fresh process, which may keep bytecode as an installed package has it."""
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", **(variables or {})}
    start = time.perf_counter()
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, env=environment
    ) as process:
        output = process.stdout.read().decode()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{' '.join(process.args)} failed:\n{output}")
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9)
