"""Measures of an edge, their tests, and the parts that the estimators share."""
