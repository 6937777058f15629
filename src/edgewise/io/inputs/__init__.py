"""Finding the runs of a dataset: one module a layout, and what the layouts share."""
