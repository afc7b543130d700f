"""Figures, drawn with matplotlib. Nothing here computes a result.

A `draw_*` function adds to the Axes that it is given, and `style.wipe` empties those Axes for the
next drawing. `figures` lays out whole figures. Only an ellipse whose status is `ok` is drawn in
full strength; a flagged one is grey, hollow or faded.
"""
