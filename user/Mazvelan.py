#!/usr/bin/env python3
"""Effective NMO ellipses with errors, from all the traces of each superbin at once.

sfazvelan < survey.sgy times=2.14,2.58 > effective.rsf

With times= or horizons= the output has one row for each event. With neither, the events are found,
and the output is sampled like the traces and interpolated between them. The search needs no
starting guess. The event's dip across the superbin is solved for too, since it would pass for
anisotropy. Read `status` before you believe an azimuth.
"""

# Written by `python -m nmoplug.programs.reference`; change the program, not this file.
# Madagascar reads its self-documentation from the text of these lines:
# effective = rsf.Output()
# par.string("axes")  # [polar/xy] axes 2 and 3 of a regular cube: offset and azimuth, or x and y
# par.string("bin")  # spacing of the superbins (DX or DX,DY), or all; by default one with a useful fold
# par.string("checkpoint")  # folder of finished results, from which the same command goes on after a kill
# par.bool("eta", n)  # also solve for azimuth-dependent nonhyperbolic moveout
# par.float("freq")  # dominant frequency [Hz]; by default measured (above 0)
# par.int("gx")  # first byte of the receiver's x, if not 81
# par.int("gy")  # first byte of the receiver's y, if not 85
# par.bool("half")  # an RSF input holds half offsets; by default as its header says, or else y
# par.string("head")  # headers of sfsegyread's traces
# par.string("horizons")  # files of the events' times, from the top down: RSF, or text of x, y, time
# par.float("inline")  # azimuth of the grid's first axis; by default east
# par.float("maxoff")  # longest source-receiver distance used (above 0)
# par.string("midpoint")  # each binned trace's midpoint less its bin's, shaped as offset=
# par.float("minoff", 0)  # shortest source-receiver distance used (at least 0)
# par.int("nx")  # bins on the first axis; by default enough (at least 1)
# par.int("ny")  # bins on the second axis (at least 1)
# par.string("offset")  # offset vectors of binned gathers (2, trace, midpoints)
# par.float("radius")  # reach of a superbin; by default it is its own cell of the grid (above 0)
# par.int("scalco")  # first byte of the coordinate scalar, if not 71
# par.string("scheduler")  # run on Dask: local, or a scheduler's address
# par.string("segy")  # SEG-Y or SU files, in place of standard input; names may hold wildcards
# par.bool("slopes", y)  # also solve for the dip across the superbin
# par.string("snap", n)  # let each event move to the nearest reflection: y (up to 0.05 s), or a time [s]
# par.float("str")  # mute where t0 / t is less than this; by default 0.65, or 0.5 with eta=y (at least 0)
# par.int("sx")  # first byte of the source's x in a trace header, if not 73
# par.int("sy")  # first byte of the source's y, if not 77
# par.string("times")  # zero-offset times of the events [s]
# par.string("type", semblance)  # [semblance/avo] avo finds events that change sign with offset
# par.string("unit")  # unit of length (m, km, ft), in place of the header's
# par.float("vmax")  # highest velocity searched; by default 30 km/s (above 0)
# par.float("vmin")  # lowest velocity searched; by default 150 m/s (above 0)
# par.float("x0")  # x of the first bin; by default the grid is centred on the data
# par.float("y0")  # y of the first bin

import sys

try:
    from nmoplug.programs.azvelan import main
except ModuleNotFoundError as error:
    sys.exit(
        f"sfazvelan: {sys.executable} has no {error.name}; install nmoplug with pip, "
        "then run `scons install` again"
    )

if __name__ == "__main__":  # a Dask worker imports this file too
    sys.exit(main())
