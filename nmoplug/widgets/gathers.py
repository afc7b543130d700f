"""The gather explorer."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import ipywidgets as ui
import numpy as np
from scipy.signal import find_peaks

from nmoplug.analysis.estimator import estimate
from nmoplug.analysis.nmo import nmo
from nmoplug.analysis.sectors import semblance
from nmoplug.analysis.sectors.fitting import left_out
from nmoplug.analysis.sectors.picking import pick_velocities
from nmoplug.core import algebra, units
from nmoplug.core.arrays import Array, ArrayLike
from nmoplug.core.axes import Axis, Grid
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError
from nmoplug.core.gather import Gather
from nmoplug.core.status import Method
from nmoplug.formats import cubes
from nmoplug.formats.files import PathLike
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.formats.prestack.read import read_gathers
from nmoplug.formats.text.picks import read_picks, write_picks
from nmoplug.intervals.dix import check_times, dix
from nmoplug.plots import gathers as traces
from nmoplug.plots import polar, style
from nmoplug.plots import semblance as panels
from nmoplug.signal import gains
from nmoplug.widgets.frame import Explorer, explain, is_drawn, place_name, reason, table
from nmoplug.widgets.picks import Event, PickBook

_SAME_EVENT = 0.06  # s: a click further than this from every event starts a new one
_APART = 0.3  # s: the least time between the reflections that are offered out of dense ones
_WINDOW = 0.25  # s: shown on either side of an event
_FIT, _PICKS = "all traces", "picks"


def _starting_times(gather: Gather) -> Array:
    """The events that the event fit finds, or the clearest of the layered fit's reflections."""
    found = estimate(gather)
    if not np.any(found.fit == Method.LAYERS):
        return found.t0[found.measured].round(6)
    clarity = np.nan_to_num(found.semblance) * (found.measured & (found.t0 > _APART))
    return found.t0[find_peaks(clarity, distance=max(_APART / gather.time.d, 1))[0]].round(6)


class GatherExplorer(Explorer):
    """`effective` and `interval` are the ellipses of the picks at the chosen midpoint.

    `fitted` holds the effective ellipses that `estimate` finds at the same times.
    """

    def __init__(
        self,
        gathers: Sequence[Gather],
        grid: Grid,
        times: Array | None,
        velocity: Axis,
        sectors: int,
        clicks: bool | None,
    ) -> None:
        super().__init__(12, 5.2, clicks)
        self._gathers, self._times, self._velocity = gathers, times, velocity
        self._sectors, unit = cubes.azimuth_axis(sectors), velocity.unit.partition("/")[0]
        self.picks = PickBook(grid, self._sectors.values, unit)
        self._scanned = lru_cache(maxsize=8)(self._scan)
        self._fitted = lru_cache(maxsize=8)(lambda k, times: estimate(gathers[k], times))
        left = (0.055, 0.245, 0.435)
        self._axes = [
            self.figure.add_axes((x, 0.1, w, 0.83))
            for x, w in zip(left, (0.17, 0.17, 0.27), strict=True)
        ]
        self._polars: list[Any] = [
            self.figure.add_axes((0.77, y, 0.2, 0.33), projection="polar") for y in (0.61, 0.11)
        ]
        speeds, narrow = (velocity.o, velocity.last, velocity.d / 10), {"width": "150px"}
        where = [
            self.slider("midpoint", (0, len(gathers) - 1, 1)),
            self.control(
                "sector",
                ui.Dropdown(
                    options=[(f"{a:.4g}°", k) for k, a in enumerate(self._sectors.values)],
                    layout=narrow,
                ),
            ),
            self.control("event", ui.Dropdown(layout=narrow)),
            self.slider("pick", speeds, self._pick),
        ]
        shape = [
            self.slider("vfast", speeds, self._reshape),
            self.slider("anisotropy", (0.0, 30.0, 0.1), self._reshape),
            self.slider("fast azimuth", (0.0, 180.0, 0.5), self._reshape),
            self.control("show", ui.Dropdown(options=[_FIT, _PICKS], layout=narrow)),
        ]
        places = [
            self.control(name, ui.FloatText(layout={"width": "130px"}), self._go) for name in "xy"
        ]
        zoom = self.control("zoom", ui.Checkbox(indent=False, layout={"width": "80px"}))
        saving = self.saver("picks.csv", lambda path: write_picks(path, self.picks.table()))
        loading = self.button(
            "Load", lambda: self.picks.load(read_picks(self.controls["file"].value))
        )
        with self.muted():
            self.put("midpoint", grid.nearest(*grid.points().mean(axis=0)) or 0)
        self.arrange(
            where, shape, [*places, zoom, self.button("Undo", self._undo), *saving, loading]
        )

    @property
    def _index(self) -> int:
        return int(self.controls["midpoint"].value)

    def _go(self, _: float) -> None:
        """To the superbin at the x and y that were typed."""
        index = self.picks.grid.nearest(self.controls["x"].value, self.controls["y"].value)
        if index is None:
            raise InputError("there is no superbin at that x and y")
        self.put("midpoint", index)

    def _scan(self, index: int) -> tuple[Gather, Array, Array]:
        """The gather, its semblance, and automatic picks."""
        gather = gains.balance(self._gathers[index])
        cube = semblance.sector_semblance(gather, self._velocity.values, self._sectors)
        return gather, cube, pick_velocities(cube, gather.time, self._velocity).velocities

    def _automatic(self, t0: float) -> Array:
        gather, _, velocities = self._scanned(self._index)
        return np.array([np.interp(t0, gather.time.values, row) for row in velocities])

    def _store(self, t0: float, event: Event) -> None:
        self.picks.change({self._index: self.picks.midpoints[self._index] | {t0: event}})
        self.controls["show"].value = _PICKS

    def _pick(self, velocity: float, t0: float | None = None) -> None:
        t0 = self._event() if t0 is None else t0
        event = self.picks.midpoints[self._index].get(t0, Event(self._automatic(t0)))
        velocities = event.velocities.copy()
        velocities[self.controls["sector"].value] = velocity
        self._store(t0, Event(velocities, event.by_hand))

    def _event(self) -> float:
        if self.controls["event"].value is None:
            raise InputError("there is no event here; click on the semblance, or give times=")
        return float(self.controls["event"].value)

    def _reshape(self, _: float) -> None:
        """Move all the event's picks onto the ellipse of the sliders."""
        vfast, strength, azimuth = (
            self.controls[k].value for k in ("vfast", "anisotropy", "fast azimuth")
        )
        w = algebra.from_axes(vfast, vfast / (1 + strength / 100), azimuth)
        live = np.isfinite(self.picks.midpoints[self._index][self._event()].velocities)
        velocities = np.where(live, algebra.velocity(w, self._sectors.values), np.nan)
        self._store(self._event(), Event(velocities, by_hand=True))

    def _undo(self) -> None:
        self.put("midpoint", self.picks.undo())

    def _click(self, event: Any) -> None:
        """On the semblance, the left button picks, and the right one removes the event."""
        if event.inaxes is not self._axes[1]:
            return
        events = self.picks.midpoints[self._index]
        near = [t0 for t0 in events if abs(t0 - event.ydata) < _SAME_EVENT]
        t0 = min(near, key=lambda t: abs(t - event.ydata), default=round(float(event.ydata), 3))
        if event.button == 3:
            self.picks.change({self._index: {t: v for t, v in events.items() if t != t0}})
        elif t0 > 0:
            self._pick(float(event.xdata), t0)
            self._list_events(t0)

    def _list_events(self, chosen: float | None) -> list[float]:
        times, menu = list(self.picks.midpoints[self._index]), self.controls["event"]
        if [t0 for _, t0 in menu.options] != times:
            menu.options = [(f"{t0:.3f} s", t0) for t0 in times]
        menu.value = min(times, key=lambda t0: abs(t0 - (chosen or 1e3)), default=None)
        return times

    def _draw(self) -> None:
        gather, cube, _ = self._scanned(self._index)
        if self._index not in self.picks.midpoints:
            start = _starting_times(gather) if self._times is None else self._times
            events = {t0: Event(self._automatic(t0)) for t0 in start.tolist()}
            self.picks.midpoints[self._index] = events
        times = self._list_events(self.controls["event"].value)
        clip = style.upper_limit(gather.data)
        self._draw_sector(gather, cube, clip)
        self.controls["x"].value, self.controls["y"].value = self.picks.grid.place(self._index)
        lines = self._gathers.lines if isinstance(self._gathers, Gathers) else None
        place = place_name(self.picks.grid, self._index, gather.unit, lines)
        self.summary.value = f"<div>Superbin at {place}; fold {gather.fold}.</div>"
        if times:
            self._draw_event(gather, times, clip)
        else:
            why = (
                "No reflection stands out from the noise here. Click on the semblance to pick one."
            )
            explain(self._axes[2], why if gather.fold else "This superbin has no traces.")

    def _draw_sector(self, gather: Gather, cube: Array, clip: float) -> None:
        recorded, scan, corrected = self._axes
        sector, source = self.controls["sector"].value, self.controls["show"].value
        members = semblance.sector_traces(gather.offsets, self._sectors)[sector]
        traces.draw_gather(recorded, gather.select(members), clip=clip)
        panels.draw_semblance(scan, cube[sector], gather.time, self._velocity)
        scan.tick_params(labelleft=False)
        scan.set_ylabel("")
        recorded.set_title(f"Sector {self._sectors.values[sector]:.4g}°", fontsize=10, y=1.0)
        scan.set_title("Semblance and picks", fontsize=10, y=1.0)
        corrected.set_title(f"Corrected with the ellipse from {source}", fontsize=10, y=1.0)
        for ax, title in zip(self._polars, ("Effective", "Interval"), strict=True):
            ax.set_title(title, fontsize=10, x=-0.1, y=1.0)

    def _draw_event(self, gather: Gather, times: list[float], clip: float) -> None:
        k, sector, scan = times.index(self._event()), self.controls["sector"].value, self._axes[1]
        events = self.picks.midpoints[self._index].values()
        picked = np.array([event.velocities for event in events])
        self.effective = self.picks.ellipses(self._index)
        self.interval = dix(self.effective)
        self.fitted = self._fitted(self._index, tuple(times))
        results = {_FIT: (self.fitted, dix(self.fitted)), _PICKS: (self.effective, self.interval)}
        chosen = results[self.controls["show"].value]
        panels.draw_picks(scan, times, picked[:, sector])
        panels.draw_ellipse_picks(scan, chosen[0].events(k), self._sectors.values[sector])
        self._draw_corrected(nmo(gather, chosen[0]), times[k], clip)
        self._draw_ellipses(chosen, k, picked[k])
        outliers = self._mark_outliers(k, picked[k])
        if self.controls["zoom"].value:
            self._zoom(times[k], picked[k])
        shown = {"pick": picked[k, sector], "vfast": self.effective.vfast[k]}
        shown |= {"anisotropy": self.effective.anisotropy[k]}
        shown |= {"fast azimuth": self.effective.azimuth[k]}
        for name, value in shown.items():
            if np.isfinite(value):
                self.put(name, float(value))
        rows = [
            (f"{kind}, from {name}" + " (what Save writes)" * (name == _PICKS), ellipses, k)
            for name, pair in results.items()
            for kind, ellipses in zip(("Effective", "Interval"), pair, strict=True)
        ]
        self.summary.value += table(rows) + outliers

    def _mark_outliers(self, k: int, picked: Array) -> str:
        """Cross the picks that their fit leaves out, and return HTML that names them."""
        azimuths = self._sectors.values
        out = left_out(self.effective.events(k), azimuths, picked)
        cross: dict[str, Any] = {"marker": "x", "ms": 10, "mew": 2, "color": "red"}
        polar.draw_dots(self._polars[0], azimuths[out], picked[out], **cross)
        if out[sector := self.controls["sector"].value]:
            t0 = self.effective.t0[k]
            self._axes[1].plot(picked[sector], t0, scalex=False, scaley=False, **cross)
        listed = ", ".join(f"{azimuth:.4g}°" for azimuth in azimuths[out])
        note = f"<div>Outliers (×), which are saved but left out of the ellipse: {listed}.</div>"
        return note * bool(out.any())

    def _zoom(self, t0: float, picked: Array) -> None:
        """Show only the surroundings of the event and its picks."""
        for ax in self._axes[:2]:
            ax.set_ylim(t0 + _WINDOW, t0 - _WINDOW)
        if np.isfinite(picked).any():
            self._axes[1].set_xlim(0.9 * np.nanmin(picked), 1.1 * np.nanmax(picked))

    def _draw_corrected(self, corrected: Gather, t0: float, clip: float) -> None:
        time, ax = corrected.time, self._axes[2]
        first = max(0, round((t0 - _WINDOW - time.o) / time.d))
        window = corrected.data[:, first : first + round(2 * _WINDOW / time.d)]
        zoom = Axis(window.shape[1], time.values[first], time.d)
        traces.draw_gather(ax, replace(corrected, data=window, time=zoom), "azimuth", clip)
        ax.yaxis.tick_right()
        ax.set_ylabel("")

    def _draw_ellipses(self, pair: tuple[Ellipses, Ellipses], k: int, picked: Array) -> None:
        for ax, e, dots in zip(self._polars, pair, (picked, picked[:0]), strict=True):
            polar.velocity_scale(ax, [e.vslow[k], e.vfast[k], *dots], e.unit)
            polar.draw_ellipse(ax, e, k, color=style.colour(e.interval))
            if not is_drawn(e, k):
                explain(ax, reason(e, k))
            ax.set_xticks(np.radians([0, 90, 180, 270]), ["N", "E", "S", "W"])
        polar.draw_dots(self._polars[0], self._sectors.values, picked, ms=3)


def explore_gathers(
    gathers: Gathers | Gather | PathLike,
    times: ArrayLike | None = None,
    *,
    vmin: float | None = None,
    vmax: float | None = None,
    sectors: int = 9,
    clicks: bool | None = None,
) -> GatherExplorer:
    """Edit velocity picks sector by sector, and watch the gather flatten and the ellipses move.

    Beside the picks' ellipses it shows those that `estimate` fits to all the traces.

    Parameters
    ----------
    gathers : Gather, path, or the result of `read_gathers`
        The traces. For those of a cube's own superbins, give `explore(cube).gathers`.
    times : array, optional
        The events to start from [s]; by default the clearest that `estimate` finds.
    vmin, vmax : float, optional
        The range of the scan [unit/s]; by default 1.4 to 5.9 km/s.
    sectors : int
        The number of azimuth sectors.
    clicks : bool, optional
        Whether the figure takes clicks; by default it does if ipympl is installed.

    Returns
    -------
    GatherExplorer
        The widget, which a notebook shows as a cell's value.

    Examples
    --------
    >>> from nmoplug import Model, synthesize
    >>> offsets = np.random.default_rng(0).uniform(-1, 1, (150, 2))
    >>> model = Model([{"vp": 2.0, "bottom": {"depth": 1.0}}])
    >>> gather = synthesize(model, offsets, Axis(400, 0, 0.004))
    >>> explorer = explore_gathers(gather, [1.0], clicks=False)
    """
    source = gathers if isinstance(gathers, Gathers | Gather) else read_gathers(gathers)
    every: Sequence[Gather] = [source] if isinstance(source, Gather) else source
    grid = (
        Grid.point(source.x, source.y, source.unit) if isinstance(source, Gather) else source.grid
    )
    metres = units.METRES[source.unit or units.likely_unit(every[0].distances.max(initial=0))]
    usual = semblance.USUAL_SCAN
    low, high = vmin or usual.o / metres, vmax or usual.last / metres
    units.check_range(low, high, source.unit)
    step = (high - low) / (usual.n - 1)
    velocity = Axis(usual.n, low, step, "NMO velocity", style.speed(source.unit))
    start = None if times is None else check_times(times, source.time.o, source.time.last)
    return GatherExplorer(every, grid, start, velocity, sectors, clicks)
