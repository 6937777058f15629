"""Every setting, in frozen sections."""
