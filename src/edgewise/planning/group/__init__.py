"""The plan of the group level: its runs, analyses and contrasts."""
