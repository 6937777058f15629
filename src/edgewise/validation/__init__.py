"""Simulators and the papers' experiments."""
