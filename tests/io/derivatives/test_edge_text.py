import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import squareform

from edgewise.errors import BadDataError
from edgewise.io.derivatives.edge_text import quick_edges
from edgewise.io.derivatives.readers import read_edges, read_matrix
from edgewise.io.derivatives.writers import matrix_text, write_matrix

SIZES = st.floats(1e-13, 1e20)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.lists(SIZES | SIZES.map(lambda x: -x) | st.sampled_from([0.0, np.nan]), min_size=6, max_size=6))
def test_it_gives_what_float_gives(values):
    rows = matrix_text(squareform(np.array(values)), list("abcd")).partition("\n")[2]
    np.testing.assert_array_equal(quick_edges(rows.encode(), 4), [float(f"{value:.9g}") for value in values])


@pytest.mark.parametrize(("value", "name"), [(1e-300, "b"), (np.inf, "b"), (0.5, 'b\t"\n1')])
def test_what_is_unusual_is_read_all_the_same(tmp_path, value, name):
    write_matrix(path := tmp_path / "m.tsv", squareform([1, 2, value]), ["a", name, "c"])
    edges, names = read_edges(path)
    assert (edges.tolist(), names) == ([1, 2, value], read_matrix(path)[1])


def test_a_file_that_is_cut_anywhere_is_damaged(tmp_path):
    text, path = matrix_text(squareform([1e-5, np.nan, -3.5]), list("abc")), tmp_path / "m.tsv"
    for end in range(len(text) - 1):
        for ending in ("", "\n"):
            path.write_text(text[:end] + ending)
            if text[:end] != text.rstrip("0\n"):
                with pytest.raises(BadDataError, match="damaged"):
                    read_edges(path)
