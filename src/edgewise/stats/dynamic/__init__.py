"""Sliding-window correlations and their confidence bands."""
