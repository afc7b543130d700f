"""sfazplot on ellipse cubes: polar plots and profiles of one midpoint, maps and roses of all."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from nmoplug.core.arrays import Array
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError, log
from nmoplug.earth.cracks import FILLS, QUANTITIES, CrackModel
from nmoplug.earth.depths import with_depths
from nmoplug.earth.wells import Wells
from nmoplug.formats import rsf
from nmoplug.formats.cubes.ellipses import EllipseCube
from nmoplug.formats.velocity import open_velocity, stored_picks
from nmoplug.plots import figures, maps, style
from nmoplug.programs.azplot import request
from nmoplug.programs.azplot.request import Options
from nmoplug.programs.shared import refuse_unused
from nmoplug.report import history

USUAL_CURVES = 5  # of a cube in which every sample is measured
_FIT = "it comes from sfazvelan's fit to the traces"
_DEPTHS = ("depth", "thickness", "anisotropy_thickness")
_SOURCES = {
    **dict.fromkeys(_DEPTHS, "it comes with intervals between horizons, from sfaztomo or sfgendix"),
    "resolution": "it comes from sfazvelan's layered fit",
    "relief": "it comes from sfazvelan on a grid of superbins, with horizons=",
}


def draw(reader: rsf.Reader, options: Options) -> Figure:
    with ExitStack() as stack:
        first = EllipseCube(reader, options.unit)
        others = [EllipseCube(stack.enter_context(rsf.Reader(n))) for n in options.beside or ()]
        cubes = [first, *others]
        names = options.names(
            ["Rock" if c.rock else "Interval" if c.interval else "Effective" for c in cubes]
        )
        usual = options.usual(first.grid, first.time, first.count, "ellipse")
        plot = options.plot(
            "ellipses", *dict.fromkeys([usual, "ellipse", "profile", "map", "rose"])
        )
        named = dict(zip(names, cubes, strict=True))
        if plot in ("map", "rose"):
            options.only(
                plot, "times events beside labels" + " top attr wells vpvs fill" * (plot == "map")
            )
            return _all_midpoints(plot, named, options)
        more = (
            f"times events centre {'overlay' if options.overlay else 'velocity'}"
            if plot == "ellipse"
            else "tmin tmax"
        )
        options.only(plot, f"x y beside labels {more}")
        point = first.grid.points()[options.chosen(first.grid)]
        here = {name: _at(cube, point, first.unit) for name, cube in named.items()}
    if plot == "ellipse":
        return _polar(here, point, options)
    return options.cropped(figures.profile_figure(here))


def _at(cube: EllipseCube, point: Array, unit: str) -> Ellipses:
    """The ellipses of the midpoint nearest to `point`."""
    index, step = cube.grid.in_unit(cube.unit, unit).nearest(*point), max(1, 20_000 // cube.count)
    if index is None:
        where = request.place(*point)
        raise InputError(
            f"{cube.header.name} has no midpoint near {where}; give one of the same area"
        )
    return (
        request.item(cube.blocks(step), index // step, cube.header).at(index % step).in_unit(unit)
    )


def _chosen(ellipses: Ellipses, options: Options) -> Ellipses:
    """The events that times= or events= name."""
    if (times := options.chosen_times(ellipses.time, ellipses.t0)) is not None:
        return maps.time_slice(ellipses, times)
    if options.events is None:
        return ellipses
    return ellipses.events(options.numbered(ellipses.time, ellipses.shape[-1]))


def _some_times(ellipses: Ellipses) -> tuple[float, ...] | None:
    """Times evenly spaced among the samples of a layered fit, which has no events to draw."""
    if not (times := ellipses.t0[style.continuous(ellipses)]).size:
        return None
    middles = (np.arange(USUAL_CURVES) + 0.5) / USUAL_CURVES
    log.info("every sample is measured, so a few are drawn; times= chooses others")
    return tuple(np.unique(np.quantile(times, middles, method="nearest")).tolist())


def _polar(named: dict[str, Ellipses], point: Array, options: Options) -> Figure:
    if options.times is None and options.events is None:
        options = replace(options, times=next(filter(None, map(_some_times, named.values())), None))
    named = {name: _chosen(ellipses, options) for name, ellipses in named.items()}
    request.check_curves(max(int(ellipses.measured.sum()) for ellipses in named.values()))
    first = next(iter(named.values()))
    if options.centre is not None and options.centre >= np.nanmax(first.vfast, initial=0) > 0:
        raise InputError(f"centre={options.centre:g} is above every velocity; give a lower one")
    if options.overlay:
        return figures.overlaid_figure(named, options.centre)
    if options.velocity is None:
        return figures.ellipse_figure(named, options.centre)
    x, y = point
    if (
        picks := stored_picks(open_velocity(options.velocity, "velocity"), x, y, first.unit)
    ) is None:
        raise InputError("only a velocity cube makes dots; give other ellipses as beside=")
    dots = picks.azimuth.values, picks.at(first.t0[first.measured])
    return figures.ellipse_figure(named, options.centre, dots)


def _all_midpoints(plot: str, named: dict[str, EllipseCube], options: Options) -> Figure:
    first = next(iter(named.values()))
    if first.grid.size == 1:
        raise InputError(f"a {plot} needs many midpoints and the cube has one; use type=ellipse")
    columns = [
        request.titled(_slices(name, cube, first.unit, options)) for name, cube in named.items()
    ]
    rows = range(max(map(len, columns)))
    listed = [list(column.items()) for column in columns]
    panels = dict(column[k] for k in rows for column in listed if k < len(column))
    across = len(named) if len(named) > 1 else figures.COLUMNS
    if plot == "rose":
        return figures.rose_figure(panels, across)
    wells, cracks = options.wells_on(first.grid, first.unit), options.crack_model()
    name = options.attr or ("crack_density" if cracks else "anisotropy")
    if name in QUANTITIES:
        cracks = cracks or CrackModel.of(None, ())
        assert cracks is not None
        return _crack_maps(name, panels, cracks, options, wells)
    refuse_unused(options, ("vpvs", "fill"), f"attr={name}")
    if name == "anisotropy":
        return figures.map_figure(panels, options.top, across, wells)
    if all(np.isnan(getattr(one, name)).all() for one in panels.values()):
        raise InputError(f"these ellipses have no {name}; {_SOURCES.get(name, _FIT)}")
    if name == "relief":
        return figures.relief_figure(panels, options.top, across, wells)
    return figures.attribute_figure(panels, name, options.top, across, wells)


def _crack_maps(
    name: str,
    panels: dict[str, Ellipses],
    cracks: CrackModel,
    options: Options,
    wells: Wells | None,
) -> Figure:
    """A map of each interval; or with no fill, two."""
    cubes, named = 1 + len(options.beside or ()), {}
    cracks.check(all(one.interval for one in panels.values()), len(panels) // cubes)
    for k, (title, one) in enumerate(panels.items()):
        columns = cracks.of_interval(k // cubes).columns(one)
        if cracks.fill:
            named[title] = one, columns[name]
        else:
            named |= {f"{title}\nif {fill}": (one, columns[f"{name}_{fill}"]) for fill in FILLS}
    across = (cubes if cubes > 1 else figures.COLUMNS) if cracks.fill else len(FILLS)
    label = name.replace("_", " ").capitalize()
    return figures.crack_figure(named, label, options.top, across, wells)


def _slices(
    name: str, cube: EllipseCube, unit: str, options: Options
) -> Iterator[tuple[str, Ellipses]]:
    """Each chosen event over the whole grid, with its title."""
    count = options.panel_count(cube.time, cube.count)
    layered = cube.interval and cube.time is None
    blocks = (
        map(with_depths, cube.blocks()) if layered and options.attr in _DEPTHS else cube.blocks()
    )
    whole = Ellipses.joined([_chosen(block, options) for block in blocks])
    grid = cube.grid.in_unit(cube.unit, unit)
    horizons = history.horizon_names(history.commands(cube.header))
    titles = [name] * count
    if (
        layered
        and len(horizons) == cube.count
        and not (options.times or options.labels or options.beside)
    ):
        every = history.interval_names(horizons, cube.count)
        titles = [every[k - 1] for k in options.events] if options.events else every
    for k, title in enumerate(titles):
        event = replace(whole.events(k).in_unit(unit), grid=grid, unit=unit)
        yield f"{title}, {request.when(event.t0, 'down to ' * layered)}", event
