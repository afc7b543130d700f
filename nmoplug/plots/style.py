"""What the figures have in common: size, colours, labels, and how doubt looks."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nmoplug.analysis.avo.result import AzimuthalAvo
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.status import Method, Status

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DOUBT = "0.6"  # the grey of whatever is flagged
ISOTROPIC = "#bcdcef"  # the pale blue of rock that was measured, and has no anisotropy
SMALL = 8  # points, for notes and legends


def new_figure(width: float, height: float) -> Figure:
    """A figure of that size in inches, which needs no display and no pyplot."""
    return Figure(figsize=(width, height), layout="constrained")


def wipe(ax: Axes) -> None:
    """Remove what was drawn. It keeps the ticks, and so is much faster than `ax.clear()`."""
    for artist in (*ax.lines, *ax.collections, *ax.patches, *ax.images, *ax.texts):
        artist.remove()
    ax.containers.clear()
    if (legend := ax.get_legend()) is not None:
        legend.remove()
    ax.relim()


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def literal(text: str) -> str:
    """Text from a user or a header, which matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")


def labelled(name: str, unit: str) -> str:
    return literal(f"{name} ({unit})" if unit else name)


def speed(unit: str) -> str:
    """The unit of velocity that goes with a unit of length."""
    return f"{unit}/s" if unit else ""


def edges(axis: Axis) -> tuple[float, float]:
    """Where the first cell of an axis begins and the last one ends."""
    return axis.o - axis.d / 2, axis.last + axis.d / 2


def ticks(most: int, **more: Any) -> MaxNLocator:
    """Ticks at round numbers, at most `most` steps apart from first to last."""
    return MaxNLocator(most, steps=[1, 2, 2.5, 5, 10], **more)


def time_down(ax: Axes, first: float, last: float) -> None:
    ax.set_ylim(last, first)
    ax.set_ylabel("Time (s)")


def azimuth_ticks(ax: Axes) -> None:
    ax.set_xticks([0, 45, 90, 135, 180], ["0\nN", "45", "90\nE", "135", "180\nS"])


def note(ax: Axes, text: str) -> None:
    """Say in the middle of the Axes why they are empty."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color="0.3")


def legend(ax: Axes, **where: Any) -> None:
    """A small legend, if anything has a label."""
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize=SMALL, framealpha=0.9, **where)


def trusted(result: Ellipses | AzimuthalAvo) -> Array:
    """Where a result may be drawn as if its azimuth meant something."""
    return result.status == Status.OK


def trusted_velocity(result: Ellipses | AzimuthalAvo) -> Array:
    """Where the velocities or amplitudes hold, whatever may be wrong with the azimuth."""
    sound = (Status.OK, Status.AZIMUTH_INSIGNIFICANT, Status.AZIMUTH_UNRESOLVED)
    return np.isin(result.status, (*sound, Status.DIP_OR_OVERBURDEN))


def continuous(ellipses: Ellipses) -> Array:
    """The samples that belong to a curve which the layered fit measured, and to no single event."""
    return ellipses.measured & (ellipses.fit == Method.LAYERS) & (ellipses.time is not None)


def colour_range(values: Array, error: float, share: float) -> tuple[float, float]:
    """The ends of a scale for values that lie far from zero, such as velocities.

    It spans at least ten times their `error` and that `share` of them, so that noise is faint.
    """
    if not np.isfinite(values).any():
        return 0.0, 1.0
    low, high = np.nanpercentile(values, [2, 98])
    middle = (low + high) / 2
    half = np.fmax(max(high - low, share * abs(middle), 1e-9), 10 * error) / 2
    return float(middle - half), float(middle + half)


def upper_limit(values: Array, percentile: float = 99.0, otherwise: float = 1.0) -> float:
    """The top of a scale that a few wild values cannot stretch."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return (
        float(np.percentile(sizes[:: 1 + sizes.size // 50_000], percentile))
        if sizes.size
        else otherwise
    )
