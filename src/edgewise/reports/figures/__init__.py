"""Figures, drawn as inline SVG from arrays. They know no file."""
