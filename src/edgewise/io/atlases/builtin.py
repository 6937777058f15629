"""The atlases that need no download, from the coordinate files in nilearn's package.

The files are read directly, because importing `nilearn.datasets` takes seconds.
"""

import csv
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from edgewise.errors import MissingInputError
from edgewise.io.atlases.model import UNASSIGNED, Atlas, RegionTable
from edgewise.io.atlases.spheres import DEFAULT_RADIUS, Spheres, sphere_atlas

_KNOWN_NILEARN = "0.12.0"
_SAME_SPHERE = 2.0  # mm


def _shipped(
    name: str, n_rows: int, columns: Sequence[str] = (), separator: str = ","
) -> tuple[Path, list[dict[str, str]]]:
    """The files are private to nilearn, which may move or change them."""
    package = find_spec("nilearn")
    path = Path(package.origin if package and package.origin else "nilearn").parent / "datasets/data" / name
    with suppress(OSError, ValueError, LookupError, TypeError):
        lines = path.read_text(encoding="utf-8").splitlines()
        rows = list(csv.DictReader([lines[0].lower(), *lines[1:]], delimiter=separator))
        if len(_centres(rows)) == n_rows and all(row[column] for row in rows for column in columns):
            return path, rows
    raise MissingInputError(
        f"The built-in atlases read nilearn's file {path}, which this version of nilearn has "
        f"{'changed' if path.exists() else 'moved or lacks'}. Install one that has it, with pip install "
        f"nilearn=={_KNOWN_NILEARN}, or give another atlas with --atlases."
    )


def _centres(rows: list[dict[str, str]]) -> np.ndarray:
    return np.array([[float(row[axis]) for axis in "xyz"] for row in rows])


def _atlas(
    label: str, path: Path, rows: list[dict[str, str]], stems: list[str], networks: list[str]
) -> Atlas:
    ids = range(1, len(rows) + 1)
    names = [f"{stem.strip().replace(' ', '_')}_{number}" for number, stem in zip(ids, stems, strict=True)]
    radii = np.array([float(row.get("radius(mm)", DEFAULT_RADIUS)) for row in rows])
    return sphere_atlas(
        label, RegionTable.of(ids, names, networks), Spheres(_centres(rows), radii, label), path
    )


def _seitzman() -> Atlas:
    path, rows = _shipped("seitzman_2018_ROIs_300inVol_MNI_allInfo.txt", 300, ("netname", "radius(mm)"), " ")
    networks = [row["netname"] for row in rows]
    citation = "Seitzman et al. (2020), NeuroImage 206, 116290"
    return replace(_atlas("Seitzman300", path, rows, networks, networks), citation=citation)


def _power() -> Atlas:
    path, rows = _shipped("power_2011.csv", 264)
    # The file has no networks, but Seitzman's set took over Power's cortical spheres and gives theirs.
    seitzman = _seitzman()
    distances = np.linalg.norm(_centres(rows)[:, None] - seitzman.centroids, axis=2)
    labelled = seitzman.networks or ()
    networks = [labelled[row.argmin()] if row.min() < _SAME_SPHERE else UNASSIGNED for row in distances]
    citation = "Power et al. (2011), Neuron 72, 665-678"
    return replace(_atlas("Power264", path, rows, networks, networks), citation=citation)


def _dosenbach() -> Atlas:
    path, rows = _shipped("dosenbach_2010.csv", 160, ("number", "name", "network"))
    rows.sort(key=lambda row: int(row["number"]))
    names, networks = ([row[column] for row in rows] for column in ("name", "network"))
    citation = "Dosenbach et al. (2010), Science 329, 1358-1361"
    return replace(_atlas("Dosenbach160", path, rows, names, networks), citation=citation)


BUILT_IN: dict[str, Callable[[], Atlas]] = {
    "Seitzman300": _seitzman,
    "Power264": _power,
    "Dosenbach160": _dosenbach,
}
