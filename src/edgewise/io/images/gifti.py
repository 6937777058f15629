"""GIFTI files, which come in pairs. A pair of series is read as the two cortices of a CIFTI file."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.parsers import expat

import nibabel as nib
import numpy as np
from nibabel.cifti2 import BrainModelAxis

from edgewise.errors import BadDataError, EdgewiseError, MissingInputError
from edgewise.io import limits
from edgewise.io.images.nifti import damaged
from edgewise.io.inputs.bids_files import hemisphere_pair
from edgewise.io.text import absence
from edgewise.stats.arrays import Floats

CORTICES = ("CIFTI_STRUCTURE_CORTEX_LEFT", "CIFTI_STRUCTURE_CORTEX_RIGHT")


@contextmanager
def reading_surface(path: Path) -> Iterator[None]:
    """Turn what goes wrong in reading a surface file into an error that names it."""
    if problem := absence(path):
        raise MissingInputError(problem)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (EdgewiseError, MemoryError):
        raise
    except (
        Exception
    ) as error:  # nibabel passes on those of expat, base64, zlib and numpy, and raises plain ones
        raise damaged(path, f"it is truncated or corrupt ({error})") from error


def load_gifti(path: Path) -> Any:
    """The whole file, if the sizes that it declares are within the limits."""
    declared_size(path)
    with reading_surface(path):
        return nib.gifti.GiftiImage.from_filename(path)


def declared_size(path: Path) -> tuple[int, int]:
    """The number of frames or maps, and of vertices, from the file's first tags."""
    tags: dict[str, dict[str, str]] = {}
    parser = expat.ParserCreate()
    parser.StartElementHandler = tags.setdefault
    with reading_surface(path), path.open("rb") as stream:
        while "DataArray" not in tags:
            parser.Parse(block := stream.read(2**14), not block)
            if not block:
                raise ValueError("it holds no data")
        n_vertices = int(tags["DataArray"]["Dim0"])
        n_frames = int(tags["GIFTI"].get("NumberOfDataArrays", 1)) * int(tags["DataArray"].get("Dim1", 1))
    limits.FRAMES.check(n_frames, path)
    limits.VALUES.check(n_frames * n_vertices, path)
    return n_frames, n_vertices


def declared_tr(path: Path) -> float:
    """The time step that FreeSurfer notes with the first frame, in ms; 0 where there is none."""
    with reading_surface(path), path.open("rb") as stream:
        found = re.search(
            rb"TimeStep(?:\]\]>)?</Name>\s*<Value>(?:<!\[CDATA\[)?(\d+\.?\d*)", stream.read(2**16)
        )
    return float(found[1]) if found else 0.0


def check_side(image: Any, path: Path, cortex: str) -> None:
    """Refuse a file whose content is of the other hemisphere than its name says."""
    said = {meta.get("AnatomicalStructurePrimary") for meta in (image.meta, image.darrays[0].meta)}
    if (other := "CortexRight" if cortex == CORTICES[0] else "CortexLeft") in said:
        raise BadDataError(f"{path} says that it holds {other}, unlike its name. Check the pair's names.")


def pair_size(path: Path) -> tuple[int, tuple[int, int]]:
    """The number of frames of a pair of series, and of vertices on the left and on the right."""
    left, right = _series_pair(path)
    (n_frames, n_left), (other, n_right) = declared_size(left), declared_size(right)
    if n_frames != other:
        raise BadDataError(f"{left} has {n_frames} frames, but {right} has {other}. Copy or make them again.")
    return n_frames, (n_left, n_right)


def read_pair(path: Path, values: Floats) -> BrainModelAxis:
    """Fill frames x vertices from a pair of series, the left hemisphere first, and say where they lie."""
    axes, start = [], 0
    for file, cortex, size in zip(_series_pair(path), CORTICES, pair_size(path)[1], strict=True):
        image = load_gifti(file)
        check_side(image, file, cortex)
        frames = [frame for array in image.darrays for frame in array.data.reshape(len(array.data), -1).T]
        if len(frames) != len(values) or any(len(frame) != size for frame in frames):
            raise damaged(
                file, f"it does not hold the {len(values)} frames of {size} vertices that it declares"
            )
        for row, frame in zip(values, frames, strict=True):
            row[start : start + size] = frame
        axes.append(BrainModelAxis.from_surface(np.arange(size), size, cortex))
        start += size
        del image, frames  # before the other hemisphere is loaded
    return axes[0] + axes[1]


def _series_pair(path: Path) -> tuple[Path, Path]:
    if (pair := hemisphere_pair(path)) is None:
        raise BadDataError(f"{path} names no hemisphere. A run in GIFTI is two files, hemi-L and hemi-R.")
    return pair
