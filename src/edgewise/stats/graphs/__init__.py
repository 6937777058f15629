"""Thresholds that turn a connectome into a graph, and measures of that graph."""
