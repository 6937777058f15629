"""Files of any kind come back from a pack, and the layout is the one that docs/hdf5.md gives."""

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import squareform

from edgewise import read_matrix
from edgewise.errors import BadDataError, MissingInputError, UsageError
from edgewise.io.derivatives.packed.lookup import extract
from edgewise.io.derivatives.packed.packing import write_pack
from edgewise.io.derivatives.readers import read_edges, read_output_table
from edgewise.io.derivatives.writers import matrix_text, table_text

P, SERIES = "atlas-A_stat-p_relmat.tsv", "atlas-A_stat-mean_timeseries.tsv"
NAMES = ["=SUM(A1)", "Île\t1", '"quoted"', "n/a", "01", *(f"r{at}" for at in range(195))]
VALUES = squareform(10.0 ** np.random.default_rng(0).uniform(-320, 0, 19_900))
VALUES[np.diag_indices(200)] = VALUES[7] = VALUES[:, 7] = np.nan


@pytest.fixture
def packed(tmp_path):
    """Packs files with these contents, which stay in plain/. Returns the path of a name, in packed/."""

    def pack(contents):
        (tmp_path / "plain").mkdir(exist_ok=True)
        files = {f"sub-01_{tail}": tmp_path / f"plain/sub-01_{tail}" for tail in contents}
        for path, content in zip(files.values(), contents.values(), strict=True):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        write_pack(tmp_path / "packed/sub-01_outputs.h5", files, [])
        return lambda tail, folder="packed": tmp_path / folder / f"sub-01_{tail}"

    return pack


def test_a_matrix_reads_the_same_whole_in_blocks_and_without_edgewise(packed):
    path = packed({P: matrix_text(VALUES, NAMES)})
    plain, names = read_matrix(path(P, "plain"))
    for values, found in (read_matrix(path(P)), read_matrix(path("outputs.h5"), P)):
        assert (values.tobytes(), found) == (plain.tobytes(), names)
    upper = plain[np.triu_indices(200, 1)]
    for folder in ("plain", "packed"):
        for block in (slice(None), slice(16_000, 17_000), slice(19_000, 30_000)):
            np.testing.assert_array_equal(read_edges(path(P, folder), block)[0], upper[block])

    with h5py.File(path("outputs.h5")) as file:
        assert set(file[P]) == {"upper", "diagonal", "nodes"}
        assert list(file[P]["nodes"].asstr()) == NAMES
        np.testing.assert_allclose(file[P]["upper"], upper, rtol=3e-10)
    assert path("outputs.h5").stat().st_size < path(P, "plain").stat().st_size / 3


def test_a_table_of_numbers_is_an_array(packed):
    path = packed({SERIES: table_text(pd.DataFrame(VALUES[:9], columns=NAMES))})
    pd.testing.assert_frame_equal(*(read_output_table(path(SERIES, one)) for one in ("plain", "packed")))
    with h5py.File(path("outputs.h5")) as file:
        np.testing.assert_allclose(file[SERIES]["values"], VALUES[:9], rtol=1e-8)
        assert list(file[SERIES]["columns"].asstr()) == NAMES


def test_whatever_a_file_holds_it_comes_back(packed, tmp_path):
    small = matrix_text(np.eye(2), ["a", "b"])
    contents = {
        "stat-directed_relmat.tsv": matrix_text(np.array([[np.inf, 0.0], [-0.0, 2]]), ["a", "b"]),
        "stat-single_relmat.tsv": matrix_text(np.ones((1, 1)), ["a"]),
        "stat-resaved_relmat.tsv": "\ufeff" + small.replace("\n", "\r\n"),
        "stat-precise_relmat.tsv": small.replace("1", "0.12345678901234"),
        "stat-renamed_relmat.tsv": small.replace("\nb", "\nc"),
        "stat-cut_relmat.tsv": small[:-3],
        "desc-labels_qc.tsv": "Node\tn\n01\t12345678901\n",
        "desc-ragged_qc.tsv": "a\tb\n1\n",
        "desc-header_qc.tsv": "a\tb\n",
        "desc-latin_qc.tsv": "Île\n1\n".encode("cp1252"),
        "desc-wide_qc.tsv": "a\n1\n".encode("utf-16-le"),
        "desc-spaces_qc.json": '{"a": "é"}  ',
        "empty.tsv": "",
        "desc-false_timeseries.h5": "no HDF5",
        "unknown.xyz": np.random.default_rng(0).bytes(2**20 + 5),
    }
    path = packed(contents)
    for tail in contents:
        extract(path(tail), tmp_path / "back")
        assert (tmp_path / "back").read_bytes() == path(tail, "plain").read_bytes(), tail
    assert read_matrix(path("stat-precise_relmat.tsv"))[0][0, 0] == 0.12345678901234
    with pytest.raises(BadDataError, match="cut short"):
        read_matrix(path("stat-cut_relmat.tsv"))


def test_mistakes_and_damage_are_explained(packed):
    path = packed({P: matrix_text(VALUES, NAMES)})
    pack = path("outputs.h5")
    with pytest.raises(UsageError, match=f"several matrices.*{P}"):
        read_matrix(pack)
    with pytest.raises(UsageError, match="Leave it out"):
        read_matrix(path(P), P)
    with pytest.raises(MissingInputError, match="has no atlas-B"):
        read_matrix(path(P.replace("-A", "-B")))

    whole = pack.read_bytes()
    middle = len(whole) // 2
    for broken in (b"", whole[:middle], whole[:middle] + bytes(8) + whole[middle + 8 :]):
        pack.write_bytes(broken)
        with pytest.raises(BadDataError, match=r"outputs\.h5 is damaged.*Delete it"):
            read_matrix(path(P))

    pack.write_bytes(whole)
    with h5py.File(pack, "r+") as file:
        file.attrs["EdgewiseFormatVersion"] = 99
    with pytest.raises(BadDataError, match="Upgrade"):
        read_matrix(path(P))
