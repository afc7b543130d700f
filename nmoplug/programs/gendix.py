"""Interval NMO ellipses from effective ones, by the generalized Dix equation.

Row k of the output is the interval that ends at event k. In a time-sampled cube each sample gets
the interval between the events around it. Errors are carried through. An interval that is thin, or
is no ellipse, keeps its values and is flagged. A velocity cube in gives a velocity cube out, with
0 where there is no velocity.

Plain differencing takes the layers as flat and uniform. Where dip or the overburden could explain a
measured interval's anisotropy, it is flagged dip-or-overburden; sfaztomo takes those out. model=
strips a known overburden, which may dip and bend, along each event's ray.
smooth= inverts a time-sampled cube for smooth intervals, which are always ellipses.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from nmoplug.analysis.sectors.fitting import fit_harmonics
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError, log
from nmoplug.core.status import Status, Tally
from nmoplug.formats import cubes, rsf
from nmoplug.formats.cubes import ellipses, velocities
from nmoplug.formats.cubes.ellipses import EllipseCube
from nmoplug.formats.cubes.velocities import VelocityCube
from nmoplug.formats.text import attributes
from nmoplug.intervals.dip import dip_effect, sure_slopes
from nmoplug.intervals.dix import conventional_dix, dix
from nmoplug.intervals.imprint import judge_imprints_in_blocks
from nmoplug.intervals.interpolation import resample
from nmoplug.programs.options import option
from nmoplug.programs.program import Program
from nmoplug.programs.shared import EventOptions, ModelOptions, UnitOptions, refuse_unused

Cube = EllipseCube | VelocityCube
_DIP_MATTERS = 0.01  # a dip that makes this much false anisotropy is worth a warning
_BY_CHANCE = 0.02  # of the ok rows: noise alone casts doubt on fewer, so they get no warning


@dataclass(frozen=True, kw_only=True)
class Options(EventOptions, ModelOptions, UnitOptions):
    inv: bool = option(False, "average intervals into effective ellipses", group="Method")
    thin: float | None = option(
        None, "flag intervals thinner than this [s]; by default 3 % of t0, at least 0.02", least=0
    )
    migrated: bool = option(False, "the traces were time-migrated, so dip is out of the ellipses")
    conventional: bool = option(
        False, "apply Dix's own equation at each azimuth, for comparison; writes a velocity cube"
    )
    na: int | None = option(
        None,
        "with conventional=y: azimuths of the velocity cube; by default 36",
        least=1,
        most=3600,
    )
    slopes: tuple[float, ...] | None = option(
        None, "with model=: dt0/dx,dt0/dy of each event [s/unit]; by default the cube's own"
    )
    smooth: float | None = option(
        None, "invert for intervals that are smooth over this time [s]", above=0
    )
    lateral: float = option(
        0.0, "with smooth=: standard deviation of the smoothing across midpoints", least=0
    )

    def check(self) -> None:
        ways = {"model": ("slopes", "mode"), "smooth": ("lateral",), "conventional": ("na",)}
        for way, own in ways.items():
            if getattr(self, way):
                others = [name for name in ways if name != way] + ["inv"] * (way != "conventional")
                refuse_unused(self, others, f"{way}=")
            else:
                refuse_unused(self, own, f"a run with no {way}=")
        for way in ("model", "inv", "conventional"):
            if getattr(self, way):
                refuse_unused(self, ["migrated"], f"{way}=")
        if self.smooth:
            refuse_unused(self, ("times", "horizons", "thin"), "smooth=")


def _ellipses(cube: Cube, midpoints: int | None = None) -> Iterator[Ellipses]:
    if isinstance(cube, EllipseCube):
        yield from cube.blocks(midpoints)
        return
    if cube.azimuth.n < 3:
        raise InputError("an ellipse needs three azimuths; for fewer, use conventional=y")
    start = 0
    for block in cube.blocks(midpoints):
        x, y = np.transpose([cube.grid.place(k) for k in range(start, start + len(block))])
        start += len(block)
        fields = fit_harmonics(cube.harmonics, np.swapaxes(block, 1, 2))
        yield Ellipses(
            t0=cube.t0, x=x, y=y, time=cube.time, unit=cube.unit, interval=cube.interval, **fields
        )


def _with_times(
    blocks: Iterable[Ellipses], times: Array | None
) -> Iterator[tuple[Ellipses, Array | None]]:
    start = 0
    for block in blocks:
        yield block, None if times is None else times[start : (start := start + len(block.x))]


def _intervals(cube: Cube, times: Array | None, options: Options) -> Iterator[Ellipses]:
    if options.smooth:
        from nmoplug.intervals.regularised import smooth_rows

        rows = _ellipses(cube, cube.grid.pair[0].n)
        return smooth_rows(rows, cube.grid, options.smooth, options.lateral, options.migrated)
    blocks = _with_times(_ellipses(cube), times)
    if options.inv:
        return (dix(block, here, inverse=True) for block, here in blocks)
    if options.model is None:
        found = (dix(b, here, thin=options.thin, migrated=options.migrated) for b, here in blocks)
        sampled = cube.time is not None and times is None
        return found if sampled else judge_imprints_in_blocks(found, cube.grid)
    model, count = options.read_model(), _count(cube, times)
    if options.slopes is not None and len(options.slopes) not in (2, 2 * count):
        raise InputError(
            f"slopes= needs two numbers for each of the {count} events, or two for all"
        )
    from nmoplug.modelling.stripping import strip

    slopes = None if options.slopes is None else np.reshape(options.slopes, (-1, 2))
    events = (b if here is None or b.interval else resample(b, here) for b, here in blocks)
    return (strip(each, model, slopes, mode=options.mode, thin=options.thin) for each in events)


def _count(cube: Cube, times: Array | None) -> int:
    return cube.count if times is None else times.shape[1]


def _reported(results: Iterable[Ellipses], options: Options) -> Iterator[Ellipses]:
    tally, dipping = Tally(), 0
    for result in results:
        rows = result.measured
        tally.add(result.status[rows], result.w[rows], result.covariance[rows])
        if not (options.model or options.inv or options.migrated):
            effect = np.abs(dip_effect(result, sure_slopes(result)))
            dipping += int(np.any(rows & (effect > _DIP_MATTERS), axis=-1).sum())
        yield result
    log.info(tally.summary("ellipses" if options.inv else "intervals"))
    doubted = tally.counts[Status.DIP_OR_OVERBURDEN]
    if doubted > _BY_CHANCE * tally.counts[Status.OK]:
        log.warning(
            f"dip or the overburden could have made, turned or hidden the anisotropy of {doubted} "
            f"intervals, which are flagged {Status.DIP_OR_OVERBURDEN.label}; sfaztomo gives the "
            "rock's own"
        )
    elif dipping:
        log.warning(
            f"the time slopes show enough dip to bias flat-layer intervals, at {dipping} "
            "midpoints; use sfaztomo, or strip a known overburden with model="
        )


def _conventional(
    cube: Cube, times: Array | None, azimuths: Axis, options: Options
) -> Iterator[tuple[Ellipses, Array]]:
    if cube.interval and not options.inv:
        raise InputError("these are intervals already; give effective velocities, or use inv=y")
    if isinstance(cube, VelocityCube) and options.horizons is None:
        t0 = cube.t0 if times is None else times[0]
        blocks = (cube.sectors.at(b, np.tile(t0, (len(b), 1))) for b in cube.blocks())
        blank = Ellipses(
            np.full((1, len(t0), 3), np.nan), t0, time=cube.time if times is None else None
        )
        parts: Iterable[tuple[Ellipses, Array]] = ((blank, block) for block in blocks)
    else:
        found = (b if t is None else resample(b, t) for b, t in _with_times(_ellipses(cube), times))
        parts = ((e, np.swapaxes(attributes.velocities(e, azimuths.values), 1, 2)) for e in found)
    failed = 0
    for where, speeds in parts:
        result = conventional_dix(speeds, where.t0[:, None], inverse=options.inv)
        failed += int(np.sum(np.isnan(result) & np.isfinite(speeds)))
        yield where, np.swapaxes(result, 1, 2)
    log.info(f"{failed} velocities have no real value, and are written as 0" * bool(failed))


def run(options: Options) -> None:
    options.check()
    with rsf.Reader() as reader:
        cube = velocities.open_cube(reader, options.unit)
        times = options.event_times(cube.grid, cube.unit, cube.time, cube.header)
        azimuths = cubes.azimuth_axis(options.na or 36)
        if isinstance(cube, VelocityCube):
            refuse_unused(options, ["na"], "a velocity cube, which keeps its azimuths")
            azimuths = cube.azimuth
        if options.conventional:
            parts = _conventional(cube, times, azimuths, options)
            return velocities.write_blocks(parts, azimuths, cube, not options.inv)
        results = _reported(_intervals(cube, times, options), options)
        if isinstance(cube, VelocityCube):
            parts = ((e, attributes.velocities(e, azimuths.values)) for e in results)
            return velocities.write_blocks(parts, azimuths, cube, not options.inv)
        events = cube.time if cube.time and times is None else _count(cube, times)
        with ellipses.create(
            None, events, cube.grid, cube.unit, interval=not options.inv, parent=cube.header
        ) as write:
            for result in results:
                write(result)
    return None


main = Program("sfgendix", __doc__, "< effective.rsf > interval.rsf", Options, run)
