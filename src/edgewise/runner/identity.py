"""Tell whether a run's input files are still those that its outputs were made from."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from edgewise.errors import EdgewiseError
from edgewise.io.atlases.seeds import seeds_of
from edgewise.io.inputs.run import Run
from edgewise.io.tables.events import find_events
from edgewise.settings import Settings

_SMALL_BYTES = 2**23


def inputs_digest(run: Run, settings: Settings) -> str:
    """A digest of every file that shapes the run's results, apart from its atlases."""
    marks = [run.sidecar_tr, *((path.name, _mark(path)) for path in _files(run, settings))]
    return hashlib.sha256(repr(marks).encode()).hexdigest()


def _files(run: Run, settings: Settings) -> Iterator[Path]:
    yield from run.files
    if run.sidecar:
        yield run.sidecar
    if run.confounds:
        yield run.confounds.with_suffix(".json")
    if (columns := Path(settings.denoising.nuisance_regressors)).is_file():
        yield columns
    if settings.dynamics.dynamic_pairs:
        yield settings.dynamics.dynamic_pairs
    # A file that cannot be found fails the run later, with its own message.
    with suppress(EdgewiseError):
        if settings.maps.seeds:
            yield from (
                path for seed in seeds_of(run, settings.maps, settings.regions) for path in seed.sources
            )
    with suppress(EdgewiseError):
        if settings.task_glm.enabled and (events := find_events(run, settings.regions.datasets)):
            yield events


def _mark(path: Path) -> object:
    """A small file's content; a large one's size and time, which spares a second read of every image."""
    try:
        status = path.stat()
        if status.st_size > _SMALL_BYTES:
            return status.st_size, status.st_mtime_ns
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError:
        return None
