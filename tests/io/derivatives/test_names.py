import ast
import re
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

import edgewise
from edgewise.io.derivatives import names
from edgewise.io.derivatives.names import ANY, ANY_NUMBER, labels_in, of_atlas, relmat, scale_desc

LABELS = st.text("abAB01+", min_size=1, max_size=6)


@given(LABELS, LABELS, LABELS)
def test_a_built_name_parses_back(atlas, stat, condition):
    name = names.named("sub-01_res-2.5", of_atlas(atlas, relmat(stat, "x", condition=condition)))
    assert name == f"sub-01_res-2.5_atlas-{atlas}_condition-{condition}_stat-{stat}_desc-x_relmat.tsv"
    parts = names.parse(name)
    assert (str(parts), parts.entities["atlas"], parts.suffix) == (name, atlas, "relmat")
    assert names.sidecar_of(name) == name.removesuffix("tsv") + "json"
    tails = names.tails_of("sub-01_res-2.5", [name, "sub-01_res-2.55_design.tsv"])
    assert labels_in(tails, of_atlas(atlas, relmat(stat, "x", condition=ANY))) == [condition]


def test_a_search_fits_whole_names_only():
    tails = [relmat("p", desc) for desc in ("scale1q47", "scale2gq47", "q47")]
    tails += [relmat("p", "xdf", condition="a"), "stat-p_desc-roy_relmat.json"]
    assert labels_in(tails, relmat("p", ANY)) == ["q47", "scale1q47", "scale2gq47"]
    assert labels_in(tails, relmat("p", scale_desc(ANY_NUMBER, "q47"))) == ["1"]
    assert labels_in(["seed-a_stat-z_boldmap.dscalar.nii"], names.boldmap("z", seed=ANY)) == ["a"]


def test_no_other_module_spells_an_output():
    spelt = re.compile(r"\S*((stat|desc|seed|threshold)-|_(relmat|boldmap|statmap|qc|dseg)\b)\S*")
    root = Path(edgewise.__file__).parent
    layers = ("cli", "runner", "workflows", "interfaces", "reports", "planning")
    found = [
        (path.name, node.value)
        for layer in layers
        for path in (root / layer).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and spelt.fullmatch(node.value)
        if not node.value.startswith(("--", "_desc-preproc", "_desc-brain_mask"))  # flags, and inputs
    ]
    assert found == []
