"""Find the label file of an atlas image, by the customs of BIDS, FSL, MRIcron, SPM and FreeSurfer."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from edgewise.errors import BadDataError
from edgewise.io.atlases.file_names import SAMPLING, entities, stem
from edgewise.io.atlases.names import freesurfer

_SAMPLING_END = re.compile(
    r"(?i)[_-]((fsl)?mni[a-z0-9]*|\d+(\.\d+)?mm|(res|space|den)-[a-z0-9+]+|2009cAsym|"
    r"FreeSurferConformed1mm(_LiberalMask)?)$"
)
_TABLES = (".tsv", ".txt", ".csv")
# What follows the image's name in the label files that atlases come with, in lower case.
_SHIPPED = (
    *(".nii.txt", ".nii.gz.txt", ".xml", ".xlsx", ".ctab", ".ctbl", ".label", ".lut"),
    *(
        f"{mark}{word}{extension}"
        for word in ("label", "labels", "lut", "colorlut", "names", "info")
        for mark in "_-."
        for extension in (*_TABLES, ".xlsx", ".xml")
    ),
)
_FSL_IMAGE = re.compile(rb"(?i)<(?:summary)?imagefile>\s*([^<]+?)\s*</")
_FSL_VERSION = re.compile(r"(?<=-thr)\d+|(?<=-)[\d.]+(?=mm)")


def table_of(image: Path) -> Path | None:
    """The file that names the image's regions, or None."""
    found = (
        next((path for path in _same_name(image) if os.path.lexists(path) and not path.is_dir()), None)
        or _inherited_table(image)
        or _shipped(image)
        or _fsl_description(image)
    )
    return found or freesurfer.colour_table(image)


def _stems(image: Path) -> Iterator[str]:
    """The image's name, and then the same without each template or resolution at its end."""
    name, shortened = stem(image), 1
    while shortened:
        yield name
        name, shortened = _SAMPLING_END.subn("", name)


def _same_name(image: Path) -> Iterator[Path]:
    return (image.with_name(name + extension) for name in _stems(image) for extension in _TABLES)


def _shipped(image: Path) -> Path | None:
    beside = {path.name.lower(): path for path in sorted(image.parent.glob("*")) if not path.is_dir()}
    wanted = (name.lower() + ending for name in _stems(image) for ending in (*_TABLES, *_SHIPPED))
    return next((beside[name] for name in wanted if name in beside and not _is_palette(beside[name])), None)


def _is_palette(path: Path) -> bool:
    """MRIcron's .lut is 256 colours, and FSLeyes' is a table."""
    return path.suffix.lower() == ".lut" and path.is_file() and path.stat().st_size == 3 * 256


def _fsl_description(image: Path) -> Path | None:
    """The XML file, here or a folder up, that lists this image at any threshold and resolution."""
    folder, wanted = image.absolute().parent, _FSL_VERSION.sub("", stem(image))
    for path in (*sorted(folder.glob("*.xml")), *sorted(folder.parent.glob("*.xml"))):
        with suppress(OSError), path.open("rb") as stream:
            listed = (Path(os.fsdecode(name)) for name in _FSL_IMAGE.findall(stream.read(2**16)))
            if any(_FSL_VERSION.sub("", stem(name)) == wanted for name in listed):
                return path
    return None


def _inherited_table(image: Path) -> Path | None:
    own, suffix = entities(image), stem(image).rpartition("_")[2]
    fits: dict[Path, tuple[int, int]] = {}
    for folder in _folders_to_root(image) if own else ():
        for table in sorted(folder.glob("*_*.tsv")):
            theirs = entities(table)
            defining = [key for key in theirs if key not in SAMPLING]
            # A table of no atlas or kind in particular lists the tissues.
            particular = "atlas" in theirs if "atlas" in own else {"desc", "seg"} & set(theirs)
            if (
                particular
                and stem(table).endswith(f"_{suffix}")
                and all(own.get(k) == theirs[k] for k in defining)
            ):
                agreement = sum(1 if own.get(key) == theirs[key] else -1 for key in SAMPLING & set(theirs))
                fits[table] = (len(defining), agreement)
    best = [table for table, fit in fits.items() if fit == max(fits.values())]
    if len({table.read_bytes() for table in best if table.is_file()}) > 1:
        raise BadDataError(
            f"Both {best[0]} and {best[1]} may be the table of {image}. Copy the right one to "
            f"{stem(image)}.tsv."
        )
    return best[0] if best else None


def _folders_to_root(image: Path) -> list[Path]:
    """The image's folder and, within a BIDS dataset, those above it."""
    folders = list(image.absolute().parents)[:4]
    roots = [at for at, folder in enumerate(folders) if (folder / "dataset_description.json").is_file()]
    roots += [at + 1 for at, folder in enumerate(folders) if folder.name.startswith("sub-")]
    return folders[: roots[0] + 1 if roots else 1]
