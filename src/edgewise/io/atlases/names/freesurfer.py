"""FreeSurfer's segmentations, whose lookup table lists every label that any of its tools writes."""

import os
import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from edgewise.io.atlases.file_names import stem
from edgewise.io.atlases.region_tables import LabelRows

_LOOKUP = "FreeSurferColorLUT.txt"
_SEGMENTATION = re.compile(r"(?i)(?<![a-z])(aparc|aseg|wmparc)|aparc\w*aseg")
_DESIKAN_FILE = re.compile(r"(?i)aparc([._-]?DKT(atlas)?\d*)?[+_-]?aseg|wmparc")
# Each structure's label on the left and on the right.
_SUBCORTEX = {
    "Cerebellum-Cortex": (8, 47),
    "Thalamus": (10, 49),
    "Caudate": (11, 50),
    "Putamen": (12, 51),
    "Pallidum": (13, 52),
    "Hippocampus": (17, 53),
    "Amygdala": (18, 54),
    "Accumbens-area": (26, 58),
    "VentralDC": (28, 60),
}
_WHOLE_CORTEX = {3: "Left-Cerebral-Cortex", 42: "Right-Cerebral-Cortex"}
# Desikan et al. (2006), from 1001 on the left and 2001 on the right.
_DESIKAN = """bankssts caudalanteriorcingulate caudalmiddlefrontal corpuscallosum cuneus entorhinal fusiform
inferiorparietal inferiortemporal isthmuscingulate lateraloccipital lateralorbitofrontal lingual
medialorbitofrontal middletemporal parahippocampal paracentral parsopercularis parsorbitalis parstriangularis
pericalcarine postcentral posteriorcingulate precentral precuneus rostralanteriorcingulate
rostralmiddlefrontal superiorfrontal superiorparietal superiortemporal supramarginal frontalpole temporalpole
transversetemporal insula"""
_DESIKAN_NAMES = {
    start + at: f"ctx-{side}-{name}"
    for start, side in ((1000, "lh"), (2000, "rh"))
    for at, name in enumerate(_DESIKAN.split(), 1)
    if name != "corpuscallosum"
}
_DESTRIEUX = {start + at for start in (11100, 12100) for at in range(1, 76) if at != 42}  # 42: medial wall
_SUBCORTEX_NAMES = {16: "Brain-Stem"} | {
    number: f"{side}-{name}"
    for name, numbers in _SUBCORTEX.items()
    for side, number in zip(("Left", "Right"), numbers, strict=True)
}


def colour_table(image: Path) -> Path | None:
    """FreeSurfer's lookup table, beside one of its segmentations or in its installation."""
    folders = (image.parent, Path(os.environ.get("FREESURFER_HOME") or image.parent))
    tables = (folder / _LOOKUP for folder in folders if _SEGMENTATION.search(stem(image)))
    return next((table for table in tables if table.is_file()), None)


def grey_matter(image: Path, listed: LabelRows | None, present: Collection[int]) -> LabelRows | None:
    """The regions of an aseg or aparc+aseg, which are the same for every subject; else `listed`.

    A table that is named as the image is the user's own choice of regions, and stands.
    """
    if not _SEGMENTATION.search(stem(image)) or (listed and not _is_lookup(listed, image)):
        return listed
    names = listed.by_id() if listed else _SUBCORTEX_NAMES | _WHOLE_CORTEX | _DESIKAN_NAMES
    cortex: Collection[int] = next(
        (ids for ids in (_DESTRIEUX, _DESIKAN_NAMES, _WHOLE_CORTEX) if set(ids) & set(present)), ()
    )
    # FreeSurfer writes no label 1, so such an image was renumbered, as MRtrix's labelconvert does.
    if 1 in present:
        return None if names.get(2) == "Left-Cerebral-White-Matter" else listed
    # It numbers any other cortical parcellation from 1001 and 2001 too.
    beyond = any(1000 < number < 3000 and number % 1000 > 35 for number in present)
    if beyond or (cortex is _DESIKAN_NAMES and not _DESIKAN_FILE.search(stem(image))):
        if names.get(1001) == _DESIKAN_NAMES[1001]:
            return None
        cortex = [number for number in names if 1000 < number < 3000 and number != 2000]
    grey = {*_SUBCORTEX_NAMES, *cortex}
    if listed is None and (cortex is _DESTRIEUX or 2 * len(grey & set(present)) < min(len(present), 20)):
        return None
    note = (
        f"{image.name} is read as FreeSurfer's segmentation, of which only grey matter is analysed. To "
        f"choose other labels, list them in {stem(image)}.tsv."
    )
    chosen = {number: names[number] for number in sorted(grey) if number in names}
    return replace(LabelRows.of(listed.source if listed else image, chosen), notes=(note,), complete=False)


def _is_lookup(listed: LabelRows, image: Path) -> bool:
    names = listed.by_id()
    return (names.get(17) or "").casefold() == "left-hippocampus" and stem(listed.source) != stem(image)
