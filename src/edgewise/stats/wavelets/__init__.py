"""The wavelet transform, despiking, and the degrees of freedom of scales."""
