"""Attaching a table of statics, and the velocity of flattened traces, to gathers."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import InputError, log
from nmoplug.formats.files import PathLike
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.geometry.stations import same_station, station_places

if TYPE_CHECKING:
    from nmoplug.formats.text.statics import StationStatics

# So many traces, from gathers all over the survey, meet nearly every station.
_TRACES_CHECKED, _GATHERS_CHECKED = 200_000, 2000


def corrected(gathers: Gathers, statics: PathLike | None, nmo: str | None) -> Gathers:
    """The gathers, with the table `statics` applied and the moveout of `nmo` put back."""
    loader = gathers.loader
    if statics is not None:
        from nmoplug.formats.text.statics import StationStatics, read_statics

        table = statics if isinstance(statics, StationStatics) else None
        name = f"statics={statics}" if table is None else "the table of statics"
        table = table or read_statics(statics, gathers.unit)
        _count_unmatched(gathers, table, name)
        loader = replace(loader, statics=table if len(table.kind) else None)
    if nmo is not None:
        from nmoplug.formats.velocity import read_velocity

        velocity = read_velocity(
            nmo, "nmo", gathers.unit, gathers.time, gathers.lines, gathers.cdps
        )
        loader = replace(loader, flattened_with=velocity)
    return replace(gathers, loader=loader)


def _stations(gathers: Gathers) -> tuple[Array, bool]:
    """The (2, traces, 2) places of sources and receivers, and whether those are all traces."""
    step = 1 + max(gathers.intake.traces // _TRACES_CHECKED, len(gathers) // _GATHERS_CHECKED)
    ends = [np.empty((2, 0, 2))]
    for index in np.random.default_rng(0).permutation(len(gathers))[::step].tolist():
        request = gathers.request(index)
        ends.append(np.array(request.ends)[:, request.offsets.any(axis=1)])
    return np.concatenate(ends, axis=1), step == 1


def _count_unmatched(gathers: Gathers, table: "StationStatics", name: str) -> None:
    ends, complete = _stations(gathers)
    matched = table.of_traces(*ends)[2]
    if matched.all():
        return
    if not matched.any():
        x, y = ends[0, 0]
        raise InputError(
            f"{name} has the stations of no trace: a source is at x={x:.10g} y={y:.10g}, and its "
            f"first station at x={table.places[0, 0]:.10g} y={table.places[0, 1]:.10g}; give a "
            "table of this survey, in its unit"
        )
    counts = []
    for kind, word in enumerate(("sources", "receivers")):
        # Beside an end that the table has, a trace is matched if its other end is.
        pairs = np.repeat(ends[:, [matched.argmax()]], np.sum(~matched), axis=1)
        pairs[kind] = ends[kind, ~matched]
        absent = pairs[kind, ~table.of_traces(*pairs)[2]]
        counts.append(f"{len(station_places(absent, same_station(gathers.unit)))} {word}")
    log.warning(
        f"{name} lacks {'' if complete else 'at least '}{' and '.join(counts)}, which get no "
        f"static; they are on {np.sum(~matched)} of {len(matched)} traces"
        + ("" if complete else " that were sampled")
    )
