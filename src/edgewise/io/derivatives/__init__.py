"""The output folder: names, writers, readers and publishing."""
