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

from nmoplug.analysis.sectors import semblance
from nmoplug.analysis.sectors.offsets import SectorOffsets, sector_traces
from nmoplug.analysis.sectors.record import ScanRecord, clear_peaks
from nmoplug.analysis.sectors.semblance import USUAL_SCAN
from nmoplug.core import algebra, units
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.core.exceptions import log
from nmoplug.core.gather import Gather
from nmoplug.formats import cubes
from nmoplug.formats.cubes import scan_keys, velocities
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.parallel.jobs import map_gathers
from nmoplug.programs.gather_options import GatherOptions
from nmoplug.programs.options import option
from nmoplug.programs.program import Program
from nmoplug.signal import gains

_SURVEYED = 50  # gathers whose offsets stand for the survey's
_SAMPLED, _MOST_SAMPLED = 0.1, 6  # the share of gathers, and the most, that give η and the peaks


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


class _Scan:
    """The job on each gather, and the record of it that the header keeps."""

    def __init__(self, options: Options, gathers: Gathers) -> None:
        self.options, self.gathers = options, gathers
        self.speeds, self.sectors = _velocities(options, gathers), _sectors(options, gathers)
        semblance.check_scan(self.sectors.n, self.speeds.n, gathers.time.n)
        surveyed = range(0, len(gathers), 1 + len(gathers) // _SURVEYED)
        offsets = {index: gathers.request(index).offsets for index in surveyed}
        self.offsets = SectorOffsets.of(offsets.values(), self.sectors)
        # A pipe gives only its first gather before the header is due.
        count = int(np.clip(_SAMPLED * len(gathers), 1, _MOST_SAMPLED))
        fullest = sorted(offsets, key=lambda index: -np.count_nonzero(offsets[index]))
        chosen = [0] if gathers.in_order else sorted(fullest[: 1 + len(fullest) // 2])
        self.sampled = [chosen[(2 * k + 1) * len(chosen) // (2 * count)] for k in range(count)]
        self.samples: dict[int, tuple[Gather, Array]] = {}
        self.trimmed: set[int] = set()

    def panels(self, gather: Gather, members: list[Array]) -> Array:
        options = self.options
        return semblance.semblance_of(gather, members, self.speeds.values, options.nb, options.str)

    def __call__(self, index: int, gather: Gather) -> Array:
        if index in self.samples:
            return self.samples[index][1]
        options, binned = self.options, not self.gathers.trace_axes
        gather = gains.gain(gather, options.agc) if options.agc else gather
        if binned if options.balance is None else options.balance:
            gather = gains.balance(gather)
        members = sector_traces(gather.offsets, self.sectors)
        kept = self.offsets.conforming(gather.offsets, members)
        if kept is not members:
            self.trimmed.add(index)
        panels = self.panels(gather, kept)
        if index in self.sampled:
            self.samples[index] = gather, panels
        return panels

    def record(self) -> ScanRecord:
        """What the sampled gathers show. Those of a pipe must have been scanned."""
        for index in set(self.sampled) - set(self.samples):
            self(index, self.gathers[index])
        samples, panels = zip(*(self.samples[index] for index in sorted(self.samples)), strict=True)
        plain = (self.gathers.trace_axes and self.offsets.alike) or self.sectors.n < 3
        eta = None
        if self.speeds.n > 2 and (not plain if self.options.eta is None else self.options.eta):
            from nmoplug.analysis.sectors.eta import measure_eta

            eta = measure_eta(samples, self.panels, self.speeds, self.sectors, self.options.str)
        if eta is not None:  # every gather is corrected as if it had the usual one's offsets
            eta[:, 2] = np.hypot(eta[:, 2], self.offsets.variation * eta[:, 1])
        peaks = clear_peaks(panels, self.gathers.time.values, self.speeds.values)
        offsets = self.offsets
        return ScanRecord(offsets.harmonics, offsets, self.speeds, self.options.str, eta, peaks)


def run(options: Options) -> None:
    gathers = options.open()
    scan = _Scan(options, gathers)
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
