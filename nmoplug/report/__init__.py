"""One HTML page about a run: what went in, what came out, and whether to believe it."""

TITLE = "Azimuthal velocity analysis"
