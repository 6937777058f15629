"""fMRIPrep's confounds table of any version, under today's column names."""

import re
from difflib import get_close_matches
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from edgewise.errors import BadDataError
from edgewise.io.tables.confound_presets import MOTION
from edgewise.io.tables.numeric_table import read_numeric_table
from edgewise.stats.arrays import Floats

_HEAD_RADIUS_MM = 50
_OLD_NAMES = {
    "x": "trans_x",
    "y": "trans_y",
    "z": "trans_z",
    "rotx": "rot_x",
    "roty": "rot_y",
    "rotz": "rot_z",
    "whitematter": "white_matter",
    "globalsignal": "global_signal",
    "framewisedisplacement": "framewise_displacement",
    "stddvars": "std_dvars",
    "non-stddvars": "dvars",
    "acompcor": "a_comp_cor_",
    "tcompcor": "t_comp_cor_",
    "nonsteadystateoutlier": "non_steady_state_outlier",
    "aromaaggrcomp": "aroma_motion_",
}


class ConfoundTable:
    """The columns of one file, and those that follow from them."""

    def __init__(self, path: Path) -> None:
        table = read_numeric_table(path)
        self.path = path
        self.n_frames = len(table)
        self._columns: dict[str, Floats] = {}
        for name, values in zip(table.columns, table.to_numpy().T, strict=True):
            earlier = self._columns.setdefault(modern_name(name), values)
            if name and not np.array_equal(earlier, values, equal_nan=True):
                raise BadDataError(f"{path} has two different columns named {name!r}. Remove one.")

    def matching(self, pattern: str) -> list[str]:
        """The names that fit a pattern with `*`, `?` or `[0-4]`, by their final number."""
        found = (name for name in self._columns if fnmatchcase(name, pattern))
        return sorted(found, key=lambda name: (name.rstrip("0123456789"), len(name), name))

    def get(self, name: str) -> Floats | None:
        """A column. A difference, square or FD that the file lacks is computed as fMRIPrep does."""
        if name in self._columns:
            return self._columns[name]
        if name == "framewise_displacement":
            if not all(part in self._columns for part in MOTION):
                return None
            steps = np.abs([np.diff(self._columns[part], prepend=np.nan) for part in MOTION])
            return steps[:3].sum(axis=0) + _HEAD_RADIUS_MM * steps[3:].sum(axis=0)
        stem, _, ending = name.rpartition("_")
        base = self.get(stem) if ending in ("derivative1", "power2") else None
        if base is None:
            return None
        return base**2 if ending == "power2" else np.diff(base, prepend=np.nan)

    def suggest(self, name: str) -> str:
        """A hint at the column that a misspelt name may mean, or nothing."""
        return "".join(f" (it has {close})" for close in get_close_matches(name, self._columns, 1, 0.8))


def modern_name(name: str) -> str:
    """A column's name in lower case, and as fMRIPrep has spelt it since 1.2."""
    name = name.lower()
    stem = re.sub(r"\d+$", "", name)
    if stem in _OLD_NAMES and (stem == name) != _OLD_NAMES[stem].endswith(("_", "outlier")):
        return _OLD_NAMES[stem] + name[len(stem) :]
    return name
