#!/usr/bin/env python3
"""Figures of any of nmoplug's files, as PNG or PDF. North is up in maps and polar plots.

sfazplot < interval.rsf > interval.png

The input decides the usual plot, and type= chooses another:

    gathers     gather (with velocity=, before and after correction), coverage
    semblance   semblance (with velocity=, its picks)
    velocities  velocity, ellipse
    ellipses    ellipse or profile of one midpoint; map or rose of all
    stacks      stack

Only an ellipse whose status is ok is drawn in full strength.
"""

# Written by `python -m nmoplug.programs.reference`; change the program, not this file.
# Madagascar reads its self-documentation from the text of these lines:
# interval = rsf.Input()
# par.float("agc")  # show gathers with a gain control this long [s] (above 0)
# par.string("axes")  # [polar/xy] axes 2 and 3 of a regular cube: offset and azimuth, or x and y
# par.string("azimuths")  # draw only the sectors that hold these
# par.string("beside")  # further ellipse cubes or stacks, drawn beside the input
# par.string("bin")  # spacing of the superbins (DX or DX,DY), or all; by default one with a useful fold
# par.float("centre")  # velocity at the centre of a polar plot; 0 gives true ellipses (at least 0)
# par.float("dpi", 150)  # dots per inch (at least 20, at most 1200)
# par.string("events")  # draw these events, counted from 1 (at least 1)
# par.string("format")  # [png/pdf] by default that of the output file's name, or else png
# par.int("gx")  # first byte of the receiver's x, if not 81
# par.int("gy")  # first byte of the receiver's y, if not 85
# par.bool("half")  # an RSF input holds half offsets; by default as its header says, or else y
# par.string("head")  # headers of sfsegyread's traces
# par.float("inline")  # azimuth of the grid's first axis; by default east
# par.string("labels")  # names of the input and of each beside= file
# par.float("maxoff")  # longest source-receiver distance used (above 0)
# par.string("midpoint")  # each binned trace's midpoint less its bin's, shaped as offset=
# par.float("minoff", 0)  # shortest source-receiver distance used (at least 0)
# par.int("na", 9)  # a sector of a gather is 180 / na degrees wide (at least 1, at most 180)
# par.int("nx")  # bins on the first axis; by default enough (at least 1)
# par.int("ny")  # bins on the second axis (at least 1)
# par.string("offset")  # offset vectors of binned gathers (2, trace, midpoints)
# par.bool("overlay", n)  # draw the ellipses of beside= in the same polar plot
# par.float("pclip", 99)  # percentile of amplitudes that is black (above 0, at most 100)
# par.float("radius")  # reach of a superbin; by default it is its own cell of the grid (above 0)
# par.int("scalco")  # first byte of the coordinate scalar, if not 71
# par.string("segy")  # SEG-Y or SU files, in place of standard input; names may hold wildcards
# par.string("sort")  # [offset/azimuth] order of a gather's traces; by default both, and offset alone in sectors
# par.int("sx")  # first byte of the source's x in a trace header, if not 73
# par.int("sy")  # first byte of the source's y, if not 77
# par.string("times")  # draw the events nearest to these times, or the intervals that hold them [s]
# par.string("title")  # title of the figure
# par.float("tmax")  # last time shown [s]
# par.float("tmin")  # first time shown [s]
# par.float("top")  # anisotropy at the top of a map's colours [%] (above 0)
# par.string("type")  # [gather/coverage/stack/semblance/velocity/ellipse/profile/map/rose] the plot; by default the usual one for the input
# par.string("unit")  # unit of length (m, km, ft), in place of the header's
# par.string("velocity")  # ellipse or velocity cube: marked on semblance, drawn as dots round ellipses, and applied to gathers, which then show before and after correction
# par.float("x")  # draw the midpoint nearest to this x; by default the middle one
# par.float("x0")  # x of the first bin; by default the grid is centred on the data
# par.float("y")  # draw the midpoint nearest to this y
# par.float("y0")  # y of the first bin

import sys

try:
    from nmoplug.programs.azplot import main
except ModuleNotFoundError as error:
    sys.exit(
        f"sfazplot: {sys.executable} has no {error.name}; install nmoplug with pip, "
        "then run `scons install` again"
    )

if __name__ == "__main__":  # a Dask worker imports this file too
    sys.exit(main())
