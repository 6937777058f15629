import pytest

from edgewise.errors import BadDataError
from edgewise.io.tables.pairs import NameIndex, check_pairs, read_pairs


@pytest.fixture
def typed(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "pairs.tsv").write_bytes(text.encode(encoding))
        return tmp_path / "pairs.tsv"

    return write


@pytest.mark.parametrize(
    "text",
    [
        "Vis\tDefault\nNA\tLeft insula\n",
        "node1\tnode2\nVis\tDefault\nNA\tLeft insula\n",
        "My pairs\r\n\r\nRegion A;Region B\r\n Vis ;Default\r\n\r\nNA;Left insula\r\n",
        "why,target,source\nold,Default,Vis\nnew,Left insula,NA\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_layouts(typed, text, encoding):
    pairs = read_pairs(typed(text, encoding))
    assert [(pair.first, pair.second) for pair in pairs] == [("Vis", "Default"), ("NA", "Left insula")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a\tb\nc\tc\n", "line 2: a pair needs two different"),
        ("a\tb\nc\t\n", "line 2: a pair needs two different"),
        ("a\tb\tc\n", "has 3 columns"),
        ("node1\tnode2\n", "pairs.tsv"),
    ],
)
def test_refusals(typed, text, message):
    with pytest.raises(BadDataError, match=message):
        read_pairs(typed(text))


def test_case_is_ignored_only_where_that_leaves_no_doubt():
    index = NameIndex(["PCC", "pcc", "Vis"])
    assert [index.find(name) for name in ("pcc", "Pcc", "VIS")] == [1, None, 2]


def test_every_row_must_fit_an_atlas(typed):
    atlases = {"A": ["Vis", "Default"], "B": ["left", "right"]}
    check_pairs(typed("vis\tDefault\nleft\tright\n"), atlases)
    with pytest.raises(BadDataError, match=r"line 2: 'Defualt' is no region.*mean 'Default'"):
        check_pairs(typed("left\tright\nVis\tDefualt\n"), atlases)
    with pytest.raises(BadDataError, match="different atlases"):
        check_pairs(typed("Vis\tleft\n"), atlases)
