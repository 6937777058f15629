import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from edgewise.io.derivatives.packed.digits import restored, shortened


def as_read(values):
    return np.array([float(f"{value:.9g}") for value in values])


def test_every_magnitude_comes_back_as_its_text_reads():
    rng, powers = np.random.default_rng(0), 10.0 ** np.arange(-323, 308)
    # Nine digits are densest just below a power of ten.
    scales = (1, 0.999999999, 1.00000001, *rng.uniform(-10, 10, 30))
    values = as_read([*np.outer(powers, scales).ravel(), 0.0, -0.0, np.inf, -np.inf, np.nan, 5e-324])
    short = shortened(values)
    assert restored(short).tobytes() == values.tobytes()
    np.testing.assert_allclose(short, values, rtol=2.0**-32)
    assert not (short[abs(short) > 1e-307].view(np.uint64) % 2**21).any()


@given(st.lists(st.floats(-1e308, 1e308), max_size=50))
def test_any_number_comes_back(numbers):
    values = as_read(numbers)
    assert restored(shortened(values)).tobytes() == values.tobytes()
