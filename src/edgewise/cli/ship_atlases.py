"""`python -m edgewise.cli.ship_atlases NAME...`: put TemplateFlow's atlases into a container image."""

import shutil
import sys
from collections.abc import Sequence

from edgewise.errors import EdgewiseError
from edgewise.io.atlases.lookup import load_atlas
from edgewise.io.atlases.names import templateflow

SPACES = ("MNI152NLin2009cAsym", "MNI152NLin6Asym")


def main(names: Sequence[str]) -> int:
    """Copy only the files that a run would read. The first atlas that cannot be had ends it, with 1."""
    for name in names:
        for space in SPACES:
            try:
                sources = load_atlas(name, space=space).sources
            except EdgewiseError as error:
                print(error, file=sys.stderr)
                return 1
            folder = templateflow.SHIPPED / f"tpl-{space}"
            folder.mkdir(parents=True, exist_ok=True)
            # The image comes last, so that an interrupted copy leaves none without its table.
            for path in reversed(sources):
                if path.parent != folder:
                    shutil.copyfile(path, folder / path.name)
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
