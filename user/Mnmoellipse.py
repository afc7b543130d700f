#!/usr/bin/env python3
"""NMO ellipses: fitted to measured velocities, or exact for a model.

sfnmoellipse < velocity.rsf times=2.14,2.58 > effective.rsf

From a velocity cube, the output is sampled like the input, or has one row for each of times= or
horizons=. The fit is weighted and leaves outliers out. Its errors come from the picks' scatter.

picks= is a table with the columns time, azimuth and velocity, and if needed weight or error, and
x and y, inline and crossline, or cdp. A heading may name its unit, as in `time (ms)` or
`error (%)`.

model= gives the exact effective ellipse of each reflector, at x= y= or on a grid of midpoints.
"""

# Written by `python -m nmoplug.programs.reference`; change the program, not this file.
# Madagascar reads its self-documentation from the text of these lines:
# velocity = rsf.Input()
# effective = rsf.Output()
# par.string("picks")  # table of picks, in place of standard input
# par.string("weight")  # weights, shaped like the velocity cube
# par.string("unit")  # unit of length (m, km, ft), in place of the header's
# par.string("columns")  # names for a table's columns from the left, with - for one to pass over, as in -,x,y,time_ms; part the lists of several tables with colons
# par.string("method")  # [layer/dix/ray] the single-layer equation, generalized Dix averaging, or dynamic ray tracing; by default the cheapest that is exact
# par.string("model")  # model file (TOML)
# par.string("mode", p)  # [p/s1/s2/sv/sh] the wave: P, the fast or the slow shear wave, or in TI models SV or SH
# par.string("rays")  # write the zero-offset rays here as CSV: path, slowness and geometrical spreading
# par.string("times")  # zero-offset times of the events [s]
# par.string("horizons")  # files of the events' times, from the top down: RSF maps, or exported text
# par.string("corners")  # places inlines and crosslines: IL,XL,X,Y of three corners, or a table of those; by default the traces' own numbers do
# par.float("x")  # x (east) of a single midpoint; by default 0
# par.float("y")  # y (north) of a single midpoint; by default 0
# par.int("nx")  # number of midpoints along x (at least 1)
# par.int("ny")  # number of midpoints along y (at least 1)
# par.float("dx")  # spacing of the midpoints along x (above 0)
# par.float("dy")  # spacing of the midpoints along y; by default dx (above 0)
# par.float("x0")  # x of the first midpoint; by default 0
# par.float("y0")  # y of the first midpoint; by default 0

import sys

try:
    from nmoplug.programs.nmoellipse import main
except ModuleNotFoundError as error:
    sys.exit(
        f"sfnmoellipse: {sys.executable} has no {error.name}; install nmoplug with pip, "
        "then run `scons install` again"
    )

if __name__ == "__main__":  # a Dask worker imports this file too
    sys.exit(main())
