"""The plan of one run: its cleaning, atlases, seeds and task."""
