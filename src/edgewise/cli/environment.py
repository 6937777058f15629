"""Environment variables that libraries read when they are imported."""

import os


def prepare_environment() -> None:
    """Keep nipype from asking the network for its latest version."""
    os.environ["NIPYPE_NO_ET"] = "1"
