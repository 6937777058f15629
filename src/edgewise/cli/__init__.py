"""Arguments to one frozen Settings; progress and exit codes."""
