#!/usr/bin/env python3
"""Figures of any of nmoplug's files, as PNG or PDF. North is up in maps and polar plots.

sfazplot < interval.rsf > interval.png

The input decides the usual plot, and type= chooses another:

    gathers     gather (with velocity=, before and after correction), coverage
    semblance   semblance (with velocity=, its picks)
    velocities  velocity, ellipse
    ellipses    ellipse or profile of one midpoint; map (of attr=) or rose of all
    AVO         gradient or profile of one midpoint; map or rose of all
    stacks      stack
    statics     map of the stations, from sfazstatics' table

Only a result whose status is ok is drawn in full strength. On a map, a superbin that is measured
as isotropic is pale blue, and wells= are posted.
"""

# Written by `python -m nmoplug.programs.reference`; change the program, not this file.
# Madagascar reads its self-documentation from the text of these lines:
# interval = rsf.Input()
# par.string("type")  # [gather/coverage/stack/semblance/velocity/ellipse/gradient/profile/map/rose] the plot; by default the usual one for the input
# par.string("attr")  # [anisotropy/vfast/vslow/anisotropy_err/azimuth_err/semblance/resolution/relief/depth/thickness/anisotropy_thickness/crack_density/normal_weakness/tangential_weakness] what a map of ellipses shows; by default anisotropy, or crack_density with vpvs= or fill=. relief is the anisotropy that the horizons' relief could explain
# par.float("x")  # draw the midpoint nearest to this x; by default the middle one
# par.float("y")  # draw the midpoint nearest to this y; by default the middle one
# par.string("times")  # draw the events nearest to these times, or the intervals that hold them [s]
# par.string("events")  # draw these events, counted from 1 (at least 1)
# par.float("tmin")  # first time shown [s]
# par.float("tmax")  # last time shown [s]
# par.string("azimuths")  # draw only the sectors that hold these azimuths [degrees]
# par.int("na", 9)  # azimuths= cuts sectors from a gather that are 180 / na degrees wide (at least 1, at most 180)
# par.string("sort")  # [offset/azimuth] order of a gather's traces; by default both, and offset alone in sectors
# par.string("velocity")  # a velocity to mark on semblance, or to correct gathers with; a velocity cube is also drawn as dots round ellipses
# par.string("beside")  # further ellipse cubes or stacks, drawn beside the input
# par.bool("overlay", n)  # draw the ellipses of beside= in the same polar plot
# par.string("labels")  # names of the input and of each beside= file
# par.string("title")  # title of the figure
# par.float("pclip", 99)  # percentile of the traces' amplitudes that is drawn black (above 0, at most 100)
# par.float("agc")  # show gathers with a gain control this long [s] (above 0)
# par.float("top")  # top of a map's colours, in the unit of its scale: anisotropy in %, a static in ms (above 0)
# par.float("centre")  # velocity at the centre of a polar plot; 0 gives true ellipses (at least 0)
# par.string("format")  # [png/pdf] format of the figure; by default that of the output file's name, or else png
# par.float("dpi", 150)  # dots per inch of the figure (at least 20, at most 1200)
# par.string("wells")  # a table of well, x and y, and perhaps the strike measured in each
# par.string("vpvs")  # vp / vs of the uncracked rock, for crack densities; one, or one for each interval
# par.string("fill")  # [dry/liquid] what is in the cracks; one, or one for each interval. By default both, as bounds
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
    from nmoplug.programs.azplot import main
except ModuleNotFoundError as error:
    sys.exit(
        f"sfazplot: {sys.executable} has no {error.name}; install nmoplug with pip, "
        "then run `scons install` again"
    )

if __name__ == "__main__":  # a Dask worker imports this file too
    sys.exit(main())
