"""Words of the form NAME=VALUE, which --atlases, --datasets and --seeds all take."""

import os


def split_name(word: str) -> tuple[str | None, str]:
    """The name, if there is one, and the rest. An equals sign within a path gives no name."""
    name, _, rest = word.partition("=")
    # After a seed's file may come :REGION.
    is_path = word.startswith(("/", "~/")) or any(map(os.path.lexists, (word, word.rpartition(":")[0])))
    return (name, rest) if rest and not is_path else (None, word)
