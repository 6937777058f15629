"""The installed templateflow's own tables, with made-up images in place of its downloads."""

import csv
import io
import zipfile

import numpy as np
import pytest

from edgewise.io.atlases.lookup import load_atlas
from edgewise.io.atlases.names import freesurfer, templateflow
from tests.images import save

FSL, MNI = "MNI152NLin6Asym", "MNI152NLin2009cAsym"


@pytest.fixture
def cached(tmp_path, monkeypatch):
    monkeypatch.setenv("TEMPLATEFLOW_HOME", str(tmp_path / "tf"))

    def cached(name, count, space=MNI, home="tf"):
        with zipfile.ZipFile(templateflow.skeleton()) as archive:
            tables = [
                file for file in archive.namelist() if name.split("_")[0] in file and file.endswith("tsv")
            ]
            archive.extractall(tmp_path / home, [file for file in tables if f"tpl-{space}/" in file])
        labels = np.arange(1, count + 1, dtype=np.int16).reshape(-1, 1, 1)
        return save(tmp_path / home / f"tpl-{space}/tpl-{space}_res-02_atlas-{name}_dseg.nii.gz", labels)

    return cached


def test_schaefers_current_names_replace_the_withdrawn(cached):
    cached("Schaefer2018_desc-400Parcels17Networks", 400)
    atlas = load_atlas("Schaefer400x17", space=MNI)
    assert atlas.names[64] == "17Networks_LH_DorsAttnA_ParOcc_2"  # in the authors' table
    assert len(set(atlas.networks)) == 17 and "current ones are used" in atlas.notes[0]


@pytest.mark.parametrize("size", [100, 400])
@pytest.mark.parametrize("networks", [7, 17])
def test_they_are_the_authors(cached, real_data, size, networks):
    cached(f"Schaefer2018_desc-{size}Parcels{networks}Networks", size)
    table = real_data / f"atlases/schaefer_FSLMNI152/Schaefer2018_{size}Parcels_{networks}Networks_order.txt"
    expected = tuple(line.split()[1] for line in table.read_text().splitlines())
    assert load_atlas(f"Schaefer{size}{'x17' * (networks == 17)}", space=MNI).names == expected


def test_a_parcellation_that_was_renumbered_keeps_its_names_with_a_note(cached):
    cached("Schaefer2018_desc-500Parcels17Networks", 500)
    atlas = load_atlas("Schaefer500x17", space=MNI)
    assert "Limbic" in atlas.networks and "some are misnamed" in atlas.notes[0]


@pytest.mark.parametrize("version", ["desc-100Parcels7Networks", "seg-7n_scale-100", "scale-100_seg-7"])
def test_a_users_dataset_wins(cached, tmp_path, version):
    cached("Schaefer2018_desc-100Parcels7Networks", 100)
    own = cached(f"Schaefer2018_{version}", 100, home="mine")
    assert load_atlas("Schaefer100", [str(tmp_path / "mine")], space=MNI).sources[0] == own


def test_a_users_copy_is_not_renamed_and_one_that_is_passed_over_is_named(cached, tmp_path):
    cached("Schaefer2018_desc-100Parcels7Networks", 100)
    atlas = load_atlas(str(cached("Schaefer2018_desc-200Parcels7Networks", 200, home="mine")))
    assert any("Default_PCC" in name for name in atlas.names) and "2019" in atlas.notes[0]
    assert (
        "not taken from --datasets"
        in load_atlas("Schaefer100", [str(tmp_path / "mine")], space=MNI).notes[-1]
    )


@pytest.mark.parametrize("space", [FSL, MNI])
@pytest.mark.parametrize(
    ("name", "count", "known"),
    [
        ("HOCPAL", 96, {1: "Left Frontal Pole", 14: "Right Precentral Gyrus", 96: "Right Occipital Pole"}),
        ("HOCPA", 48, {1: "Frontal Pole", 48: "Occipital Pole"}),
        ("HOSPA", 21, {4: "Left Thalamus", 21: "Right Accumbens"}),
    ],
)
def test_harvard_oxford_has_all_its_names(cached, space, name, count, known):
    cached(f"{name}_desc-th25", count, space)
    atlas = load_atlas(f"{name}th25", space=space)
    assert atlas.ids == tuple(range(1, count + 1))
    assert {number: atlas.names[number - 1] for number in known} == known


def test_difumos_seven_networks_get_their_own_names(cached):
    folder = cached("DiFuMo_desc-64dimensions", 1).parent
    maps = np.eye(64, dtype=np.float32).reshape(4, 4, 4, 64)
    atlas = load_atlas(
        str(save(folder / f"tpl-{MNI}_res-02_atlas-DiFuMo_desc-64dimensions_probseg.nii.gz", maps))
    )
    assert set(atlas.networks) == {
        "Vis",
        "SomMot",
        "DorsAttn",
        "SalVentAttn",
        "Cont",
        "Default",
        "unassigned",
    }
    assert "Yeo_networks7" in atlas.notes[0]


def test_desikans_names_agree_with_templateflows(tmp_path):
    with zipfile.ZipFile(templateflow.skeleton()) as archive:
        text = archive.read("tpl-fsaverage/tpl-fsaverage_atlas-Desikan2006_dseg.tsv").decode()
    theirs = {
        int(row["fs_index"]): row["fs_name"] for row in csv.DictReader(io.StringIO(text), delimiter="\t")
    }
    ours = freesurfer.grey_matter(tmp_path / "aparc+aseg.nii", None, [1001]).by_id()
    assert len(ours.items() & theirs.items()) == 68
