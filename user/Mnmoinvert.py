#!/usr/bin/env python3
"""Layer parameters from effective NMO ellipses, times and slopes, by layer stripping.

sfnmoinvert < effective.rsf model=start.toml > fitted.toml

model= is the starting model. Each layer marks what to solve for, as in
free = ['vp', 'delta', 'azimuth', 'depth', 'dip', 'bottom.azimuth']. The output is the fitted model
file, with `errors` for the parameters that the data resolve and the names of the others under
`unresolved`. Distinct solutions that fit as well, such as an axis that leans the opposite way, are
listed under `alternatives`. The δ of an HTI layer is taken as negative.
"""

# Written by `python -m nmoplug.programs.reference`; change the program, not this file.
# Madagascar reads its self-documentation from the text of these lines:
# effective = rsf.Input()
# par.string("reflectors")  # the layer at whose bottom each event reflects; by default 1,2,... (at least 1)
# par.float("terr", 0.002)  # error of the events' times [s] (above 0)
# par.string("times")  # zero-offset times of the events [s]
# par.string("horizons")  # files of the events' times, from the top down: RSF maps, or exported text
# par.string("corners")  # places inlines and crosslines: IL,XL,X,Y of three corners, or a table of those; by default the traces' own numbers do
# par.string("model")  # model file (TOML)
# par.string("mode", p)  # [p/s1/s2/sv/sh] the wave: P, the fast or the slow shear wave, or in TI models SV or SH
# par.string("unit")  # unit of length (m, km, ft), in place of the header's
# par.string("columns")  # names for a table's columns from the left, with - for one to pass over, as in -,x,y,time_ms; part the lists of several tables with colons

import sys

try:
    from nmoplug.programs.nmoinvert import main
except ModuleNotFoundError as error:
    sys.exit(
        f"sfnmoinvert: {sys.executable} has no {error.name}; install nmoplug with pip, "
        "then run `scons install` again"
    )

if __name__ == "__main__":  # a Dask worker imports this file too
    sys.exit(main())
