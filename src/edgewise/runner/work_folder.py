"""A folder under `--work-dir` that one job has to itself."""

import platform
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from edgewise.io.atomic import exclusive, writing

_IN_USE = "in-use-on-host"


@contextmanager
def work_folder(folder: Path) -> Iterator[Path]:
    """`folder`, with the steps that earlier jobs left there, once the jobs of this host have left it.

    A lock may bind only one host, or be unknown to the file system. So a job also marks the folder, and one
    that finds a mark which no lock vouches for works in a temporary folder beside it.
    """
    mark, host = folder / _IN_USE, platform.node()
    with exclusive(folder) as locked, ExitStack() as cleanup:
        with writing(folder):
            if _marked(mark, host) or (locked and _holder(mark) == host):
                cleanup.callback(mark.unlink, missing_ok=True)
            else:
                aside = tempfile.TemporaryDirectory(
                    prefix=f"{folder.name}_", dir=folder.parent, ignore_cleanup_errors=True
                )
                folder = Path(cleanup.enter_context(aside))
        yield folder


def _marked(mark: Path, host: str) -> bool:
    try:
        with mark.open("x") as file:
            file.write(host)
    except FileExistsError:
        return False
    except OSError:
        mark.unlink(missing_ok=True)
        raise
    return True


def _holder(mark: Path) -> str | None:
    try:
        return mark.read_text()
    except FileNotFoundError:
        return None
