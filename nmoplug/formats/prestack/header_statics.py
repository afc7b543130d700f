"""Statics and elevations in the trace headers: applying them, or warning that nobody has."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nmoplug.core import units
from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import InputError, log
from nmoplug.formats.prestack.geometry import Block, Geometry

# Delays that vary less than this [ms rms] fake under about 1 % of anisotropy on a usual spread.
HARMLESS = 0.5
USUAL_REPLACEMENT = 2000.0  # m/s, to judge relief by
_ROUNDING = 1.0  # ms: the most that two stations' whole milliseconds can be off together
_CHANCE_ZEROS = 5  # times as many totals of 0 as of ±1 ms are no chance
# Applied statics that follow the elevations by this share of what replacement= would do hold them.
_SHARE_APPLIED = 0.25
_WRONG_SIGN = -0.7  # correlation of delay with elevation: high ground is late, not early


@dataclass(frozen=True)
class NearSurface:
    """What a sample of the headers says of statics and relief."""

    stated: bool = False  # there are source or receiver statics
    applied: bool = False  # a total static has been applied, which varies from trace to trace
    pending: float = 0.0  # ms rms: how those not applied vary
    relief: float = 0.0  # from the lowest station to the highest
    roughness: float = 0.0  # rms of the two ends' elevations together, less their regional slope
    height: float = 0.0  # the mean of the two ends' elevations together
    correlation: float = 0.0  # of the pending delays with the elevations
    # If the delays are elevation statics rounded to whole ms: the line that gives them unrounded.
    unrounded: tuple[float, float] | None = None  # ms at `height`, and ms per unit above it
    applied_slope: float = 0.0  # ms of the total static applied, for each unit of elevation


def statics_applied(totals: Array) -> str:
    """Whether "none", "some" or "all" of the traces have had statics, by bytes 103-104 [ms].

    The total need not be the stations' sum, and writers differ on its sign. One that never
    varies is a bulk shift. Zero is a total like any other, unless it is far commoner than ±1.
    """
    if totals.min() == totals.max():
        return "none"
    zeros, ones = np.sum(totals == 0), np.sum((totals != 0) & (np.abs(totals) <= 1))
    return "all" if zeros <= _CHANCE_ZEROS * (ones + 1) else "some"


def near_surface(sample: Block, geometry: Geometry) -> NearSurface:
    if not len(sample.records):
        return NearSurface()
    delays, heights = (sample.records[name].astype(float) for name in ("static", "height"))
    places = sample.records["midpoint"] - sample.records["midpoint"].mean(axis=0)
    about = heights - heights.mean()
    rough = about - places @ np.linalg.lstsq(places, about, rcond=1e-6)[0] * (np.ptp(places) > 1e-3)
    return NearSurface(
        bool(geometry.corrections(sample.words).any()),
        geometry.applied != "none",
        float(delays.std()),
        max(float(np.ptp(end)) for end in geometry.heights(sample.words)),
        float(rough.std()),
        float(heights.mean()),
        float(np.corrcoef(delays, heights)[0, 1]) if np.ptp(delays) and np.ptp(heights) else 0.0,
        _unrounded(delays, about),
        float(about @ sample.words["tstat"] / (about @ about)) if np.ptp(heights) else 0.0,
    )


def _unrounded(delays: Array, heights: Array) -> tuple[float, float] | None:
    """Rounding follows the ground, and so passes for some tenths of a percent of anisotropy."""
    if (delays != np.rint(delays)).any() or delays.std() < _ROUNDING or not np.ptp(heights):
        return None
    # Rounding errors are bounded, so the line with the least largest misfit is the best one.
    slopes = np.polyfit(heights, delays, 1)[0] * np.linspace(0.9, 1.1, 201)
    slope = float(min(slopes, key=lambda trial: np.ptp(delays - trial * heights)))
    misfit = delays - slope * heights
    rounded = np.ptp(misfit) < 2.2 * _ROUNDING  # the elevations are rounded too
    return (float(misfit.max() + misfit.min()) / 2, slope) if rounded else None


def _pending(found: NearSurface, records: Array) -> Array:
    """The delays [ms] that the headers' statics have yet to take off."""
    delays = records["static"].astype(float)
    if found.unrounded is None:
        return delays
    middle, slope = found.unrounded
    line = middle + slope * (records["height"] - found.height)
    return line.clip(delays - _ROUNDING, delays + _ROUNDING)


def header_delays(
    found: NearSurface, sign: int, replacement: float | None, unit: str, processed: bool
) -> Callable[[Array], Array] | None:
    """The function from records to the delays [s] that are to come off, if any are.

    sign: 1 for statics=headers, -1 for statics=-headers, or 0.
    processed: whether the traces come with other statics, or flattened, so that relief is seen to.
    """
    if replacement is not None:
        if sign:
            raise InputError(
                "replacement= and statics=headers would both correct for relief; give one"
            )
        units.check_velocity("replacement", replacement, unit)
        if not found.relief:
            raise InputError(
                "replacement= needs elevations, and bytes 41-48 are the same everywhere"
            )
        if abs(found.applied_slope) > _SHARE_APPLIED * 1000 / replacement:
            log.warning(
                "bytes 103-104 say that statics which follow the elevations are applied, so "
                "replacement= is not; set those bytes to 0 if they are wrong"
            )
            return None
        if found.applied:
            log.warning(
                "bytes 103-104 say that statics are applied; they do not follow the elevations, "
                "so those of replacement= are added to them"
            )
        log.info(
            f"elevation statics bring the stations to a datum at {found.height / 2:.6g} {unit}"
        )
        return lambda records: (records["height"].astype(float) - found.height) / replacement
    if sign:
        if not found.stated:
            raise InputError(
                "statics=headers finds no statics in bytes 99-102; give a table, or correct for "
                "the elevations with replacement="
            )
        if found.applied and not found.pending:
            log.warning(
                "bytes 103-104 say that the headers' statics are applied, so they are not again"
            )
        elif sign * found.correlation < _WRONG_SIGN:
            log.warning(
                "the headers' statics make high ground later still; if their sign is the other "
                f"way, give statics={'-' * (sign > 0)}headers"
            )
        return lambda records: sign * _pending(found, records) / 1000
    late = 1000 * found.roughness * units.METRES.get(unit, 1.0) / USUAL_REPLACEMENT
    if found.pending > HARMLESS:
        log.warning(
            f"the headers hold statics that vary by {found.pending:.2g} ms rms, and bytes 103-104 "
            "do not show them as applied; if they are not, they pass for anisotropy: give "
            "statics=headers"
        )
    elif late > HARMLESS and not (found.applied or processed):
        log.warning(
            f"the stations' elevations span {found.relief:.3g} {unit}, and the headers show no "
            "statics; relief that is not corrected passes for anisotropy: give statics=, or a "
            "velocity for elevation statics with replacement="
        )
    return None
