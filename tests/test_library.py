"""The public names, which every later release must keep."""

import dataclasses
import inspect
import subprocess
import sys

import numpy as np
import pytest

import edgewise


def test_the_library_loads_no_nipype_nilearn_or_matplotlib():
    code = (
        "import sys, edgewise; [getattr(edgewise, name) for name in edgewise.__all__];"
        "print({'nipype', 'nilearn', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize("name", sorted(set(edgewise.__all__) - {"__version__"}))
def test_each_public_name_is_documented_and_each_result_frozen(name):
    value = getattr(edgewise, name)
    assert inspect.getdoc(value)
    assert not dataclasses.is_dataclass(value) or value.__dataclass_params__.frozen


def test_the_four_main_calls_keep_their_arguments_and_fields():
    x = np.random.default_rng(0).normal(size=(120, 4))
    test = edgewise.correlation_test(x, method="calibrated")
    assert {getattr(test, name).shape for name in ("r", "fisher_z", "variance", "edf", "z", "p")} == {(4, 4)}
    assert edgewise.adjust_p(test.p, "fdrby").shape == (4, 4)
    despiked = edgewise.despike(x)
    assert (despiked.signal.shape, despiked.df.shape, despiked.spike_percentage.shape) == (
        (120, 4),
        (4, 4),
        (120,),
    )
    dynamic = edgewise.dynamic_connectivity(x, window=30, method="sieve", n_boot=50, rng=None)
    assert (dynamic.pairs.shape, dynamic.time.shape, dynamic.p_static.shape) == ((6, 2), (91,), (6,))
    assert dynamic.r.shape == dynamic.lower.shape == dynamic.upper.shape == (91, 6)
