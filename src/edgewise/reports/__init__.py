"""Figures, templates and methods text."""
