"""sfazplot on semblance and velocity cubes."""

from dataclasses import replace

from matplotlib.figure import Figure

from nmoplug.ellipse import Ellipses
from nmoplug.errors import InputError
from nmoplug.formats import rsf
from nmoplug.formats.velocities import SemblanceCube, VelocityCube
from nmoplug.plots import figures, semblance, style
from nmoplug.programs.azplot import overlay, request
from nmoplug.programs.azplot.request import Options


def draw_semblance(reader: rsf.Reader, options: Options) -> Figure:
    options.only(options.plot("semblance", "semblance"), "x y tmin tmax azimuths velocity")
    cube = SemblanceCube(reader, options.unit)
    samples, time = options.window(cube.time)
    sectors = list(range(cube.azimuth.n))
    if options.azimuths is not None:
        sectors = [overlay.sector(cube.azimuth, azimuth) for azimuth in options.azimuths]
    request.check_panels(len(sectors), "choose with azimuths=")
    index = options.midpoint(cube.grid)
    panels = request.item(cube, index, cube.header)[sectors, :, samples]
    azimuths = cube.azimuth.values[sectors] % 180
    across = replace(cube.velocity, label="NMO velocity", unit=style.speed(cube.unit))
    titles = azimuths.tolist() if cube.azimuth.n > 1 else [None] * len(sectors)
    figure, axes = figures.semblance_figure(panels, time, across, titles)
    if options.velocity is not None:
        marks = overlay.read(options.velocity, cube.grid.points()[index], cube.unit)
        if isinstance(marks, Ellipses) and marks.interval:
            raise InputError("velocity= holds interval ellipses; give the effective ones")
        for ax, azimuth in zip(axes, azimuths, strict=True):
            if isinstance(marks, Ellipses):
                semblance.draw_ellipse_picks(ax, marks, azimuth)
            else:
                semblance.draw_picks(ax, marks.t0, marks.toward(azimuth), marks.sampled)
    return figure


def draw_velocities(reader: rsf.Reader, options: Options) -> Figure:
    cube = VelocityCube(reader, options.unit)
    plots = ["velocity", "ellipse"] if cube.time and not options.times else ["ellipse"]
    plot = options.plot("these velocities", *plots)
    options.only(plot, "x y " + ("tmin tmax" if plot == "velocity" else "times centre"))
    picks = overlay.picks_at(cube, cube.grid.points()[options.midpoint(cube.grid)], cube.unit)
    name = "Interval" if cube.interval else "Effective"
    if plot == "ellipse":
        times = request.times_of(picks.t0, cube.time, options)
        return figures.dots_figure(
            name, picks.azimuth.values, picks.at(times), times, cube.unit, options.centre
        )
    assert cube.time is not None
    samples, time = options.window(cube.time)
    label = style.labelled("NMO velocity", style.speed(cube.unit))
    across = replace(cube.azimuth, unit="°")
    return figures.image_figure({name: picks.velocities[:, samples]}, time, across, label)
