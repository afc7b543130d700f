"""sfazplot on gathers, their coverage, and stacks."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.core.exceptions import InputError
from nmoplug.core.gather import Gather
from nmoplug.formats import cubes, rsf
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.formats.segy.reading import SegyFile
from nmoplug.formats.velocity import VelocityField, open_velocity
from nmoplug.geometry.binning import azimuth_gap
from nmoplug.plots import figures
from nmoplug.programs.azplot import request
from nmoplug.programs.azplot.request import Options
from nmoplug.signal import gains


def _coverage(gathers: Gathers, options: Options) -> Figure:
    options.only("coverage", "x y", gathers=True)
    offsets = (gathers.request(k).offsets for k in range(len(gathers)))
    fold, gap = np.array([(len(o := h[h.any(axis=1)]), azimuth_gap(o)) for h in offsets]).T
    index = options.chosen(gathers.grid, fold > 0)
    maps = {"Fold": fold, "Widest gap in azimuth (°)": gap} if len(gathers) > 1 else {}
    maps = {label: np.where(fold > 0, values, np.nan) for label, values in maps.items()}
    return figures.coverage_figure(gathers[index], maps, gathers.grid)


def _corrected(gather: Gather, field: VelocityField) -> dict[str, Gather]:
    from nmoplug.analysis.nmo import nmo

    found = field.at(gather.x, gather.y)
    circular, elliptical = nmo(gather, found, isotropic=True), nmo(gather, found)
    return {"Recorded": gather, "Isotropic NMO": circular, "Elliptical NMO": elliptical}


def draw_gathers(opened: list[rsf.Reader | SegyFile], options: Options) -> Figure:
    velocity = None if options.velocity is None else open_velocity(options.velocity, "velocity")
    like = (velocity.grid, velocity.place_unit) if velocity and velocity.grid else None
    gathers = options.open(opened, once=False, like=like)
    if options.plot("gathers", "gather", "coverage") == "coverage":
        return _coverage(gathers, options)
    options.only("gather", "x y tmin tmax azimuths na sort velocity pclip agc", gathers=True)
    held = np.array([len(gathers.request(k).numbers) > 0 for k in range(len(gathers))])
    gather = gathers[options.chosen(gathers.grid, held)]
    gather = gains.gain(gather, options.agc) if options.agc else gains.balance(gather)
    named = {"": gather}
    if velocity is not None:
        field = velocity.on(gathers.unit, gathers.time, gathers.lines, gathers.cdps)
        named = _corrected(gather, field)
    if options.azimuths is not None:
        half = 90 / options.na
        named = {
            f"{name}: " * bool(name) + f"{azimuth:g}° ± {half:.3g}°": each.select(
                np.abs(algebra.azimuth_difference(each.azimuths, azimuth)) <= half
            )
            for azimuth in options.azimuths
            for name, each in named.items()
        }
    samples, time = options.window(gather.time)
    named = {name: replace(g, data=g.data[:, samples], time=time) for name, g in named.items()}
    sorts = options.sort or (("offset",) if options.azimuths else ("offset", "azimuth"))
    request.check_panels(len(named) * len(sorts), "choose fewer azimuths=")
    return figures.gather_figure(named, sorts, options.pclip)


def _section(reader: rsf.Reader, options: Options) -> tuple[Array, Axis, Axis]:
    """The row of stacked traces through the chosen midpoint."""
    grid = cubes.grid_of(reader.header, 1)
    samples, time = options.window(cubes.time_axis(reader.header))
    across = next((axis for axis in grid.axes if axis.n > 1), Axis(1))
    row = options.chosen(grid) // across.n if grid.size > across.n else 0
    rows = (reader.read(across.n, reader.axes[0].n) for _ in range(grid.size // across.n))
    return request.item(rows, row, reader.header)[:, samples], time, across


def draw_stacks(reader: rsf.Reader, options: Options) -> Figure:
    options.only(options.plot("a stack", "stack"), "x y tmin tmax beside labels pclip")
    sections = [_section(reader, options)]
    for name in options.beside or ():
        with rsf.Reader(name) as other:
            sections.append(_section(other, options))
    names = options.names(["Stack"] * len(sections))
    return figures.section_figure(dict(zip(names, sections, strict=True)), options.pclip)


def draw_fold(reader: rsf.Reader, options: Options) -> Figure:
    """sfazbin's fold= and coverage=."""
    header = reader.header
    sectors = cubes.is_azimuth(header.axis(1))
    options.only(options.plot("fold", "coverage"), "x y" * sectors)
    grid, values = cubes.grid_of(header, int(sectors)), reader.read_all()
    if not sectors:
        fold = np.where(values > 0, values, np.nan).ravel()
        return figures.bins_figure({"Fold": fold}, grid, cubes.unit_of(header))
    if values.size % grid.size:
        raise InputError(f"{reader.name} is not sfazbin's coverage; write it again")
    counts = values.reshape(grid.size, -1)
    return figures.sectors_figure(counts[options.chosen(grid, counts.sum(axis=1) > 0)])
