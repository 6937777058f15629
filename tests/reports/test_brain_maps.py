import json
from xml.etree import ElementTree

import nibabel as nib
import numpy as np
import pytest
from nibabel.cifti2 import BrainModelAxis

from edgewise.io.derivatives.status import RunStatus
from edgewise.io.images.grids import SurfaceGrid
from edgewise.io.images.meshes import find_mesh
from edgewise.reports.backdrop import Backdrop
from edgewise.reports.brain_maps import thresholded_map
from tests.images import save
from tests.reports.pages import pixels

N = 10_242


def backdrop(folder, space, maps):
    """Of a run that holds these images, by their tails."""
    entities = {"sub": "01", "space": space}
    status = RunStatus(f"sub-01_space-{space}", entities, "done")
    status = RunStatus(status.source, entities, "done", files=[f"{status.source}_{tail}" for tail in maps])
    status.path(folder).parent.mkdir(parents=True)
    for tail, image in maps.items():
        image.to_filename(status.path(folder, tail))
    return Backdrop(status, folder)


def test_peaks_have_the_worlds_coordinates_and_their_clusters_volume(tmp_path):
    affine = nib.affines.from_matvec(np.diag([-2.0, 2, 2]), [20, -20, -20])
    values = np.zeros((20, 20, 20), np.float32)
    values[2:5, 2:5, 2:5], values[3, 4, 2], values[15, 15, 15] = 0.3, 0.6, -0.9
    df = nib.Nifti1Image(np.ones_like(values), affine)
    own = backdrop(tmp_path, "MNI152NLin6Asym", {"stat-df_boldmap.nii.gz": df})

    figure, peaks = thresholded_map(save(tmp_path / "r.nii.gz", values, affine), own, "Seed", "r", "", "")

    rows = [[getattr(cell, "text", cell) for cell in row] for row in peaks.rows]
    assert rows[0] == ["1", "14", "−12", "−16", "0.60", "216"]
    assert rows[-1] == ["2", "−10", "10", "10", "−0.90", "8"]
    assert "x = −10" in figure.drawing
    assert "MNI152 template" in figure.detail
    turned = nib.affines.from_matvec(nib.eulerangles.euler2mat(0.4, 0.3)) @ affine
    own = backdrop(
        tmp_path / "oblique", "T1w", {"stat-df_boldmap.nii.gz": nib.Nifti1Image(df.dataobj, turned)}
    )
    _, peaks = thresholded_map(save(tmp_path / "r.nii.gz", values, turned), own, "Seed", "r", "", "")
    place = nib.affines.apply_affine(turned, [3, 4, 2])
    assert [cell.value for cell in peaks.rows[0][1:]] == pytest.approx([*place, 0.6, 216], abs=1e-3)


@pytest.mark.parametrize("source", ["nilearn", "input", "TemplateFlow", None])
def test_a_surface_map_lies_on_a_mesh_that_is_at_hand(tmp_path, monkeypatch, source):
    monkeypatch.setenv("TEMPLATEFLOW_HOME", str(tmp_path / "cache"))
    vertices, triangles, _ = find_mesh("fsaverage", "left", N, [])
    arrays = ((vertices.astype("f4"), "pointset"), (triangles.astype("i4"), "triangle"))
    mesh = nib.GiftiImage(darrays=[nib.gifti.GiftiDataArray(*array) for array in arrays])
    paths = {
        "input": tmp_path / "in put/sub-01/anat/sub-01_hemi-L_space-fsLR_den-10k_midthickness.surf.gii",
        "TemplateFlow": tmp_path / "cache/tpl-fsLR/tpl-fsLR_den-10k_hemi-L_inflated.surf.gii",
    }
    for name, path in paths.items():
        path.parent.mkdir(parents=True)
        path.write_bytes(mesh.to_bytes() if name == source else b"")
    links = {"DatasetLinks": {"preprocessed": (tmp_path / "in put").as_uri()}}
    (tmp_path / "dataset_description.json").write_text(json.dumps(links))
    grid = SurfaceGrid(BrainModelAxis.from_surface(np.arange(N), N, "CortexLeft"), np.arange(N))
    front_and_top = (vertices[:, 1] > 30) & (vertices[:, 2] > 10)
    grid.to_image(0.5 * front_and_top).to_filename(path := tmp_path / "r.dscalar.nii")
    own = backdrop(tmp_path, "fsaverage" if source == "nilearn" else "fsLR", {})

    figure, _ = thresholded_map(path, own, "Seed", "r", "", "")

    assert ("no surface to draw on" in figure.detail) == (source is None)
    images = list(ElementTree.fromstring(figure.drawing).iter("image"))
    # The front is on the left from the side, and on the right from the midline.
    for layer, on_the_right in zip(images[1::2], (False, True), strict=bool(source)):
        shown = pixels(layer.get("href"))[..., 3]
        down, across = np.argwhere(shown).mean(axis=0) / shown.shape
        assert (down < 0.4, across > 0.5) == (True, on_the_right)
