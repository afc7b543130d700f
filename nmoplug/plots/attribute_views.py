"""Any attribute of an ellipse cube, as a map or as a section, in the same colours."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import ListedColormap, Normalize

from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis, Grid
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.status import Status
from nmoplug.formats.text import attributes
from nmoplug.plots import maps, style

_SECTION_SAMPLES = 300


def attributes_of(cube: Ellipses) -> list[str]:
    """Those that can be mapped, the most used first."""
    first = ["anisotropy", "azimuth", "status", "anisotropy_err", "azimuth_err"]
    return first + [name for name in cube.columns if name not in (*first, "x", "y", "fit")]


@dataclass(frozen=True)
class Colouring:
    """The colours of one attribute."""

    name: str
    label: str
    scale: ScalarMappable
    statuses: Array  # the codes that the colours stand for, if the attribute is the status

    @classmethod
    def of(cls, name: str, shown: Ellipses, beside: Ellipses) -> Self:
        """Colours that span the sound values of `shown`, and every status of `beside` too."""
        statuses = np.union1d(shown.status, beside.status)
        unit = shown.COLUMNS[name].format(length=shown.unit or "length")
        colours: Any = "viridis"
        if name == "status":
            # Each status keeps its colour from map to map, and `ok` is green.
            colours = ListedColormap(colormaps["tab20"]((statuses + 4) % 20))
            limits = -0.5, len(statuses) - 0.5
        elif name == "azimuth":
            colours, limits = "twilight", (0.0, 180.0)
        elif name == "anisotropy":
            colours, limits = "YlOrRd", (0.0, maps.anisotropy_limit(shown))
        else:
            limits = _limits(attributes.masked(shown, name), shown.column(name))
        scale = ScalarMappable(Normalize(*limits), colours)
        return cls(name, style.labelled(name, unit), scale, statuses)

    def values(self, ellipses: Ellipses) -> tuple[Array, Array]:
        """What is coloured, and its opacity: a value that its status casts doubt on is faded."""
        if self.name == "status":
            return np.searchsorted(self.statuses, ellipses.status), np.ones(ellipses.shape)
        doubtful = np.isnan(attributes.masked(ellipses, self.name))
        return ellipses.column(self.name), np.where(doubtful, maps.FADED, 1.0)

    def show_on(self, bar: Colorbar) -> None:
        bar.update_normal(self.scale)
        if self.name == "status":
            labels = [Status(code).label.replace("-", "-\n", 1) for code in self.statuses]
            bar.set_ticks(np.arange(len(labels)).tolist(), labels=labels)
        bar.set_label(self.label * (self.name != "status"))


def _limits(sound: Array, every: Array) -> tuple[float, float]:
    values = sound if np.isfinite(sound).any() else every
    if not np.isfinite(values).any():
        return 0.0, 1.0
    low, high = np.percentile(values[np.isfinite(values)], [2, 98])
    return float(low), float(high if high > low else low + (abs(low) or 1) / 100)


def draw_map(ax: Axes, one: Ellipses, grid: Grid, colouring: Colouring) -> bool:
    """One event, with a bar along each azimuth that holds. Returns whether any is faded."""
    values, alpha = (array.ravel() for array in colouring.values(one))
    look = {"norm": colouring.scale.norm, "cmap": colouring.scale.cmap, "alpha": alpha}
    maps.draw_bins(ax, grid, values, one.unit, **look)
    azimuths = np.where(style.trusted(one), one.azimuth, np.nan)
    maps.draw_bars(ax, grid, azimuths, 0.7, colors="black", linewidths=0.9)
    return bool(np.any((alpha < 1) & np.isfinite(values)))


def draw_section(ax: Axes, line: Ellipses, across: Axis, colouring: Colouring) -> None:
    """Ellipses shaped (bins, events). Each event colours the time from the one above down to it."""
    bases = np.maximum.accumulate(np.nan_to_num(line.t0), axis=1)
    step = 1.05 * (bases.max() or 1.0) / _SECTION_SAMPLES
    time = Axis(_SECTION_SAMPLES, step / 2, step)
    events = np.array([np.searchsorted(own, time.values) for own in bases])
    values, alpha = (
        np.take_along_axis(np.column_stack([array, np.full(len(bases), np.nan)]), events, 1)
        for array in colouring.values(line)
    )
    picture = colouring.scale.to_rgba(values.T)
    picture[..., 3] = np.nan_to_num(alpha * np.isfinite(values)).T
    top, bottom = style.edges(time)
    extent = (*style.edges(across), bottom, top)
    ax.imshow(picture, aspect="auto", extent=extent, interpolation="nearest")
    ax.set(xlim=style.edges(across), xlabel=style.labelled(across.label, across.unit))
    ax.ticklabel_format(axis="x", useOffset=False, style="plain")
    ax.xaxis.set_major_locator(style.ticks(3))
    style.time_down(ax, top, bottom)
