"""The nodes that test maps across subjects, voxel by voxel."""
