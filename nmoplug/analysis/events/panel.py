"""A gather made ready for the event fit: its traces, what to solve for, and within which limits."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg

from nmoplug.analysis.coverage import LEAST_DIP_BASE, resolves_azimuth
from nmoplug.analysis.events.beam import NO_SCAN, Plan, beam_search
from nmoplug.analysis.events.curve import (
    ETA,
    HARMONICS,
    PARAMETERS,
    SLOPES,
    SX,
    SY,
    T0,
    C,
    M,
    S,
    flat_curve,
)
from nmoplug.analysis.events.scan import DIP, ELLIPTICITY
from nmoplug.analysis.events.traces import (
    MARGIN,
    TAPER,
    GainedTraces,
    apertures_of,
    automatic_gain,
    lattices_of,
    terms_of,
    with_margins,
)
from nmoplug.analysis.settings import FitSettings
from nmoplug.core.arrays import Array
from nmoplug.core.gather import Gather
from nmoplug.signal.filters import band_pass
from nmoplug.signal.gains import balance
from nmoplug.signal.simd.vectors import WIDTH

VELOCITIES = (150.0, 30_000.0)  # m/s: from shear waves in soil to the NMO velocity of a steep dip
STRETCH = {False: 0.65, True: 0.5}  # the usual mute: wider where η is solved for
_LEAST_STRETCH = 0.1  # with no mute, the scans still end at ten times t0
_GUIDED = (0.9, 1.25)  # of a guide's velocity: multiples lie below the primaries, and dips above

# Radii of the lattices, in steps.
_QUICK_RADIUS = 2.0
_FIRST_RADIUS = 4.0  # of ellipticity on the smallest aperture, where it spans all anisotropy
_WIDE_RADII = (3.0, 16.0)  # the least and the most; between them every aperture costs the same
_WIDE_COST = 160.0  # the radius, times the square root of the number of traces
_DIP_SHARE, _MOST_DIP_RADIUS = 0.6, 7.0  # a superbin is small, so few steps span all dips

_FALSE_ALARMS = 1e-5  # the share of searches of pure noise that find an event
# ln of the number of independent trials that each kind of parameter multiplies a search by.
_VELOCITY_TRIALS, _ELLIPSE_TRIALS, _DIP_TRIALS, _AVO_TRIALS = 2.5, 8.0, 3.5, 2.5


@dataclass(frozen=True)
class Panel:
    """Times are in the samples of `traces`, unless they are said to be in seconds."""

    traces: GainedTraces
    gather: Gather  # as recorded, and sorted like the traces
    step: float  # seconds a sample
    length: float  # the longest offset
    guide: Array | None  # a velocity for each sample of the gather
    azimuths: bool  # whether the offsets resolve an ellipse
    dips: bool  # whether the slopes are solved for
    eta: bool  # whether η is
    threshold: float  # the evidence that an event must exceed

    def bounds_at(self, t0: float) -> tuple[float, float]:
        """The range of M to search: within the limits, and near the guide."""
        least, most = self.traces.limits
        if self.guide is None:
            return least, most
        velocity = np.interp(t0 * self.step, self.gather.time.values, self.guide)
        m = float(self.length / self.step / velocity) ** 2
        return max(least, m / _GUIDED[1] ** 2), min(most, m / _GUIDED[0] ** 2)

    def free(self, azimuths: bool) -> Array:
        """The parameters to solve for, with or without those that vary with azimuth."""
        etas = range(ETA, PARAMETERS if azimuths else ETA + 1) if self.eta else ()
        return np.array([T0, M, *[C, S] * azimuths, *[SX, SY] * self.dips, *etas])

    def search(
        self, start: Array, wide: bool = False, bounds: tuple[float, float] | None = None
    ) -> Array:
        """The best distinct curves around `start`, best first. `wide` lattices cost more."""
        counts = self.traces.apertures
        radii = np.full((len(counts), 2), _QUICK_RADIUS)
        if wide:
            radii[:, ELLIPTICITY] = np.clip(_WIDE_COST / np.sqrt(counts), *_WIDE_RADII)
            radii[:, DIP] = np.minimum(_DIP_SHARE * radii[:, ELLIPTICITY], _MOST_DIP_RADIUS)
        radii[0, ELLIPTICITY] = max(radii[0, ELLIPTICITY], _FIRST_RADIUS)
        if not self.azimuths:
            radii[:, ELLIPTICITY] = 0.0
        if not self.dips:
            radii[:, DIP] = NO_SCAN
        plan = Plan(bounds or self.bounds_at(start[T0]), radii, self.free(self.azimuths))
        return beam_search(self.traces, start, plan)

    def search_circles(self, t0: float) -> Array:
        """The best distinct curves that have one velocity at all azimuths."""
        radii = np.tile([0.0, NO_SCAN], (len(self.traces.apertures), 1))
        plan = Plan(self.bounds_at(t0), radii, self.free(azimuths=False))
        return beam_search(self.traces, flat_curve(t0), plan)


def prepare(gather: Gather, settings: FitSettings, guide: Array | None) -> Panel:
    """The panel of a gather whose traces are all live, some of them at an offset."""
    # Rounded, so that ties fall the same way in any unit and any orientation.
    gather = gather.select(np.argsort(np.float32(gather.distances), kind="stable"))
    length = float(gather.distances.max())
    data, step, spectrum = band_pass(balance(gather).data, gather.time.d, settings.frequency)
    data = with_margins(data)
    terms = terms_of(gather, length)
    slowest, fastest = settings.limits(gather, VELOCITIES)
    stretch = STRETCH[settings.eta] if settings.stretch is None else settings.stretch
    traces = GainedTraces(
        data=data,
        gain=automatic_gain(data),
        terms=np.ascontiguousarray(terms, dtype=np.float32),
        origin=gather.time.o / step - MARGIN + (WIDTH - 1) / 2,
        apertures=apertures_of(terms),
        lattices=lattices_of(terms),
        limits=((length / step / fastest) ** 2, (length / step / slowest) ** 2),
        mute=max(stretch, _LEAST_STRETCH) ** -2 - 1,
        avo=settings.type == "avo",
    )
    azimuths = resolves_azimuth(traces.terms[HARMONICS])
    dips = settings.slopes and bool(np.ptp(terms[SLOPES], axis=1).max() > LEAST_DIP_BASE)
    trials = _VELOCITY_TRIALS + _ELLIPSE_TRIALS * azimuths + _DIP_TRIALS * dips
    threshold = _detection_threshold(spectrum, trials + _AVO_TRIALS * traces.avo)
    return Panel(traces, gather, step, length, guide, azimuths, dips, settings.eta, threshold)


def _detection_threshold(spectrum: Array, log_trials: float) -> float:
    """The evidence that so many trials on noise with that power spectrum reach only by accident.

    One trial's evidence is about 1, with a tail that falls as exp(-x / 2 s). Here s is the share of
    a window's noise that lies in its first principal component.
    """
    covariance = linalg.toeplitz(fft.irfft(spectrum)[:WIDTH]) * np.sqrt(np.outer(TAPER, TAPER))
    energies = np.linalg.eigvalsh(covariance)
    share = float(energies[-1] / energies.sum()) if energies[-1] > 0 else 1.0
    return 1 + 2 * share * (log_trials - math.log(_FALSE_ALARMS))
