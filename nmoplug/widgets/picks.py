"""The picks that the gather explorer edits, with their history."""

from dataclasses import dataclass, field

import numpy as np

from nmoplug.analysis.sectors.fitting import fit_ellipses, set_by_hand
from nmoplug.core import algebra, units
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Grid
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError
from nmoplug.formats.text.picks import PickTable


@dataclass(frozen=True, eq=False)
class Event:
    velocities: Array  # in each sector, or NaN
    by_hand: bool = False  # they were put on an ellipse that the user chose


Events = dict[float, Event]  # by t0


@dataclass
class PickBook:
    grid: Grid
    azimuths: Array
    unit: str
    midpoints: dict[int, Events] = field(default_factory=dict)
    history: list[dict[int, Events]] = field(default_factory=list)

    def change(self, changes: dict[int, Events]) -> None:
        """Replace the picks of some midpoints, in a way that can be undone."""
        self.history.append({k: self.midpoints.get(k, {}) for k in changes})
        self.midpoints.update({k: dict(sorted(events.items())) for k, events in changes.items()})

    def undo(self) -> int:
        """Take the last change back, and return a midpoint that it touched."""
        if not self.history:
            raise InputError("there is nothing to undo")
        self.midpoints.update(before := self.history.pop())
        return next(iter(before))

    def ellipses(self, index: int) -> Ellipses:
        events = self.midpoints[index]
        velocities = [event.velocities for event in events.values()]
        fitted = fit_ellipses(list(events), self.azimuths, velocities, unit=self.unit)
        return set_by_hand(fitted, [event.by_hand for event in events.values()])

    def table(self) -> PickTable:
        rows = np.array(
            [
                (t0, azimuth, velocity, *self.grid.place(index), event.by_hand)
                for index, events in sorted(self.midpoints.items())
                for t0, event in events.items()
                for azimuth, velocity in zip(self.azimuths, event.velocities, strict=True)
                if np.isfinite(velocity)
            ]
        )
        if not rows.size:
            raise InputError("there are no picks to save; make some first")
        t0, azimuths, velocities = rows.T[:3]
        return PickTable(
            t0,
            azimuths,
            velocities,
            rows[:, 3:5],
            unit=self.unit,
            by_hand=rows[:, 5] > 0,
            grid_azimuth=self.grid.azimuth,
        )

    def load(self, picks: PickTable) -> None:
        scale, loaded = units.conversion(picks.unit, self.unit), dict[int, Events]()
        by_hand = np.zeros(len(picks.t0), bool) if picks.by_hand is None else picks.by_hand
        for t0, azimuth, velocity, point, chosen in zip(
            picks.t0.tolist(), picks.azimuths, picks.velocities, picks.points, by_hand, strict=True
        ):
            sector, index = (
                algebra.nearest_azimuth(self.azimuths, azimuth),
                self.grid.nearest(*point * scale),
            )
            if (
                index is None
                or abs(algebra.azimuth_difference(self.azimuths[sector], azimuth)) > 0.01
            ):
                raise InputError(
                    "these picks are at other midpoints or azimuths; open their gathers and sectors"
                )
            blank = Event(np.full(len(self.azimuths), np.nan), bool(chosen))
            loaded.setdefault(index, {}).setdefault(t0, blank).velocities[sector] = velocity * scale
        self.change(loaded)
