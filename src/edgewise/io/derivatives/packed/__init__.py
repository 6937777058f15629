"""A run's files as the members of one HDF5 file, under their own names. docs/hdf5.md has the layout."""
