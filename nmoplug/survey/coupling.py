"""The gains of a survey's sources and receivers, measured along its moveout."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nmoplug.analysis.avo.estimator import gains_of
from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import NotInTheData, log
from nmoplug.core.gather import Gather
from nmoplug.earth.coupling import Coupling, are_uneven, find_coupling
from nmoplug.formats.files import PathLike
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.formats.velocity import VelocityField
from nmoplug.geometry.stations import ends_of, enough_bins, find_stations, same_station
from nmoplug.parallel.jobs import map_gathers

FOLD = 100  # traces that measure a station's gain, where it has so many
LEAST_SHARING = 6  # traces of a typical station; with fewer, its gain is little but a trace's
_PROBED = 4  # superbins that show whether the gains are uneven
_CANDIDATES = 50  # that those are the fullest of


@dataclass(frozen=True)
class Job:
    now: Coupling
    velocity: VelocityField

    def __call__(self, index: int, gather: Gather) -> Array:
        if not gather.fold:
            return np.zeros((0, 4), np.float32)
        measured = gains_of(self.now.corrected(gather)[0], self.velocity.at(gather.x, gather.y))
        return np.column_stack([*self.now.stations.numbers(ends_of(gather)), *measured]).astype("f")


def needs_scaling(gathers: Gathers, velocity: VelocityField) -> bool:
    """Whether a few full superbins of traces with known stations have uneven gains."""
    if gathers.unbinned is None or gathers.in_order or len(gathers) < _PROBED:
        return False
    some = np.unique(np.linspace(0, len(gathers) - 1, _CANDIDATES).astype(int)).tolist()
    fullest = sorted(some, key=lambda k: len(gathers.request(k).numbers))[-_PROBED:]
    found = [gains_of(g, velocity.at(g.x, g.y)) for g in (gathers[k] for k in fullest)]
    return are_uneven(*np.concatenate(found, axis=1))


def station_gains(
    gathers: Gathers,
    velocity: VelocityField,
    scheduler: str | None,
    checkpoint: PathLike | None,
    identity: Mapping[str, Any],
) -> Coupling:
    """The coupling of every station. It raises `NotInTheData` if traces share none."""
    if gathers.in_order:
        raise NotInTheData("scaling reads the traces three times; give a file, and not a pipe")

    def ends(index: int) -> Array:
        return np.stack(gathers.request(index).ends)

    stations = find_stations(map(ends, range(len(gathers))), same_station(gathers.unit))
    chosen, counts = enough_bins(
        lambda index: stations.numbers(ends(index)), len(gathers), len(stations), FOLD
    )
    if max(np.median(counts[stations.kind == kind]) for kind in (0, 1)) < LEAST_SHARING:
        raise NotInTheData(
            "too few traces share a source or a receiver to scale them; use balance=y, which "
            "scales each trace"
        )

    def one_pass(number: int, now: Coupling) -> Iterator[Array]:
        return map_gathers(
            Job(now, velocity),
            gathers.only(chosen),
            forked=True,
            scheduler=scheduler,
            checkpoint=None if checkpoint is None else Path(checkpoint, f"gains{number + 1}"),
            identity=identity,
            title=f"station gains, pass {number + 1}",
        )

    found = find_coupling(one_pass, stations)
    sources, receivers = (100 * found.logs[stations.kind == kind].std() for kind in (0, 1))
    log.info(
        f"took out surface-consistent gains, which vary by {sources:.0f} % among sources and "
        f"{receivers:.0f} % among receivers; {np.sum(found.polarity < 0)} stations were reversed"
    )
    return found
