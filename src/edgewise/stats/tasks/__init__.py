"""Connectivity under a task: its regressors, and the connectomes of its conditions."""
