"""Interval NMO ellipses from effective ones, by the generalized Dix equation.

Row k of the output is the interval that ends at event k. In a time-sampled cube each sample gets
the interval between the events around it. Errors are carried through. An interval that is thin, or
is no ellipse, keeps its values and is flagged. A velocity cube in gives a velocity cube out.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from nmoplug.arrays import Array
from nmoplug.ellipse import Ellipses
from nmoplug.errors import log
from nmoplug.formats import ellipses, rsf
from nmoplug.intervals import dix
from nmoplug.programs.options import option
from nmoplug.programs.program import Program
from nmoplug.programs.shared import EventOptions
from nmoplug.status import Tally


@dataclass(frozen=True, kw_only=True)
class Options(EventOptions):
    inv: bool = option(False, "average intervals into effective ellipses")
    thin: float | None = option(
        None, "flag intervals thinner than this [s]; by default 3 % of t0, at least 0.02", least=0
    )
    unit: str | None = option(None, "unit of length (m, km, ft), in place of the header's")


def run(options: Options) -> None:
    with rsf.Reader() as reader:
        cube = ellipses.EllipseCube(reader, options.unit)
        times = options.event_times(cube.grid, cube.unit, cube.time)
        events = cube.time or cube.count if times is None else times.shape[1]
        with ellipses.create(
            None, events, cube.grid, cube.unit, interval=not options.inv, parent=cube.header
        ) as write:
            for result in _results(cube.blocks(), times, options):
                write(result)


def _results(
    blocks: Iterable[Ellipses], times: Array | None, options: Options
) -> Iterator[Ellipses]:
    tally, start = Tally(), 0
    for block in blocks:
        here = None if times is None else times[start : start + len(block.x)]
        start += len(block.x)
        result = dix(block, here, inverse=options.inv, thin=options.thin)
        tally.add(result.status[result.measured])
        yield result
    log.info(tally.summary("ellipses" if options.inv else "intervals"))


main = Program("sfgendix", __doc__, "< effective.rsf > interval.rsf", Options, run)
