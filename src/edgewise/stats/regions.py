"""From voxels to regions."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import sparse

from edgewise.stats.arrays import Floats

_BLOCK_VALUES = 2**21


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """The weights (M M')⁺ M, which regress each frame on all the maps M at once.

    They are held as two factors, since their product is dense: regions x voxels.
    """

    maps: sparse.csr_array
    unmixing: Floats

    @classmethod
    def of(cls, maps: sparse.csr_array) -> "LeastSquares":
        """A map that is empty, or is a combination of the others, has no series of its own: it gets NaN."""
        gram = _gram(maps)
        norms = np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1))
        scale = np.outer(norms, norms)
        inverse = np.linalg.pinv(gram / scale, rtol=1e-10, hermitian=True)
        estimable = np.einsum("ij,ji->i", inverse, gram / scale) > 1 - 1e-4
        return cls(maps, np.where(estimable[:, None], inverse / scale, np.nan))

    @property
    def shape(self) -> tuple[int, int]:
        return self.maps.shape


Weights: TypeAlias = sparse.csr_array | LeastSquares


def region_means(values: Floats, weights: Weights, n_threads: int = 1) -> Floats:
    """Combine voxels into regions: `values @ weights.T`, summed in float64.

    Parameters
    ----------
    values : frames x voxels. It is read a few frames at a time, so it may be a memory map.
    weights : regions x voxels. For a mean, each row sums to one.
    n_threads : the result does not depend on it.

    Returns
    -------
    frames x regions, NaN for a region that has no voxel.
    """
    if values.ndim != 2 or values.shape[1] != weights.shape[1]:
        raise ValueError(f"Expected frames x {weights.shape[1]} voxels, but the shape is {values.shape}.")
    if isinstance(weights, LeastSquares):
        return _weighted_sums(values, weights.maps, n_threads) @ weights.unmixing.T
    rows = sparse.csr_array(weights)
    means = _weighted_sums(values, rows, n_threads)
    means[:, np.diff(rows.indptr) == 0] = np.nan
    return means


def _weighted_sums(values: Floats, weights: sparse.csr_array, n_threads: int) -> Floats:
    weights = weights.astype(np.float64, copy=False)
    sums = np.empty((len(values), weights.shape[0]))

    def add_up(first: int) -> None:
        for frame in range(first, len(values), n_threads):
            sums[frame] = weights @ np.asarray(values[frame], dtype=np.float64)

    with ThreadPoolExecutor(n_threads) as pool:
        list(pool.map(add_up, range(n_threads)))
    return sums


def _gram(maps: sparse.csr_array) -> Floats:
    columns = maps.tocsc()
    gram = np.zeros((maps.shape[0],) * 2)
    step = max(_BLOCK_VALUES // maps.shape[0], 1)
    for start in range(0, maps.shape[1], step):
        block = columns[:, start : start + step]
        present = np.unique(block.indices)
        dense = block[present].toarray().astype(np.float64)
        gram[np.ix_(present, present)] += dense @ dense.T
    return gram
