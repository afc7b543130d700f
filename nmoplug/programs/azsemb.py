"""Hyperbolic semblance in azimuth sectors, for each gather.

Writes a cube of time, velocity, azimuth, midpoints, which sfazpick and Madagascar's sfpick read.
Semblance is normalised by the traces that are live at each time. Sectors are centred on north and
every 180 / na degrees clockwise; those of a polar cube are its own azimuths. Raw field data need
balance=y or agc=, or a few loud traces decide the result.

Sectors with unlike offsets get unlike velocities even over isotropic ground. So the header records
their offsets and the survey's η, with which sfnmoellipse brings the picks to like offsets.
"""

from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from nmoplug.analysis.sectors.semblance import USUAL_SCAN
from nmoplug.core import algebra, units
from nmoplug.core.axes import Axis
from nmoplug.core.exceptions import log
from nmoplug.formats import cubes
from nmoplug.formats.cubes import scan_keys, velocities
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.parallel.jobs import map_gathers
from nmoplug.programs.gather_options import GatherOptions
from nmoplug.programs.options import option
from nmoplug.programs.program import Program
from nmoplug.survey.sectors import SectorScan


@dataclass(frozen=True, kw_only=True)
class Options(GatherOptions):
    v0: float | None = option(None, "first velocity; by default 1400 m/s", above=0, group="Scan")
    dv: float | None = option(None, "velocity step; by default 30 m/s", above=0)
    nv: int = option(USUAL_SCAN.n, "number of velocities", least=1)
    nb: int = option(2, "half-length of the time window [samples]", least=0)
    str: float = option(
        0.5, "mute where t0 / t is less than this; 0 for no mute", least=0, most=0.99
    )
    balance: bool | None = option(
        None, "scale each trace to the same rms; by default only traces that are binned on the fly"
    )
    agc: float | None = option(None, "length of an automatic gain control [s]", above=0)
    na: int | None = option(
        None,
        "number of sectors; by default 9, or a polar cube's azimuths",
        least=1,
        most=360,
        group="Sectors",
    )
    a0: float | None = option(
        None, "centre of the first sector; by default north", least=0, most=180
    )
    eta: bool | None = option(
        None,
        "measure the survey's η, for sfnmoellipse to take out of the picks; "
        "by default unless the input is a regular cube whose sectors have like offsets",
    )


def _velocities(options: Options, gathers: Gathers) -> Axis:
    unit = gathers.unit or units.likely_unit(
        float(np.abs(gathers.everything(0).offsets).max(initial=0))
    )
    first, step = (value / units.METRES[unit] for value in (USUAL_SCAN.o, USUAL_SCAN.d))
    axis = Axis(options.nv, options.v0 or first, options.dv or step)
    units.check_velocity("v0", axis.o, gathers.unit)
    units.check_velocity("v0+(nv-1)*dv", axis.last, gathers.unit)
    if options.v0 is None or options.dv is None:
        log.info(f"scanned {axis.o:.6g} to {axis.last:.6g} {unit}/s; v0=, dv= and nv= set that")
    return axis


def _sectors(options: Options, gathers: Gathers) -> Axis:
    sectors = cubes.azimuth_axis(options.na or 9)
    if options.a0 is not None:
        return replace(sectors, o=options.a0 % sectors.d)
    own = gathers.trace_axes[-1] if len(gathers.trace_axes) == 2 else None
    if own and (cubes.is_azimuth(own) or options.axes == "polar") and options.na in (None, own.n):
        own = cubes.in_degrees(own)
        if own.d > 0 and own.o >= 0 and own.last < 180 - 1e-3:
            return own
        lines = np.unique(algebra.fold_azimuth(own.values.round(3)).round(3))
        if np.allclose(np.diff(lines), 180 / len(lines), atol=0.01):
            return Axis(len(lines), float(lines[0]), 180 / len(lines), "Azimuth", "deg")
    return sectors


def run(options: Options) -> None:
    gathers = options.open()
    scan = SectorScan(
        gathers,
        _velocities(options, gathers),
        _sectors(options, gathers),
        window=options.nb,
        stretch=options.str,
        balance=options.balance,
        agc=options.agc,
        eta=options.eta,
    )
    results = map_gathers(scan, gathers)
    first = [next(results)] if gathers.in_order else []
    record = scan.record()
    keys, place = scan_keys.keys_of(record, scan.sectors), (gathers.grid, gathers.unit)
    with velocities.create_semblance(
        None, gathers.time, scan.speeds, scan.sectors, *place, keys, parent=gathers.header
    ) as write:
        for panels in chain(first, results):
            write(panels)
    if scan.trimmed:
        log.info(
            f"left out the farthest traces of some sectors in {len(scan.trimmed)} of "
            f"{len(gathers)} gathers, whose offsets were unlike the survey's"
        )


main = Program(
    "sfazsemb", __doc__, "< gathers.rsf v0=1500 dv=20 nv=151 > semblance.rsf", Options, run
)
