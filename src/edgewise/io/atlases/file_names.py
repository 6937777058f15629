"""What an atlas file's name says: its label, its space, and which table is its own."""

import re
import unicodedata
from pathlib import Path

from edgewise.errors import BadDataError

SURFACE_EXTENSIONS = (".dlabel.nii", ".dscalar.nii")
IMAGE_EXTENSIONS = (*SURFACE_EXTENSIONS, ".nii.gz", ".nii")
TABLE_EXTENSIONS = (".tsv", ".txt", ".csv")
# Entities that say how an atlas was sampled, and not which regions it has.
SAMPLING = frozenset({"tpl", "space", "cohort", "res", "den"})
_ENTITY = re.compile(r"(?:^|_)([a-z]+)-([A-Za-z0-9+]+)(?=_|$)")
_SAMPLING_END = re.compile(r"(?i)[_-]((fsl)?mni[a-z0-9]*|\d+(\.\d+)?mm|(res|space|den)-[a-z0-9]+)$")


def stem(path: Path) -> str:
    """The name without its extension."""
    name = path.name
    known = (end for end in (*IMAGE_EXTENSIONS, *TABLE_EXTENSIONS) if name.lower().endswith(end))
    return name[: len(name) - len(next(known, ""))]


def entities(path: Path) -> dict[str, str]:
    return dict(_ENTITY.findall(stem(path)))


def safe_label(text: str) -> str:
    """The ASCII letters and digits of a name, which are all that a BIDS label may hold."""
    return re.sub("[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", text))


def output_label(path: Path) -> str:
    return safe_label(entities(path).get("atlas") or stem(path)) or "custom"


def space_of(path: Path) -> str | None:
    found = entities(path)
    return found.get("space") or found.get("tpl")


def is_surface(path: Path) -> bool:
    return path.name.lower().endswith(SURFACE_EXTENSIONS)


def names_mni(path: Path) -> bool:
    return bool(re.search("MNI|(?<![A-Za-z])mni", stem(path)))


def is_run(path: Path) -> bool:
    return stem(path).endswith(("_bold", ".dtseries"))


def table_of(image: Path) -> Path | None:
    """The table of the same name, or else one whose name differs only in template and resolution."""
    name = stem(image)
    while True:
        for extension in TABLE_EXTENSIONS:
            table = image.with_name(name + extension)
            if table.is_file() or table.is_symlink():
                return table
        name, shortened = _SAMPLING_END.subn("", name)
        if not shortened:
            return _inherited_table(image)


def _inherited_table(image: Path) -> Path | None:
    own = entities(image)
    if "atlas" not in own:
        return None
    fits: dict[Path, tuple[int, int]] = {}
    for folder in _folders_to_root(image):
        for table in sorted(folder.glob(f"*atlas-{own['atlas']}_*.tsv")):
            theirs = entities(table)
            defining = [key for key in theirs if key not in SAMPLING]
            same_suffix = stem(table).rpartition("_")[2] == stem(image).rpartition("_")[2]
            if same_suffix and all(own.get(key) == theirs[key] for key in defining):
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
    return folders[: roots[0] + 1 if roots else 1]
