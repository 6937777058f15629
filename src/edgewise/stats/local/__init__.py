"""Measures of single voxels and their neighbours: ALFF, fALFF and ReHo."""
