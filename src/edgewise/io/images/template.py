"""The MNI152 brain that nilearn's package holds: ICBM 2009a, symmetric, without the skull."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import nibabel as nib
import numpy as np
from isal import igzip

from edgewise.errors import MissingInputError
from edgewise.stats.arrays import Floats


def nilearn_file(name: str) -> Path:
    """A data file of nilearn's, to be read directly: importing `nilearn.datasets` takes seconds."""
    package = find_spec("nilearn")
    path = Path(package.origin if package and package.origin else "nilearn").parent / "datasets/data" / name
    if not path.is_file():
        raise MissingInputError(f"This version of nilearn lacks {path}. Version 0.12 has it.")
    return path


def is_mni152(space: str | None) -> bool:
    """The versions of MNI152 differ by a few mm at most. Children's and single brains differ by more."""
    return (space or "").startswith("MNI152")


@cache
def mni152() -> tuple[Floats, Floats]:
    """The T1 image at 2 mm, zero outside the brain, and its affine."""
    path = nilearn_file("mni_icbm152_t1_tal_nlin_sym_09a_converted.nii.gz")
    image = nib.Nifti1Image.from_bytes(igzip.decompress(path.read_bytes()))
    values = np.pad(np.asarray(image.dataobj)[::2, ::2, ::2], 1).astype(np.float32)
    return values, image.affine @ nib.affines.from_matvec(2 * np.eye(3), [-2, -2, -2])
