"""Every public function says what it takes and returns, and has an example that runs."""

import doctest
import inspect

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpydoc.validate import validate

import edgewise

FUNCTIONS = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (edgewise, edgewise.plotting)
    for name in module.__all__
    if inspect.isfunction(getattr(module, name))
}
# A summary on the first line, and See Also or an extended summary only where they help.
STYLE = {"GL01", "ES01", "SA01", "SA04"}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_docstring_is_whole(name):
    assert [message for code, message in validate(name)["errors"] if code not in STYLE] == []


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function = FUNCTIONS[name]
    names = {"np": np, "edgewise": edgewise, function.__name__: function}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(function), names, name, None, 0)
    assert example.examples
    assert doctest.DocTestRunner().run(example).failed == 0
    plt.close("all")


def test_every_test_has_the_same_default_seed():
    seeds = {name: inspect.signature(one).parameters.get("rng") for name, one in FUNCTIONS.items()}
    unseeded = {name for name, seed in seeds.items() if seed and seed.default != 0}
    # With a fixed seed, a loop over these would repeat one draw.
    assert unseeded == {"edgewise.phase_randomise", "edgewise.simulate_ar", "edgewise.simulate_series"}
