"""The kinds of atlas, and where they are found. `edgewise.io.atlases` is the way in."""
