#!/usr/bin/env python3
"""Hyperbolic semblance in azimuth sectors, for each gather.

sfazsemb < gathers.rsf v0=1500 dv=20 nv=151 > semblance.rsf

Writes a cube of time, velocity, azimuth, midpoints, which sfazpick and Madagascar's sfpick read.
Semblance is normalised by the traces that are live at each time. Sectors are centred on north and
every 180 / na degrees clockwise; those of a polar cube are its own azimuths. Raw field data need
balance=y or agc=, or a few loud traces decide the result.
"""

# Written by `python -m nmoplug.programs.reference`; change the program, not this file.
# Madagascar reads its self-documentation from the text of these lines:
# gathers = rsf.Input()
# semblance = rsf.Output()
# par.float("a0")  # centre of the first sector; by default north (at least 0, at most 180)
# par.float("agc")  # length of an automatic gain control [s] (above 0)
# par.string("axes")  # [polar/xy] axes 2 and 3 of a regular cube: offset and azimuth, or x and y
# par.bool("balance")  # scale each trace to the same rms; by default only traces that are binned on the fly
# par.string("bin")  # spacing of the superbins (DX or DX,DY), or all; by default one with a useful fold
# par.float("dv")  # velocity step; by default 30 m/s (above 0)
# par.int("gx")  # first byte of the receiver's x, if not 81
# par.int("gy")  # first byte of the receiver's y, if not 85
# par.bool("half")  # an RSF input holds half offsets; by default as its header says, or else y
# par.string("head")  # headers of sfsegyread's traces
# par.float("inline")  # azimuth of the grid's first axis; by default east
# par.float("maxoff")  # longest source-receiver distance used (above 0)
# par.string("midpoint")  # each binned trace's midpoint less its bin's, shaped as offset=
# par.float("minoff", 0)  # shortest source-receiver distance used (at least 0)
# par.int("na")  # number of sectors; by default 9, or a polar cube's azimuths (at least 1, at most 360)
# par.int("nb", 2)  # half-length of the time window [samples] (at least 0)
# par.int("nv", 151)  # number of velocities (at least 1)
# par.int("nx")  # bins on the first axis; by default enough (at least 1)
# par.int("ny")  # bins on the second axis (at least 1)
# par.string("offset")  # offset vectors of binned gathers (2, trace, midpoints)
# par.float("radius")  # reach of a superbin; by default it is its own cell of the grid (above 0)
# par.int("scalco")  # first byte of the coordinate scalar, if not 71
# par.string("segy")  # SEG-Y or SU files, in place of standard input; names may hold wildcards
# par.float("str", 0.5)  # mute where t0 / t is less than this; 0 for no mute (at least 0, at most 0.99)
# par.int("sx")  # first byte of the source's x in a trace header, if not 73
# par.int("sy")  # first byte of the source's y, if not 77
# par.string("unit")  # unit of length (m, km, ft), in place of the header's
# par.float("v0")  # first velocity; by default 1400 m/s (above 0)
# par.float("x0")  # x of the first bin; by default the grid is centred on the data
# par.float("y0")  # y of the first bin

import sys

try:
    from nmoplug.programs.azsemb import main
except ModuleNotFoundError as error:
    sys.exit(
        f"sfazsemb: {sys.executable} has no {error.name}; install nmoplug with pip, "
        "then run `scons install` again"
    )

if __name__ == "__main__":  # a Dask worker imports this file too
    sys.exit(main())
