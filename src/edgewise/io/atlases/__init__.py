"""The kinds of atlas and seed, and where they are found. `lookup` is the way in."""
