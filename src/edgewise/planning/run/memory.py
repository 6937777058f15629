"""What one run's steps take of memory, in MB. The estimates err high."""

LIBRARIES_MB = 450
# How often a run's usable voxels are held at the peak: without maps or images, and with them.
VOXEL_COPIES, VOXEL_COPIES_FOR_MAPS = 1.3, 3
RANK_COPIES = 0.5  # ReHo also holds their ranks
_FRAME_MATRICES, _REGION_MATRICES = 12, 25  # float64 squares alive at the peak


def matrices_mb(n_frames: int, n_regions: int) -> float:
    """For the denoising operator and the tests of edges."""
    return 8 * (_FRAME_MATRICES * n_frames**2 + _REGION_MATRICES * n_regions**2) / 2**20
