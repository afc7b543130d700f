#!/usr/bin/env python3
"""Collect prestack traces into superbins, and report their fold and azimuth coverage.

sfazbin < survey.sgy bin=200 offset=offset.rsf > gathers.rsf

Writes gathers (time, trace, midpoints), filled up to the largest fold with zero traces, and their
full offset vectors (2, trace, midpoints). The header names the offsets' file, so the other
programs need no offset=. They also bin on the fly, so this step is optional.
"""

# Written by `python -m nmoplug.programs.reference`; change the program, not this file.
# Madagascar reads its self-documentation from the text of these lines:
# gathers = rsf.Output()
# par.string("axes")  # [polar/xy] axes 2 and 3 of a regular cube: offset and azimuth, or x and y
# par.string("bin")  # spacing of the superbins (DX or DX,DY), or all; by default one with a useful fold
# par.string("coverage")  # write the fold in each azimuth sector (azimuth, midpoints) here
# par.string("fold")  # write the fold (midpoints) here
# par.int("gx")  # first byte of the receiver's x, if not 81
# par.int("gy")  # first byte of the receiver's y, if not 85
# par.bool("half")  # an RSF input holds half offsets; by default as its header says, or else y
# par.string("head")  # headers of sfsegyread's traces
# par.float("inline")  # azimuth of the grid's first axis; by default east
# par.float("maxoff")  # longest source-receiver distance used (above 0)
# par.string("midpoint")  # write each trace's midpoint less its bin's here; by default likewise
# par.float("minoff", 0)  # shortest source-receiver distance used (at least 0)
# par.int("na", 9)  # number of azimuth sectors in coverage= (at least 1, at most 180)
# par.int("nx")  # bins on the first axis; by default enough (at least 1)
# par.int("ny")  # bins on the second axis (at least 1)
# par.string("offset")  # write the offset vectors here; by default beside the output
# par.float("radius")  # reach of a superbin; by default it is its own cell of the grid (above 0)
# par.int("scalco")  # first byte of the coordinate scalar, if not 71
# par.string("segy")  # SEG-Y or SU files, in place of standard input; names may hold wildcards
# par.int("sx")  # first byte of the source's x in a trace header, if not 73
# par.int("sy")  # first byte of the source's y, if not 77
# par.string("unit")  # unit of length (m, km, ft), in place of the header's
# par.float("x0")  # x of the first bin; by default the grid is centred on the data
# par.float("y0")  # y of the first bin

import sys

try:
    from nmoplug.programs.azbin import main
except ModuleNotFoundError as error:
    sys.exit(
        f"sfazbin: {sys.executable} has no {error.name}; install nmoplug with pip, "
        "then run `scons install` again"
    )

if __name__ == "__main__":  # a Dask worker imports this file too
    sys.exit(main())
