"""Environment variables that libraries read when they are imported."""

import os
import tempfile
from pathlib import Path

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def prepare_environment() -> None:
    """Keep nipype off the network, and give caches a place where there is no home folder."""
    os.environ["NIPYPE_NO_ET"] = "1"
    if not os.access(os.path.expanduser("~"), os.W_OK):  # noqa: PTH111 (Path.home raises without a passwd entry)
        cache = Path(tempfile.gettempdir()) / f"edgewise-cache-{os.getuid()}"
        os.environ.setdefault("NUMBA_CACHE_DIR", str(cache / "numba"))
        os.environ.setdefault("MPLCONFIGDIR", str(cache / "matplotlib"))


def limit_threads(n_threads: int) -> None:
    """Bound the numerical libraries' own threads: those already loaded, and those to come. numba starts none."""
    from threadpoolctl import threadpool_limits

    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, str(n_threads)))
    threadpool_limits(n_threads)
