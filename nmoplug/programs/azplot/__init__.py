"""Figures of any of nmoplug's files, as PNG or PDF. North is up in maps and polar plots.

The input decides the usual plot, and type= chooses another:

    gathers     gather (with velocity=, before and after correction), coverage
    semblance   semblance (with velocity=, its picks)
    velocities  velocity, ellipse
    ellipses    ellipse or profile of one midpoint; map (of attr=) or rose of all
    AVO         gradient or profile of one midpoint; map or rose of all
    stacks      stack
    statics     map of the stations, from sfazstatics' table

Only a result whose status is ok is drawn in full strength. On a map, a superbin that is measured
as isotropic is pale blue, and wells= are posted.
"""

from typing import TYPE_CHECKING

from nmoplug.core.exceptions import InputError
from nmoplug.formats import cubes, rsf
from nmoplug.formats.cubes.avo import is_avo
from nmoplug.programs.azplot.request import Options
from nmoplug.programs.program import Program

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _draw(options: Options) -> "Figure":
    from nmoplug.programs.azplot import avo, ellipses, scans, statics, traces

    if statics.given(options):
        return statics.draw(options)
    opened = options.inputs()
    reader = opened[0]
    if not isinstance(reader, rsf.Reader) or options.axes or options.offset or options.head:
        return traces.draw_gathers(opened, options)
    header, kind = reader.header, cubes.kind_of(reader.header)
    if is_avo(header):
        return avo.draw(reader, options)
    if header.text("label") == "Stack" or options.type == "stack":
        return traces.draw_stacks(reader, options)
    if header.text("label") == "Fold":
        return traces.draw_fold(reader, options)
    if header.axis(2).label == "Attribute":
        raise InputError("this is a cube of attributes; give sfazplot the cube that it came from")
    if kind == "other" or header.axis(2).label.lower() in ("offset", "trace"):
        return traces.draw_gathers(opened, options)
    plots = {
        "ellipse": ellipses.draw,
        "semblance": scans.draw_semblance,
        "velocity": scans.draw_velocities,
    }
    return plots[kind](reader, options)


def run(options: Options) -> None:
    from nmoplug.plots import output, style

    form = output.format_of(None, options.format)
    figure = _draw(options)
    if options.title:
        figure.suptitle(style.literal(options.title), fontsize=11)
    output.write_figure(figure, None, form, options.dpi)


main = Program("sfazplot", __doc__, "< interval.rsf > interval.png", Options, run)
