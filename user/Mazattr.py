#!/usr/bin/env python3
"""Fast and slow velocity, fast azimuth and anisotropy of NMO ellipses, with their errors.

sfazattr < ellipses.rsf csv=y > table.csv

Reads an ellipse cube. Writes an attribute cube (time or event, attribute, midpoints), a table with
csv=y, a velocity cube with na=, or SEG-Y volumes with segy=. Azimuths are degrees clockwise from
north, anisotropy is 100 (vfast / vslow - 1), and errors are one standard deviation.
"""

# Written by `python -m nmoplug.programs.reference`; change the program, not this file.
# Madagascar reads its self-documentation from the text of these lines:
# ellipses = rsf.Input()
# par.string("attr")  # attributes to write, of x, y, t0, vfast, vslow, azimuth, anisotropy, vfast_err, vslow_err, azimuth_err, anisotropy_err, semblance, status, fold, spread, slope_x, slope_y, slope_x_err, slope_y_err, eta, eta_fast, eta_slow, wxx, wyy, wxy; by default all in a table, and otherwise vfast to status
# par.bool("csv", n)  # write a table with one row for each midpoint and event
# par.bool("events", n)  # leave the samples between events out of a table
# par.bool("mask")  # blank values whose status casts doubt on them; by default in SEG-Y only
# par.int("na")  # write a velocity cube at this many azimuths from north (at least 1, at most 3600)
# par.float("null", -1)  # stands for a value that does not exist, in RSF and SEG-Y
# par.string("segy")  # write a time-sampled cube's attributes as SEG-Y; with several, NAME.sgy gives NAME-vfast.sgy and so on
# par.string("times")  # report at these times only [s]
# par.string("unit")  # unit of length (m, km, ft), in place of the header's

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
