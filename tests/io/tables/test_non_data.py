import pytest

from edgewise.errors import BadDataError
from edgewise.io.tables.events import read_events
from edgewise.io.tables.participants import read_participants
from edgewise.io.tables.reader import read_table

AGES = [59, 41, 38, 47, 36, 52]


@pytest.fixture
def modelled(tmp_path):
    def modelled(cells, **options):
        labels = [f"{at:02}" for at in range(len(cells))]
        rows = "".join(f"sub-{label}\t{cell}\n" for label, cell in zip(labels, cells, strict=True))
        (tmp_path / "p.tsv").write_text(f"participant_id\tv\n{rows}")
        table = read_participants(tmp_path / "p.tsv", labels)
        return table.covariate("v", list(table.cells("v", labels)), **options)

    return modelled


@pytest.mark.parametrize(
    "sign", ["?", "-", ".", "--", "—", "#NULL!", "#DIV/0!", "#WERT!", ".a", "Unknown", "n.d.", "999", "-99"]
)
def test_a_placeholder_is_no_group(modelled, caplog, sign):
    assert modelled([sign, "control", "patient", sign, "control"]).levels == ("control", "patient")
    assert caplog.text.count(f"line 2, 5, column 'v': {sign!r} is taken as missing") == 1


def test_a_placeholder_among_numbers_is_missing(modelled):
    assert modelled([".", *AGES]).values == tuple(AGES)


@pytest.mark.parametrize("levels", [("+", "-"), ("none", "ssri"), ("-1", "1")])
def test_real_levels_stay(modelled, caplog, levels):
    assert modelled(levels * 2).levels == levels
    assert not caplog.text


@pytest.mark.parametrize(
    "cells",
    [
        [999, *AGES],
        [-99, *AGES],
        [999.0, 888, *AGES],
        [9999] * 7 + AGES,
        [0, 1, 99],
        [1, 1, 999],
        [-999, 5e3],
    ],
)
def test_a_sure_code_is_refused(modelled, cells):
    with pytest.raises(BadDataError, match=r"column 'v': .* looks like a code"):
        modelled(cells)


@pytest.mark.parametrize("cells", [[99, *AGES], [-1, *AGES], [-9, 0, 12, 30], [9, 1, 2], [470, *AGES]])
def test_a_doubtful_value_is_used_with_a_warning(modelled, caplog, cells):
    assert modelled(cells).values == tuple(cells)
    assert f"line 2, column 'v': {cells[0]} looks like a code" in caplog.text


@pytest.mark.parametrize(
    "cells", [[99, 101, 120, 88], [999, 850, 1200], [-9, -4, 3, 8], [-1, 0, 1], [77, *AGES]]
)
def test_values_that_fit_their_column_pass_in_silence(modelled, caplog, cells):
    assert modelled(cells).values == tuple(cells)
    assert not caplog.text


@pytest.mark.parametrize(
    ("last", "kept"),
    [
        ("Total\t5\t9", 2),
        ("Mean:\t2.5\t4.5\nSD\t2.1\t0.7", 2),
        ("sum\t5\t9", 2),
        ("\t5\t9", 2),
        ("SuM\t1\t-14", 3),
        ("c\t5\t9", 3),
    ],
)
def test_totals_are_left_out_with_a_warning(tmp_path, caplog, last, kept):
    (tmp_path / "t.tsv").write_text(f"name\tx\ty\na\t1\t4\nb\t4\t5\n{last}\n")
    assert len(read_table(tmp_path / "t.tsv", expect=("name",))) == kept
    assert ("line 4" in caplog.text) == (kept == 2)


def test_a_summary_is_no_absent_subject(tmp_path):
    (tmp_path / "p.tsv").write_text("id\tage\tsex\n1\t20\tF\n2\t30\tM\nTotal\t50\t1 F\n")
    assert read_participants(tmp_path / "p.tsv", ["01"]).unmatched == ("2",)


def test_events_have_no_placeholder_for_a_condition_and_no_code_for_an_amplitude(tmp_path):
    path = tmp_path / "events.tsv"
    path.write_text("onset\tduration\ttrial_type\tmodulation\n0\t1\t+\t1\n5\t9\tgo\t2\n9\t1\t?\t999\n")
    events = read_events(path)
    assert list(events.conditions) == ["+", "go"]
    assert len(events.notes) == 1 and "left out" in events.notes[0]
    path.write_text(path.read_text().replace("?", "go"))
    with pytest.raises(BadDataError, match="line 4, column 'modulation': 999"):
        read_events(path)


@pytest.mark.parametrize(
    "cells", [[1, 2, 1, 2, -1], [101, 95, 120, 87, 133, 0], [*AGES, -100], [-40, 30, 12, -99], ["M", "F", 9]]
)
def test_a_doubtful_code_is_never_silent(modelled, caplog, cells):
    modelled(cells)
    assert f"line {len(cells) + 1}, column 'v'" in caplog.text


def test_a_count_of_the_rows_is_not_taken_for_the_subjects(tmp_path):
    (path := tmp_path / "p.tsv").write_text("ID\tscan\tage\n1\tsub-02\t30\n2\tsub-01\t40\n")
    with pytest.raises(BadDataError, match="'id' and 'scan' do not name the same subject"):
        read_participants(path, ["01", "02"])
    path.write_text("ID\ttwin\nsub-01\tsub-02\nNDAR_INV1\tsub-01\nsub-02\tsub-01\n")
    assert read_participants(path, ["01", "02", "INV1"]).labels == ("01", "INV1", "02")
