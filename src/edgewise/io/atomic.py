"""Write a file so that its final name never shows a part of it."""

import fcntl
import os
import platform
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from edgewise.errors import OutputError

PARTIAL_PREFIX = ".partial-"
_PARTIAL_HERE = f"{PARTIAL_PREFIX}{zlib.crc32(platform.node().encode()):08x}"
_HOUR = 3600


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a hidden path beside `path`, with the same ending, and rename it when the block succeeds."""
    partial = path.with_name(f"{_PARTIAL_HERE}{uuid.uuid4().hex[:8]}-{path.name}")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write `path` into a message."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise OutputError(
            f"Cannot write {path}: {cause}. Free some space or choose a writable folder, then run the same "
            "command again."
        ) from error


@contextmanager
def exclusive(folder: Path) -> Iterator[bool]:
    """Wait for other jobs to leave `folder`, and clear what a killed one left half written.

    Some cluster file systems have no locks. There the block runs at once and nothing is cleared: each file is
    still replaced whole. Yields whether the lock was got.
    """
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY)
    locked = False
    try:
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            locked = True
            for partial in folder.glob(f"{PARTIAL_PREFIX}*"):
                # A lock may bind only this host, so spare what another may be writing now.
                if partial.name.startswith(_PARTIAL_HERE) or time.time() - partial.stat().st_mtime > _HOUR:
                    partial.unlink()
        yield locked
    finally:
        os.close(descriptor)
