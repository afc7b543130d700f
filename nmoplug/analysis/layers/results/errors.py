"""The errors of fitted layers: the fit's own, and those that leave no residual.

Noise, tuning, interference and statics are all in the objective, with variances that the residuals
give, so they are in the fit's covariance. What is added here is the part of the interference that
is the same over many reflectors, which the layers absorb whole.

Errors are held as loadings, shaped (layers, 3, causes): the change of each layer's ln V², c and s
for one standard deviation of each of some independent causes.
"""

import numpy as np

from nmoplug.analysis.layers.calibration import LEFT_BY_SUPPRESSION, UNSEEN
from nmoplug.analysis.layers.fit import Fit
from nmoplug.analysis.layers.measure.apertures import Apertures
from nmoplug.analysis.layers.measure.flatten import TINY, averages
from nmoplug.analysis.layers.model.earth import ELLIPSE, Earth
from nmoplug.analysis.layers.results.verdict import Verdict
from nmoplug.core.arrays import Array, median

_MEMORY = 0.3  # s: how far down multiples carry anisotropy, and how long their errors are alike
# Reflectors: AVO that is common to a Gaussian this wide is gain, and tunes nothing.
_GAIN_WIDTH = 2.5
_VELOCITY, _ELLIPTICITY = np.array([1.0, 0, 0]), np.array([0, 1.0, 1.0])


def layer_errors(fit: Fit, verdict: Verdict, removed: float) -> Array:
    """All the loadings. `removed` is the rms of suppressed multiples, over that of what is left."""
    unseen = [UNSEEN[name] * each for name, each in unseen_errors(fit, verdict).items()]
    above = _recent(fit.earth)
    ellipticity = fit.earth.layers(*ELLIPSE) * _ELLIPTICITY
    left = LEFT_BY_SUPPRESSION * min(removed, 1) * (above @ ellipticity - ellipticity)
    return np.dstack([errors_of_fit(fit), *unseen, left[..., None] * _slow_changes(fit.earth)])


def errors_of_fit(fit: Fit) -> Array:
    earth = fit.earth
    columns = earth.blocks.span("velocity", "s" if earth.azimuths else "velocity")
    root = np.linalg.cholesky(fit.covariance[columns, columns])
    loadings = np.zeros((3 * len(earth.bases), len(root)))
    loadings[: len(root)] = root
    return loadings.reshape(3, len(earth.bases), -1).swapaxes(0, 1)


def unseen_errors(fit: Fit, verdict: Verdict) -> dict[str, Array]:
    """The loadings of each error that leaves no residual, at a size of 1.

    Thin beds change the phase of their sum with angle about as much as they change its amplitude,
    and the second can be measured. Each error is first one of t0 times a reflector's effective
    ln V², c and s.

    tuning: a delay that grows in proportion to tan² θ is exactly a change of velocity.
    azimuthal tuning: a step of the ellipticity reflects differently toward each azimuth. It tunes
        the beds beside it, which moves the step by a part of a period.
    """
    earth = fit.earth
    drift = _drift_of(fit, verdict) * fit.frame.traces.period / (2 * np.pi)  # s
    ellipticity = earth.layers(*ELLIPSE) * _ELLIPTICITY
    steps = np.diff(ellipticity, axis=0, append=ellipticity[-1:])
    steps[1:] += steps[:-1].copy()  # the fit can have put the step at the base above
    of_reflectors = {
        "tuning": drift * _VELOCITY[:, None] * _slow_changes(earth),
        "azimuthal tuning": drift * steps[..., None] * np.eye(len(steps))[:, None],
    }
    # The generalized Dix equation, eq. 29, to first order.
    thickness = earth.thickness[:, None, None]
    return {name: np.diff(e, axis=0, prepend=0) / thickness for name, e in of_reflectors.items()}


def _recent(earth: Earth) -> Array:
    """Weights that average the layers just above each reflector, (reflectors, layers)."""
    lags = (earth.middles[:, None] - earth.middles) / _MEMORY
    weights = np.exp(-np.abs(lags)) * (lags >= 0) * earth.thickness
    return weights / weights.sum(axis=1, keepdims=True)


def _slow_changes(earth: Earth) -> Array:
    """Loadings of a smooth random function of time with unit variance, (reflectors, 1, causes)."""
    centres = np.arange(earth.bases[-1] / _MEMORY + 1)
    bumps = np.exp(-((earth.middles[:, None] / _MEMORY - centres) ** 2) / 2)
    return (bumps / np.linalg.norm(bumps, axis=1, keepdims=True))[:, None]


def _drift_of(fit: Fit, verdict: Verdict) -> float:
    frame, delays = fit.frame, fit.delays
    energy = frame.members @ (fit.flat.weights * delays.correlation) / delays.weights
    squares = frame.members @ frame.traces.distances**2 / np.diff(frame.edges)
    angles = squares[:, None] * Apertures(fit.earth).tangents2 / 2
    return amplitude_drift(energy, delays.weights, angles, verdict.coherent)


def amplitude_drift(energy: Array, folds: Array, angles: Array, coherent: Array) -> float:
    """The rms slope of the `coherent` reflectors' ln amplitude, apart from their gain.

    The other arguments are shaped (rings, reflectors). The slope is against `angles`, tan² θ / 2.
    """
    shares = folds * (energy > 0)
    shares /= shares.sum(axis=0) + TINY
    angles = angles - np.sum(shares * angles, axis=0)
    spans = np.sum(shares * angles**2, axis=0)
    slopes = np.sum(shares * angles * energy, axis=0) / (
        2 * spans * np.sum(shares * energy, 0) + TINY
    )

    weights, near = (
        np.minimum(spans, median(spans)) * coherent + TINY,
        averages(len(spans), _GAIN_WIDTH),
    )
    departures = slopes - (weights * slopes) @ near / (weights @ near)
    return float(np.sqrt(np.average(departures**2, weights=weights)))
