import numpy as np
import pytest

from edgewise.errors import UsageError
from edgewise.settings.declaring.option import options_of
from edgewise.settings.inference import Methods
from edgewise.stats.edges.correlation import correlation_test
from edgewise.stats.simulate import simulate_ar


def test_each_xdf_option_changes_the_result():
    x = simulate_ar(200, [0.8, 0.8, -0.5], rng=0)
    choices = [
        Methods(),
        Methods(xdf_no_floor=True),
        Methods(xdf_regularisation="tukey", xdf_lags=5),
        Methods(xdf_regularisation="tukey", xdf_lags="2sqrt"),
        *(Methods(xdf_regularisation=name) for name in ("truncate", "tukey", "parzen", "none")),
    ]
    totals = {np.nansum(correlation_test(x, "xdf", **choice.options("xdf")).variance) for choice in choices}
    assert len(totals) == len(choices)


def test_lags_are_checked():
    parse = options_of(Methods)["xdf_lags"].parse
    assert (parse("12"), parse("2sqrt")) == (12, "2sqrt")
    with pytest.raises(ValueError, match="at least 1, 'sqrt'"):
        parse("0")
    with pytest.raises(UsageError, match="--xdf-regularisation"):
        Methods(xdf_lags=5)
