#!/usr/bin/env python3
"""Elliptical NMO correction of gathers, or their stack.

sfaznmo < gathers.rsf velocity=effective.rsf > flat.rsf

velocity= is an ellipse cube of events or of time samples, or any other velocity. It is
interpolated to each gather's midpoint, with η and the dip across the superbin where it has those.
Where there is no ellipse, the output is zero.

An RSF cube keeps its layout. Other traces come out as binned gathers, by default on the bins of
velocity= if that is a cube. With format=segy they come out in the order of the input instead, under
its headers, and each is corrected with the velocity at its own midpoint. Stacks in SEG-Y carry the
survey's inline and crossline numbers; lines=1 gives one trace for each bin of the survey.
"""

# Written by `python -m nmoplug.programs.reference`; change the program, not this file.
# Madagascar reads its self-documentation from the text of these lines:
# gathers = rsf.Input()
# flat = rsf.Output()
# par.string("velocity")  # effective ellipses, or a velocity: T1,V1,T2,V2,..., a table, cards or a volume
# par.bool("inv", n)  # put the moveout back
# par.bool("isotropic", n)  # use the one velocity that best fits each ellipse
# par.bool("slopes", y)  # also remove the dip across each superbin, unless traces keep their own headers
# par.bool("trim", n)  # also take out the statics that the layered fit finds
# par.float("str", 0.5)  # mute where t0 / t is less than this; 0 for no mute (at least 0, at most 0.99)
# par.bool("stack", n)  # write the stack of each corrected gather
# par.string("format", rsf)  # [rsf/segy] format of the output
# par.string("offset")  # offset vectors of binned gathers (2, trace, midpoints)
# par.string("midpoint")  # each binned trace's midpoint less its bin's, shaped as offset=
# par.string("segy")  # SEG-Y or SU files, in place of standard input; names may hold wildcards
# par.string("head")  # headers of sfsegyread's traces
# par.string("axes")  # [polar/xy] axes 2 and 3 of a regular cube: offset and azimuth, or x and y
# par.bool("half")  # an RSF input holds half offsets; by default as its header says, or else y
# par.float("minoff", 0)  # shortest source-receiver distance used (at least 0)
# par.float("maxoff")  # longest source-receiver distance used (above 0)
# par.string("component")  # traces to use of a multicomponent file: vertical, pressure, seismic, radial, transverse, inline, crossline, all, or an identification code; by default those of P-waves
# par.string("nmo")  # velocity with which the traces have been flattened: T1,V1,T2,V2,... or a file
# par.string("statics")  # statics to apply: a table of stations, headers (-headers for the other sign), or both as headers,FILE
# par.float("replacement")  # apply elevation statics, with this replacement velocity (above 0)
# par.string("index")  # folder that keeps the traces' index for later runs, or n; by default that of a large survey is kept under the datapath, or else in ~/.cache/nmoplug
# par.string("unit")  # unit of length (m, km, ft), in place of the header's
# par.string("columns")  # names for a table's columns from the left, with - for one to pass over, as in -,x,y,time_ms; part the lists of several tables with colons
# par.string("bin")  # spacing of the superbins (DX or DX,DY), or all; by default one with a useful fold
# par.string("lines")  # bin on the survey's own grid: the inlines and crosslines in a superbin (at least 1)
# par.float("radius")  # a superbin takes the traces this near its centre; by default its own cell (above 0)
# par.float("inline")  # azimuth of the grid's first axis; by default east
# par.float("x0")  # x of the first bin; by default the grid is centred on the data
# par.float("y0")  # y of the first bin
# par.int("nx")  # bins on the grid's first axis; by default enough (at least 1)
# par.int("ny")  # bins on the grid's second axis; by default enough (at least 1)
# par.int("sx")  # first byte of the source's x in a trace header, if not 73
# par.int("sy")  # first byte of the source's y, if not 77
# par.int("gx")  # first byte of the receiver's x, if not 81
# par.int("gy")  # first byte of the receiver's y, if not 85
# par.int("scalco")  # first byte of the coordinate scalar, if not 71
# par.int("azimuthbyte")  # first byte of the azimuth: take the geometry from midpoint, offset and azimuth
# par.float("azimuthscale")  # degrees clockwise in one unit of the azimuth word; by default 1
# par.float("azimuthorigin")  # compass azimuth at which the azimuth word is zero; by default 0, north
# par.int("offsetbyte")  # first byte of the source-receiver distance, if not 37
# par.int("offsetx")  # first byte of the offset's east part: take the geometry from midpoint and offset
# par.int("offsety")  # first byte of the offset's north part
# par.float("offsetscale")  # length of one unit of the offset word, or of offset x and y; by default 1
# par.int("cdpx")  # first byte of the midpoint's x, if not 181
# par.int("cdpy")  # first byte of the midpoint's y, if not 185
# par.int("iline")  # first byte of the inline number, if not 189
# par.int("xline")  # first byte of the crossline number, if not 193
# par.string("sps")  # take the geometry from these source, receiver and relation files, in SPS 1 or 2.1
# par.float("dt")  # sample interval [s], where the headers disagree (above 0)
# par.int("scalar")  # coordinate scalar, in place of the headers': -100 divides by 100
# par.string("sampleformat")  # [ibm/ieee/double/int8/int16/int32] format of SEG-Y samples, in place of the header's
# par.string("floats")  # [ieee/ibm/n] kind of the floats among the header words of geometry, or n; by default detected
# par.bool("drop", y)  # leave out duplicates, and traces with wild coordinates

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
