"""`python -m edgewise`."""

import sys

from edgewise.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
