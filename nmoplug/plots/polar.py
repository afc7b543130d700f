"""Plots against azimuth, north up and clockwise. They take Axes with `projection="polar"`."""

from typing import Any

import numpy as np
from matplotlib.collections import QuadMesh
from matplotlib.projections.polar import PolarAxes

from nmoplug.core import algebra
from nmoplug.core.arrays import Array, ArrayLike
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.status import Status
from nmoplug.geometry.binning import azimuth_counts
from nmoplug.plots import style

_AROUND = np.linspace(0.0, 360.0, 241)
_POINTS = ("N", "30°", "60°", "E", "120°", "150°", "S", "210°", "240°", "W", "300°", "330°")
WEAK = 15.0  # percent: with less anisotropy, an ellipse drawn from zero looks like a circle


def compass(ax: PolarAxes) -> None:
    """Put north up and let azimuth run clockwise."""
    if ax.get_theta_direction() == -1:
        return
    ax.set_theta_zero_location("N")
    ax.set_theta_direction(-1)
    ax.set_xticks(np.radians(np.arange(0, 360, 30)), _POINTS)
    ax.set_rlabel_position(255)
    ax.tick_params(axis="x", labelsize=style.SMALL + 1, pad=0)
    ax.tick_params(axis="y", labelsize=style.SMALL, labelcolor="0.25")
    ax.grid(color="0.85", lw=0.6)
    ax.set_axisbelow(True)


def velocity_scale(
    ax: PolarAxes, velocities: ArrayLike, unit: str, centre: float | None = None
) -> None:
    """Scale the radius to hold `velocities`, from the velocity `centre` in the middle.

    Zero gives true ellipses. The default is somewhat below the lowest velocity, which makes a few
    percent visible. The label says where the scale starts.
    """
    compass(ax)
    values = np.asarray(velocities, dtype=float)
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if values.size else (0.0, 1.0)
    if centre is None:
        centre = max(0.0, min(low - (high - low) / 4, 0.88 * low))
        centre = style.ticks(4).tick_values(centre, high)[0]
    top = max(high, 1.01 * centre) + 0.06 * abs(high - centre)
    ticks = np.asarray(style.ticks(4).tick_values(centre, top))
    ax.set_yticks(ticks[(ticks > centre) & (ticks < top)])
    ax.set_ylim(centre, top)
    start = f", from {centre:g} at the centre" if centre else ""
    ax.set_xlabel(style.labelled("NMO velocity", style.speed(unit)) + start, fontsize=9)


def draw_curve(ax: PolarAxes, azimuths: ArrayLike, velocities: ArrayLike, **look: Any) -> None:
    """Velocities toward `azimuths`, and toward the opposite ones. `look` goes to `ax.plot`."""
    compass(ax)
    angles = np.radians(azimuths)
    ax.plot(np.append(angles, angles + np.pi), np.tile(velocities, 2), **look)


def draw_dots(ax: PolarAxes, azimuths: ArrayLike, velocities: ArrayLike, **look: Any) -> None:
    """Velocities measured at a few azimuths, such as picks or stacking velocities."""
    dots = {"ls": "none", "marker": "o", "ms": 4.5, "color": "black", "zorder": 4}
    draw_curve(ax, azimuths, velocities, **(dots | look))


def describe(ellipses: Ellipses, k: int) -> str:
    """One event of one midpoint in a few words. A flagged one gets its status and no azimuth."""
    name = f"{ellipses.t0[k]:.2f} s"
    if ellipses.interval and ellipses.time is None:
        name = f"to {name}"
    if ellipses.status[k] != Status.OK:
        strength = f" ({ellipses.anisotropy[k]:.1f} %)" * bool(np.isfinite(ellipses.anisotropy[k]))
        return f"{name}: {ellipses.labels[k]}{strength}"
    if np.isnan(ellipses.azimuth[k]):
        return f"{name}: a circle"
    strength, azimuth = f"{ellipses.anisotropy[k]:.1f}", f"{ellipses.azimuth[k]:.1f}"
    if np.isfinite(ellipses.azimuth_err[k]):
        # Rounded up, so that no error is shown as zero.
        strength += f" ± {max(ellipses.anisotropy_err[k], 0.1):.1f}"
        azimuth += f" ± {max(ellipses.azimuth_err[k], 0.1):.1f}"
    return f"{name}: {strength} %, fast {azimuth}°"


def draw_ellipse(ax: PolarAxes, ellipses: Ellipses, k: int, **look: Any) -> None:
    """Event `k` of one midpoint, with a band of one standard deviation, and its fast axis.

    A flagged ellipse is dotted and has no axis. One whose azimuth is unresolved is not drawn,
    since a circle would claim isotropy. `look` goes to `ax.plot`.
    """
    compass(ax)
    look = {"color": style.colour(k), "lw": 1.6, "label": describe(ellipses, k), **look}
    angles, radii = np.radians(_AROUND), algebra.velocity(ellipses.w[k], _AROUND)
    if ellipses.status[k] != Status.OK:
        shown = ellipses.status[k] != Status.AZIMUTH_UNRESOLVED
        look |= {"ls": ":", "alpha": 0.55}
        ax.plot(angles, radii * (1 if shown else np.nan), **look)
        return
    ax.plot(angles, radii, **look)
    terms = algebra.offset_terms(algebra.direction(_AROUND))
    variance = np.einsum("ai,ij,aj->a", terms, ellipses.covariance[k], terms)
    if np.isfinite(variance).all():
        error = radii**3 / 2 * np.sqrt(np.maximum(variance, 0))
        inner = np.maximum(radii - error, ax.get_ylim()[0])
        ax.fill_between(angles, inner, radii + error, color=look["color"], alpha=0.2, lw=0)
    if np.isfinite(fast := np.radians(ellipses.azimuth[k])):
        centre, tip = ax.get_ylim()[0], ellipses.vfast[k]
        look |= {"lw": 1.0, "label": None}
        ax.plot([fast, fast, fast + np.pi, fast + np.pi], [tip, centre, centre, tip], **look)


def draw_ellipses(
    ax: PolarAxes, ellipses: Ellipses, centre: float | None = None, also: ArrayLike = ()
) -> None:
    """The measured events of one midpoint, with a legend below.

    The scale starts from the velocity `centre`: by default zero, unless the anisotropy would be
    too weak to see. It leaves room for the velocities `also`.
    """
    events = np.flatnonzero(ellipses.measured).tolist()
    sound = ellipses.measured & style.trusted_velocity(ellipses)
    scaled = sound if sound.any() else ellipses.measured
    if centre is None and (ellipses.anisotropy[scaled] > WEAK).any():
        centre = 0.0
    spans = [ellipses.vslow[scaled], ellipses.vfast[scaled], np.ravel(also)]
    velocity_scale(ax, np.concatenate(spans), ellipses.unit, centre)
    for count, k in enumerate(events):
        draw_ellipse(ax, ellipses, k, color=style.colour(count))
    legend_below(ax)


def legend_below(ax: PolarAxes) -> None:
    style.legend(ax, loc="upper center", bbox_to_anchor=(0.5, -0.15), frameon=False)


def draw_coverage(ax: PolarAxes, offsets: Array, unit: str, sectors: int = 18) -> QuadMesh:
    """The number of traces in each cell of offset and azimuth, from (traces, 2) offset vectors."""
    distances = np.hypot(offsets[:, 0], offsets[:, 1])
    rings = np.asarray(style.ticks(8).tick_values(0, distances.max(initial=0) or 1))
    width = 180 / sectors
    turned = algebra.fold_azimuth(algebra.azimuth_of(offsets) + width / 2)
    counts = np.histogram2d(distances, turned, [rings, np.linspace(0, 180, sectors + 1)])[0]
    return draw_counts(ax, counts, rings, unit)


def draw_counts(ax: PolarAxes, counts: Array, rings: Array, unit: str) -> QuadMesh:
    """Counts shaped (rings, sectors), between the offsets `rings`; sector 0 is centred on north.

    By reciprocity each trace shows on both sides. Empty cells are white.
    """
    compass(ax)
    sectors = counts.shape[1]
    pieces = -(-60 // sectors)  # so that the cells' edges are arcs
    cells = np.repeat(np.tile(counts, 2), pieces, axis=1)
    angles = np.linspace(0, 2 * np.pi, cells.shape[1] + 1) - np.pi / sectors / 2
    mesh = ax.pcolormesh(
        angles, rings, np.ma.masked_equal(cells, 0), cmap="YlGnBu", vmin=0, rasterized=True
    )
    mesh.set_clim(0, max(1, counts.max()))
    ax.set_yticks(rings[2:-1:2] if len(rings) > 4 else rings[1:])
    ax.set_ylim(0, rings[-1])
    _scale_on_top(ax)
    ax.set_xlabel(style.labelled("Offset", unit), fontsize=9)
    return mesh


def _scale_on_top(ax: PolarAxes) -> None:
    ax.set_axisbelow(False)
    for label in ax.get_yticklabels():
        label.set_bbox({"fc": "white", "ec": "none", "alpha": 0.8, "pad": 0.6})


def draw_petals(ax: PolarAxes, counts: Array) -> None:
    """A count for each sector of 180 degrees, the first centred on north, on both sides."""
    compass(ax)
    width = 180 / len(counts)
    starts = np.arange(2 * len(counts))[:, None] * width - width / 2
    angles = np.radians(starts + width * np.array([0, 0, 0.25, 0.5, 0.75, 1, 1]))
    radii = np.tile(counts, 2)[:, None] * np.array([0, 1, 1, 1, 1, 1, 0])
    ax.fill(angles.ravel(), radii.ravel(), fc=style.colour(0), ec="white", lw=0.5)
    ax.yaxis.set_major_locator(style.ticks(4, integer=True, prune="both"))
    ax.set_ylim(0, 1.05 * max(1, counts.max()))
    _scale_on_top(ax)


def draw_rose(ax: PolarAxes, ellipses: Ellipses, sectors: int = 18) -> None:
    """How many of the ellipses are fast toward each sector. Flagged ones are left out."""
    azimuths = ellipses.azimuth[style.trusted(ellipses)]
    azimuths = azimuths[np.isfinite(azimuths)]
    draw_petals(ax, azimuth_counts(algebra.direction(azimuths), sectors))
    counts = {"isotropic": int(ellipses.isotropic.sum())}
    counts["flagged"] = ellipses.status.size - azimuths.size - counts["isotropic"]
    rest = "".join(f"; {count} {word}" for word, count in counts.items() if count)
    ax.set_xlabel(f"Fast azimuths of {azimuths.size} bins{rest}", fontsize=9)
