"""The folder that a word of --datasets names."""

from pathlib import Path

from edgewise.errors import MissingInputError
from edgewise.io.named_word import split_name


def dataset_folder(dataset: str) -> Path:
    """The folder of PATH or NAME=PATH, which must exist."""
    root = Path(split_name(dataset)[1]).expanduser()
    if not root.is_dir():
        raise MissingInputError(f"--datasets {dataset}: there is no folder {root}. Check the path.")
    return root
