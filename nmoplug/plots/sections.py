"""A stacked section, with the anisotropy of its intervals laid over it."""

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.core.ellipse import Ellipses
from nmoplug.earth.sampling import interval_numbers
from nmoplug.plots import figures, gathers, style

_INK = 0.85  # the opacity of the strongest peaks, which are drawn black over the colours


def anisotropy_section(
    stack: Array, time: Axis, traces: Axis, intervals: Ellipses, bins: Axis, top: float
) -> Figure:
    """`stack` lies along `traces`, and `intervals`, shaped (bins, intervals), along `bins`."""
    figure, (ax,) = figures.panels([""], 8.0, 5.2)
    peaks = gathers.draw_section(ax, stack.clip(0), time, traces)
    peaks.set(cmap=LinearSegmentedColormap.from_list("", [(0, 0, 0, 0), (0, 0, 0, _INK)]), zorder=1)
    peaks.set_clim(0, style.upper_limit(stack, 98))
    bases = np.column_stack([np.interp(traces.values, bins.values, t0) for t0 in intervals.t0.T])
    nearest = np.rint((traces.values - bins.o) / bins.d).astype(int).clip(0, bins.n - 1)
    numbers = interval_numbers(np.where(np.isnan(bases), intervals.t0[nearest], bases), time, False)

    def draw(values: Array, shown: Array, colours: str | ListedColormap) -> AxesImage:
        samples = np.take_along_axis(np.where(shown, values, np.nan)[nearest], numbers, 1)
        extent = (*style.edges(traces), *style.edges(time)[::-1])
        look = {"vmin": 0, "vmax": top, "interpolation": "nearest"}
        image = np.where(numbers < 0, np.nan, samples).T
        return ax.imshow(image, colours, extent=extent, aspect="auto", **look)

    draw(intervals.anisotropy, intervals.isotropic, ListedColormap([style.ISOTROPIC]))
    sure = style.trusted(intervals) & ~intervals.isotropic
    figures.colour_bar(figure, draw(intervals.anisotropy, sure, "YlOrRd"), [ax], "Anisotropy (%)")
    ax.plot(traces.values, bases, color=style.colour(0), lw=0.9, scalex=False, scaley=False)
    key = [
        Line2D([], [], color=style.colour(0), lw=0.9, label="base of an interval"),
        Patch(color=style.ISOTROPIC, label="measured as isotropic"),
        Patch(fc="white", ec="0.5", label="no answer"),
    ]
    figures.add_key(figure, key)
    return figure
