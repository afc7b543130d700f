#!/usr/bin/env python3
"""Interval NMO ellipses from effective ones, by the generalized Dix equation.

sfgendix < effective.rsf > interval.rsf

Row k of the output is the interval that ends at event k. In a time-sampled cube each sample gets
the interval between the events around it. Errors are carried through. An interval that is thin, or
is no ellipse, keeps its values and is flagged. A velocity cube in gives a velocity cube out, with
0 where there is no velocity.

Plain differencing takes the layers as flat and uniform. Where dip or the overburden could explain a
measured interval's anisotropy, it is flagged dip-or-overburden; sfaztomo takes those out. model=
strips a known overburden, which may dip and bend, along each event's ray.
smooth= inverts a time-sampled cube for smooth intervals, which are always ellipses.
"""

# Written by `python -m nmoplug.programs.reference`; change the program, not this file.
# Madagascar reads its self-documentation from the text of these lines:
# effective = rsf.Input()
# interval = rsf.Output()
# par.bool("inv", n)  # average intervals into effective ellipses
# par.float("thin")  # flag intervals thinner than this [s]; by default 3 % of t0, at least 0.02 (at least 0)
# par.bool("migrated", n)  # the traces were time-migrated, so dip is out of the ellipses
# par.bool("conventional", n)  # apply Dix's own equation at each azimuth, for comparison; writes a velocity cube
# par.int("na")  # with conventional=y: azimuths of the velocity cube; by default 36 (at least 1, at most 3600)
# par.string("slopes")  # with model=: dt0/dx,dt0/dy of each event [s/unit]; by default the cube's own
# par.float("smooth")  # invert for intervals that are smooth over this time [s] (above 0)
# par.float("lateral", 0)  # with smooth=: standard deviation of the smoothing across midpoints (at least 0)
# par.string("times")  # zero-offset times of the events [s]
# par.string("horizons")  # files of the events' times, from the top down: RSF maps, or exported text
# par.string("corners")  # places inlines and crosslines: IL,XL,X,Y of three corners, or a table of those; by default the traces' own numbers do
# par.string("model")  # model file (TOML)
# par.string("mode", p)  # [p/s1/s2/sv/sh] the wave: P, the fast or the slow shear wave, or in TI models SV or SH
# par.string("unit")  # unit of length (m, km, ft), in place of the header's
# par.string("columns")  # names for a table's columns from the left, with - for one to pass over, as in -,x,y,time_ms; part the lists of several tables with colons

import sys

try:
    from nmoplug.programs.gendix import main
except ModuleNotFoundError as error:
    sys.exit(
        f"sfgendix: {sys.executable} has no {error.name}; install nmoplug with pip, "
        "then run `scons install` again"
    )

if __name__ == "__main__":  # a Dask worker imports this file too
    sys.exit(main())
