"""Maps, north up and to scale."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, QuadMesh
from matplotlib.colors import ListedColormap
from matplotlib.patheffects import withStroke

from nmoplug.core import algebra
from nmoplug.core.arrays import Array, ArrayLike
from nmoplug.core.axes import Axis, Grid
from nmoplug.core.ellipse import PER_EVENT, Ellipses
from nmoplug.core.exceptions import InputError
from nmoplug.earth.wells import Wells
from nmoplug.intervals.interpolation import NEAR
from nmoplug.plots import style

FADED = 0.25  # the opacity of a flagged bin
_MOST_BARS = 36  # along one side; a finer grid has a bar in every second bin, or third, ...
# The attributes that have a map of their own: the name, and the unit, in which {} is a length.
ATTRIBUTES = {
    "vfast": ("Fast NMO velocity", "{}/s"),
    "vslow": ("Slow NMO velocity", "{}/s"),
    "anisotropy_err": ("Error of anisotropy", "points"),
    "azimuth_err": ("Error of a significant azimuth", "°"),
    "semblance": ("Semblance", ""),
    "resolution": ("Resolution in time", "s"),
    "depth": ("Depth of the base", "{}"),
    "thickness": ("Thickness", "{}"),
    "anisotropy_thickness": ("Anisotropy × thickness", "%·{}"),
}
# Those whose colours skip zero, and the least share of their values that the colours span.
_FAR_FROM_ZERO = {"vfast": 0.04, "vslow": 0.04, "depth": 0.01, "thickness": 0.04}
WELL: dict[str, Any] = {
    "ls": "",
    "marker": "o",
    "ms": 7,
    "mfc": "white",
    "mec": "black",
    "mew": 1.6,
}
WELL_STRIKE = style.colour(2)
_LONGEST_NAME = 20  # characters of a well's name on a map
RELIEF = "Anisotropy that relief could explain (points)"


def time_slice(ellipses: Ellipses, times: ArrayLike) -> Ellipses:
    """One event at each midpoint for each of `times`: the nearest, or the interval that holds it.

    On a time axis, a measured event within `NEAR` is preferred to the sample between events.
    """
    t0, wanted = ellipses.t0[..., None, :], np.atleast_1d(times)[:, None]
    gap = np.nan_to_num(np.abs(t0 - wanted), nan=np.inf)
    if ellipses.time is not None:
        gap = np.where(ellipses.measured[..., None, :] & (gap <= NEAR), gap, gap + 2 * NEAR)
    elif ellipses.interval:
        gap = np.where(t0 >= wanted - 1e-6, gap, gap + 1e6)
    index = (*np.indices(gap.shape[:-1])[:-1], gap.argmin(axis=-1))
    arrays: dict[str, Any] = {name: getattr(ellipses, name)[index] for name in PER_EVENT}
    arrays["measured"] = True
    return replace(ellipses, time=None, **arrays)


def _cells(grid: Grid) -> tuple[Axis, Axis]:
    """The two axes of a grid; a single row of bins is as wide as they are long."""
    first, second = grid.pair
    if second.n == 1:
        return first, replace(second, d=first.d)
    return (replace(first, d=second.d) if first.n == 1 else first), second


def corners(grid: Grid) -> Array:
    """x and y of the corners of the bins, shaped (2, rows + 1, columns + 1)."""
    first, second = (Axis(axis.n + 1, axis.o - axis.d / 2, axis.d) for axis in _cells(grid))
    return replace(grid, axes=(first, second)).points().T.reshape(2, second.n, first.n)


def draw_bins(ax: Axes, grid: Grid, values: Array, unit: str, **look: Any) -> QuadMesh:
    """One value a bin, in file order. NaN is left blank. `look` goes to `ax.pcolormesh`."""
    x, y = corners(grid)
    shape = x[1:, 1:].shape
    if "alpha" in look:
        look["alpha"] = np.reshape(look["alpha"], shape)
    mesh = ax.pcolormesh(x, y, np.ma.masked_invalid(values).reshape(shape), rasterized=True, **look)
    ax.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), aspect="equal")
    ax.set(xlabel=style.labelled("x, east", unit), ylabel=style.labelled("y, north", unit))
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.xaxis.set_major_locator(style.ticks(4))
    return mesh


def common_limit(every: Sequence[Ellipses]) -> float:
    """The `anisotropy_limit` of several maps, by those that have a significant azimuth."""
    return max(map(anisotropy_limit, [one for one in every if style.trusted(one).any()] or every))


def anisotropy_limit(ellipses: Ellipses) -> float:
    """The top of a colour scale, which flagged bins cannot stretch."""
    sound = ellipses.anisotropy[style.trusted(ellipses)]
    mild = ellipses.anisotropy[style.trusted_velocity(ellipses)]
    top = style.upper_limit(sound, 98, otherwise=style.upper_limit(mild, 98, otherwise=5.0))
    # Among isotropic bins, the few that are significant by chance must not look strong.
    noise = style.upper_limit(ellipses.anisotropy_limit[ellipses.isotropic], 50, otherwise=0.0)
    return max(1.0, float(np.ceil(max(top, 2 * noise) - 1e-3)))


def draw_map(ax: Axes, ellipses: Ellipses, event: int = 0, top: float | None = None) -> QuadMesh:
    """Anisotropy in colour up to `top` percent, with a bar along each fast azimuth.

    A bin that is measured as isotropic is pale blue, with no bar. A flagged bin is faded and its
    bar is thin and grey. A bin with no ellipse has a cross.
    """
    one = ellipses.events(event)
    return draw_strength(ax, one, one.anisotropy, top or anisotropy_limit(one))


def draw_strength(ax: Axes, one: Ellipses, strength: Array, top: float) -> QuadMesh:
    """As `draw_map` of one event, with another measure of its `strength` in colour."""
    if (grid := one.grid) is None:
        raise InputError("a map needs ellipses on a grid of midpoints; give them a grid=")
    if (isotropic := one.isotropic).any():
        blue = ListedColormap([style.ISOTROPIC])
        draw_bins(ax, grid, np.where(isotropic, 0, np.nan), one.unit, cmap=blue, zorder=1.5)
    azimuth, sure = np.where(isotropic, np.nan, one.azimuth), style.trusted(one)
    return draw_azimuths(ax, grid, strength, azimuth, sure, one.unit, top)


def draw_wells(ax: Axes, wells: Wells) -> None:
    """Post the wells that lie on a map, each with its name and any strike measured in it."""
    (west, east), (south, north) = ax.get_xlim(), ax.get_ylim()
    halo = [withStroke(linewidth=3, foreground="white")]
    for name, (x, y), strike in zip(wells.names, wells.points, wells.strikes, strict=True):
        if not (west <= x <= east and south <= y <= north):
            continue
        look: dict[str, Any] = {"scalex": False, "scaley": False, "zorder": 4}
        if np.isfinite(strike):
            bar: Any = {"marker": (2, 2, -strike), "ms": 24, "mew": 2.2, "path_effects": halo}
            ax.plot(x, y, color=WELL_STRIKE, **bar, **look)
        ax.plot(x, y, **WELL, **look)
        right, up = (1 if near else -1 for near in (x < (west + east) / 2, y < (south + north) / 2))
        ax.annotate(
            style.literal(name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"),
            (x, y),
            (7 * right, 7 * up),
            textcoords="offset points",
            ha="left" if right > 0 else "right",
            va="bottom" if up > 0 else "top",
            fontsize=9,
            fontweight="bold",
            path_effects=halo,
            zorder=5,
        ).set_in_layout(False)


def draw_outlines(ax: Axes, grid: Grid, areas: Sequence[Array]) -> None:
    """The edges between `areas`, each a mask of the bins in file order."""
    points = np.moveaxis(corners(grid), 0, -1)
    numbers = np.tensordot(1 + np.arange(len(areas)), np.array(areas, int), 1)
    numbers, edges = numbers.reshape(points[1:, 1:, 0].shape), []
    for own, at in ((numbers, points), (numbers.T, points.swapaxes(0, 1))):
        differ = (own[1:] != own[:-1]) & (own[1:] * own[:-1] > 0)
        edges += list(np.stack([at[1:-1, :-1][differ], at[1:-1, 1:][differ]], axis=1))
    ax.add_collection(LineCollection(edges, colors="0.15", linewidths=0.9), autolim=False)


def draw_relief(ax: Axes, one: Ellipses, top: float) -> QuadMesh:
    """As `draw_map` of one event, for the ellipse that the relief of the horizons could make."""
    azimuth = algebra.principal(one.relief_w)[2]
    sound = style.trusted_velocity(one)
    return draw_azimuths(ax, one.grid or Grid(), one.relief, azimuth, sound, one.unit, top)


def attribute_label(name: str, unit: str) -> str:
    """Of one of `ATTRIBUTES`, where lengths are in `unit`."""
    words, own = ATTRIBUTES[name]
    return style.labelled(words, "" if "{}" in own and not unit else own.format(unit))


def sound_values(ellipses: Ellipses, name: str) -> Array:
    """One of `ATTRIBUTES`, with NaN where the status says that it does not hold."""
    sound = style.trusted(ellipses) if name == "azimuth_err" else style.trusted_velocity(ellipses)
    return np.where(sound, getattr(ellipses, name), np.nan)


def attribute_limits(every: Sequence[Ellipses], name: str) -> tuple[float, float]:
    """The ends of a colour scale, which flagged bins cannot stretch."""
    values = np.concatenate([sound_values(ellipses, name).ravel() for ellipses in every])
    if np.isnan(values).all():
        values = np.concatenate([getattr(ellipses, name).ravel() for ellipses in every])
    if name not in _FAR_FROM_ZERO:
        return 0.0, style.upper_limit(values, 98)
    errors = np.concatenate([sound_values(ellipses, f"{name}_err").ravel() for ellipses in every])
    error = style.upper_limit(errors, 50, otherwise=0.0)
    return style.colour_range(values, error, _FAR_FROM_ZERO[name])


def draw_attribute(ax: Axes, one: Ellipses, name: str, limits: tuple[float, float]) -> QuadMesh:
    """One of `ATTRIBUTES` of one event, in colour between the `limits`; faded where flagged."""
    alpha = np.where(np.isnan(sound_values(one, name)), FADED, 1.0)
    look = {"cmap": "viridis", "vmin": limits[0], "vmax": limits[1], "alpha": alpha}
    return draw_bins(ax, one.grid or Grid(), getattr(one, name), one.unit, **look)


def _barred(grid: Grid) -> tuple[Array, float]:
    """Which bins get a bar, and the length of the longest."""
    first, second = _cells(grid)
    step = -(-max(first.n, second.n) // _MOST_BARS)
    rows, columns = np.indices((second.n, first.n)).reshape(2, -1)
    barred = (rows % step == 0) & (columns % step == 0)
    return barred, 0.92 * step * min(abs(first.d), abs(second.d))


def draw_bars(ax: Axes, grid: Grid, azimuths: Array, lengths: ArrayLike, **look: Any) -> None:
    """A bar along each azimuth but NaN, with `lengths` up to 1. `look` goes to LineCollection."""
    (barred, longest), points = _barred(grid), grid.points()
    arms = longest / 2 * np.reshape(lengths, (-1, 1)) * algebra.direction(azimuths.ravel())
    bars = np.stack([points - arms, points + arms], axis=1)
    exists = barred & np.isfinite(arms).all(axis=1)
    ax.add_collection(LineCollection(list(bars[exists]), **look), autolim=False)


def draw_azimuths(
    ax: Axes, grid: Grid, strength: Array, azimuths: Array, sure: Array, unit: str, top: float
) -> QuadMesh:
    """A `strength` in colour up to `top`, with bars along `azimuths`; faded where not `sure`."""
    strength, azimuths, sure = strength.ravel(), azimuths.ravel(), sure.ravel()
    alpha = np.where(sure, 1.0, FADED)
    mesh = draw_bins(ax, grid, strength, unit, cmap="YlOrRd", vmin=0, vmax=top, alpha=alpha)
    lengths = 0.3 + 0.7 * np.minimum(strength / top, 1)
    for chosen, colour, width in ((~sure, "0.7", 0.5), (sure, "black", 1.3)):
        shown = np.where(chosen, azimuths, np.nan)
        draw_bars(ax, grid, shown, lengths, colors=colour, linewidths=width)
    x, y = grid.points()[_barred(grid)[0] & np.isnan(strength)].T
    ax.plot(x, y, "x", color="0.75", ms=3, mew=0.6, scalex=False, scaley=False)
    return mesh
