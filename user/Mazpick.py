#!/usr/bin/env python3
"""Smooth automatic velocity picks on semblance, in each azimuth sector.

sfazpick < semblance.rsf weight=weight.rsf > velocity.rsf

Writes a velocity cube of time, azimuth, midpoints. Picks lie between the scan's steps, and are
interpolated between events. A sector with no traces gets 0, which means no pick. Give the file of
weight= to sfnmoellipse too, so that weak picks count for less.
"""

# Written by `python -m nmoplug.programs.reference`; change the program, not this file.
# Madagascar reads its self-documentation from the text of these lines:
# semblance = rsf.Input()
# velocity = rsf.Output()
# par.string("guide")  # guide function: T1,V1,T2,V2,..., or an RSF file of velocities or ellipses
# par.float("smooth", 0.02)  # half-width of the smoothing [s] (at least 0)
# par.float("tolerance", 15)  # how far picks may lie from the guide [%] (at least 0.1)
# par.string("unit")  # unit of length (m, km, ft), in place of the header's
# par.string("weight")  # write the semblance at the picks here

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
