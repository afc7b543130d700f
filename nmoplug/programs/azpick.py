"""Smooth automatic velocity picks on semblance, in each azimuth sector.

Writes a velocity cube of time, azimuth, midpoints. Picks lie between the scan's steps. Between
events they are filled in, and marked so that sfnmoellipse takes them for no measurement. A sector
with no traces gets 0, which means no pick. Give the file of weight= to sfnmoellipse too, so that
weak picks count for less.
"""

from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from nmoplug.analysis.sectors.scanned import Origin
from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import InputError, log
from nmoplug.formats import cubes, rsf
from nmoplug.formats.cubes import velocities
from nmoplug.formats.line_keys import lines_of
from nmoplug.formats.velocity import VelocityField, read_velocity
from nmoplug.programs.options import option
from nmoplug.programs.program import Program
from nmoplug.programs.shared import UnitOptions
from nmoplug.survey.sectors import events_on_edge

_BEYOND = 0.7  # a guide under this share of the scan's slowest velocity is in another unit


@dataclass(frozen=True, kw_only=True)
class Options(UnitOptions):
    guide: str | None = option(
        None,
        "a velocity near the primaries': T1,V1,T2,V2,..., a table, cards, a volume or a cube",
        group="Picking",
    )
    tolerance: float = option(15.0, "how far picks may lie from the guide [%]", least=0.1)
    smooth: float = option(
        0.03, "standard deviation of the smoothing along time [s]; more for weak picks", least=0
    )
    weight: str | None = option(
        None, "write the semblance at the picks here", file="out", group="Output"
    )


def _guide(field: VelocityField, cube: velocities.SemblanceCube, index: int) -> Array:
    """The guide's velocities at one midpoint, shaped (sectors, times)."""
    curves = field.at(*cube.grid.place(index)).velocity(cube.azimuth.values).T
    low, high = sorted((cube.velocity.o, cube.velocity.last))
    if ((curves < _BEYOND * low) | (curves > high / _BEYOND)).all():
        raise InputError(f"the guide lies outside the scan, {low:g} to {high:g}; check its unit")
    return curves


def run(options: Options) -> None:
    with rsf.Reader() as reader, ExitStack() as stack:
        cube = velocities.SemblanceCube(reader, options.unit)
        guide, lines = None, lines_of(cube.header, cube.unit)
        if options.guide is not None:
            guide = read_velocity(options.guide, "guide", cube.unit, cube.time, lines)
        from nmoplug.analysis.sectors.picking import pick_velocities

        place = (cube.grid, cube.unit)
        write = stack.enter_context(
            velocities.create(
                None, cube.time, cube.azimuth, *place, sectors=True, parent=cube.header
            )
        )
        weights = options.weight and stack.enter_context(
            cubes.create(options.weight, [cube.time, cube.azimuth], *place, {"label": "Semblance"})
        )
        on_edge, scanned, unmeasured = np.zeros(cube.time.n, int), 0, 0
        for index, panels in enumerate(cube):
            picks = pick_velocities(
                panels,
                cube.time,
                cube.velocity,
                _guide(guide, cube, index) if guide else None,
                tolerance=options.tolerance,
                smooth=options.smooth,
            )
            kinds = [picks.on_edge, picks.measured], [Origin.ON_EDGE, Origin.MEASURED]
            write(velocities.marked(picks.velocities, np.select(*kinds, Origin.FILLED)))
            if np.isfinite(picks.velocities).any():
                scanned += 1
                unmeasured += not picks.measured.any()
            if weights:
                weights.write(picks.weights)
            on_edge += events_on_edge(picks, cube.time)
    cure = "widen the scan with v0= and nv=, or if the traces are flattened, scan with nmo="
    cure = "check the guide and its unit" if guide else cure
    if unmeasured:
        log.warning(f"no event was found at {unmeasured} of {scanned} midpoints; {cure}")
    if on_edge.any():
        times = cube.time.values[on_edge > 0]
        log.warning(
            f"{on_edge.sum()} picks from {times[0]:.3g} to {times[-1]:.3g} s lie on the edge of "
            f"the scan{' or of tolerance=' * bool(guide)}; {cure}"
        )


main = Program(
    "sfazpick", __doc__, "< semblance.rsf weight=weight.rsf > velocity.rsf", Options, run
)
