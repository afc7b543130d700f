"""Maps of station statics, their errors and their fold: north up, and to scale."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.spatial import KDTree

from nmoplug.core.arrays import Array
from nmoplug.formats.text.statics import KINDS, StationStatics
from nmoplug.plots import style

_PANEL = 3.6  # inches
_DOT = (1.0, 9.0)  # points: the least and the greatest width of a station
# How the stations that need a look are marked: the marker, its colour, and its width in dots.
_FLAGS = {
    "reversed": ("s", "black", 1.3),
    "weak": ("o", style.DOUBT, 0.8),
    "dead": ("x", "black", 0.8),
}


def _dot_width(statics: StationStatics) -> float:
    """Points across a station, so that neighbours on a line touch; more, if stations are few."""
    own = statics.places[statics.kind == np.bincount(statics.kind).argmax()]
    if len(own) < 2:
        return _DOT[1]
    spacing = np.median(KDTree(own).query(own, 2)[0][:, 1])
    share = max(spacing / np.ptp(statics.places, axis=0).max(), 0.2 / np.sqrt(len(own)))
    return float(np.clip(72 * _PANEL * share, *_DOT))


def _quantities(
    statics: StationStatics, measured: Array, top: float | None
) -> list[tuple[str, Array, Any]]:
    """The label, values and colours of each column of maps that the table can fill."""
    static, error = 1000 * statics.static, 1000 * statics.error
    top = top or style.upper_limit(static[measured])
    columns = [
        ("Static (ms), positive if late", static, "RdBu_r", -top, top),
        ("Error (ms)", error, "YlOrBr", 0, style.upper_limit(error[measured])),
        ("Fold", statics.fold, "viridis", 0, style.upper_limit(statics.fold, 100)),
    ]
    return [
        (label, values, {"cmap": colours, "norm": Normalize(low, high)})
        for k, (label, values, colours, low, high) in enumerate(columns)
        if k == 0 or np.isfinite(values).any()
    ]


def _mark_flags(ax: Axes, places: Array, status: Array, width: float) -> None:
    for word, (marker, colour, size) in _FLAGS.items():
        x, y = places[status == word].T
        ax.plot(x, y, marker, mec=colour, mfc="none", ms=max(3.5, size * width), mew=0.9)


def statics_figure(statics: StationStatics, top: float | None = None) -> Figure:
    """A row of maps for the sources and one for the receivers, with colours up to ±`top` ms."""
    if not len(statics.kind):
        figure = style.new_figure(_PANEL, 1.0)
        figure.text(0.5, 0.5, "The table holds no statics", ha="center", va="center")
        return figure
    measured = np.isin(statics.status, ("ok", "reversed")) & np.isfinite(statics.static)
    kinds, quantities = np.unique(statics.kind), _quantities(statics, measured, top)
    width, (across, down) = _dot_width(statics), np.ptp(statics.places, axis=0) + 1e-9
    height = _PANEL * float(np.clip(down / across, 0.4, 1.4))
    figure = style.new_figure(_PANEL * len(quantities) + 1, (height + 0.4) * len(kinds) + 1.3)
    axes = figure.subplots(len(kinds), len(quantities), sharex=True, sharey=True, squeeze=False)
    margin = 0.05 * max(across, down) + 1e-3
    (west, south), (east, north) = statics.places.min(axis=0), statics.places.max(axis=0)
    for column, (label, values, look) in zip(axes.T, quantities, strict=True):
        for ax, kind in zip(column, kinds, strict=True):
            own = statics.kind == kind
            x, y = statics.places[own & measured].T
            outline = {"edgecolors": "0.55", "linewidths": 0.04 * width, "rasterized": True}
            dots = ax.scatter(x, y, width**2, values[own & measured], **look, **outline)
            _mark_flags(ax, statics.places[own], statics.status[own], width)
            ax.set(xlim=(west - margin, east + margin), ylim=(south - margin, north + margin))
            ax.set(xlabel=style.labelled("x, east", statics.unit), aspect="equal")
            ax.set(ylabel=style.labelled("y, north", statics.unit))
            ax.set_title(f"{KINDS[kind].capitalize()}s", fontsize=10)
            ax.ticklabel_format(useOffset=False, style="plain")
            ax.xaxis.set_major_locator(style.ticks(4))
            ax.label_outer()
        figure.colorbar(dots, ax=column, label=label, location="bottom", shrink=0.85, pad=0.03)
    for ax, kind in zip(axes[:, 0], kinds, strict=True):
        if (own := measured & (statics.kind == kind)).any():
            size = 1000 * np.sqrt(np.mean(statics.static[own] ** 2))
            ax.set_title(f"{ax.get_title()}: {size:.2g} ms rms", fontsize=10)
    handles = [
        Line2D([], [], ls="", marker=marker, mec=colour, mfc="none", label=f"{count} {word}")
        for word, (marker, colour, _) in _FLAGS.items()
        if (count := np.count_nonzero(statics.status == word))
    ]
    if handles:
        figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    return figure
