import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from edgewise.errors import BadDataError
from edgewise.io.atlases.lookup import load_atlas
from edgewise.stats.regions import region_means
from tests.images import SHAPE, extract, noise, save, slabs

ICA = np.random.default_rng(2).normal(size=(*SHAPE, 3)).astype(np.float32)


@pytest.mark.parametrize("maps", [ICA, np.clip(ICA, 0, 1)], ids=["ica", "probabilities"])
def test_series_agree_with_nilearns_maps_masker(tmp_path, maps):
    from nilearn.maskers import NiftiMapsMasker

    bold = save(tmp_path / "bold.nii", noise())
    mask = save(tmp_path / "mask.nii", slabs((1, 1, 1, 1)))
    expected = NiftiMapsMasker(save(tmp_path / "a.nii", maps), mask_img=mask, standardize=None).fit_transform(
        bold
    )
    atlas = load_atlas(str(save(tmp_path / "maps.nii.gz", maps, reoriented=True)))
    series, parcellation = extract(atlas, bold, mask)
    assert_allclose(series, expected, rtol=1e-4)
    assert_allclose(parcellation.coverage, abs(maps[:4]).sum((0, 1, 2)) / abs(maps).sum((0, 1, 2)), rtol=1e-5)
    assert len(pickle.dumps(atlas)) < 2000


def test_degrees_of_freedom_are_averaged_by_the_size_of_the_weights(tmp_path):
    _, parcellation = extract(
        load_atlas(str(save(tmp_path / "ica.nii", ICA))), save(tmp_path / "bold.nii", noise())
    )
    df = np.random.default_rng(0).uniform(10, 50, SHAPE)
    expected = [np.average(df, weights=abs(ICA[..., row]).astype(float)) for row in range(3)]
    assert_allclose(region_means(df.ravel(order="F")[None], parcellation.shares), [expected])


def test_binary_maps_give_plain_means_and_bad_maps_nan(tmp_path):
    maps = np.stack([slabs() == 1, slabs() == 9, slabs() == 2, slabs() == 2], axis=-1).astype(np.float32)
    maps[5] = np.nan
    atlas = load_atlas(str(save(tmp_path / "maps.nii", maps)))
    series, parcellation = extract(atlas, save(tmp_path / "bold.nii", noise()))
    assert_allclose(series[:, 0], noise()[0].mean(axis=(0, 1), dtype=float))
    assert np.isnan(series[:, 1:]).all()
    assert "n/a: region2." in parcellation.notes[0]
    assert "combinations of one another, and are n/a: region3, region4." in parcellation.notes[1]
    assert_allclose(atlas.centroids[0], [-6, -2, 0])


@pytest.mark.parametrize(
    "table",
    [
        "Component,Difumo_names,Yeo_networks7\n1,A,Vis\n2,B,No network found\n3,C,Vis\n",
        "index,name,network\n2,C,Vis\n0,A,Vis\n1,B,\n",
        "index,name,network\n0,Background,\n1,A,Vis\n2,B,\n3,C,Vis\n",
    ],
)
def test_a_table_names_the_maps_in_the_order_of_its_ids(tmp_path, table):
    (tmp_path / "maps.csv").write_text(table)
    atlas = load_atlas(str(save(tmp_path / "maps.nii", ICA)))
    assert (atlas.names, atlas.networks) == (("A", "B", "C"), ("Vis", "unassigned", "Vis"))


def test_a_table_of_another_length_is_refused(tmp_path):
    (tmp_path / "maps.txt").write_text("A\nB\n")
    with pytest.raises(BadDataError, match=r"lists 2 regions, but .*maps\.nii has 3 maps"):
        load_atlas(str(save(tmp_path / "maps.nii", ICA)))


def test_a_stack_of_label_images_is_no_set_of_maps(tmp_path):
    scales = np.stack([slabs((1, 1, 1, 1)), slabs((1, 1, 2, 2)), slabs((1, 2, 3, 4))], axis=-1)
    apart = np.stack([slabs((1, 2)), slabs((0, 0, 3, 4))], axis=-1)
    for name, stack in (
        ("scales.nii", scales),
        ("float.nii", scales.astype(np.float32)),
        ("a_dseg.nii", apart),
    ):
        with pytest.raises(BadDataError, match="stack of label images"):
            load_atlas(str(save(tmp_path / name, stack)))
    assert "whole numbers" in load_atlas(str(save(tmp_path / "apart.nii", apart))).notes[0]


def test_percentages_are_maps(tmp_path):
    percent = np.stack([slabs((90, 60, 10)), slabs((10, 40, 90))], axis=-1)
    assert load_atlas(str(save(tmp_path / "a.nii", percent))).kind == "maps"
    assert load_atlas(str(save(tmp_path / "HO-cort-prob-2mm.nii", percent // 2))).notes == ()
