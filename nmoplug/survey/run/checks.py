"""What the geometry of a survey allows, and how long its run should take."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import InputError, log
from nmoplug.core.threads import thread_count
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.geometry.binning import azimuth_gap
from nmoplug.survey.decisions import counted, decide

SAMPLED = 400  # superbins with traces, whose geometry stands for the survey's
PILOTS = 8  # superbins on which the cures are tried
FAR = 1 / 3  # of the longest offset: shorter ones have little moveout, and on a line any azimuth
ONE_AZIMUTH = 120.0  # degrees: with a wider gap, the traces cannot span three azimuths 30° apart
WIDE_GAP = 60.0  # degrees: three even azimuths, the fewest that give a good ellipse
LOW_FOLD = 60  # traces: with fewer, the errors of an interval are several percent
FEWEST_ACROSS = 3  # superbins, on both axes: fewer show no curvature of the structure

# Each step's time, in fits of every superbin: rough figures from synthetic surveys of 400.
COSTS = {"statics": 1.3, "horizons": 0.8, "effective": 0.5, "rock": 1.7, "avo": 2.0}
OVERHEAD = 15.0  # s: the trials of the cures, and the report


@dataclass(frozen=True)
class Geometry:
    """That of a sample of the superbins that hold traces."""

    bins: Array
    folds: Array
    gaps: Array  # degrees: the widest range of azimuths with no far offset
    longest: float  # offset
    live: int  # about how many superbins hold traces
    across: int  # the fewest rows or columns of the grid that those are on

    @classmethod
    def of(cls, gathers: Gathers) -> Self:
        found, tried = {}, 0
        for index in np.random.default_rng(0).permutation(len(gathers)).tolist():
            tried += 1
            if (offsets := gathers.request(index).offsets).any():
                distances = np.hypot(*offsets.T)
                far = offsets[distances >= FAR * distances.max()]
                found[index] = len(offsets), azimuth_gap(far), distances.max()
            if len(found) == SAMPLED:
                break
        if not found:
            raise InputError("the traces have no offsets; give prestack gathers")
        bins = np.array(sorted(found))
        folds, gaps, longest = np.array([found[index] for index in bins]).T
        across = min(len(np.unique(k)) for k in np.divmod(bins, gathers.grid.pair[0].n))
        live = round(len(found) * len(gathers) / tried)
        return cls(bins, folds, gaps, float(longest.max()), live, across)

    @property
    def gap(self) -> float:
        """The gap in azimuth of a typical trace's superbin."""
        return float(np.quantile(self.gaps, 0.5, weights=self.folds, method="inverted_cdf"))

    @property
    def pilots(self) -> list[int]:
        """Some of the fuller superbins, from all over the survey."""
        full = self.bins[self.folds >= np.median(self.folds)]
        return np.random.default_rng(0).permutation(full)[:PILOTS].tolist()

    @property
    def is_area(self) -> bool:
        """Whether a tomography is likely to be possible."""
        return self.gap <= ONE_AZIMUTH and self.across >= FEWEST_ACROSS


def describe(gathers: Gathers, geometry: Geometry) -> None:
    """Say what the data are, and what they cannot give."""
    unit, fold = gathers.unit, np.median(geometry.folds)
    sizes = " by ".join(f"{abs(axis.d):g}" for axis in gathers.grid.axes)
    bins = counted(geometry.live, "superbin") + f" of {sizes} {unit}".rstrip() * (len(gathers) > 1)
    about = "about " * (len(geometry.bins) == SAMPLED < len(gathers))
    longest = f"{geometry.longest:.0f} {unit}" if unit != "km" else f"{geometry.longest:.2f} km"
    decide(
        f"The {counted(gathers.loader.source.count, 'trace')} lie in {about}{bins}, with a median "
        f"fold of {fold:.0f}, offsets to {longest.strip()}, and a typical gap of "
        f"{geometry.gap:.0f}° in the far offsets' azimuths; bin= and radius= set the superbins."
    )
    if geometry.gap > ONE_AZIMUTH:
        log.warning(
            f"the azimuths span only {180 - geometry.gap:.0f}°, as on a 2-D line; that gives the "
            "velocity along the line, and no anisotropy or strike"
        )
    elif geometry.gap > WIDE_GAP + 0.5:
        log.warning(
            f"a gap of {geometry.gap:.0f}° in azimuth leaves the ellipses poorly constrained; "
            "a larger bin= or radius= may fill it"
        )
    if fold < LOW_FOLD and geometry.live > 1:
        log.warning(f"a fold of {fold:.0f} gives large errors; a larger bin= or radius= raises it")


def say_time(fit_seconds: float, geometry: Geometry, steps: list[str], on_cluster: bool) -> None:
    """Say how long the `steps` should take, if one superbin's fit takes `fit_seconds`."""
    cores = min(thread_count(), geometry.live)
    seconds = OVERHEAD + fit_seconds * geometry.live * sum(COSTS[s] for s in steps) / cores
    minutes = seconds / 60
    span = f"about {minutes / 60:.1f} hours"
    if minutes < 90:
        span = f"about {counted(round(minutes), 'minute')}" if minutes >= 1 else "under a minute"
    less = "the cluster's other cores and any" if on_cluster else "any"
    log.info(
        f"The run should take {span} on {counted(cores, 'core')}; {less} steps that are done "
        "already shorten that.",
        extra={"now": True},
    )
