"""The nodes of a group analysis's graph."""
