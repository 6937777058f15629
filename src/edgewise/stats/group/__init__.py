"""Statistics across runs and subjects."""
