"""The nodes of one run's graph."""
