"""Jobs, the pool, memory, resuming and publishing."""
