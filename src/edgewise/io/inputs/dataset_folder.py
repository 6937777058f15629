"""The folder that a word of --datasets names."""

from pathlib import Path

from edgewise.errors import MissingInputError
from edgewise.io.named_word import split_name
from edgewise.io.text import absence


def dataset_folder(dataset: str) -> Path:
    """The folder of PATH or NAME=PATH, which must exist."""
    root = Path(split_name(dataset)[1]).expanduser()
    if absence(root) or not root.is_dir():
        raise MissingInputError(
            f"--datasets {dataset}: there is no folder {root}. Check the path and its permissions."
        )
    return root
