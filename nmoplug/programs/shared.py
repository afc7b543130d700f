"""Parameters that several programs have: the unit, a model, its midpoints, and the events."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.axes import MAX_MIDPOINTS, MIDPOINT_LABELS, Axis, Grid
from nmoplug.core.exceptions import InputError
from nmoplug.core.lines import LineNumbers
from nmoplug.formats.line_keys import lines_of
from nmoplug.formats.rsf.header import Header
from nmoplug.intervals.dix import check_times
from nmoplug.programs.options import option

if TYPE_CHECKING:
    from nmoplug.geometry.horizon import Horizon
    from nmoplug.modelling.model import Model


@dataclass(frozen=True, kw_only=True)
class UnitOptions:
    unit: str | None = option(
        None, "unit of length (m, km, ft), in place of the header's", group="Input"
    )


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    model: str | None = option(None, "model file (TOML)", group="Model")
    mode: Literal["p", "s1", "s2", "sv", "sh"] = option(
        "p", "the wave: P, the fast or the slow shear wave, or in TI models SV or SH"
    )

    def read_model(self) -> "Model":
        if self.model is None:
            raise InputError("there is no model; give its file with model=")
        from nmoplug.formats.text.models import read_model

        return read_model(self.model)


@dataclass(frozen=True, kw_only=True)
class MidpointOptions:
    x: float | None = option(None, "x (east) of a single midpoint; by default 0", group="Midpoints")
    y: float | None = option(None, "y (north) of a single midpoint; by default 0")
    nx: int | None = option(None, "number of midpoints along x", least=1)
    ny: int | None = option(None, "number of midpoints along y", least=1)
    dx: float | None = option(None, "spacing of the midpoints along x", above=0)
    dy: float | None = option(None, "spacing of the midpoints along y; by default dx", above=0)
    x0: float | None = option(None, "x of the first midpoint; by default 0")
    y0: float | None = option(None, "y of the first midpoint; by default 0")

    def grid(self, unit: str, step: float = 1.0) -> Grid:
        """The midpoints. A single one has a cell as wide as `step`, unless dx= says otherwise."""
        axes = []
        for name, label in zip("xy", MIDPOINT_LABELS, strict=True):
            one, first, n = (getattr(self, key.format(name)) for key in ("{}", "{}0", "n{}"))
            d = getattr(self, f"d{name}") or self.dx
            if one is not None and (first is not None or (n or 1) > 1):
                raise InputError(f"{name}= is a single midpoint; a grid starts at {name}0=")
            if d is None and (n or 1) > 1:
                raise InputError(f"n{name}= needs a spacing; give d{name}=")
            axes.append(Axis(n or 1, one or first or 0.0, d or step, label, unit))
        if axes[0].n * axes[1].n > MAX_MIDPOINTS:
            raise InputError("the grid is over the limit of 50 million midpoints; make it smaller")
        return Grid(tuple(axes))


def refuse_unused(options: Any, names: Iterable[str], what: str) -> None:
    """Refuse parameters that were given and would be ignored."""
    defaults = {field.name: field.default for field in fields(options)}
    for name in names:
        if getattr(options, name) != defaults[name]:
            raise InputError(f"{name}= does not apply to {what}; leave it out")


def snap_seconds(word: str, usual: float) -> float:
    """How far snap= lets an event move [s]; "y" is the `usual` time."""
    if (lower := word.lower()) in ("y", "yes", "true", "n", "no", "false"):
        return usual * (lower[0] in "yt")
    try:
        return float(word)
    except ValueError:
        raise InputError(f"snap={word} must be y, n or a time in seconds") from None


@dataclass(frozen=True, kw_only=True)
class EventOptions:
    times: tuple[float, ...] | None = option(
        None, "zero-offset times of the events [s]", group="Events"
    )
    horizons: tuple[str, ...] | None = option(
        None, "files of the events' times, from the top down: RSF maps, or exported text"
    )
    corners: str | None = option(
        None,
        "places inlines and crosslines: IL,XL,X,Y of three corners, or a table of those; "
        "by default the traces' own numbers do",
    )

    def line_numbers(self, unit: str, header: Header | None) -> LineNumbers | None:
        """The survey's numbering: that of corners=, or else the one in the data's `header`."""
        from nmoplug.formats.text.horizons import read_corners

        return lines_of(header, unit) if self.corners is None else read_corners(self.corners, unit)

    def horizon_picks(
        self, grid: Grid, unit: str, time: Axis | None, header: Header | None = None
    ) -> "list[Horizon]":
        """The picks of each of horizons=, wherever they lie."""
        from nmoplug.formats.text.horizons import read_horizon_picks

        end, lines = time.last if time else None, self.line_numbers(unit, header)
        return read_horizon_picks(self.horizons or (), grid, unit, end, lines)

    def event_times(
        self, grid: Grid, unit: str, time: Axis | None, header: Header | None = None
    ) -> Array | None:
        """The times shaped (midpoints, events), NaN where a horizon is absent; or None."""
        if self.horizons is None and not getattr(self, "picks", None):
            refuse_unused(self, ["corners"], "a run with no horizons=")
        first, last = (time.o, time.last) if time else (0.0, np.inf)
        if self.times is not None:
            if self.horizons is not None:
                raise InputError("times= and horizons= both name the events; give one of them")
            times = check_times(self.times, first, last)
            return np.broadcast_to(times, (grid.size, len(times)))
        if self.horizons is None:
            return None
        from nmoplug.formats.text.horizons import read_horizons

        end, lines = time.last if time else None, self.line_numbers(unit, header)
        times = read_horizons(self.horizons, grid, unit, end, lines)
        inside = (times > 0) & (times >= first - 1e-6) & (times <= last + 1e-6)
        if not inside.any(axis=0).all():
            raise InputError(
                f"horizon {inside.any(axis=0).argmin() + 1} is nowhere between {first:g} and "
                f"{last:g} s at these midpoints; check its times and coordinates"
            )
        return np.where(inside, times, np.nan)
