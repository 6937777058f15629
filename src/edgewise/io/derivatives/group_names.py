"""The names of the group's peaks and shrunk matrices."""

from edgewise.io.derivatives.names import parse, relmat

PEAKS = "peaks.tsv"
SHRUNK = "shrunk"
SHRUNK_Z = relmat("fisherz", SHRUNK)


def is_shrunk(name: str) -> bool:
    parts = parse(name)
    return parts.entities.get("desc", "").endswith(SHRUNK) and parts.extension == ".tsv"
