"""Measures of a run's quality, and the verdict that is drawn from them."""
