import numpy as np
import pytest

from edgewise.errors import BadDataError, MissingInputError
from edgewise.io.derivatives.readers import read_matrix
from edgewise.io.derivatives.writers import write_matrix


def test_a_matrix_comes_back_with_its_names_and_tiny_values(tmp_path):
    values = np.array([[np.nan, 1e-300, 2], [1e-300, np.inf, 3], [2, 3, np.nan]])
    names = ("n/a", 'a\t"b" #1', "01")
    write_matrix(tmp_path / "m.tsv", values, names)
    found, found_names = read_matrix(tmp_path / "m.tsv")
    np.testing.assert_array_equal(found, values)
    assert found_names == names


@pytest.mark.parametrize("cut", [0, 9, -2, -6])
def test_a_truncated_matrix_is_named(tmp_path, cut):
    path = tmp_path / "m.tsv"
    with pytest.raises(MissingInputError, match=r"m\.tsv"):
        read_matrix(path)
    path.write_text("Node\ta\tb\na\t1\t2\nb\t2\t1\n"[:cut])
    with pytest.raises(BadDataError, match=r"m\.tsv is damaged"):
        read_matrix(path)
