import pandas as pd
import pytest

from edgewise.errors import BadDataError
from edgewise.io.tables.ids import match_ids

KNOWN = ["01", "12", "15", "002S4000", "ADNI011S0021", "NDARINV00X2TBWJ", "CTL02", "HC03"]


def matched(ids, known, prefix="sub"):
    table = pd.DataFrame({"id": ids})
    table.attrs["path"] = "t.tsv"
    return match_ids(table, "id", known, prefix)


@pytest.mark.parametrize(
    ("typed", "label"),
    [
        *((typed, "01") for typed in ("sub01", "Subject 1", "SUB_001", "sub–01", "1.0", "'01")),
        ("002_S_4000", "002S4000"),
        ("011_S_0021", "ADNI011S0021"),
        ("NDAR_INV00X2TBWJ", "NDARINV00X2TBWJ"),
        ("INV00X2TBWJ", "NDARINV00X2TBWJ"),
        ("ctl-2", "CTL02"),
        *((typed, None) for typed in ("01-2", "1.5", "-1", "P01", "C03", "2", "sub", "?")),
    ],
)
def test_an_id_finds_its_one_subject(typed, label):
    assert matched([typed], KNOWN) == [label]


def test_sessions():
    assert matched(["ses1", "Session 2", "follow_up"], ["01", "02", "followup"], "ses") == [
        "01",
        "02",
        "followup",
    ]


def test_an_id_that_fits_two_subjects_is_refused():
    with pytest.raises(BadDataError, match="sub-001 or sub-01"):
        matched(["sub01"], ["01", "001"])
    with pytest.raises(BadDataError, match="both '11_1' and '1_11'"):
        matched(["1_11", "11_1"], ["111"])
