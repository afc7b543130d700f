"""Whole figures. Those that take several things set them side by side on one scale."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis, Grid
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.gather import Gather
from nmoplug.core.status import Method
from nmoplug.earth.domains import usual_limit
from nmoplug.earth.wells import Wells
from nmoplug.plots import gathers, maps, polar, profiles, semblance, style

COLUMNS = 3  # of maps and polar plots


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


def compasses(
    titles: Sequence[str], height: float = 4.6, columns: int = COLUMNS
) -> tuple[Figure, list[Any]]:
    """As `panels`, with polar Axes."""
    return panels(titles, 3.9, height, columns, subplot_kw={"projection": "polar"})


def one_time_axis(axes: Sequence[Any]) -> None:
    for ax in axes:
        if not ax.get_subplotspec().is_first_col():
            ax.set_ylabel("")


def colour_bar(figure: Figure, shown: ScalarMappable, axes: Sequence[Any], label: str) -> None:
    scale = ScalarMappable(shown.norm, shown.cmap)  # at full strength, however faded the bins are
    figure.colorbar(scale, ax=axes, label=label, shrink=0.8, aspect=25, pad=0.03)


def gather_figure(
    named: Mapping[str, Gather], sorts: Sequence[gathers.Sort], percentile: float = 99.0
) -> Figure:
    """Each gather in each order, black at that percentile of the first one's amplitudes."""
    cases = [(name, sort) for sort in sorts for name in named]
    rows = len(named) > 1 and len(sorts) > 1
    figure, axes = panels(
        [name for name, _ in cases],
        3.6,
        4.6 if rows else 5.5,
        len(named) if rows else 6,
        sharey=True,
    )
    clip = style.upper_limit(next(iter(named.values())).data, percentile)
    for ax, (name, sort) in zip(axes, cases, strict=True):
        gathers.draw_gather(ax, named[name], sort, clip)
    one_time_axis(axes)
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
    one_time_axis(axes)
    return figure


def semblance_figure(
    cube: Array, time: Axis, velocities: Axis, azimuths: Sequence[float | None]
) -> tuple[Figure, list[Any]]:
    """One panel of `cube` (sectors, velocities, times) for each azimuth, and the panels' Axes."""
    titles = ["" if azimuth is None else f"Azimuth {azimuth:.4g}°" for azimuth in azimuths]
    size = (3.4, 5.5) if len(titles) <= 3 else (2.3, 4.0)
    figure, axes = panels(titles, *size, 5, sharey=True)
    top = style.upper_limit(np.array([np.nanmax(cube, initial=0)]), 100)
    for ax, panel in zip(axes, cube, strict=True):
        image = semblance.draw_semblance(ax, panel, time, velocities, top)
    one_time_axis(axes)
    colour_bar(figure, image, axes, "Semblance")
    return figure, axes


def image_figure(named: Mapping[str, Array], time: Axis, across: Axis, label: str) -> Figure:
    """Quantities shaped (across, time) in colour, such as velocity against azimuth and time."""
    figure, axes = panels(list(named), 4.2, 5.5, sharey=True)
    held = np.concatenate([values[np.isfinite(values)] for values in named.values()])
    low, high = np.percentile(held, [0.5, 99.5]) if held.size else (0.0, 1.0)
    for ax, values in zip(axes, named.values(), strict=True):
        image = semblance.draw_image(ax, values, time, across, "viridis", (low, high))
    one_time_axis(axes)
    colour_bar(figure, image, axes, label)
    return figure


def coverage_figure(gather: Gather, named: Mapping[str, Array], grid: Grid) -> Figure:
    """A gather's traces counted by offset and azimuth, beside maps with one value a bin."""
    figure = style.new_figure(4.8 * (1 + len(named)), 4.4)
    ax: Any = figure.add_subplot(1, 1 + len(named), 1, projection="polar")
    ax.set_title(f"{gather.fold} traces at x = {gather.x:.7g}, y = {gather.y:.7g}", fontsize=10)
    colour_bar(figure, polar.draw_coverage(ax, gather.offsets, gather.unit), [ax], "Traces")
    for k, (label, values) in enumerate(named.items(), start=2):
        ax = figure.add_subplot(1, 1 + len(named), k)
        mesh = maps.draw_bins(ax, grid, values, gather.unit, cmap="viridis", vmin=0)
        colour_bar(figure, mesh, [ax], label)
    return figure


def sectors_figure(counts: Array) -> Figure:
    """The fold of each azimuth sector; the first is centred on north."""
    figure, axes = compasses([f"{counts.sum():.0f} traces"])
    polar.draw_petals(axes[0], counts)
    axes[0].set_xlabel("Traces in each sector", fontsize=9)
    return figure


def ellipse_figure(
    named: Mapping[str, Ellipses],
    centre: float | None = None,
    dots: tuple[Array, Array] | None = None,
) -> Figure:
    """The ellipses of one midpoint in polar plots, each on its own scale.

    `dots` are azimuths and velocities (events, azimuths) that were measured for the first plot.
    """
    lines = max(np.count_nonzero(ellipses.measured) for ellipses in named.values())
    figure, axes = compasses(list(named), 4.6 + 0.17 * lines)
    for ax, ellipses in zip(axes, named.values(), strict=True):
        polar.draw_ellipses(ax, ellipses, centre, dots[1] if dots and ax is axes[0] else ())
    for k, velocities in enumerate(dots[1] if dots else ()):
        polar.draw_dots(axes[0], dots[0] if dots else (), velocities, color=style.colour(k), ms=3.5)
    return figure


def overlaid_figure(named: Mapping[str, Ellipses], centre: float | None = None) -> Figure:
    """The ellipses of one midpoint from several sources, in one polar plot."""
    curves = [
        (name, e, k) for name, e in named.items() for k in np.flatnonzero(e.measured).tolist()
    ]
    figure, (ax,) = compasses([""], 4.5 + 0.17 * len(curves))
    speeds = [(e.vslow[k], e.vfast[k]) for _, e, k in curves]
    if centre is None and any(e.anisotropy[k] > polar.WEAK for _, e, k in curves):
        centre = 0.0
    polar.velocity_scale(ax, speeds, curves[0][1].unit if curves else "", centre)
    for count, (name, e, k) in enumerate(curves):
        label = style.literal(f"{name}, {polar.describe(e, k)}")
        look = {"color": style.colour(count), "ls": ("-", "--", "-.")[count % 3]}
        polar.draw_ellipse(ax, e, k, label=label, **look)
    polar.legend_below(ax)
    return figure


def dots_figure(
    title: str, azimuths: Array, named: Mapping[str, Array], unit: str, centre: float | None = None
) -> Figure:
    """Velocities measured at `azimuths`, in one polar plot."""
    figure, (ax,) = compasses([title], 4.6 + 0.17 * len(named))
    polar.velocity_scale(ax, list(named.values()), unit, centre)
    for k, (label, velocities) in enumerate(named.items()):
        polar.draw_dots(ax, azimuths, velocities, color=style.colour(k), label=label, ms=3.5)
    polar.legend_below(ax)
    return figure


def profile_figure(named: Mapping[str, Ellipses]) -> Figure:
    """Velocities, anisotropy and fast azimuth of one midpoint against time, a row for each.

    Results of the layered fit also show their resolution.
    """
    drawings = [profiles.draw_velocities, profiles.draw_anisotropy, profiles.draw_azimuths]
    if any(np.any(ellipses.fit == Method.LAYERS) for ellipses in named.values()):
        drawings.append(profiles.draw_resolution)
    across = len(drawings)
    titles = [name if k == 1 else "" for name in named for k in range(across)]
    widths = {"width_ratios": [1, 1, 1, 0.6][:across], "sharey": "row"}
    figure, axes = panels(titles, 2.6, 5.2 if len(named) == 1 else 4.2, across, **widths)
    for k, ellipses in enumerate(named.values()):
        row = axes[across * k : across * (k + 1)]
        for ax, draw in zip(row, drawings, strict=True):
            draw(ax, ellipses)
        one_time_axis(row)
    if not all(style.trusted(ellipses).all() for ellipses in named.values()):
        label = "flagged, or between events"
        add_key(figure, [Line2D([], [], marker="o", mfc="white", color=style.DOUBT, label=label)])
    return figure


def add_key(figure: Figure, handles: Sequence[Artist]) -> None:
    columns = 3 if figure.get_figwidth() > 7 else 2
    where: Any = "outside lower center"
    figure.legend(handles=handles, loc=where, ncols=columns, frameon=False, fontsize=style.SMALL)


def post_wells(axes: Sequence[Any], wells: Wells | None) -> list[Line2D]:
    """Post any wells on each map, and return their entries for the key."""
    if wells is None:
        return []
    for ax in axes:
        maps.draw_wells(ax, wells)
    strike = Line2D([], [], color=maps.WELL_STRIKE, lw=2.2, label="strike measured in the well")
    return [Line2D([], [], label="well", **maps.WELL), strike][
        : 1 + np.isfinite(wells.strikes).any()
    ]


def map_panels(titles: Sequence[str], grid: Grid, columns: int) -> tuple[Figure, list[Any]]:
    wide, tall = np.ptp(maps.corners(grid), axis=(1, 2))
    return panels(titles, 4.3, 1.3 + 3.4 * float(np.clip(tall / wide, 0.3, 1.5)), columns)


def map_figure(
    named: Mapping[str, Ellipses],
    top: float | None = None,
    columns: int = COLUMNS,
    wells: Wells | None = None,
) -> Figure:
    """Maps of anisotropy and fast azimuth, each of one event."""
    every = list(named.values())
    figure, axes = map_panels(list(named), every[0].grid or Grid(), columns)
    top = top or maps.common_limit(every)
    for ax, ellipses in zip(axes, every, strict=True):
        mesh = maps.draw_map(ax, ellipses, 0, top)
    colour_bar(figure, mesh, axes, "Anisotropy (%)")
    add_key(figure, [*_map_key(every), *post_wells(axes, wells)])
    return figure


def _map_key(every: Sequence[Ellipses]) -> list[Artist]:
    key: list[Artist] = [Line2D([], [], color="black", lw=1.3, label="fast azimuth")]
    if limits := [usual_limit(e.anisotropy_limit[e.isotropic]) for e in every if e.isotropic.any()]:
        key.append(Patch(color=style.ISOTROPIC, label=f"isotropic: under {max(limits):g} %"))
    if any((~style.trusted(e) & ~e.isotropic & np.isfinite(e.anisotropy)).any() for e in every):
        key.append(Line2D([], [], color="0.7", lw=0.5, label="faded: flagged, or too uncertain"))
    if any(np.isnan(e.anisotropy).any() for e in every):
        key.append(Line2D([], [], ls="", marker="x", ms=3, color="0.6", label="no ellipse"))
    return key


def relief_figure(
    named: Mapping[str, Ellipses],
    top: float | None = None,
    columns: int = COLUMNS,
    wells: Wells | None = None,
) -> Figure:
    """Maps of what the horizons' relief could explain, on the scale of `map_figure`."""
    every = list(named.values())
    figure, axes = map_panels(list(named), every[0].grid or Grid(), columns)
    for ax, one in zip(axes, every, strict=True):
        mesh = maps.draw_relief(ax, one, top or maps.common_limit(every))
    colour_bar(figure, mesh, axes, maps.RELIEF)
    bar = Line2D([], [], color="black", lw=1.3, label="the fast azimuth it would give")
    add_key(figure, [bar, *post_wells(axes, wells)])
    return figure


def attribute_figure(
    named: Mapping[str, Ellipses],
    name: str,
    top: float | None = None,
    columns: int = COLUMNS,
    wells: Wells | None = None,
) -> Figure:
    """Maps of one of `maps.ATTRIBUTES`, each of one event, on one scale."""
    every = list(named.values())
    figure, axes = map_panels(list(named), every[0].grid or Grid(), columns)
    low, high = maps.attribute_limits(every, name)
    limits = (low, high) if top is None else (low * (low < top), top)
    for ax, one in zip(axes, every, strict=True):
        mesh = maps.draw_attribute(ax, one, name, limits)
    colour_bar(figure, mesh, axes, maps.attribute_label(name, every[0].unit))
    post_wells(axes, wells)
    return figure


def crack_figure(
    named: Mapping[str, tuple[Ellipses, Array]],
    label: str,
    top: float | None = None,
    columns: int = COLUMNS,
    wells: Wells | None = None,
) -> Figure:
    """As `map_figure`, with the colours showing a property of each event's cracks."""
    every = [one for one, _ in named.values()]
    figure, axes = map_panels(list(named), every[0].grid or Grid(), columns)
    sure = np.concatenate([values[style.trusted(one)] for one, values in named.values()])
    top = top or style.upper_limit(sure, 98, otherwise=0.05)
    for ax, (one, values) in zip(axes, named.values(), strict=True):
        mesh = maps.draw_strength(ax, one, values, top)
    colour_bar(figure, mesh, axes, label)
    add_key(figure, [*_map_key(every), *post_wells(axes, wells)])
    return figure


def bins_figure(named: Mapping[str, Array], grid: Grid, unit: str) -> Figure:
    """Maps of quantities with one value a bin, such as fold, each on its own scale."""
    figure, axes = map_panels([""] * len(named), grid, COLUMNS)
    for ax, (label, values) in zip(axes, named.items(), strict=True):
        mesh = maps.draw_bins(ax, grid, values, unit, cmap="viridis", vmin=0)
        colour_bar(figure, mesh, [ax], style.literal(label))
    return figure


def rose_figure(named: Mapping[str, Ellipses], columns: int = COLUMNS) -> Figure:
    """Rose diagrams of the fast azimuth over all midpoints."""
    figure, axes = compasses(list(named), columns=columns)
    for ax, ellipses in zip(axes, named.values(), strict=True):
        polar.draw_rose(ax, ellipses)
    return figure
