import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from edgewise.errors import BadDataError
from edgewise.io.atlases.lookup import load_atlas
from edgewise.io.images.grids import VolumeGrid
from tests.images import AFFINE, SHAPE, WHOLE_GRID, extract, noise, save, slabs


def labelled(tmp_path, table=None, labels=None, extension=".tsv", **options):
    if table is not None:
        (tmp_path / f"mine{extension}").write_text(table)
    return load_atlas(str(save(tmp_path / "mine.nii.gz", slabs() if labels is None else labels, **options)))


@pytest.mark.parametrize(
    "table",
    [
        "index\tname\tcolor\n1\tA\t#112233\n2\tB b\t#112234\n3\tNA\t#112235\n",
        "index\tname\n0\tBackground\n1\tA\n2\tB b\n3\tNA\n",
        "Label;Index\nA;1\nB b;2\nNA;3\n",
        "label,region\n1.0,A\n2.0,B b\n3.0,NA\n",
        "1\tA\n2\tB b\n3\tNA\n",
        "A,1\nB b,2\nNA,3\n",
        "#No. Label Name: R G B A\n\n0  Unknown 0 0 0 0\n1  A  1 2 3 0\n2  B b  1 2 3 0\n3  NA  1 2 3 0\n",
        '0 0 0 0 0 0 0 "Clear Label"\n1 255 0 0 1 1 1 "A"\n2 0 255 0 1 1 1 "B b"\n3 0 0 255 1 1 1 "NA"\n',
        "A\nB b\nNA\n",
        "name\nBackground\nA\nB b\nNA\n",
    ],
)
@pytest.mark.parametrize("extension", [".tsv", ".txt"])
def test_every_table_layout_reads_alike(tmp_path, table, extension):
    atlas = labelled(tmp_path, table, extension=extension)
    assert (atlas.ids, atlas.names, atlas.networks, atlas.notes) == ((1, 2, 3), ("A", "B b", "NA"), None, ())


def test_without_a_table_regions_are_named_by_id(tmp_path):
    atlas = labelled(tmp_path, labels=slabs((2001, 7, 40)))
    assert atlas.names == ("region7", "region40", "region2001")
    assert "no label table" in atlas.notes[0]


def test_repeated_and_reserved_names_become_unique(tmp_path):
    atlas = labelled(tmp_path, "1\tA\n2\tA\n3\tNode\n4\tB\n5\tA_1\n")
    assert atlas.names == ("A_1_1", "A_2", "Node_3", "B", "A_1_5")


def test_networks_come_from_their_column(tmp_path):
    atlas = labelled(tmp_path, "index\tlabel\tnetwork_label\n1\tA\tDefault\n2\tB\tn/a\n3\tC\tdefault\n")
    assert atlas.networks == ("Default", "unassigned", "Default")


def test_other_names_with_hemispheres_are_not_taken_for_networks(tmp_path):
    assert labelled(tmp_path, "1\tLH_Insula_1\n2\tRH_Insula_2\n3\tRH_Pole_1\n").networks is None


@pytest.mark.parametrize("reoriented", [False, True])
def test_the_table_sets_size_and_order_and_is_joined_by_id(tmp_path, reoriented):
    labels = slabs((10, 2.9999, 500, 77, np.nan), np.float32)
    table = "index\tname\n500\tfar\n8\tabsent\n3\tthree\n10\tten\n"
    atlas, data = labelled(tmp_path, table, labels, reoriented=reoriented), noise()
    series, parcellation = extract(atlas, save(tmp_path / "bold.nii", data))
    assert atlas.names == ("far", "absent", "three", "ten")
    assert_allclose(series[:, [0, 2, 3]], data[[2, 1, 0]].mean(axis=(1, 2), dtype=float).T)
    assert np.isnan(series[:, 1]).all()
    assert_array_equal(parcellation.coverage, [1, 0, 1, 1])
    assert_allclose(atlas.centroids, [[-2, -2, 0], [np.nan] * 3, [-4, -2, 0], [-6, -2, 0]], atol=1e-9)
    assert "left out: 77" in atlas.notes[0]
    assert "n/a: absent" in parcellation.notes[0]


def test_a_region_lost_in_resampling_keeps_its_place(tmp_path):
    coarse = VolumeGrid.from_mask(np.ones((3, 4, 3)), AFFINE @ np.diag([2, 2, 2, 1]))
    assert_array_equal(labelled(tmp_path).on_grid(coarse).coverage, [1, 0, 1])


def test_coverage_counts_masked_dead_and_cut_off_voxels(tmp_path):
    data, mask = noise()[:, :, :4], np.ones((6, 7, 4), np.uint8)
    mask[1, :2] = 0
    data[2, 0, 0], data[2, 0, 1, 3], data[2, 0, 2] = 0, np.nan, 5
    series, parcellation = extract(
        labelled(tmp_path), save(tmp_path / "bold.nii", data), save(tmp_path / "mask.nii", mask)
    )
    assert_allclose(parcellation.coverage, np.array([28, 20, 25]) / 35)
    assert_allclose(series[:, 1], data[1, 2:].mean(axis=(0, 1), dtype=float))
    assert_allclose(series[:, 2], data[2].reshape(28, -1)[3:].mean(axis=0, dtype=float))
    assert (parcellation.shares != parcellation.weights).nnz == 0


def test_an_atlas_beside_the_field_of_view_covers_nothing(tmp_path):
    atlas = labelled(tmp_path, affine=nib.affines.from_matvec(2 * np.eye(3), [100, 0, 0]))
    assert_array_equal(atlas.on_grid(WHOLE_GRID).coverage, [0, 0, 0])


@pytest.mark.parametrize(
    ("table", "labels", "message"),
    [
        ("0\tA\n1\tB\n2\tC\n", slabs(), "counts its regions from 0"),
        ("7\tA\n8\tB\n", slabs(), "lists none of the labels"),
        ("1\tA\n1\tB\n2\tC\n", slabs(), "2 rows with the id 1"),
        ("index\tname\n1\tA\n2.5\tB\n", slabs(), "line 3: the id 2.5"),
        ("1\tA\n2\tB\n3x\tC\n", slabs(), "line 3: '3x'"),
        ("A\nB\n", slabs(), "2 names without ids"),
        ("index\tname\n", slabs(), "none of the labels"),
        (None, slabs((1, 1.5, 2), np.float32), "not whole numbers"),
        (None, slabs((1, np.inf), np.float32), "not whole numbers"),
        (None, np.zeros(SHAPE, np.int16), "has no region"),
        (
            None,
            np.arange(1, 8001, dtype=np.int32).reshape(20, 20, 20),
            "8,000 regions, above the limit",
        ),
    ],
)
def test_what_would_mislabel_regions_is_refused(tmp_path, table, labels, message):
    with pytest.raises(BadDataError, match=message):
        labelled(tmp_path, table, labels)


def test_every_real_atlas_finds_its_table_and_networks(real_data):
    paths = sorted((real_data / "atlases").glob("*/*.nii*"))
    assert len(paths) == 12
    for path in paths:
        atlas = load_atlas(str(path), cifti="dlabel" in path.name)
        size = next((n for n in (100, 200, 400) if f"{n}Parcels" in path.name), 434)
        assert atlas.ids == tuple(range(1, size + 1))
        assert all("withdrew in 2019" in note for note in atlas.notes)
        assert bool(atlas.notes) == ("FSLMNI152" not in path.name)
        assert "Networks_LH_Vis" in atlas.names[0]
        assert atlas.networks[0] in ("Vis", "VisCent")
        assert atlas.networks.count("unassigned") == size % 100
        assert (
            atlas.centroids is None or atlas.centroids[0, 0] < 0 < atlas.centroids[size - size % 100 - 1, 0]
        )


def test_a_real_atlas_at_1_mm_agrees_with_nilearn(real_data, tmp_path):
    from nilearn.maskers import NiftiLabelsMasker

    (path,) = (real_data / "atlases").glob("*/tpl-MNI152NLin2009cAsym_res-01*")
    affine = nib.affines.from_matvec(4 * np.eye(3), [-96.5, -132.5, -78.5])
    bold = save(tmp_path / "bold.nii", noise(5, (49, 58, 49)), affine)
    expected = NiftiLabelsMasker(path, standardize=None).fit_transform(bold)
    assert_allclose(extract(load_atlas(str(path)), bold)[0], expected, rtol=1e-6)
