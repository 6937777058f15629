"""Regression of one run under autocorrelation."""
