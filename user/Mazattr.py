#!/usr/bin/env python3
"""Attributes of NMO ellipses or of azimuthal AVO, with their errors, for other software.

sfazattr < ellipses.rsf csv=y > table.csv

Reads an ellipse cube or an AVO cube. Writes an attribute cube (time or event, attribute,
midpoints), or one of: a table with csv=y, SEG-Y volumes with segy=, horizons with tables=, a
GeoPackage of azimuth bars with gpkg=, a velocity cube with na=. Azimuths are degrees clockwise from
north, anisotropy is 100 (vfast / vslow - 1), and errors are one standard deviation.

With wells=, the table has a row for each well and interval. vpvs= or fill= add crack densities.
A cube of intervals between horizons becomes SEG-Y volumes in time, or with domain=depth in depth.
"""

# Written by `python -m nmoplug.programs.reference`; change the program, not this file.
# Madagascar reads its self-documentation from the text of these lines:
# ellipses = rsf.Input()
# par.bool("csv", n)  # write a table with one row for each midpoint and event
# par.string("segy")  # write the attributes of a time-sampled cube or of intervals as SEG-Y; with several, NAME.sgy gives NAME-vfast.sgy and so on
# par.string("domain")  # [time/depth] vertical axis of the SEG-Y volumes of intervals; by default time
# par.float("step")  # their sample interval, in seconds or the cube's unit; by default 0.004 s, 10 m or 25 ft (above 0)
# par.float("end")  # their last time or depth; by default the deepest base (above 0)
# par.bool("gaps", y)  # leave their gaps empty. With n, as a migration needs, a missing value is the nearest superbin's, and the last interval goes on to the end
# par.string("tables")  # write each event as a horizon with attributes, for interpretation software; with several events, NAME.txt gives NAME-1.txt and so on
# par.string("style")  # [opendtect/petrel/charisma/kingdom] the software that tables= writes for; by default opendtect
# par.string("gpkg")  # write a GeoPackage with a layer of azimuth bars for each event, for a GIS
# par.string("crs")  # coordinate system of the survey's x and y, for gpkg=, such as EPSG:32631
# par.float("bar")  # length of the bars of gpkg=; by default 0.9 of a bin (above 0)
# par.int("na")  # write a velocity cube at this many azimuths from north (at least 1, at most 3600)
# par.string("attr")  # attributes to write; by default all with csv=y, and otherwise the main ones. Of ellipses: x, y, t0, vfast, vslow, azimuth, anisotropy, vfast_err, vslow_err, azimuth_err, anisotropy_err, semblance, status, fold, spread, slope_x, slope_y, slope_x_err, slope_y_err, eta, eta_fast, eta_slow, wxx, wyy, wxy, fit, resolution, relief. Of the rock, also: depth, depth_err, thickness, thickness_err, footprint, delta, anisotropy_limit, anisotropy_thickness, anisotropy_thickness_err. With vpvs= or fill=: crack_density, normal_weakness, tangential_weakness and their _err. Of AVO: x, y, t0, intercept, gradient, gradient_aniso, avo_azimuth, intercept_err, gradient_err, gradient_aniso_err, avo_azimuth_err, status, angle_to_fast, angle_to_fast_err, fast_azimuth, fast_azimuth_err, fast_side, fold, max_angle, residual
# par.string("times")  # report at these times only [s]
# par.bool("events", n)  # with csv=y, leave out the samples between events
# par.bool("mask")  # blank values whose status casts doubt on them; by default with segy=, tables= and gpkg=
# par.float("null")  # stands for a value that does not exist; by default -1, 0 for signed amplitudes, and with tables= what that software expects
# par.string("wells")  # a table of well, x and y, and perhaps the strike measured in each
# par.string("vpvs")  # vp / vs of the uncracked rock, for crack densities; one, or one for each interval
# par.string("fill")  # [dry/liquid] what is in the cracks; one, or one for each interval. By default both, as bounds
# par.string("unit")  # unit of length (m, km, ft), in place of the header's
# par.string("columns")  # names for a table's columns from the left, with - for one to pass over, as in -,x,y,time_ms; part the lists of several tables with colons

import sys

try:
    from nmoplug.programs.azattr import main
except ModuleNotFoundError as error:
    sys.exit(
        f"sfazattr: {sys.executable} has no {error.name}; install nmoplug with pip, "
        "then run `scons install` again"
    )

if __name__ == "__main__":  # a Dask worker imports this file too
    sys.exit(main())
