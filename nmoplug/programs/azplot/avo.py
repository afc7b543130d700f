"""sfazplot on AVO cubes: gradients and profiles of one midpoint, maps and roses of all."""

from dataclasses import replace

from matplotlib.figure import Figure

from nmoplug.analysis.avo.result import AzimuthalAvo
from nmoplug.core.exceptions import InputError
from nmoplug.formats import rsf
from nmoplug.formats.cubes.avo import AvoCube
from nmoplug.plots import avo as plots
from nmoplug.programs.azplot import request
from nmoplug.programs.azplot.request import Options


def draw(reader: rsf.Reader, options: Options) -> Figure:
    cube = AvoCube(reader, options.unit)
    usual = options.usual(cube.grid, cube.time, cube.count, "gradient")
    plot = options.plot("AVO", *dict.fromkeys([usual, "gradient", "profile", "map", "rose"]))
    if plot in ("map", "rose"):
        options.only(plot, "times events" + " top wells" * (plot == "map"))
        if cube.grid.size == 1:
            raise InputError(
                f"a {plot} needs many midpoints and the cube has one; use type=gradient"
            )
        panels = _slices(cube, options)
        if plot == "rose":
            return plots.rose_figure(panels)
        return plots.map_figure(panels, options.top, options.wells_on(cube.grid, cube.unit))
    options.only(plot, "x y " + ("times events" if plot == "gradient" else "tmin tmax"))
    index, step = options.chosen(cube.grid), max(1, 20_000 // cube.count)
    here = request.item(cube.blocks(step), index // step, cube.header).at(index % step)
    if plot == "profile":
        return options.cropped(plots.profile_figure(here))
    here = _chosen(here, options)
    request.check_curves(here.shape[-1])
    return plots.gradient_figure(here)


def _chosen(avo: AzimuthalAvo, options: Options) -> AzimuthalAvo:
    """The events that times= or events= name."""
    if (times := options.chosen_times(avo.time, avo.t0)) is not None:
        return plots.time_slice(avo, times)
    return avo if options.events is None else avo.events(options.numbered(avo.time, avo.shape[-1]))


def _slices(cube: AvoCube, options: Options) -> dict[str, AzimuthalAvo]:
    """Each chosen event over the whole grid, by its title."""
    options.panel_count(cube.time, cube.count)
    whole = replace(
        AzimuthalAvo.joined([_chosen(b, options) for b in cube.blocks()]), grid=cube.grid
    )
    events = [whole.events(k) for k in range(whole.shape[-1])]
    return request.titled((f"AVO, {request.when(event.t0)}", event) for event in events)
