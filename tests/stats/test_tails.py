import numpy as np
import pytest
from scipy import integrate, special, stats

from edgewise.stats.tails import f_to_z_p, t_to_z_p


def test_moderate_values_equal_scipy():
    t = np.array([-8, -1, 0, 2.5, 30])
    z, p = t_to_z_p(t, 17.3)
    np.testing.assert_allclose(p, 2 * stats.t.sf(abs(t), 17.3))
    np.testing.assert_allclose(z, np.sign(t) * stats.norm.isf(p / 2))
    z, p = f_to_z_p(t**2 + 0.001, 3, 40)
    np.testing.assert_allclose(p, stats.f.sf(t**2 + 0.001, 3, 40))
    np.testing.assert_allclose(stats.norm.sf(z), p)


def log_tail(distribution, start):
    top = distribution.logpdf(start)
    area = integrate.quad(lambda u: np.exp(distribution.logpdf(start * (1 + u)) - top), 0, 1, points=[0.01])
    return top + np.log(start * area[0])


@pytest.mark.parametrize(("t", "df"), [(60, 1000), (1e6, 300), (45, 1e5)])
def test_far_tails_equal_the_integral_of_the_density(t, df):
    assert special.log_ndtr(t_to_z_p(-t, df)[0]) == pytest.approx(log_tail(stats.t(df), t), rel=1e-8)
    z = f_to_z_p(t**2, 4, df)[0]
    assert special.log_ndtr(-z) == pytest.approx(log_tail(stats.f(4, df), t**2), rel=1e-8)


def test_undefined_is_nan_and_zero_f_is_finite():
    assert np.isnan(t_to_z_p([1, np.nan, 1], [0, 5, np.nan])).all()
    assert np.isfinite(f_to_z_p(0, 2, 10)).all()
