import tracemalloc

import numpy as np
import pytest
from scipy import special

from edgewise.settings.multiplicity import Multiplicity
from edgewise.stats.denoising.denoise import denoise
from edgewise.stats.denoising.denoiser import Denoiser
from edgewise.stats.edges.correlation import correlation_test
from edgewise.stats.estimators import available_methods
from edgewise.stats.multiplicity.adjust import adjust_p
from edgewise.stats.multiplicity.maxt import maxt_test
from edgewise.stats.simulate import simulate_ar

NULLS = ["phase", "bootstrap"]


@pytest.fixture(scope="module")
def denoiser():
    rng = np.random.default_rng(0)
    raw, confounds = simulate_ar(150, 0.5, 2, rng=rng), simulate_ar(150, 0.8, 12, rng=rng)
    return denoise(raw, 2.0, confounds=confounds, censored=rng.random(150) < 0.1).denoiser


def study(denoiser, rng, n_series=8):
    """Only series 0 and 1 are connected."""
    raw = simulate_ar(denoiser.timeline.n_frames, 0.5, n_series, rng=rng)
    raw[:, 1] += 2 * raw[:, 0]
    return denoiser.apply(raw)


@pytest.mark.parametrize("null", NULLS)
@pytest.mark.parametrize("seeded", [False, True])
def test_level_and_power_after_denoising(denoiser, null, seeded):
    rng = np.random.default_rng(1)
    false, true = [], []
    for _ in range(150):
        x = study(denoiser, rng)
        options = {"denoiser": denoiser, "n_boot": 39, "null": null, "rng": rng}
        if seeded:
            p = maxt_test(x[:, 1:], seed=x[:, 0], **options).p
        else:
            p = maxt_test(x, **options).p[np.triu_indices(8, 1)]
        true.append(p[0] <= 0.2)
        false.append(p[1:].min() <= 0.2)
    assert 0.09 < np.mean(false) < 0.28
    assert np.mean(true) > 0.97


@pytest.mark.parametrize("null", NULLS)
@pytest.mark.parametrize("method", available_methods())
def test_every_method_is_adjusted_from_its_own_z(denoiser, method, null):
    x = study(denoiser, 0, 5)
    x[:, 3] = np.nan
    options = {"denoiser": denoiser, "n_boot": 49, "null": null}
    df = np.linspace(30, 40, 5)
    edges = maxt_test(x, method, df=df, **options)
    np.testing.assert_allclose(edges.z, correlation_test(x, method, denoiser=denoiser, df=df).z, rtol=1e-6)
    np.testing.assert_array_equal(edges.p, edges.p.T)
    np.testing.assert_array_equal(np.isnan(edges.p), np.isnan(edges.z))
    assert edges.largest.shape == (49,)
    assert edges.p[0, 1] == np.nanmin(edges.p) < 0.2 < np.nanmax(edges.p)

    voxels = maxt_test(x[:, 1:], method, seed=x[:, 0], df=df[1:], seed_df=df[0], **options)
    np.testing.assert_allclose(voxels.z, edges.z[0, 1:], rtol=0.1 if method in ("gq47", "ar1mcps") else 1e-6)
    assert voxels.p[0] == np.nanmin(voxels.p) < 0.2


def test_independent_white_series_give_sidaks_threshold():
    x = np.random.default_rng(0).standard_normal((400, 30))
    test = maxt_test(x, "naive", n_boot=2000)
    sidak = special.ndtri(0.9 ** (1 / 435))
    assert np.quantile(test.largest, 0.9) == pytest.approx(sidak, abs=0.08)
    assert np.quantile(test.smallest, 0.1) == pytest.approx(-sidak, abs=0.08)


def test_copies_of_a_voxel_cost_nothing_where_holm_pays_for_each():
    rng = np.random.default_rng(0)
    seed, noise = rng.standard_normal((2, 300))
    voxels = np.tile((0.1 * seed + noise)[:, None], 600)
    test = maxt_test(voxels, "naive", seed=seed)
    np.testing.assert_allclose(test.p, maxt_test(voxels[:, :1], "naive", seed=seed).p[0])
    assert test.p[0] < adjust_p(2 * special.ndtr(-abs(test.z)), "holm")[0] / 10


def test_settings_change_the_result():
    x = simulate_ar(200, 0.3, correlation=0.25 + 0.75 * np.eye(12), rng=0)

    def p(**settings):
        return maxt_test(x, "bh46", **Multiplicity(**settings).maxt_options()).p[np.triu_indices(12, 1)]

    default, single = p(), p(maxt_single_step=True)
    assert (default <= single).all()
    assert (default <= 0.05).sum() > (single <= 0.05).sum()
    assert not np.array_equal(default, p(maxt_null="bootstrap"))
    assert p(n_boot=99).min() == 0.02


def test_too_few_replicates_are_pointed_out():
    assert "at least 39" in Multiplicity(corrections=("maxt",), n_boot=38).warning
    assert Multiplicity(corrections=("maxt",), n_boot=39).warning is None
    assert Multiplicity(n_boot=20).warning is None


@pytest.mark.parametrize("seeded", [False, True])
def test_only_the_seed_decides_the_result(seeded):
    x = simulate_ar(60, 0.3, 600 if seeded else 250, rng=0)
    options = {"seed": x[:, 0] ** 2 if seeded else None, "n_boot": 20}
    one = maxt_test(x, "b35", **options)
    np.testing.assert_array_equal(one.largest, maxt_test(x, "b35", n_threads=3, **options).largest)
    assert not np.array_equal(one.largest, maxt_test(x, "b35", rng=1, **options).largest)


def test_joined_runs_and_rows_of_nan(denoiser):
    joined = Denoiser.concatenate([denoiser, denoiser])
    x = study(joined, 0)
    full = joined.timeline.expand(x)
    test = maxt_test(x, denoiser=joined, n_boot=99)
    np.testing.assert_array_equal(test.p, maxt_test(full, denoiser=joined, n_boot=99).p)
    assert test.p[0, 1] == 0.02
    assert maxt_test(full[:, 1:], seed=full[:, 0], n_boot=99).p[0] == 0.02


def test_a_map_is_never_held_as_replicates_by_voxels():
    x = np.random.default_rng(0).standard_normal((100, 30_000), dtype=np.float32)
    tracemalloc.start()
    maxt_test(x, "b35", seed=x[:, 0], n_boot=200)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nbytes


def test_nothing_to_test_gives_nan():
    x = np.c_[np.arange(50.0) % 7, np.ones(50)]
    assert np.isnan(maxt_test(x).p).all()
    assert np.isnan(maxt_test(x, seed=x[:, 1]).p).all()
    assert np.isnan(maxt_test(x[:, 1:], seed=x[:, 0]).p).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"null": "shuffle"}, "Unknown null"),
        ({"n_boot": 0}, "n_boot"),
        ({"seed": np.ones(7)}, "each of 50 frames"),
        ({"df": [1, 2]}, "one value a series"),
        ({"null": "bootstrap", "mean_block": 0}, "mean_block"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        maxt_test(simulate_ar(50, 0.3, 3, rng=0), **options)
