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
from typing import Literal

from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import InputError
from nmoplug.formats import cubes
from nmoplug.formats.prestack import gather_output
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.formats.rsf.header import Value
from nmoplug.formats.velocity import Velocity, open_velocity
from nmoplug.formats.velocity.volumes import VelocityTraces
from nmoplug.programs.gather_options import GatherOptions
from nmoplug.programs.options import option
from nmoplug.programs.program import Program
from nmoplug.survey.nmo import Corrector
from nmoplug.survey.velocities import field_on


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
    trim: bool = option(False, "also take out the statics that the layered fit finds")
    str: float = option(
        0.5, "mute where t0 / t is less than this; 0 for no mute", least=0, most=0.99
    )
    stack: bool = option(False, "write the stack of each corrected gather", group="Output")
    format: Literal["rsf", "segy"] = option("rsf", "format of the output")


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


def run(options: Options) -> None:
    if options.velocity is None:
        raise InputError("there are no ellipses to correct with; give velocity=")
    velocity = open_velocity(options.velocity, "velocity")
    gathers = _open(options, velocity)
    correct = Corrector(
        gathers,
        field_on(gathers, velocity, "velocity"),
        inverse=options.inv,
        stretch=options.str,
        isotropic=options.isotropic,
        slopes=options.slopes,
        stack=options.stack,
        trim=options.trim,
    )
    if options.format == "segy":
        correct.write_segy(None)
    else:
        _write_rsf(options, gathers, correct.traces(whole=not options.stack))


main = Program("sfaznmo", __doc__, "< gathers.rsf velocity=effective.rsf > flat.rsf", Options, run)
