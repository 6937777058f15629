"""Environment variables that libraries read when they are imported."""

import atexit
import os
import shutil
import stat
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from edgewise.errors import OutputError

# Only a container image has this folder, which `cli.precompile` fills.
SHIPPED_CACHES = Path(sys.prefix) / "share" / "edgewise"
# The CPUs that an image's kernels are compiled for, fastest first, with the flags that each needs.
_CPU_TARGETS = {"x86-64-v3": {"avx", "avx2", "bmi1", "bmi2", "f16c", "fma", "abm", "movbe"}, "generic": set()}
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@cache
def prepare_environment() -> None:
    """Keep nipype off the network, and give numba and matplotlib caches that they can write."""
    os.environ["NIPYPE_NO_ET"] = "1"
    home = os.path.expanduser("~")  # noqa: PTH111 (Path.home raises without HOME and a passwd entry)
    if shipped := [target for target in cpu_targets() if (SHIPPED_CACHES / target).is_dir()]:
        # Both libraries refuse a read-only cache. Apptainer passes on the host's variables, so ours override.
        folder = _temporary_folder(copy_of=SHIPPED_CACHES / shipped[0])
        os.environ.update(cache_variables(folder, shipped[0]))
    elif not os.access(home, os.W_OK):
        folder = _lasting_folder() or _temporary_folder()
        os.environ.setdefault("NUMBA_CACHE_DIR", str(folder / "numba"))
        os.environ.setdefault("MPLCONFIGDIR", str(folder / "matplotlib"))
    if home == "~":
        os.environ["HOME"] = str(_temporary_folder())


def limit_threads(n_threads: int) -> None:
    """Bound the threads of numerical libraries, loaded or yet to come. numba starts none of its own."""
    from threadpoolctl import threadpool_limits

    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, str(n_threads)))
    threadpool_limits(n_threads)


def cpu_targets(cpuinfo: Path = Path("/proc/cpuinfo")) -> list[str]:
    """The targets whose code this CPU can run, fastest first."""
    flags: list[str] = []
    with suppress(OSError), cpuinfo.open(errors="replace") as lines:
        flags = next((line.split() for line in lines if line.startswith("flags")), [])
    return [target for target, needed in _CPU_TARGETS.items() if needed.issubset(flags)]


def cache_variables(folder: Path, target: str) -> dict[str, str]:
    """What puts the caches in `folder`, with kernels keyed by `target` and not by the CPU's model."""
    return {
        "NUMBA_CACHE_DIR": str(folder / "numba"),
        "NUMBA_CPU_NAME": target,
        "NUMBA_CPU_FEATURES": "",
        "MPLCONFIGDIR": str(folder / "matplotlib"),
        "MPLBACKEND": "agg",
    }


def _lasting_folder() -> Path | None:
    """A folder for later starts too, unless another user could have put files in it: numba's are pickles."""
    with suppress(OSError):
        folder = Path(tempfile.gettempdir()) / f"edgewise-cache-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o077:
            return folder
    return None


def _temporary_folder(copy_of: Path | None = None) -> Path:
    """A new private folder, which goes when the command ends."""
    try:
        folder = Path(tempfile.mkdtemp(prefix="edgewise-cache-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        for part in copy_of.iterdir() if copy_of else ():
            shutil.copytree(part, folder / part.name)
    except OSError as error:
        raise OutputError(
            f"Cannot write a temporary folder: {error}. Set TMPDIR to a writable folder, or give a read-only "
            "Docker container --tmpfs /tmp."
        ) from error
    return folder
