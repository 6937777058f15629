"""TemplateFlow's cache, and the tables of its volumes that are outdated, partial or absent."""

import csv
import os
import re
import sys
import zipfile
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from edgewise.io.atlases.file_names import entities
from edgewise.io.atlases.region_tables import LabelRows

# Only a container image has this folder, which `cli.ship_atlases` fills from the cache.
SHIPPED = Path(sys.prefix) / "share" / "templateflow"
_WITHDRAWN = re.compile(r"Networks_[LR]H_(DefaultA?_PCC_|Default_PFCm_)|17Networks_[LR]H_Limbic_")
_SCHAEFER = re.compile(r"(\d+)Parcels(7|17)Networks")
_HARVARD_OXFORD = "tpl-MNI152NLin6Asym/tpl-MNI152NLin6Asym_atlas-{}_dseg.tsv"


def home() -> Path:
    """Where the templateflow package keeps its cache. Importing it to ask would create that folder."""
    if folder := os.environ.get("TEMPLATEFLOW_HOME"):
        return Path(folder).expanduser()
    usual = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser() / "templateflow"
    on_macos = Path("~/Library/Caches/templateflow").expanduser()
    # Older versions used ~/.cache on macOS too.
    return on_macos if sys.platform == "darwin" and (on_macos.is_dir() or not usual.is_dir()) else usual


def skeleton() -> Path | None:
    """The archive in the templateflow package that lists every file, and holds the tables.

    Its public `ls` would first unpack that list into the user's cache and index it, even for a misspelt name.
    """
    package = find_spec("templateflow")
    path = Path(package.origin if package and package.origin else "").parent / "conf/templateflow-skel.zip"
    return path if path.is_file() else None


def corrected(image: Path, listed: LabelRows | None) -> LabelRows | None:
    """The right names where TemplateFlow's are known to be wrong, with a note; else `listed`."""
    found = entities(image)
    if found.get("tpl", "").startswith("MNI152") and found.get("atlas") in ("HOCPA", "HOCPAL", "HOSPA"):
        return _harvard_oxford(image, found["atlas"], listed)
    if listed and any(_WITHDRAWN.search(name or "") for name in listed.names):
        return _schaefer(image, listed)
    return listed


def _harvard_oxford(image: Path, atlas: str, listed: LabelRows | None) -> LabelRows | None:
    """HOCPAL is HOCPA with each region split, the left part first. Its own table counts from 0, with gaps."""
    partial = listed and atlas == "HOCPAL" and listed.by_id().get(0) == "Left Frontal Pole"
    rows = _table(_HARVARD_OXFORD.format(atlas.removesuffix("L"))) if listed is None or partial else []
    names = [row["name"].strip() for row in rows if row["name"].strip() != "Background"]
    if len(names) != (21 if atlas == "HOSPA" else 48):
        return listed
    if atlas == "HOCPAL":
        names = [f"{side} {name}" for name in names for side in ("Left", "Right")]
    note = (
        f"TemplateFlow has {'only a partial' if partial else 'no'} table for {image.name}. Its regions are "
        f"named from TemplateFlow's table of {atlas.removesuffix('L')} in MNI152NLin6Asym."
    )
    return replace(LabelRows.of(image, dict(enumerate(names, 1))), notes=(note,))


def _schaefer(image: Path, listed: LabelRows) -> LabelRows:
    """TemplateFlow's tables for fsaverage have the current names. A user's own table is left as it is."""
    names: list[str | None] = []
    version = _SCHAEFER.fullmatch(entities(image).get("desc", ""))
    is_templateflows = any(map(image.is_relative_to, (home().absolute(), SHIPPED)))
    if version and is_templateflows and _order_was_kept(*map(int, version.groups())):
        table = (
            f"tpl-fsaverage/tpl-fsaverage_atlas-Schaefer2018_seg-{version[2]}n_scale-{version[1]}_dseg.tsv"
        )
        names = [row["name"] for row in _table(table) if "Networks_" in row["name"]]
    fault = f"{listed.source.name} has the names that Schaefer et al. withdrew in 2019 (CBIG 0.14.3)."
    if listed.ids != list(range(1, len(names) + 1)):
        note = f"{fault} The parcels are right, but some are misnamed: for the names, use the authors' files."
        return replace(listed, notes=(note,))
    changed = sum(old != new for old, new in zip(listed.names, names, strict=True))
    return replace(listed, names=names, notes=(f"{fault} The current ones are used: {changed} differ.",))


def _order_was_kept(parcels: int, networks: int) -> bool:
    """The authors renumbered a parcellation only if a parcel changed its network (Update_20190916_README)."""
    return parcels != 900 if networks == 7 else parcels <= 400


def _table(name: str) -> list[dict[str, str]]:
    """A table of the installed package; empty if it has none of this name."""
    if (path := skeleton()) is None:
        return []
    with zipfile.ZipFile(path) as archive:
        lines = archive.read(name).decode().splitlines() if name in archive.namelist() else []
    rows = csv.DictReader(lines, delimiter="\t")
    return list(rows) if "name" in (rows.fieldnames or ()) else []
