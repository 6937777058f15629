"""Error control over many tests of one run."""
