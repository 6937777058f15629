"""Read a NIfTI or CIFTI file front to back, a block at a time, and say what is wrong with a bad one.

nibabel parses the header. The data are read here, so that gzip is inflated by isal, once, block by block.
"""

import math
import struct
import warnings
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from isal import igzip, isal_zlib
from nibabel.spatialimages import HeaderDataError
from nibabel.wrapstruct import WrapStructError
from numpy.typing import NDArray

from edgewise.errors import BadDataError, EdgewiseError, MissingInputError
from edgewise.io import limits
from edgewise.stats.arrays import Floats

_GZIP_MAGIC = b"\x1f\x8b"
_DEFLATE_BEST_RATIO = 1032
_LARGEST_HEADER = 2**28
_BLOCKS_HELD = 3
_USUAL_PIECE, _LARGE_PIECE = igzip.READ_BUFFER_SIZE, 2**23
_FINEST, _FURTHEST = 1e-3, 1e5  # mm
_HEADER_CLASSES = {
    struct.pack(f"{order}i", kind.sizeof_hdr): kind
    for kind in (nib.Nifti1Header, nib.Nifti2Header)
    for order in "<>"
}
_READ_ERRORS: tuple[Any, ...] = (
    OSError,
    EOFError,
    ValueError,
    isal_zlib.error,
    HeaderDataError,
    WrapStructError,
)


@dataclass(frozen=True, eq=False)
class NiftiFile:
    """An image whose header has been read and checked. Its data lie with the first axis fastest."""

    path: Path
    header: Any

    @property
    def is_cifti(self) -> bool:
        return len(self.dimensions) > 5 and self.dimensions[:4] == (1, 1, 1, 1)

    @property
    def dimensions(self) -> tuple[int, ...]:
        return tuple(int(size) for size in self.header.get_data_shape())

    @property
    def volume_shape(self) -> tuple[int, ...]:
        return (*self.dimensions, 1, 1)[:3]

    @property
    def n_volumes(self) -> int:
        return math.prod(self.dimensions[3:])

    @property
    def is_oriented(self) -> bool:
        """Whether the header says which way its axes run. If not, `affine` is a guess."""
        return bool(self.header["sform_code"] or self.header["qform_code"])

    @property
    def affine(self) -> Floats:
        """From voxel indices to mm."""
        with _reading(self.path), np.errstate(invalid="ignore"):
            affine = self.header.get_best_affine()
        if not (abs(affine) < _FURTHEST).all() or np.linalg.svdvals(affine[:3, :3]).min() < _FINEST:
            raise damaged(self.path, "its header does not place the voxels in space")
        return affine

    def extension(self, code: int) -> Any:
        """The header extension with this code, or None."""
        with _opened(self.path) as stream, warnings.catch_warnings(action="ignore"):
            extensions = type(self.header).from_fileobj(stream, check=False).extensions
        return next((item for item in extensions if item.get_code() == code), None)

    def blocks(self, size: int) -> Iterator[NDArray[Any]]:
        """Yield the stored numbers, `size` at a time and not yet `scaled`. A block lasts until the next."""
        self.check_length()
        total = math.prod(self.dimensions)
        starts = range(0, total, size)
        buffers = np.empty((min(len(starts), _BLOCKS_HELD), size), self.header.get_data_dtype())

        def fill(start: int) -> NDArray[Any]:
            block = buffers[start // size % _BLOCKS_HELD, : total - start]
            if stream.readinto(block.view(np.uint8)) < block.nbytes:
                raise EOFError
            return block

        # The next blocks are inflated while the caller works on this one.
        with _opened(self.path, whole=True) as stream, ThreadPoolExecutor(1) as reader:
            stream.read(self._offset)
            coming: deque[Future[NDArray[Any]]] = deque()
            for start in starts:
                coming.append(reader.submit(fill, start))
                if len(coming) == _BLOCKS_HELD:
                    yield coming.popleft().result()
            yield from (block.result() for block in coming)
            # gzip compares its checksum only at the end.
            stream.read(1)

    def volumes(self) -> Iterator[NDArray[Any]]:
        """Yield each volume, scaled. Each lasts until the next."""
        limits.VOXELS.check(size := math.prod(self.volume_shape), self.path)
        for block in self.blocks(size):
            yield self.scaled(block).reshape(self.volume_shape, order="F")

    def only_volume(self) -> NDArray[Any]:
        """The content of a 3D image."""
        if self.is_cifti or self.n_volumes != 1:
            raise BadDataError(f"{self.path} should be one 3D volume, but its shape is {self.dimensions}.")
        (volume,) = self.volumes()
        return volume

    def scaled(self, stored: NDArray[Any]) -> NDArray[Any]:
        """Apply the header's scale factor."""
        slope, intercept = float(self.header["scl_slope"]), float(self.header["scl_inter"])
        if slope == 0 or not math.isfinite(slope) or (slope, intercept) == (1, 0):
            return stored
        return stored * np.float64(slope) + (intercept if math.isfinite(intercept) else 0)

    @property
    def _offset(self) -> int:
        return max(int(self.header["vox_offset"]), self.header.single_vox_offset)

    def check_length(self) -> None:
        """Refuse a file too small for the data that its header promises, without reading them."""
        needed = self._offset + math.prod(self.dimensions) * self.header.get_data_dtype().itemsize
        with _reading(self.path):
            size = self.path.stat().st_size
            most = size * _DEFLATE_BEST_RATIO if _is_gzipped(self.path) else size
        if needed > most:
            raise damaged(self.path, f"it is truncated: its header promises {needed:,} bytes, in {size:,}")


def open_nifti(path: Path) -> NiftiFile:
    """Read and check the header of a NIfTI-1, NIfTI-2 or CIFTI-2 file, gzipped or not."""
    with _opened(path) as stream:
        start = stream.read(nib.Nifti2Header.sizeof_hdr)
    if not start:
        raise damaged(path, "it is empty")
    if start.startswith((b"/annex/objects/", b"version https://git-lfs")):
        raise _not_fetched(path)
    if (kind := _HEADER_CLASSES.get(start[:4])) is None:
        raise damaged(path, "it is not a NIfTI image")
    if len(start) < kind.sizeof_hdr:
        raise damaged(path, "it is truncated within its header")
    # nibabel's checks refuse real CIFTI files, whose voxel sizes are zero.
    header = kind(start[: kind.sizeof_hdr], check=False)
    rank = header["dim"][0]
    if not 1 <= rank <= 7 or (header["dim"][1 : rank + 1] < 0).any():
        raise damaged(path, f"its header has the dimensions {header['dim'].tolist()}")
    if not header["dim"][1 : rank + 1].all():
        raise damaged(path, f"it is empty, of shape {header.get_data_shape()}")
    if not 0 <= header["vox_offset"] <= _LARGEST_HEADER:
        raise damaged(path, f"its header puts the data at byte {header['vox_offset']}")
    if not _holds_real_numbers(header):
        raise damaged(path, f"its data type, {header.get_value_label('datatype')}, is not real numbers")
    if header["pixdim"][0] != -1:
        header["pixdim"][0] = 1
    return NiftiFile(path, header)


def damaged(path: Path, cause: str) -> BadDataError:
    """The error for an image that cannot be used."""
    return BadDataError(f"Cannot read {path}: {cause}. Copy, download or make the file again.")


def _holds_real_numbers(header: Any) -> bool:
    try:
        return header.get_data_dtype().kind in "iuf"
    except KeyError:
        return False


def _not_fetched(path: Path) -> MissingInputError:
    return MissingInputError(f"{path} is a link without content. Fetch it, as with `datalad get {path}`.")


def _is_gzipped(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(2) == _GZIP_MAGIC


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except EdgewiseError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError) as error:
        if path.is_symlink() and not path.exists():
            raise _not_fetched(path) from error
        raise MissingInputError(f"Cannot open {path}: {error.strerror}. Check the path.") from error
    except _READ_ERRORS as error:
        cause = "it is truncated" if isinstance(error, EOFError) else f"it is corrupt ({error})"
        raise damaged(path, cause) from error


@contextmanager
def _opened(path: Path, *, whole: bool = False) -> Iterator[Any]:
    with _reading(path):
        gzipped = _is_gzipped(path)
        # isal waits for the interpreter, which imports keep busy, twice for each piece that it reads.
        igzip.READ_BUFFER_SIZE = _LARGE_PIECE if whole else _USUAL_PIECE
        try:
            stream = igzip.open(path, "rb") if gzipped else path.open("rb")
        finally:
            igzip.READ_BUFFER_SIZE = _USUAL_PIECE
        with stream:
            yield stream
