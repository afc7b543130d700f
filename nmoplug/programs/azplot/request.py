"""What the user asked sfazplot for, and the choices that all its plots make alike."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeVar

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis, Grid
from nmoplug.core.exceptions import InputError, log
from nmoplug.earth.wells import Wells, locate
from nmoplug.formats.rsf.header import Header
from nmoplug.intervals.dix import check_times
from nmoplug.programs.gather_options import GatherOptions
from nmoplug.programs.options import option
from nmoplug.programs.rock_options import RockOptions
from nmoplug.programs.shared import refuse_unused

if TYPE_CHECKING:
    from matplotlib.figure import Figure

T = TypeVar("T")
Plot = Literal[
    "gather", "coverage", "stack", "semblance", "velocity", "ellipse", "gradient", "profile", "map",
    "rose",
]  # fmt: skip
Attribute = Literal[
    "anisotropy", "vfast", "vslow", "anisotropy_err", "azimuth_err", "semblance", "resolution",
    "relief", "depth", "thickness", "anisotropy_thickness", "crack_density", "normal_weakness",
    "tangential_weakness",
]  # fmt: skip

MOST_PANELS = 24
MOST_CURVES = 12  # in one polar plot
_ALWAYS = {"type", "title", "format", "dpi", "unit"}


@dataclass(frozen=True, kw_only=True)
class Options(RockOptions, GatherOptions):
    type: Plot | None = option(
        None, "the plot; by default the usual one for the input", group="What is drawn"
    )
    attr: Attribute | None = option(
        None,
        "what a map of ellipses shows; by default anisotropy, or crack_density with vpvs= or "
        "fill=. relief is the anisotropy that the horizons' relief could explain",
    )
    x: float | None = option(None, "draw the midpoint nearest to this x; by default the middle one")
    y: float | None = option(None, "draw the midpoint nearest to this y; by default the middle one")
    times: tuple[float, ...] | None = option(
        None, "draw the events nearest to these times, or the intervals that hold them [s]"
    )
    events: tuple[int, ...] | None = option(None, "draw these events, counted from 1", least=1)
    tmin: float | None = option(None, "first time shown [s]")
    tmax: float | None = option(None, "last time shown [s]")
    azimuths: tuple[float, ...] | None = option(
        None, "draw only the sectors that hold these azimuths [degrees]", group="Gathers and scans"
    )
    na: int = option(
        9, "azimuths= cuts sectors from a gather that are 180 / na degrees wide", least=1, most=180
    )
    sort: tuple[Literal["offset", "azimuth"], ...] | None = option(
        None, "order of a gather's traces; by default both, and offset alone in sectors"
    )
    velocity: str | None = option(
        None,
        "a velocity to mark on semblance, or to correct gathers with; "
        "a velocity cube is also drawn as dots round ellipses",
        file="in",
        group="Comparing",
    )
    beside: tuple[str, ...] | None = option(
        None, "further ellipse cubes or stacks, drawn beside the input"
    )
    overlay: bool = option(False, "draw the ellipses of beside= in the same polar plot")
    labels: tuple[str, ...] | None = option(
        None, "names of the input and of each beside= file", group="Appearance"
    )
    title: str | None = option(None, "title of the figure")
    pclip: float = option(
        99.0, "percentile of the traces' amplitudes that is drawn black", above=0, most=100
    )
    agc: float | None = option(None, "show gathers with a gain control this long [s]", above=0)
    top: float | None = option(
        None,
        "top of a map's colours, in the unit of its scale: anisotropy in %, a static in ms",
        above=0,
    )
    centre: float | None = option(
        None, "velocity at the centre of a polar plot; 0 gives true ellipses", least=0
    )
    format: Literal["png", "pdf"] | None = option(
        None,
        "format of the figure; by default that of the output file's name, or else png",
        group="Output",
    )
    dpi: float = option(150.0, "dots per inch of the figure", least=20, most=1200)

    def plot(self, what: str, *plots: str) -> str:
        """The plot to make of `what`, which allows `plots`; the first is the usual one."""
        if self.type is not None and self.type not in plots:
            raise InputError(
                f"type={self.type} cannot be drawn from {what}; use {' or '.join(plots)}"
            )
        return self.type or plots[0]

    def only(self, plot: str, used: str, *, gathers: bool = False) -> None:
        """Refuse parameters that `plot` would ignore: all but the words of `used`."""
        known = _ALWAYS | set(used.split()) | {f.name for f in fields(GatherOptions) if gathers}
        refuse_unused(self, (f.name for f in fields(self) if f.name not in known), f"type={plot}")

    def usual(self, grid: Grid, time: Axis | None, count: int, curves: str) -> str:
        """The plot of a cube of `count` events or samples; `curves` is that of a few events."""
        if self.times is not None and self.events is not None:
            raise InputError("times= and events= both choose events; give one of them")
        chosen = time is None or self.times is not None
        if grid.size > 1 and self.x is None and self.y is None:
            if chosen:
                return "map"
            log.info("give times= for maps of a time-sampled cube" * (self.type is None))
        return curves if chosen and (self.times or count <= MOST_CURVES) else "profile"

    def wells_on(self, grid: Grid, unit: str) -> Wells | None:
        """wells=, of which some must lie on the map."""
        if (wells := self.read_wells(unit)) is not None:
            locate(grid, unit, wells)
        return wells

    def chosen_times(self, time: Axis | None, t0: Array) -> Array | None:
        """times=, checked against a cube's time axis or else its events' `t0`."""
        if self.times is None:
            return None
        first, last = (time.o, time.last) if time else (0.0, 2 * np.nanmax(t0, initial=50))
        return check_times(self.times, first, last)

    def numbered(self, time: Axis | None, count: int) -> Array:
        """The indices of events=, among `count` events."""
        if time is not None:
            raise InputError("a time-sampled cube has no numbered events; choose with times=")
        if (last := max(self.events or ())) > count:
            raise InputError(f"there is no event {last}; give events= from 1 to {count}")
        return np.subtract(self.events or (), 1)

    def panel_count(self, time: Axis | None, count: int) -> int:
        """The number of maps that a cube of `count` events or samples gives."""
        if time is not None and self.times is None and self.events is None:
            raise InputError("a time-sampled cube has a map at every time; choose with times=")
        count = len(self.times or self.events or range(count))
        check_panels(count * (1 + len(self.beside or ())), "choose with times= or events=")
        return count

    def cropped(self, profiles: "Figure") -> "Figure":
        """A figure of profiles, cut to tmin= and tmax=."""
        for ax in profiles.axes:
            last, first = ax.get_ylim()
            _, shown = self.window(Axis(10_001, first, (last - first) / 10_000))
            ax.set_ylim(shown.last, shown.o)
        return profiles

    def chosen(self, grid: Grid, held: Array | None = None) -> int:
        """The index in file order of the midpoint to draw; by default one that is `held`."""
        points = grid.points()
        given = np.array([self.x, self.y], dtype=float)
        wanted = np.where(np.isnan(given), points.mean(axis=0), given)
        if held is not None and held.any() and np.isnan(given).all():
            wanted = points[held][nearest(points[held], wanted)[0]]
        index, distance = nearest(points, wanted)
        if grid.size > 1:
            step = max(abs(axis.d) for axis in grid.axes if axis.n > 1)
            if distance > step:
                (west, south), (east, north) = points.min(axis=0), points.max(axis=0)
                raise InputError(
                    f"there is no midpoint near {place(*wanted)}; give x= from {west:.10g} to "
                    f"{east:.10g} and y= from {south:.10g} to {north:.10g}"
                )
            if np.isnan(given).all():
                log.info(f"drew the midpoint at {place(*points[index])}; x= and y= choose another")
        return index

    def window(self, time: Axis) -> tuple[slice, Axis]:
        """The samples between tmin= and tmax=, and their axis."""
        low = -np.inf if self.tmin is None else self.tmin
        high = np.inf if self.tmax is None else self.tmax
        inside = np.flatnonzero((time.values >= low - 1e-6) & (time.values <= high + 1e-6))
        if not inside.size:
            raise InputError(
                f"tmin= and tmax= leave nothing of the times, which run from {time.o:g} to "
                f"{time.last:g} s; give increasing times in seconds"
            )
        shown = Axis(inside.size, time.values[inside[0]], time.d, time.label, time.unit)
        return slice(inside[0], inside[-1] + 1), shown

    def names(self, usual: Sequence[str]) -> list[str]:
        """What to call the input and the beside= files: labels=, `usual`, or their file names."""
        if self.labels is not None:
            if len(set(self.labels)) != len(usual) or len(self.labels) != len(usual):
                raise InputError(f"labels= needs {len(usual)} different names, one for each file")
            return list(self.labels)
        if len(set(usual)) == len(usual):
            return list(usual)
        stems = ["Input", *(Path(name).stem for name in self.beside or ())]
        return stems if len(set(stems)) == len(stems) else ["Input", *(self.beside or ())]


def nearest(points: Array, point: Array) -> tuple[int, float]:
    """The index of the nearest of `points`, and its distance."""
    distances = np.hypot(*(points - point).T)
    return int(distances.argmin()), float(distances.min())


def place(x: float, y: float) -> str:
    return f"x={round(x, 4):.10g} y={round(y, 4):.10g}"


def when(t0: Array, prefix: str = "") -> str:
    """The times of one event over a map, for its title."""
    times = t0[np.isfinite(t0)]
    if not times.size:
        return "no event"
    first, last = (f"{t:.2f}" for t in (times.min(), times.max()))
    return prefix + (f"{first} s" if first == last else f"{first}–{last} s")


def titled(panels: Iterable[tuple[str, T]]) -> dict[str, T]:
    """The panels by their titles, which blanks keep apart: two times may find the same event."""
    named: dict[str, T] = {}
    for title, panel in panels:
        while title in named:
            title += " "
        named[title] = panel
    return named


def item(items: Iterable[T], index: int, header: Header) -> T:
    """One of a cube's items. A pipe is read to its end, so that one cut short is noticed."""
    for count, current in enumerate(items):
        if count == index:
            found = current
            if header.text("in") != "stdin":
                break
    return found


def check_panels(count: int, cure: str) -> None:
    if count > MOST_PANELS:
        raise InputError(f"{count} panels are more than the {MOST_PANELS} of a figure; {cure}")


def check_curves(count: int) -> None:
    if count > MOST_CURVES:
        raise InputError(
            f"{count} curves are too many for one plot; choose up to {MOST_CURVES} with times="
        )
