"""The nodes that write voxel maps and images."""
