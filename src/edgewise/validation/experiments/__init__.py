"""One module an experiment, named as on the command line. Each has `run(conditions) -> list[Finding]`."""
