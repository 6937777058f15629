"""What will be computed, worked out before any image is read."""
