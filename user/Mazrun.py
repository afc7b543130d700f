#!/usr/bin/env python3
"""From prestack traces to the answer: where the rock is fractured, which way, and how strongly.

sfazrun segy=survey.sgy times=1.5,1.9 dir=run

It checks the data, solves the statics, suppresses multiples if that helps, fits the superbins, runs
the tomography and writes the report. Each decision is logged with its evidence, and a parameter
overrides it. With times= it follows those reflections across the survey, and with neither times=
nor horizons= it chooses some. The conclusion goes to standard output, and dir= gets statics.csv,
effective.rsf, rock.rsf, rock.csv and report.html.

The same command goes on after a kill, and a changed one redoes only the steps that it affects.
Here statics= also takes n, for no residual statics, and y, to apply them whatever they do; either
may follow headers or a table, as in statics=headers,n.
"""

# Written by `python -m nmoplug.programs.reference`; change the program, not this file.
# Madagascar reads its self-documentation from the text of these lines:
# par.string("dir", run)  # folder for the results
# par.string("at")  # X,Y: where the reflections have their times=; by default the survey's middle
# par.bool("multiples")  # suppress multiples; by default if that helps
# par.bool("tomography")  # take structure and the overburden out; by default if the survey allows it
# par.bool("migrated")  # the traces have been time-migrated, so dip is out of them; needed with nmo=
# par.string("tops")  # a table of the horizons' depths at wells, to tie depths to
# par.bool("avo", n)  # also fit azimuthal AVO, as avo.rsf
# par.float("maxangle", 30)  # with avo=y: largest angle of incidence [degrees] (at least 5, at most 60)
# par.bool("spreading", n)  # with avo=y: correct for geometrical spreading
# par.float("tpow", 0)  # with spreading=y: the power of time that the traces are gained by
# par.string("title", Azimuthal velocity analysis)  # the report's heading
# par.string("checkpoint")  # folder for the results of unfinished steps; by default within dir=
# par.string("scheduler")  # run on Dask: local, or a scheduler's address
# par.string("times")  # zero-offset times of the events [s]
# par.string("horizons")  # files of the events' times, from the top down: RSF maps, or exported text
# par.string("corners")  # places inlines and crosslines: IL,XL,X,Y of three corners, or a table of those; by default the traces' own numbers do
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
# par.string("fit", auto)  # [auto/layers/events] layers flattens all reflections with a layered earth, and events fits each alone; auto takes layers wherever they explain the traces
# par.string("guide")  # a velocity near the primaries': T1,V1,T2,V2,..., or a file; by default that of nmo=
# par.string("relief", structure)  # [structure/velocity/auto] what the relief of horizons= is taken to be: velocity takes them as flat in depth and corrects for it, and auto corrects for the share that the NMO velocities show
# par.float("vmin")  # lowest velocity searched; by default 500 m/s for layers and 150 for events (above 0)
# par.float("vmax")  # highest velocity searched; by default 12 km/s for layers and 30 for events (above 0)
# par.string("snap", n)  # let each given time move to the nearest reflection: y (up to 0.05 s), or a time [s]
# par.string("type", semblance)  # [semblance/avo] avo allows for reflections that change sign with offset
# par.bool("eta", n)  # let nonhyperbolic moveout vary freely with azimuth; events have none without it
# par.bool("slopes", y)  # also solve for the dip across the superbin
# par.float("freq")  # dominant frequency [Hz]; by default measured (above 0)
# par.float("str")  # mute where t0 / t is less than this; by default 0.6 for layers, and for events 0.65, or 0.5 with eta=y (at least 0)
# par.bool("neighbours", y)  # start the layered fit from the superbin before, where the traces bear that out
# par.float("maxshift", 0.05)  # largest static of one station [s] (at least 0.002, at most 0.2)
# par.string("band", 5,70)  # lowest and highest frequency used [Hz] (above 0)
# par.float("tmin")  # first zero-offset time used [s]
# par.float("tmax")  # last zero-offset time used [s]
# par.float("tolerance")  # coordinates this close are of one station; by default 0.5 m (above 0)
# par.int("fold", 500)  # traces that are enough for a station; bins that no station needs are skipped (at least 1)
# par.int("niter", 10)  # most passes over the data (at least 1)

import sys

try:
    from nmoplug.programs.azrun import main
except ModuleNotFoundError as error:
    sys.exit(
        f"sfazrun: {sys.executable} has no {error.name}; install nmoplug with pip, "
        "then run `scons install` again"
    )

if __name__ == "__main__":  # a Dask worker imports this file too
    sys.exit(main())
