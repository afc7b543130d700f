#!/usr/bin/env python3
"""Synthetic prestack gathers from exact two-point reflection times in an anisotropic model.

sfazsynth model=model.toml > gathers.rsf

Each reflector gives a Ricker wavelet; there are no multiples. Lengths are in the model's unit, and
offsets are full offsets. The geometries are:

    polar    a cube of time, offset, azimuth, midpoints
    xy       a cube of time, x offset, y offset, midpoints
    random   binned gathers of that fold, with files of their geometry
    land     an orthogonal survey in shot order, with full fold over the midpoints' cells
    segy=    the traces of a given SEG-Y or SU file

SEG-Y is written in metres or feet. In RSF, the last two are traces with a file of headers, as from
sfsegyread.
"""

# Written by `python -m nmoplug.programs.reference`; change the program, not this file.
# Madagascar reads its self-documentation from the text of these lines:
# gathers = rsf.Output()
# par.string("amplitudes")  # peak of each reflector; by default 1
# par.float("aspect", 1)  # longest offset to the north over that to the east (above 0, at most 1)
# par.float("dh")  # their spacing; by default they fill maxoff (above 0)
# par.float("dt")  # sample interval [s]; by default 0.004 (at least 1e-06, at most 0.5)
# par.float("dx")  # their spacing along x (above 0)
# par.float("dy")  # their spacing along y; by default dx (above 0)
# par.int("fold", 400)  # traces in a random gather (at least 1)
# par.string("format")  # [rsf/segy] by default by the output's name; otherwise segy for land and segy=, and else rsf
# par.float("freq", 25)  # peak frequency of the wavelet [Hz] (above 0)
# par.string("geometry", polar)  # [polar/xy/random/land] layout of the traces
# par.float("h0")  # the first; by default dh, and for xy centred on zero
# par.string("head")  # likewise the headers of traces in RSF
# par.float("line")  # spacing of land lines; by default maxoff / 5 (above 0)
# par.float("maxoff")  # longest offset; by default the first reflector's depth, or a quarter of the last's (above 0)
# par.string("midpoint")  # likewise their scattered midpoints
# par.string("mode", p)  # [p/s1/s2/sv/sh] the wave: P, the fast or the slow shear wave, or in TI models SV or SH
# par.string("model")  # model file (TOML)
# par.int("na", 9)  # azimuths of a polar cube, from north (at least 1, at most 3600)
# par.int("nh")  # offsets on each axis; by default 24, or 21 for xy (at least 1)
# par.float("noise", 0)  # rms of the noise, in the wavelet's band (at least 0)
# par.int("nt")  # samples; by default enough (at least 2, at most 1e+06)
# par.int("nx")  # midpoints along x (at least 1)
# par.int("ny")  # midpoints along y (at least 1)
# par.string("offset")  # write the offsets of random gathers here; by default beside the output
# par.string("origin")  # X,Y: where the model's origin lies among the midpoints, in the model's unit
# par.float("ot")  # time of the first sample [s]; by default 0
# par.float("reversal")  # offset at which the amplitudes change sign (above 0)
# par.float("scatter", 0)  # width of the square that its midpoints fill (at least 0)
# par.int("seed", 0)  # seed of all that is random (at least 0, at most 9.0072e+15)
# par.string("segy")  # take the geometry and sampling of this SEG-Y or SU file
# par.float("statics", 0)  # rms of source plus receiver statics [s] (at least 0, at most 0.5)
# par.float("station")  # spacing along them; by default line / 5 (above 0)
# par.bool("traveltimes", n)  # write times (reflector, traces...), with 0 for no ray
# par.bool("white", n)  # make the noise white
# par.float("x")  # x (east) of a single midpoint; by default 0
# par.float("x0")  # x of the first midpoint; by default 0
# par.float("y")  # y (north) of a single midpoint; by default 0
# par.float("y0")  # y of the first midpoint; by default 0

import sys

try:
    from nmoplug.programs.azsynth import main
except ModuleNotFoundError as error:
    sys.exit(
        f"sfazsynth: {sys.executable} has no {error.name}; install nmoplug with pip, "
        "then run `scons install` again"
    )

if __name__ == "__main__":  # a Dask worker imports this file too
    sys.exit(main())
