"""Reading, resampling, smoothing and writing NIfTI and CIFTI images."""
