import pytest

from edgewise.errors import UsageError
from edgewise.settings.declaring.formula import parse_formula
from edgewise.settings.group import Group


def test_an_interaction_brings_its_main_effects_once():
    formula = parse_formula("~ 1 + DX*age + C( site ) + Age:dx")
    assert formula.terms == (("DX",), ("age",), ("site",), ("DX", "age"))
    assert formula.categorical == {"site"}


def test_an_interaction_is_not_taken_for_a_written_contrast():
    group = Group(contrast=("dx:age", "dx: C(site)", "dx:mean-fd", "big = dx: (a+b)/2-c", "site: 3 - 1"))
    assert group.tested == (("dx", "age"), ("dx", "site"), ("dx", "mean-fd"))
    assert group.written == (("dx", "big =(a+b)/2-c"), ("site", "3 - 1"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"group_model": "dx + print('x')"}, r"cannot read \"print"),
        ({"group_model": "dx + I(age**2)"}, "add a column"),
        ({"group_model": "dx +"}, "cannot read"),
        ({"group_model": "dx - 1"}, "always has an intercept"),
        ({"group_model": "age", "contrast": ("dx",)}, "--contrast dx is not a term"),
        ({"reference_level": ("dx=a",)}, "not in the model"),
        ({"paired": ("ses-a", "task-b")}, "two labels of one entity"),
        ({"paired": ("ses-a",)}, "two labels of one entity"),
        ({"group_model": "age", "contrast": ("dx: a - b",)}, "--contrast dx is not a term"),
        ({"cluster": "family", "group_variance": "pooled"}, "--cluster needs --group-variance robust"),
        ({"joint_correction": True, "n_perm": 0}, "--n-perm is 0"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(UsageError, match=message):
        Group(**options)
