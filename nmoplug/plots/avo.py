"""Azimuthal AVO: maps, roses, profiles, and the gradient against azimuth."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.projections.polar import PolarAxes

from nmoplug.analysis.avo.result import PER_EVENT, AzimuthalAvo
from nmoplug.core import algebra
from nmoplug.core.arrays import ArrayLike
from nmoplug.core.axes import Grid
from nmoplug.core.exceptions import InputError
from nmoplug.core.status import Status
from nmoplug.earth.wells import Wells
from nmoplug.geometry.binning import azimuth_counts
from nmoplug.plots import figures, maps, polar, profiles, style

STRENGTH = "Gradient anisotropy"
AMBIGUITY = "AVO azimuth: the strike or its normal"
FAST = "interval's fast azimuth"
_FAST_COLOUR = style.colour(0)
_AROUND = np.linspace(0.0, 180.0, 91)


def time_slice(avo: AzimuthalAvo, times: ArrayLike) -> AzimuthalAvo:
    """The event or sample of each midpoint that is nearest to each of `times`.

    The times may be shaped (midpoints..., times).
    """
    gap = np.abs(avo.t0[..., None, :] - np.atleast_1d(times)[..., None])
    index = np.nan_to_num(gap, nan=np.inf).argmin(axis=-1)
    arrays: dict[str, Any] = {n: np.take_along_axis(getattr(avo, n), index, -1) for n in PER_EVENT}
    return replace(avo, time=None, **arrays)


def strength_limit(every: Sequence[AzimuthalAvo]) -> float:
    """The top of a colour scale, which flagged bins cannot stretch and noise does not fill."""
    sound = np.concatenate([avo.gradient_aniso[style.trusted_velocity(avo)] for avo in every])
    sure = np.concatenate([avo.gradient_aniso[style.trusted(avo)] for avo in every])
    errors = np.concatenate([avo.gradient_aniso_err[style.trusted_velocity(avo)] for avo in every])
    top = style.upper_limit(sure, 98, otherwise=2 * style.upper_limit(sound, 98))
    return max(top, 6 * style.upper_limit(errors, 50, otherwise=0.0))


def draw_map(ax: Axes, avo: AzimuthalAvo, event: int = 0, top: float | None = None) -> QuadMesh:
    """Gradient anisotropy in colour, with bars along the AVO and the fast azimuth."""
    if (grid := avo.grid) is None:
        raise InputError("a map needs fits on a grid of midpoints; stack them with a grid")
    one = avo.events(event)
    sure, top = style.trusted(one), top or strength_limit([one])
    mesh = maps.draw_azimuths(ax, grid, one.gradient_aniso, one.avo_azimuth, sure, one.unit, top)
    fast = np.where(sure, one.fast_azimuth, np.nan)
    maps.draw_bars(ax, grid, fast, 0.5, colors=_FAST_COLOUR, linewidths=1.6, zorder=2.1)
    return mesh


def draw_rose(ax: PolarAxes, avo: AzimuthalAvo, sectors: int = 18) -> None:
    """How many of the fits have their highest gradient toward each sector, but for flagged ones."""
    azimuths = avo.avo_azimuth[style.trusted(avo)]
    polar.draw_petals(ax, azimuth_counts(algebra.direction(azimuths), sectors))
    left_out = avo.status.size - azimuths.size
    rest = f"; {left_out} flagged left out" * bool(left_out)
    ax.set_xlabel(f"AVO azimuths of {azimuths.size} bins{rest}\n(strike or normal)", fontsize=9)


def describe(avo: AzimuthalAvo, k: int) -> str:
    """One event of one midpoint in a few words. A flagged one gets its status and no azimuth."""
    if avo.status[k] != Status.OK:
        return f"{avo.t0[k]:.2f} s: {avo.labels[k]}"
    strength = f"{avo.gradient_aniso[k]:.3g} ± {avo.gradient_aniso_err[k]:.2g}"
    azimuth = f"{avo.avo_azimuth[k]:.1f} ± {avo.avo_azimuth_err[k]:.1f}°"
    turn = f", {avo.angle_to_fast[k]:.0f}° from fast" * bool(np.isfinite(avo.angle_to_fast[k]))
    return f"{avo.t0[k]:.2f} s: {strength}, highest at {azimuth}{turn}"


def draw_gradients(ax: Axes, avo: AzimuthalAvo) -> None:
    """The gradient of one midpoint's events against azimuth.

    A flagged one is dotted. A dot marks the AVO azimuth, and a diamond the interval's fast one.
    """
    sound = style.trusted_velocity(avo)
    for k, curve in enumerate(avo.gradient_toward(_AROUND)):
        look: dict[str, Any] = {"color": style.colour(k), "label": describe(avo, k)}
        if avo.status[k] != Status.OK:
            shown = sound[k] or not sound.any()  # a wild one would flatten all the others
            ax.plot(_AROUND, curve * (1 if shown else np.nan), ls=":", alpha=0.55, **look)
            continue
        ax.plot(_AROUND, curve, lw=1.6, **look)
        error, colour = avo.gradient_aniso_err[k] / 2, look["color"]
        ax.fill_between(_AROUND, curve - error, curve + error, color=colour, alpha=0.2, lw=0)
        top, turn = curve.max(), avo.avo_azimuth_err[k]
        ax.errorbar(avo.avo_azimuth[k], top, xerr=turn, fmt="o", ms=4.5, color=colour)
        fast = avo.fast_azimuth[k]
        ax.plot(fast, np.interp(fast, _AROUND, curve), "D", ms=5, mfc="white", color=colour)
    style.azimuth_ticks(ax)
    ax.set(xlim=(0, 180), xlabel="Azimuth (°)", ylabel="AVO gradient")
    ax.grid(color="0.9", lw=0.6)
    ax.autoscale(axis="y")


def gradient_figure(avo: AzimuthalAvo) -> Figure:
    """`draw_gradients`, with its key."""
    figure = style.new_figure(5.6, 4.0 + 0.17 * avo.shape[-1])
    draw_gradients(ax := figure.add_subplot(), avo)
    key = ax.get_legend_handles_labels()[0]
    key.append(Line2D([], [], ls="", marker="o", ms=4.5, color="0.3", label=AMBIGUITY))
    if np.isfinite(avo.fast_azimuth).any():
        key.append(Line2D([], [], ls="", marker="D", ms=5, mfc="white", color="0.3", label=FAST))
    figure.legend(handles=key, loc="outside lower center", frameon=False, fontsize=style.SMALL)
    return figure


def profile_figure(avo: AzimuthalAvo) -> Figure:
    """The intercept, gradients and azimuth of one midpoint against time."""
    figure, axes = figures.panels([""] * 4, 2.3, 5.2, sharey=True)
    sound, sure = style.trusted_velocity(avo), style.trusted(avo)
    names = {"intercept": "Intercept", "gradient": "Lowest gradient", "gradient_aniso": STRENGTH}
    for ax, (name, label) in zip(axes, names.items(), strict=False):
        signed = name != "gradient_aniso"
        held = profiles.draw_series(ax, avo, name, sound if signed else sure, style.colour(2))
        top = 1.1 * min(style.upper_limit(held, 100), 3 * style.upper_limit(held, 95))
        profiles.frame(ax, avo, label, -top * (1 if signed else 0.02), top)
    if avo.time is None:
        profiles.draw_series(axes[3], avo, "avo_azimuth", sure, style.colour(2))
    else:  # no curve: the azimuth jumps by 90 degrees where the wavelet changes sign
        azimuths, errors = avo.avo_azimuth[sure], avo.avo_azimuth_err[sure]
        axes[3].errorbar(azimuths, avo.t0[sure], xerr=errors, fmt=".", lw=0.6, c=style.colour(2))
    fast: dict[str, Any] = {"lw": 1.0} if avo.time else {"ls": "", "marker": "D", "mfc": "white"}
    fast |= {"color": _FAST_COLOUR, "ms": 5, "label": FAST}
    steps = np.abs(np.diff(avo.fast_azimuth, prepend=avo.fast_azimuth[0])) * bool(avo.time)
    (line,) = axes[3].plot(np.where(steps > 10, np.nan, avo.fast_azimuth), avo.t0, **fast)
    style.azimuth_ticks(axes[3])
    profiles.frame(axes[3], avo, "AVO azimuth (°):\nthe strike or its normal", 0.0, 180.0)
    figures.one_time_axis(axes)
    key = [Line2D([], [], marker="o", mfc="white", color=style.DOUBT, label="flagged")]
    figures.add_key(figure, key + [line] * bool(np.isfinite(avo.fast_azimuth).any()))
    return figure


def map_figure(
    named: Mapping[str, AzimuthalAvo], top: float | None = None, wells: Wells | None = None
) -> Figure:
    """Maps of gradient anisotropy and AVO azimuth, each of one event.

    Reflections differ widely in strength, so each has its own scale, unless `top` is given.
    """
    every = list(named.values())
    figure, axes = figures.map_panels(list(named), every[0].grid or Grid(), figures.COLUMNS)
    figure.set_figwidth(figure.get_figwidth() + 0.8 * (min(len(every), figures.COLUMNS) - 1))
    for ax, avo in zip(axes, every, strict=True):
        figures.colour_bar(figure, draw_map(ax, avo, 0, top), [ax], STRENGTH)
    key = [Line2D([], [], color="black", lw=1.3, label=AMBIGUITY)]
    if any(np.isfinite(avo.fast_azimuth[style.trusted(avo)]).any() for avo in every):
        key.append(Line2D([], [], color=_FAST_COLOUR, lw=1.6, label=FAST))
    if not all(style.trusted(avo).all() for avo in every):
        key.append(Line2D([], [], color="0.7", lw=0.5, label="faded: not significant, or flagged"))
    figures.add_key(figure, [*key, *figures.post_wells(axes, wells)])
    return figure


def rose_figure(named: Mapping[str, AzimuthalAvo]) -> Figure:
    """Rose diagrams of the AVO azimuth over all midpoints."""
    figure, axes = figures.compasses(list(named))
    for ax, avo in zip(axes, named.values(), strict=True):
        draw_rose(ax, avo)
    return figure
