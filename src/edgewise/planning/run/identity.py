"""Tell whether a run's input files are still those that its outputs were made from."""

import hashlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from edgewise.io.atlases.seeds import Seed
from edgewise.io.inputs.companions import sidecars_of
from edgewise.io.inputs.run import Run
from edgewise.settings import Settings

_SMALL_BYTES = 2**23


def inputs_digest(run: Run, seeds: Sequence[Seed], settings: Settings) -> str:
    """A digest of every file that shapes the run's results, apart from its atlases."""
    marks = [run.sidecar_tr, *((path.name, _mark(path)) for path in _files(run, seeds, settings))]
    return hashlib.sha256(repr(marks).encode()).hexdigest()


def _files(run: Run, seeds: Sequence[Seed], settings: Settings) -> Iterator[Path]:
    yield from run.files
    if run.nuisance:
        yield from run.nuisance.files
    if run.sidecar:
        yield run.sidecar
    if run.confounds:
        yield run.confounds.with_suffix(".json")
    if (columns := Path(settings.denoising.nuisance_regressors)).is_file():
        yield columns
    if settings.dynamics.dynamic_pairs:
        yield settings.dynamics.dynamic_pairs
    if settings.local_measures.reho_mesh:
        yield settings.local_measures.reho_mesh
    yield from (path for seed in seeds for path in seed.sources)
    if run.events:
        yield run.events
        yield from sidecars_of(run)  # they say which moment a frame stands for


def _mark(path: Path) -> object:
    """A small file's content; a large one's size and time, which spares a second read of every image."""
    try:
        status = path.stat()
        if status.st_size > _SMALL_BYTES:
            return status.st_size, status.st_mtime_ns
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError:
        return None
