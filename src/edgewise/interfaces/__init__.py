"""Thin nipype nodes: read, call the statistics, write."""
