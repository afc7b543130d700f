"""Elliptical NMO correction of gathers, or their stack.

velocity= is an ellipse cube of events or of time samples, or any other velocity. It is
interpolated to each gather's midpoint, with η and the dip across the superbin where it has those.
Where there is no ellipse, the output is zero.

An RSF cube keeps its layout. Other traces come out as binned gathers, by default on the bins of
velocity= if that is a cube. With format=segy they come out in the order of the input instead, under
its headers, and each is corrected with the velocity at its own midpoint. Stacks in SEG-Y carry the
survey's inline and crossline numbers; lines=1 gives one trace for each bin of the survey.
"""

import builtins
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import InputError, log
from nmoplug.core.gather import Gather
from nmoplug.formats import cubes
from nmoplug.formats.export import traces as segy_output
from nmoplug.formats.prestack import gather_output
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.formats.rsf.header import Value
from nmoplug.formats.velocity import Velocity, VelocityField, open_velocity
from nmoplug.formats.velocity.volumes import VelocityTraces
from nmoplug.parallel.jobs import map_gathers
from nmoplug.programs.gather_options import GatherOptions
from nmoplug.programs.options import option
from nmoplug.programs.program import Program

_PLACES_KEPT = 128  # whose ellipses are remembered, since neighbouring gathers share some


@dataclass(frozen=True, kw_only=True)
class Options(GatherOptions):
    velocity: builtins.str | None = option(
        None,
        "effective ellipses, or a velocity: T1,V1,T2,V2,..., a table, cards or a volume",
        group="The correction",
    )
    inv: bool = option(False, "put the moveout back")
    isotropic: bool = option(False, "use the one velocity that best fits each ellipse")
    slopes: bool = option(
        True, "also remove the dip across each superbin, unless traces keep their own headers"
    )
    str: float = option(
        0.5, "mute where t0 / t is less than this; 0 for no mute", least=0, most=0.99
    )
    stack: bool = option(False, "write the stack of each corrected gather", group="Output")
    format: Literal["rsf", "segy"] = option("rsf", "format of the output")


class Corrector:
    """Corrects gathers, and counts those that it has no ellipse for."""

    def __init__(self, velocity: VelocityField, options: Options) -> None:
        self._at = lru_cache(_PLACES_KEPT)(velocity.at)
        self._how: dict[str, Any] = {
            "inverse": options.inv,
            "stretch": options.str,
            "isotropic": options.isotropic,
        }
        self._options = options
        self.blank: list[int] = []

    def _note(self, index: int, before: Array, after: Array) -> None:
        if before.any() and not after.any():
            self.blank.append(index)

    def at_centre(self, index: int, gather: Gather) -> Array:
        """The traces, or their stack, as if all had the gather's midpoint."""
        from nmoplug.analysis.nmo import nmo, stack

        flat = gather
        if gather.fold:
            ellipses = self._at(gather.x, gather.y)
            flat = nmo(gather, ellipses, slopes=self._options.slopes, **self._how)
        self._note(index, gather.data, flat.data)
        return stack(flat) if self._options.stack else flat.data

    def in_place(self, index: int, gather: Gather) -> Array:
        """The traces, each at its own midpoint, so that the superbins leave no mark on them."""
        from nmoplug.analysis.lateral_nmo import nmo_in_place

        flat = nmo_in_place(gather, self._at, **self._how)
        self._note(index, gather.data, flat)
        return flat


def _open(options: Options, velocity: Velocity) -> Gathers:
    if options.format == "segy" and not options.stack:  # every trace, once
        return replace(options, radius=None).open()
    if velocity.grid is None or isinstance(velocity.functions, VelocityTraces):
        return options.open()
    return options.open(like=(velocity.grid, velocity.place_unit))


def _write_rsf(options: Options, gathers: Gathers, results: Iterable[Array]) -> None:
    header, place = gathers.header, (gathers.grid, gathers.unit)
    if not options.stack and not gathers.trace_axes:
        vectors = gather_output.vectors_of(gathers)
        with gather_output.create(vectors, gathers.time, *place, parent=header) as write:
            for data in results:
                write(data)
        return
    keys: dict[str, Value] = {"head": "", "offset": "", "midpoint": "", "label": "Stack"}
    if not options.stack and header is not None:
        keys = {key: header.text(key) for key in ("offset", "midpoint") if header.text(key)}
        keys |= {} if options.half is None else {"half": options.half}
    axes = [gathers.time, *(() if options.stack else gathers.trace_axes)]
    with cubes.create(None, axes, *place, keys, parent=header) as writer:
        for data in results:
            writer.write(data)


def _write_segy(options: Options, gathers: Gathers, correct: Corrector) -> None:
    if options.stack:
        stacks = map_gathers(correct.at_centre, gathers)
        segy_output.write_stacks(gathers, stacks, "Stack after elliptical NMO")
    elif gathers.unbinned is None:
        title = "Gathers after " + "inverse " * options.inv + "elliptical NMO"
        segy_output.write_gathers(
            gathers, map_gathers(correct.in_place, gathers, whole=True), title
        )
    else:
        with segy_output.under_input_headers(gathers) as write:

            def job(index: int, gather: Gather) -> Array:
                write(index, correct.in_place(index, gather))
                return np.zeros(0)

            for _ in map_gathers(job, gathers, whole=True):
                pass


def run(options: Options) -> None:
    if options.velocity is None:
        raise InputError("there are no ellipses to correct with; give velocity=")
    if options.inv and options.stack:
        raise InputError("inv=y puts the moveout back, which does not stack; leave one out")
    velocity = open_velocity(options.velocity, "velocity")
    gathers = _open(options, velocity)
    correct = Corrector(
        velocity.on(gathers.unit, gathers.time, gathers.lines, gathers.cdps), options
    )
    if options.format == "segy":
        _write_segy(options, gathers, correct)
    else:
        results = map_gathers(correct.at_centre, gathers, whole=not options.stack)
        _write_rsf(options, gathers, results)
    if correct.blank:
        count = len(correct.blank)
        log.warning(f"{count} of {len(gathers)} gathers have no ellipse, and come out as zeros")


main = Program("sfaznmo", __doc__, "< gathers.rsf velocity=effective.rsf > flat.rsf", Options, run)
