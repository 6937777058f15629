"""Takes one of the images that were written for a scan."""

from collections.abc import Sequence

from edgewise.io.bids_files import GRID_KEYS, BidsFile, join_pairs
from edgewise.io.query import NATIVE

_USUAL_SPACES = ("MNI152NLin2009cAsym", "MNI152NLin6Asym")
_USUAL_RESOLUTIONS = ("2", None, NATIVE, "3")
_CIFTI_SPACES = ("fsLR", "fsaverage")


def is_surface(file: BidsFile) -> bool:
    """Whether the file is CIFTI, or a table made from CIFTI."""
    if file.name.endswith(".tsv"):
        return file.labels.get("space", "").startswith(_CIFTI_SPACES)
    return file.name.endswith(".dtseries.nii")


def is_standard(file: BidsFile, wanted_spaces: Sequence[str]) -> bool:
    """Whether the file may be used unasked: the built-in atlases fit only adult MNI spaces."""
    space = file.labels.get("space", NATIVE)
    return space in wanted_spaces or space.startswith("MNI152") or space == "MNI" or is_surface(file)


def grid_name(file: BidsFile) -> str:
    """The file's space as --space spells it."""
    labels = dict(file.pairs)
    modifiers = join_pairs(((key, labels[key]) for key in GRID_KEYS[1:] if key in labels), ":")
    return ":".join(filter(None, (labels.get("space", NATIVE), modifiers)))


def preferred(files: Sequence[BidsFile], wanted_spaces: Sequence[str]) -> BidsFile:
    """The first in a fixed order, so that jobs for different subjects choose alike."""

    def place(label: str | None, order: Sequence[str | None]) -> int:
        return order.index(label) if label in order else len(order)

    return min(
        files,
        key=lambda file: (
            "echo" in file.labels,
            is_surface(file),
            place(file.labels.get("space"), (*wanted_spaces, *_USUAL_SPACES)),
            place(file.labels.get("res"), _USUAL_RESOLUTIONS),
            file.labels.get("den") not in (None, "91k"),
            grid_name(file),
            file.name,
        ),
    )
