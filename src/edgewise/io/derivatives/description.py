"""The files that describe the output folder as a whole."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from edgewise._version import __version__
from edgewise.errors import EdgewiseError, OutputError, UsageError
from edgewise.io.atomic import exclusive, write_text
from edgewise.io.derivatives.names import BIDS_IGNORED, CITATION, DATASET_DESCRIPTION
from edgewise.io.derivatives.packed.lookup import FORMAT_KEY, PACKED_FORMAT
from edgewise.io.derivatives.writers import write_json
from edgewise.io.inputs.run import Run
from edgewise.io.text import absence, read_json

# The latest. A folder without packed runs stays in the first, so that every release can open it.
FORMAT_VERSION = PACKED_FORMAT
_FIRST_FORMAT = 1
_INPUT = "preprocessed"


def source_uris(run: Run) -> tuple[str, ...]:
    """The run's input files as BIDS URIs."""
    return tuple(f"bids:{_INPUT}:{path.relative_to(run.root).as_posix()}" for path in run.files)


def check_output(output_dir: Path, fmri_dir: Path) -> None:
    """Refuse a folder that is the input, another program's dataset, or in a newer format."""
    if output_dir.resolve() == fmri_dir.resolve():
        raise UsageError(f"{output_dir} is the input, which is never written. Choose another OUTPUT_DIR.")
    if any(
        folder.name.startswith("sub-") and folder.parent == fmri_dir.resolve() for folder in _up(output_dir)
    ):
        raise UsageError(
            f"{output_dir} is within a subject's input, which is never written. Choose another OUTPUT_DIR."
        )
    check_format(output_dir)


def check_format(output_dir: Path) -> int:
    """The folder's format, if it is one that this version knows."""
    path = output_dir / DATASET_DESCRIPTION
    if absence(path):
        return _FIRST_FORMAT
    version = read_json(path).get(FORMAT_KEY)
    if not isinstance(version, int):
        raise OutputError(
            f"{path} describes a dataset that edgewise did not write. Choose another OUTPUT_DIR, such as "
            f"{output_dir / 'edgewise'}."
        )
    if version > FORMAT_VERSION:
        raise OutputError(
            f"{output_dir} is in format {version}, and edgewise {__version__} knows formats up to "
            f"{FORMAT_VERSION}. Upgrade edgewise, or choose another OUTPUT_DIR."
        )
    return version


def record_format(output_dir: Path, *, packed: bool) -> None:
    """Say whether the folder may hold packed runs."""
    path, version = output_dir / DATASET_DESCRIPTION, PACKED_FORMAT if packed else _FIRST_FORMAT
    if check_format(output_dir) != version:
        with exclusive(output_dir):
            write_json(path, read_json(path) | {FORMAT_KEY: version})


def describe_dataset(output_dir: Path, root: Path) -> None:
    """Write the description of an output folder that is derived from the dataset at `root`."""
    own = {"Name": "edgewise", "Version": __version__}
    description = {
        "Name": "edgewise connectomes",
        "BIDSVersion": "1.11.0",
        "DatasetType": "derivative",
        "GeneratedBy": [own, *_generators(root)],
        "DatasetLinks": {_INPUT: root.resolve().as_uri()},
        "HowToAcknowledge": f"{CITATION} holds a methods text for these results, and its references.",
    }
    with exclusive(output_dir):
        write_json(output_dir / DATASET_DESCRIPTION, description | {FORMAT_KEY: check_format(output_dir)})
        write_text(output_dir / ".bidsignore", "\n".join([*BIDS_IGNORED, ""]))


def _up(folder: Path) -> tuple[Path, ...]:
    return folder.resolve(), *folder.resolve().parents


def _generators(root: Path) -> list[dict[str, Any]]:
    with suppress(EdgewiseError, TypeError):
        listed = read_json(root / DATASET_DESCRIPTION).get("GeneratedBy", [])
        return [entry for entry in listed if isinstance(entry, dict) and "Name" in entry]
    return []
