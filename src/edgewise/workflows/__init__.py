"""The nipype graphs."""
