import pytest

from edgewise.errors import UsageError
from edgewise.settings.formula import parse_formula
from edgewise.settings.group import Group


def test_an_interaction_brings_its_main_effects_once():
    formula = parse_formula("~ 1 + DX*age + C( site ) + Age:dx")
    assert formula.terms == (("DX",), ("age",), ("site",), ("DX", "age"))
    assert formula.categorical == {"site"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"group_model": "dx + print('x')"}, r"cannot read \"print"),
        ({"group_model": "dx + I(age**2)"}, "add a column"),
        ({"group_model": "dx +"}, "cannot read"),
        ({"group_model": "dx - 1"}, "always has an intercept"),
        ({"group_model": "age", "contrast": ("dx",)}, "--contrast dx is not a term"),
        ({"reference_level": ("dx=a",)}, "not in the model"),
        ({"paired": ("ses-a", "task-b")}, "two sessions or two tasks"),
        ({"paired": ("ses-a",)}, "two sessions or two tasks"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(UsageError, match=message):
        Group(**options)
