#!/usr/bin/env python3
"""Elliptical NMO correction of gathers, or their stack.

sfaznmo < gathers.rsf velocity=effective.rsf > flat.rsf

velocity= is an ellipse cube of events or of time samples, or a velocity cube. Each gather takes
the ellipses of the nearest midpoint, with their η and their dip across the superbin where they
have those. An RSF cube keeps its layout; other traces come out as binned gathers, by default on
the bins of velocity=. Where there is no ellipse, the output is zero.
"""

# Written by `python -m nmoplug.programs.reference`; change the program, not this file.
# Madagascar reads its self-documentation from the text of these lines:
# gathers = rsf.Input()
# flat = rsf.Output()
# par.string("axes")  # [polar/xy] axes 2 and 3 of a regular cube: offset and azimuth, or x and y
# par.string("bin")  # spacing of the superbins (DX or DX,DY), or all; by default one with a useful fold
# par.int("gx")  # first byte of the receiver's x, if not 81
# par.int("gy")  # first byte of the receiver's y, if not 85
# par.bool("half")  # an RSF input holds half offsets; by default as its header says, or else y
# par.string("head")  # headers of sfsegyread's traces
# par.float("inline")  # azimuth of the grid's first axis; by default east
# par.bool("inv", n)  # put the moveout back
# par.bool("isotropic", n)  # use the one velocity that fits best, for comparison
# par.float("maxoff")  # longest source-receiver distance used (above 0)
# par.string("midpoint")  # each binned trace's midpoint less its bin's, shaped as offset=
# par.float("minoff", 0)  # shortest source-receiver distance used (at least 0)
# par.int("nx")  # bins on the first axis; by default enough (at least 1)
# par.int("ny")  # bins on the second axis (at least 1)
# par.string("offset")  # offset vectors of binned gathers (2, trace, midpoints)
# par.float("radius")  # reach of a superbin; by default it is its own cell of the grid (above 0)
# par.int("scalco")  # first byte of the coordinate scalar, if not 71
# par.string("segy")  # SEG-Y or SU files, in place of standard input; names may hold wildcards
# par.bool("slopes", y)  # also remove the dip across each superbin
# par.bool("stack", n)  # write the stack of each corrected gather
# par.float("str", 0.5)  # mute where t0 / t is less than this; 0 for no mute (at least 0, at most 0.99)
# par.int("sx")  # first byte of the source's x in a trace header, if not 73
# par.int("sy")  # first byte of the source's y, if not 77
# par.string("unit")  # unit of length (m, km, ft), in place of the header's
# par.string("velocity")  # effective ellipses, or velocities
# par.float("x0")  # x of the first bin; by default the grid is centred on the data
# par.float("y0")  # y of the first bin

import sys

try:
    from nmoplug.programs.aznmo import main
except ModuleNotFoundError as error:
    sys.exit(
        f"sfaznmo: {sys.executable} has no {error.name}; install nmoplug with pip, "
        "then run `scons install` again"
    )

if __name__ == "__main__":  # a Dask worker imports this file too
    sys.exit(main())
