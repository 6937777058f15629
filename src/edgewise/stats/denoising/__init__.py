"""Linear denoising, as one operator."""
