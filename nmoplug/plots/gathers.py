"""Traces: gathers in order of offset or azimuth, and stacked sections."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.core.gather import Gather
from nmoplug.plots import style

Sort = Literal["offset", "azimuth"]
RINGS = 4  # ranges of offset, within each of which traces are sorted by azimuth
_LEAST_IN_RING = 12
_COLUMNS = 600  # of a gather that is drawn against offset
_NARROWEST = 0.012  # of the longest offset: half the width of a trace that stands alone


@dataclass(frozen=True)
class _Order:
    """Traces from left to right, in groups within which `key` increases."""

    traces: Array
    key: Array
    bounds: Array  # the position of each group's first trace, and the end


def _at_true_offsets(gather: Gather) -> tuple[Array, Axis]:
    """The traces as evenly spaced columns, NaN in the gaps, and their axis of offset.

    A trace reaches half way to its neighbours, but not across a gap. Those of one offset share
    their room.
    """
    order = np.argsort(gather.distances, kind="stable")
    longest = float(gather.distances.max()) or 1.0
    rounded = np.round(gather.distances[order] / longest, 5) * longest
    offsets, first, counts = np.unique(rounded, return_index=True, return_counts=True)
    usual = np.median(np.diff(offsets)) if len(offsets) > 1 else 0.0
    reach = max(0.6 * usual, _NARROWEST * longest)
    middles = (offsets[1:] + offsets[:-1]) / 2
    left = np.maximum(offsets - reach, np.append(-np.inf, middles))
    right = np.minimum(offsets + reach, np.append(middles, np.inf))
    step = (right[-1] - left[0]) / _COLUMNS
    across = Axis(_COLUMNS, left[0] + step / 2, step)
    own = np.searchsorted(middles, across.values)
    share = (across.values - left[own]) / (right - left)[own]
    traces = order[first[own] + (share * counts[own]).astype(int).clip(0, counts[own] - 1)]
    return np.where(((share >= 0) & (share <= 1))[:, None], gather.data[traces], np.nan), across


def _order(gather: Gather) -> _Order:
    distances = gather.distances
    traces = np.argsort(distances, kind="stable")
    rings = int(np.clip(gather.fold // _LEAST_IN_RING, 1, RINGS))
    bounds = np.linspace(0, gather.fold, rings + 1).astype(int)
    ring = np.searchsorted(bounds, np.arange(gather.fold), side="right")
    azimuths = gather.azimuths
    traces = traces[np.lexsort((azimuths[traces].round(3), ring))]
    return _Order(traces, azimuths[traces], bounds)


def _traces(ax: Axes, data: Array, time: Axis, across: Axis, clip: float | None) -> AxesImage:
    clip = clip or style.upper_limit(data)
    first, last = style.edges(time)
    image = ax.imshow(
        data.T,
        cmap="gray_r",
        vmin=-clip,
        vmax=clip,
        aspect="auto",
        extent=(*style.edges(across), last, first),
        interpolation_stage="data",
    )
    ax.set_xlim(*style.edges(across))
    style.time_down(ax, first, last)
    return image


def draw_gather(
    ax: Axes, gather: Gather, sort: Sort = "offset", clip: float | None = None
) -> AxesImage | None:
    """The traces at their offsets, peaks black; `clip` is the amplitude that is fully black.

    With `sort="azimuth"` they fall into rings of offset, and turn from 0 to 180 degrees in each:
    azimuthal anisotropy that is not corrected shows as a wave that grows from ring to ring.
    """
    if not gather.fold:
        style.note(ax, "no traces")
        return None
    if sort == "offset":
        data, across = _at_true_offsets(gather)
        ax.set_xlabel(style.labelled("Offset", gather.unit))
        ax.xaxis.set_major_locator(style.ticks(5))
        ax.xaxis.set_major_formatter("{x:g}")
        return _traces(ax, data, gather.time, across, clip or style.upper_limit(gather.data))
    order = _order(gather)
    image = _traces(ax, gather.data[order.traces], gather.time, Axis(gather.fold), clip)
    _mark(ax, order, np.array([45.0, 90.0, 135.0] if len(order.bounds) < 4 else [45.0, 135.0]))
    _name_rings(ax, gather, order)
    ax.set_xlabel("Azimuth (°), in rings of offset")
    return image


def _mark(ax: Axes, order: _Order, marks: Array) -> None:
    """Tick the traces at which the sorting key passes each of `marks`."""
    positions: list[float] = []
    labels = []
    inches = ax.get_window_extent().width / ax.figure.dpi
    letter = max(0.035, 0.12 / inches)  # the room for one digit, as a share of the axis
    for start, stop in zip(order.bounds[:-1], order.bounds[1:], strict=True):
        key = order.key[start:stop].round(6)
        inside = marks[(marks >= key[0]) & (marks <= key[-1])]
        for mark in inside if inside.size else [float(f"{np.median(key):.3g}")]:
            place = (
                start + (np.searchsorted(key, mark) + np.searchsorted(key, mark, "right") - 1) / 2
            )
            if (
                not positions
                or place - positions[-1] > letter * max(len(f"{mark:g}"), 3) * order.bounds[-1]
            ):
                positions.append(place)
                labels.append(f"{mark:g}")
    ax.set_xticks(positions, labels)


def _name_rings(ax: Axes, gather: Gather, order: _Order) -> None:
    distances = gather.distances[order.traces]
    for start, stop in zip(order.bounds[:-1], order.bounds[1:], strict=True):
        if start:
            ax.axvline(start - 0.5, color="white", lw=1.5)
        ax.text(
            (start + stop - 1) / 2,
            0.99,
            f"to {float(f'{distances[start:stop].max():.3g}'):g} {gather.unit}",
            transform=ax.get_xaxis_transform(),
            ha="center",
            va="top",
            fontsize=style.SMALL - 1,
            bbox={"fc": "white", "ec": "none", "alpha": 0.85, "pad": 1},
        )


def draw_section(
    ax: Axes, data: Array, time: Axis, across: Axis, clip: float | None = None
) -> AxesImage:
    """Stacked traces, shaped (traces, samples), along the axis `across`."""
    ax.set_xlabel(style.labelled(across.label or "Trace", across.unit))
    ax.ticklabel_format(axis="x", useOffset=False, style="plain")
    ax.xaxis.set_major_locator(style.ticks(4))
    return _traces(ax, data, time, across, clip)


def draw_trace(ax: Axes, trace: Array, time: Axis, clip: float | None = None) -> None:
    """One trace as a wiggle with its peaks filled; `clip` is the amplitude at the edge."""
    clip = clip or style.upper_limit(trace, 100)
    ax.plot(trace, time.values, color="black", lw=0.6)
    ax.fill_betweenx(time.values, 0, np.maximum(trace, 0), color="black", lw=0)
    ax.set(xlim=(-1.05 * clip, 1.05 * clip), xlabel="Amplitude")
    style.time_down(ax, *style.edges(time))
