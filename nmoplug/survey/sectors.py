"""The paper's route over a survey: semblance in sectors, and ellipses through picks."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from nmoplug.analysis.sectors import semblance
from nmoplug.analysis.sectors.fitting import fit_ellipses, set_by_hand
from nmoplug.analysis.sectors.matching import match_events
from nmoplug.analysis.sectors.offsets import SectorOffsets, sector_traces
from nmoplug.analysis.sectors.record import ScanRecord, clear_peaks
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis, Grid
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError
from nmoplug.core.gather import Gather
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.formats.text.picks import PickTable
from nmoplug.intervals.interpolation import NEAR

if TYPE_CHECKING:
    from nmoplug.analysis.sectors.picking import Picks

_SURVEYED = 50  # gathers whose offsets stand for the survey's
_SAMPLED, _MOST_SAMPLED = 0.1, 6  # the share of gathers, and the most, that give η and the peaks


class SectorScan:
    """The job on each gather, and the record of it that the header keeps."""

    def __init__(
        self,
        gathers: Gathers,
        speeds: Axis,
        sectors: Axis,
        *,
        window: int,
        stretch: float,
        balance: bool | None,
        agc: float | None,
        eta: bool | None,
    ) -> None:
        """The arguments are those of sfazsemb; `window` is its nb=."""
        self.gathers, self.speeds, self.sectors = gathers, speeds, sectors
        self.window, self.stretch, self.agc, self.eta = window, stretch, agc, eta
        self.balance = not gathers.trace_axes if balance is None else balance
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
        return semblance.semblance_of(
            gather, members, self.speeds.values, self.window, self.stretch
        )

    def __call__(self, index: int, gather: Gather) -> Array:
        from nmoplug.signal import gains

        if index in self.samples:
            return self.samples[index][1]
        gather = gains.gain(gather, self.agc) if self.agc else gather
        if self.balance:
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
        if self.speeds.n > 2 and (not plain if self.eta is None else self.eta):
            from nmoplug.analysis.sectors.eta import measure_eta

            eta = measure_eta(samples, self.panels, self.speeds, self.sectors, self.stretch)
        if eta is not None:  # every gather is corrected as if it had the usual one's offsets
            eta[:, 2] = np.hypot(eta[:, 2], self.offsets.variation * eta[:, 1])
        peaks = clear_peaks(panels, self.gathers.time.values, self.speeds.values)
        offsets = self.offsets
        return ScanRecord(offsets.harmonics, offsets, self.speeds, self.stretch, eta, peaks)


def events_on_edge(picks: "Picks", time: Axis) -> Array:
    """How many sectors are on the edge at each time, where that is not noise or a flank."""
    sectors = np.isfinite(picks.velocities).sum(axis=0)
    edge, inside = picks.on_edge.sum(axis=0), (picks.measured & ~picks.on_edge).sum(axis=0)
    flank = np.ones(2 * round(2 * NEAR / time.d) + 1)
    beside = np.convolve(2 * inside > sectors, flank)[len(flank) // 2 :][: time.n]
    return edge * (2 * edge > sectors) * (beside == 0)


def _fit(picks: PickTable, rows: Array) -> Ellipses:
    weights, errors = (None if v is None else v[rows] for v in (picks.weights, picks.errors))
    t0, speeds = picks.t0[rows].mean(), picks.velocities[rows]
    fitted = fit_ellipses(t0, picks.azimuths[rows], speeds, weights=weights, errors=errors)
    return fitted if picks.by_hand is None else set_by_hand(fitted, picks.by_hand[rows].any())


def picked_ellipses(
    picks: PickTable, grid: Grid, times: Array | None, name: str
) -> tuple[int, Iterator[list[Ellipses]]]:
    """The number of events, and then those of each midpoint, from the table of that `name`.

    Without `times`, shaped (midpoints, events), the events are matched between the midpoints.
    """
    fitted = {
        index: [_fit(picks, rows) for rows in picks.events(own)]
        for index, own in picks.midpoints(grid)
    }
    within = NEAR
    if times is None:
        picked = [np.array([event.t0[0] for event in events]) for events in fitted.values()]
        matched = match_events(np.array([grid.place(index) for index in fitted]), picked)
        times, within = np.full((grid.size, matched.shape[1]), np.nan), 0.0
        times[list(fitted)] = matched
    found = np.zeros(times.shape[1], bool)

    def midpoints() -> Iterator[list[Ellipses]]:
        for index, wanted in enumerate(times):
            row = []
            for k, t0 in enumerate(wanted):
                near = [e for e in fitted.get(index, []) if abs(e.t0[0] - t0) <= within]
                absent = Ellipses(np.full(3, np.nan), np.array(t0), measured=np.isfinite(t0))
                row.append(min(near, key=lambda e: abs(e.t0[0] - t0), default=absent))
                found[k] |= bool(near)
            yield row
        if not found.all():
            raise InputError(f"{name} has no picks near event {found.argmin() + 1}; check its time")

    return len(found), midpoints()
