#!/usr/bin/env python3
"""Smooth automatic velocity picks on semblance, in each azimuth sector.

sfazpick < semblance.rsf weight=weight.rsf > velocity.rsf

Writes a velocity cube of time, azimuth, midpoints. Picks lie between the scan's steps. Between
events they are filled in, and marked so that sfnmoellipse takes them for no measurement. A sector
with no traces gets 0, which means no pick. Give the file of weight= to sfnmoellipse too, so that
weak picks count for less.
"""

# Written by `python -m nmoplug.programs.reference`; change the program, not this file.
# Madagascar reads its self-documentation from the text of these lines:
# semblance = rsf.Input()
# velocity = rsf.Output()
# par.string("guide")  # a velocity near the primaries': T1,V1,T2,V2,..., a table, cards, a volume or a cube
# par.float("tolerance", 15)  # how far picks may lie from the guide [%] (at least 0.1)
# par.float("smooth", 0.03)  # standard deviation of the smoothing along time [s]; more for weak picks (at least 0)
# par.string("weight")  # write the semblance at the picks here
# par.string("unit")  # unit of length (m, km, ft), in place of the header's
# par.string("columns")  # names for a table's columns from the left, with - for one to pass over, as in -,x,y,time_ms; part the lists of several tables with colons

import sys

try:
    from nmoplug.programs.azpick import main
except ModuleNotFoundError as error:
    sys.exit(
        f"sfazpick: {sys.executable} has no {error.name}; install nmoplug with pip, "
        "then run `scons install` again"
    )

if __name__ == "__main__":  # a Dask worker imports this file too
    sys.exit(main())
