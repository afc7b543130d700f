"""The cube explorer."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypeVar

import ipywidgets as ui
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import QuadMesh

from nmoplug.analysis.avo import result
from nmoplug.analysis.avo.result import AzimuthalAvo
from nmoplug.core import units
from nmoplug.core.axes import Grid
from nmoplug.core.ellipse import PER_EVENT, Ellipses
from nmoplug.core.exceptions import InputError
from nmoplug.core.status import Method
from nmoplug.formats.cubes.avo import read_avo
from nmoplug.formats.cubes.ellipses import read_ellipses
from nmoplug.formats.files import PathLike
from nmoplug.formats.text import attributes
from nmoplug.intervals.dix import dix
from nmoplug.plots import avo as avo_plots
from nmoplug.plots import maps, polar, style
from nmoplug.widgets.frame import Explorer, explain, is_drawn, reason, table

T = TypeVar("T", Ellipses, AzimuthalAvo)


def in_a_row(cube: T, fields: Iterable[str]) -> T:
    """With one axis of midpoints, in file order."""
    count, lead = cube.x.size, cube.x.ndim
    values = {name: getattr(cube, name) for name in (*fields, "x", "y")}
    return replace(cube, **{k: v.reshape(count, *v.shape[lead:]) for k, v in values.items()})


def best_time(cube: Ellipses) -> float:
    """The middle one of the samples that were measured in the most bins."""
    counts = cube.measured.sum(axis=0)
    best = np.flatnonzero(counts == counts.max())
    return float(cube.t0[0, best[len(best) // 2]])


def why_no_values(shown: Ellipses, name: str) -> str:
    """Why a map of one event is empty."""
    if np.isnan(shown.w).all():
        return "No bin has an ellipse here; each one's status says why."
    if name.endswith("_err"):
        return "This cube has no errors: its ellipses come from a model, or were set by hand."
    return f"This cube has no {name} here."


def _origin(interval: Ellipses) -> str:
    """HTML about how one interval was measured."""
    facts = []
    if fit := Method(interval.fit[0]):
        facts.append(f"Fit: {fit.name.lower()}.")
    if np.isfinite(resolution := interval.resolution[0]):
        facts.append(f"Intervals are averages over about {resolution:.2f} s.")
    if np.isfinite(relief := interval.relief[0]):
        facts.append(f"Relief could explain {relief:.2f} points of this one's anisotropy.")
    return f"<p>{' '.join(facts)}</p>" * bool(facts)


class CubeExplorer(Explorer):
    def __init__(
        self, cubes: dict[str, Ellipses], avo: AzimuthalAvo | None, grid: Grid, clicks: bool | None
    ) -> None:
        width = 11.5 if avo is None else 14.4
        super().__init__(width, 4.6, clicks)
        self._cubes = {name: in_a_row(e, PER_EVENT) for name, e in cubes.items()}
        self._avo, self._grid = avo and in_a_row(avo, result.PER_EVENT), grid

        def axes(left: float, bottom: float, wide: float, tall: float, **more: Any) -> Any:
            """`left` and `wide` are in inches."""
            return self.figure.add_axes((left / width, bottom, wide / width, tall), **more)

        self._map = axes(1.0, 0.12, 3.4, 0.77)
        self._scale = self.figure.colorbar(
            ScalarMappable(), axes(4.5, 0.2, 0.14, 0.64, label="scale")
        )
        self._polars = [axes(5.65 + k * 3.1, 0.17, 2.3, 0.68, projection="polar") for k in (0, 1)]
        self._gradient = axes(12.15, 0.22, 2.1, 0.58) if avo else None
        first, (across, down) = self._cubes["effective"], grid.pair
        self._time, self._width = first.time, across.n
        with self.muted():
            if self._time:
                when = self.slider("time", (self._time.o, self._time.last, self._time.d))
                self.put("time", best_time(first))
            else:
                when = self.slider("event", (1, first.shape[-1], 1))
                self.put("event", first.shape[-1])
            bins = [
                self.slider("column", (0, across.n - 1, 1)),
                self.slider("row", (0, down.n - 1, 1)),
            ]
            self.put("column", across.n // 2)
            self.put("row", down.n // 2)
        held = [
            name for name in ("resolution", "relief") if np.isfinite(getattr(first, name)).any()
        ]
        shown = ["anisotropy", "velocity", "error", *held, *["AVO"] * (avo is not None)]
        choices = [
            self.control(
                "ellipses",
                ui.Dropdown(options=["interval", "effective"], layout={"width": "190px"}),
            ),
            self.control("map", ui.Dropdown(options=shown, layout={"width": "190px"})),
        ]
        self.arrange([when, self.slider("azimuth", (0.0, 180.0, 5.0)), *choices], bins)

    def _click(self, event: Any) -> None:
        if (
            event.inaxes is self._map
            and (index := self._grid.nearest(event.xdata, event.ydata)) is not None
        ):
            self.put("row", index // self._width)
            self.put("column", index % self._width)

    def _slice(self, ellipses: Ellipses) -> Ellipses:
        if self._time:
            return replace(maps.time_slice(ellipses, self.controls["time"].value), grid=self._grid)
        return replace(ellipses.events(self.controls["event"].value - 1), grid=self._grid)

    def _avo_slice(self, effective: Ellipses) -> AzimuthalAvo | None:
        """The fits at the chosen event, which an AVO cube may hold under another number."""
        if self._avo is None:
            return None
        t0 = effective.t0 if self._time is None else np.array([self.controls["time"].value])
        return replace(avo_plots.time_slice(self._avo, t0), grid=self._grid)

    def _draw_speeds(self, shown: Ellipses, azimuth: float) -> QuadMesh:
        sound = style.trusted_velocity(shown)
        low, high = (
            np.nanpercentile(v[sound], p) if sound.any() else None
            for v, p in ((shown.vslow, 2), (shown.vfast, 98))
        )
        speeds = attributes.velocities(shown, np.array([azimuth])).ravel()
        look = {"vmin": low, "vmax": high, "alpha": np.where(sound, 1, maps.FADED)}
        return maps.draw_bins(self._map, self._grid, speeds, shown.unit, **look)

    def _draw_map(self, now: dict[str, Ellipses], avo: AzimuthalAvo | None, azimuth: float) -> None:
        name, kind = self.controls["ellipses"].value, self.controls["map"].value
        shown, title, faded = now[name], name.capitalize(), "Faded bins are flagged"
        if avo is not None and kind == "AVO":
            mesh, label = avo_plots.draw_map(self._map, avo), avo_plots.STRENGTH
            title = "AVO azimuth, with the fast one in blue"
        elif kind == "anisotropy":
            mesh, label = maps.draw_map(self._map, shown), "Anisotropy (%)"
        elif kind == "relief":
            mesh = maps.draw_relief(self._map, shown, maps.anisotropy_limit(shown))
            label = maps.RELIEF
        elif kind != "velocity":
            kind = "anisotropy_err" if kind == "error" else kind
            mesh = maps.draw_attribute(self._map, shown, kind, maps.attribute_limits([shown], kind))
            label = maps.attribute_label(kind, shown.unit)
            if np.isnan(getattr(shown, kind)).all():
                explain(self._map, why_no_values(shown, kind), 34)
        else:
            mesh = self._draw_speeds(shown, azimuth)
            label = style.labelled(f"NMO velocity toward {azimuth:g}°", style.speed(shown.unit))
        if kind not in ("AVO", "anisotropy"):
            doubtful = ~style.trusted_velocity(shown) & np.isfinite(shown.vslow)
            faded = "Bins whose velocities are in doubt are faded" * bool(doubtful.any())
        self._scale.update_normal(ScalarMappable(mesh.norm, mesh.cmap))
        self._scale.set_label(label)
        self._map.set_title(f"{title}\n{faded}", fontsize=10, y=1.0)

    def _draw(self) -> None:
        now = {name: self._slice(ellipses) for name, ellipses in self._cubes.items()}
        avo, azimuth = self._avo_slice(now["effective"]), self.controls["azimuth"].value
        self._draw_map(now, avo, azimuth)
        index = self.controls["row"].value * self._width + self.controls["column"].value
        x, y = self._grid.place(index)
        self._map.plot(
            x, y, "s", ms=13, mfc="none", mec=style.colour(0), mew=2, scalex=False, scaley=False
        )
        rows = [(kind.capitalize(), ellipses.at(index), 0) for kind, ellipses in now.items()]
        for ax, (kind, one, _) in zip(self._polars, rows, strict=True):
            polar.velocity_scale(ax, [one.vslow[0], one.vfast[0]], one.unit)
            polar.draw_ellipse(ax, one, 0, color=style.colour(one.interval))
            polar.draw_dots(ax, [azimuth], attributes.velocities(one, np.array([azimuth]))[0])
            if not is_drawn(one):
                explain(ax, reason(one))
            ax.set_title(f"{kind} at x = {x:.7g}, y = {y:.7g}", fontsize=9, y=1.12)
        self.summary.value = table(rows) + _origin(now["interval"].at(index))
        if avo is not None and self._gradient is not None:
            avo_plots.draw_gradients(self._gradient, avo.at(index))
            self._gradient.set_title("● AVO azimuth   ◇ fast azimuth", fontsize=9)
            self.summary.value += (
                f"<p>AVO at {avo_plots.describe(avo.at(index), 0)}. "
                "Amplitudes cannot tell the strike of fractures from their normal.</p>"
            )


def explore_cube(
    effective: Ellipses | PathLike,
    interval: Ellipses | PathLike | None = None,
    *,
    avo: AzimuthalAvo | PathLike | None = None,
    clicks: bool | None = None,
) -> CubeExplorer:
    """A notebook widget: maps of anisotropy and fast azimuth, and the ellipses of any bin.

    It also maps the velocity, the error, and the resolution and relief if the cube has them.

    Parameters
    ----------
    effective : Ellipses or path
        Effective ellipses on a grid, or the path of their cube.
    interval : Ellipses or path, optional
        The interval ellipses of the same grid and events; by default from `dix`.
    avo : AzimuthalAvo or path, optional
        Azimuthal AVO on the same grid, or the path of `sfazavo`'s cube. It adds a map, and the
        gradient of the chosen bin against azimuth.
    clicks : bool, optional
        Whether the figure takes clicks; by default it does if ipympl is installed.

    Returns
    -------
    CubeExplorer
        The widget, which a notebook shows as a cell's value.

    Examples
    --------
    >>> from nmoplug import Ellipses
    >>> ellipses = Ellipses.from_axes([1, 2], vfast=[2.1, 2.6], vslow=[2, 2.4], azimuth=[10, 40])
    >>> explorer = explore_cube(ellipses, clicks=False)
    >>> explorer.controls["event"].value
    2
    """
    first = effective if isinstance(effective, Ellipses) else read_ellipses(effective)
    if first.interval:
        first, interval = dix(first, inverse=True), first
    if interval is None:
        interval = dix(first)
    second = interval if isinstance(interval, Ellipses) else read_ellipses(interval)
    if second.shape != first.shape or (first.grid is None and first.x.size > 1):
        raise InputError(
            "the explorer needs effective and interval ellipses on one grid and one set of events"
        )
    grid = first.grid or Grid.point(first.x.item(), first.y.item(), first.unit)
    if avo is not None:
        avo = avo if isinstance(avo, AzimuthalAvo) else read_avo(avo)
        places = np.column_stack([avo.x.ravel(), avo.y.ravel()])
        places *= units.conversion(avo.unit, first.unit)
        step = min(abs(axis.d) for axis in grid.pair)
        if len(places) != grid.size or np.abs(places - grid.points()).max() > step / 2:
            raise InputError("the AVO is on other bins; run sfazavo on these, with velocity=")
        avo = replace(avo, unit=first.unit)
    return CubeExplorer({"effective": first, "interval": second}, avo, grid, clicks)
