"""Whole figures. Those that take several things set them side by side on one scale."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from nmoplug.analysis.gather import Gather
from nmoplug.arrays import Array
from nmoplug.axes import Axis, Grid
from nmoplug.ellipse import Ellipses
from nmoplug.plots import gathers, maps, polar, profiles, semblance, style

_COLUMNS = 3  # of maps and polar plots


def panels(
    titles: Sequence[str], width: float, height: float, columns: int | None = None, **more: Any
) -> tuple[Figure, list[Any]]:
    """A figure with one titled panel of that size in inches for each title."""
    columns = min(len(titles), columns or len(titles))
    rows = -(-len(titles) // columns)
    figure = style.new_figure(width * columns + 0.7, height * rows)
    axes = list(figure.subplots(rows, columns, squeeze=False, **more).flat)
    for spare in axes[len(titles) :]:
        spare.remove()
    for ax, title in zip(axes, titles, strict=False):
        ax.set_title(style.literal(title), fontsize=10)
    return figure, axes[: len(titles)]


def compasses(titles: Sequence[str], height: float = 4.6) -> tuple[Figure, list[Any]]:
    """As `panels`, with polar Axes."""
    return panels(titles, 3.9, height, _COLUMNS, subplot_kw={"projection": "polar"})


def _one_time_axis(axes: Sequence[Any]) -> None:
    for ax in axes[1:]:
        ax.set_ylabel("")


def _colour_bar(figure: Figure, shown: ScalarMappable, axes: Sequence[Any], label: str) -> None:
    scale = ScalarMappable(shown.norm, shown.cmap)  # at full strength, however faded the bins are
    figure.colorbar(scale, ax=axes, label=label, shrink=0.8, aspect=25, pad=0.03)


def gather_figure(
    named: Mapping[str, Gather], sorts: Sequence[gathers.Sort], percentile: float = 99.0
) -> Figure:
    """Each gather in each order, black at that percentile of the first one's amplitudes."""
    cases = [(name, sort) for sort in sorts for name in named]
    figure, axes = panels([name for name, _ in cases], 3.6, 5.5, sharey=True)
    clip = style.upper_limit(next(iter(named.values())).data, percentile)
    for ax, (name, sort) in zip(axes, cases, strict=True):
        gathers.draw_gather(ax, named[name], sort, clip)
    _one_time_axis(axes)
    return figure


def section_figure(
    named: Mapping[str, tuple[Array, Axis, Axis]], percentile: float = 99.0
) -> Figure:
    """Stacks, each as (traces, time, the axis across). Single traces are drawn as wiggles."""
    single = all(len(data) == 1 for data, _, _ in named.values())
    figure, axes = panels(list(named), 2.2 if single else 4.2, 5.5, sharey=True)
    everything = np.concatenate([data.ravel() for data, _, _ in named.values()])
    clip = style.upper_limit(everything, 100 if single else percentile)
    for ax, (data, time, across) in zip(axes, named.values(), strict=True):
        if single:
            gathers.draw_trace(ax, data[0], time, clip)
        else:
            gathers.draw_section(ax, data, time, across, clip)
    _one_time_axis(axes)
    return figure


def semblance_figure(
    cube: Array, time: Axis, velocities: Axis, azimuths: Sequence[float | None]
) -> tuple[Figure, list[Any]]:
    """One panel of `cube` (sectors, velocities, times) for each azimuth, and the panels' Axes."""
    titles = ["" if azimuth is None else f"Azimuth {azimuth:.4g}°" for azimuth in azimuths]
    size = (3.4, 5.5) if len(titles) <= 3 else (2.3, 4.0)
    figure, axes = panels(titles, *size, 5, sharey=True)
    top = style.upper_limit(np.array([np.nanmax(cube, initial=0)]), 100)
    for k, (ax, panel) in enumerate(zip(axes, cube, strict=True)):
        image = semblance.draw_semblance(ax, panel, time, velocities, top)
        if k % 5:
            ax.set_ylabel("")
    _colour_bar(figure, image, axes, "Semblance")
    return figure, axes


def image_figure(named: Mapping[str, Array], time: Axis, across: Axis, label: str) -> Figure:
    """Quantities shaped (across, time) in colour, such as velocity against azimuth and time."""
    figure, axes = panels(list(named), 4.2, 5.5, sharey=True)
    held = np.concatenate([values[np.isfinite(values)] for values in named.values()])
    low, high = np.percentile(held, [0.5, 99.5]) if held.size else (0.0, 1.0)
    for ax, values in zip(axes, named.values(), strict=True):
        image = semblance.draw_image(ax, values, time, across, "viridis", (low, high))
    _one_time_axis(axes)
    _colour_bar(figure, image, axes, label)
    return figure


def coverage_figure(gather: Gather) -> Figure:
    """The traces of a gather, counted by offset and azimuth."""
    figure, axes = compasses([f"{gather.fold} traces"])
    _colour_bar(figure, polar.draw_coverage(axes[0], gather.offsets, gather.unit), axes, "Traces")
    return figure


def ellipse_figure(named: Mapping[str, Ellipses], centre: float | None = None) -> Figure:
    """The ellipses of one midpoint in polar plots, each on its own scale."""
    lines = max(np.count_nonzero(ellipses.measured) for ellipses in named.values())
    figure, axes = compasses(list(named), 4.6 + 0.17 * lines)
    for ax, ellipses in zip(axes, named.values(), strict=True):
        polar.draw_ellipses(ax, ellipses, centre)
    return figure


def profile_figure(named: Mapping[str, Ellipses]) -> Figure:
    """Velocities, anisotropy and fast azimuth of one midpoint against time, a row for each."""
    titles = [title for name in named for title in ("", name, "")]
    figure, axes = panels(titles, 2.7, 5.2 if len(named) == 1 else 4.2, 3, sharey="row")
    for k, ellipses in enumerate(named.values()):
        row = axes[3 * k : 3 * k + 3]
        profiles.draw_velocities(row[0], ellipses)
        profiles.draw_anisotropy(row[1], ellipses)
        profiles.draw_azimuths(row[2], ellipses)
        _one_time_axis(row)
    if not all(style.trusted(ellipses).all() for ellipses in named.values()):
        label = "flagged, or between events"
        _key(figure, [Line2D([], [], marker="o", mfc="white", color=style.DOUBT, label=label)])
    return figure


def _key(figure: Figure, handles: Sequence[Line2D]) -> None:
    figure.legend(
        handles=handles, loc="outside lower center", ncols=3, frameon=False, fontsize=style.SMALL
    )


def _map_panels(titles: Sequence[str], grid: Grid, columns: int) -> tuple[Figure, list[Any]]:
    wide, tall = np.ptp(maps.corners(grid), axis=(1, 2))
    return panels(titles, 4.3, 1.3 + 3.4 * float(np.clip(tall / wide, 0.3, 1.5)), columns)


def map_figure(
    named: Mapping[str, Ellipses], top: float | None = None, columns: int = _COLUMNS
) -> Figure:
    """Maps of anisotropy and fast azimuth, each of one event."""
    every = list(named.values())
    figure, axes = _map_panels(list(named), every[0].grid or Grid(), columns)
    sure = [ellipses for ellipses in every if style.trusted(ellipses).any()]
    top = top or max(map(maps.anisotropy_limit, sure or every))
    for ax, ellipses in zip(axes, every, strict=True):
        mesh = maps.draw_map(ax, ellipses, 0, top)
    _colour_bar(figure, mesh, axes, "Anisotropy (%)")
    key = [Line2D([], [], color="black", lw=1.3, label="fast azimuth")]
    if any((~style.trusted(e) & np.isfinite(e.anisotropy)).any() for e in every):
        key.append(Line2D([], [], color="0.7", lw=0.5, label="faded: flagged, not to be trusted"))
    if any(np.isnan(e.anisotropy).any() for e in every):
        key.append(Line2D([], [], ls="", marker="x", ms=3, color="0.6", label="no ellipse"))
    _key(figure, key)
    return figure


def bins_figure(named: Mapping[str, Array], grid: Grid, unit: str) -> Figure:
    """Maps of quantities with one value a bin, such as fold, each on its own scale."""
    figure, axes = _map_panels([""] * len(named), grid, _COLUMNS)
    for ax, (label, values) in zip(axes, named.items(), strict=True):
        mesh = maps.draw_bins(ax, grid, values, unit, cmap="viridis")
        _colour_bar(figure, mesh, [ax], style.literal(label))
    return figure


def rose_figure(named: Mapping[str, Ellipses]) -> Figure:
    """Rose diagrams of the fast azimuth over all midpoints."""
    figure, axes = compasses(list(named))
    for ax, ellipses in zip(axes, named.values(), strict=True):
        polar.draw_rose(ax, ellipses)
    return figure
