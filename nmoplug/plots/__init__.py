"""Figures, drawn with matplotlib. Nothing here computes a result."""
