import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from edgewise.stats.regions import LeastSquares, region_means


def test_means_of_a_memory_map_are_accurate_and_copy_little(tmp_path):
    values = np.random.default_rng(0).normal(1e4, 1, (50, 40_000)).astype(np.float32)
    np.save(tmp_path / "voxels.npy", values)
    weights = sparse.csr_array([np.full(40_000, 1 / 40_000), np.zeros(40_000)])
    tracemalloc.start()
    means = region_means(np.load(tmp_path / "voxels.npy", mmap_mode="r"), weights)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(means[:, 0], values.mean(axis=1, dtype=np.float64), rtol=1e-12)
    assert np.isnan(means[:, 1]).all()
    assert peak < values.nbytes / 5


def test_least_squares_recovers_the_sources_of_overlapping_maps_of_any_scale():
    rng = np.random.default_rng(0)
    maps = rng.normal(size=(4, 60)) * (rng.random((4, 60)) < 0.5) * [[1], [1e-6], [1e4], [1]]
    sources = rng.normal(size=(10, 4))
    assert_allclose(region_means(sources @ maps, LeastSquares.of(sparse.csr_array(maps))), sources, atol=1e-5)


def test_empty_and_repeated_maps_are_nan_and_leave_the_others_right():
    rng = np.random.default_rng(0)
    first, second = rng.random((2, 30))
    sources = rng.normal(size=(10, 2))
    weights = LeastSquares.of(sparse.csr_array([first, 0 * first, second, 2 * second]))
    series = region_means(sources @ [first, second], weights)
    assert_allclose(series[:, 0], sources[:, 0])
    assert np.isnan(series[:, 1:]).all()


def test_weights_of_another_width_are_refused():
    with pytest.raises(ValueError, match="frames x 3 voxels"):
        region_means(np.ones((2, 4)), sparse.eye_array(3, format="csr"))
