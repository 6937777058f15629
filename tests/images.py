"""Small NIfTI and CIFTI files for tests."""

import nibabel as nib
import numpy as np
from nibabel.cifti2 import LabelAxis, SeriesAxis

from edgewise.io.images.bold import read_bold, read_header
from edgewise.io.images.grids import VolumeGrid
from edgewise.io.inputs.run import Run
from edgewise.stats.regions import region_means

SHAPE = (6, 7, 5)
AFFINE = nib.affines.from_matvec(2 * np.eye(3), [-6, -8, -4])
WHOLE_GRID = VolumeGrid.from_mask(np.ones(SHAPE), AFFINE)
OTHER_AXES = np.array([[2, -1], [0, 1], [1, -1]])


def noise(n_frames=12, shape=SHAPE):
    return np.random.default_rng(0).normal(1000, 20, (*shape, n_frames)).astype(np.float32)


def save(path, data, affine=AFFINE, *, reoriented=False):
    path.parent.mkdir(parents=True, exist_ok=True)
    image = nib.Nifti1Image(data, affine, dtype=data.dtype)
    (image.as_reoriented(OTHER_AXES) if reoriented else image).to_filename(path)
    return path


def slabs(ids=(1, 2, 3), dtype=np.int16):
    """Labels in the first slices along x, one each."""
    labels = np.zeros(SHAPE, dtype)
    labels[: len(ids)] = np.reshape(ids, (-1, 1, 1))
    return labels


def save_cifti(path, data, rows, axis):
    path.parent.mkdir(parents=True, exist_ok=True)
    nib.Cifti2Image(np.asarray(data, dtype=np.float32), (rows, axis)).to_filename(path)
    return path


def save_dtseries(path, data, axis, tr=2.0):
    return save_cifti(path, data, SeriesAxis(0, tr, len(data)), axis)


def save_dlabel(path, labels, axis, names):
    table = {key: (name, (0, 0, 0, 1)) for key, name in names.items()}
    return save_cifti(path, [labels], LabelAxis(["labels"], [table]), axis)


def save_gifti(path, rows, names=None, **meta):
    """Frames or, with `names`, a map of labels."""
    table = nib.gifti.GiftiLabelTable()
    for key, name in (names or {}).items():
        table.labels.append(nib.gifti.GiftiLabel(key))
        table.labels[-1].label = name
    dtype = np.float32 if names is None else np.int32
    arrays = [nib.gifti.GiftiDataArray(np.asarray(row, dtype), meta=meta) for row in rows]
    nib.GiftiImage(darrays=arrays, labeltable=table).to_filename(path)
    return path


def save_annot(path, labels, names):
    colours = np.array([[9, 200 - at, at, 0] for at in range(len(names))])
    nib.freesurfer.write_annot(path, labels, colours, list(names))
    return path


def read(bold, mask=None, kept=None):
    kept = np.ones(read_header(bold).n_frames, dtype=bool) if kept is None else kept
    return read_bold(Run(bold.parent, bold, (), mask), kept)


def extract(atlas, bold, mask=None):
    """The atlas's series from a file, and its parcellation."""
    values, grid = read(bold, mask)
    parcellation = atlas.on_grid(grid)
    return region_means(values, parcellation.weights), parcellation
