"""The errors of fitted layers: those of the fit, and those that its model leaves out."""

import numpy as np

from nmoplug.analysis.layers.earth import ELLIPSE, VELOCITY, C, Earth, S
from nmoplug.analysis.layers.equations import MOST_TUNING
from nmoplug.analysis.layers.fit import Fit, cholesky
from nmoplug.core.arrays import Array

# Interbed multiples carry the anisotropy of the rock above into the moveout of the rock below.
# They are as strong as the tuning is, and are taken to carry this share of it for a tuning of 1.
_LEAKAGE, _MOST_LEAKAGE = 0.5, 0.6
_LEAK_TIME = 0.3  # s: how far down they carry it, and over how long their errors are alike
# The fit takes each reflector's tuning as its own, but neighbours share some, and the mean velocity
# absorbs that part. On synthetic thin beds its errors are then too small by about this factor.
_SHARED_TUNING = 1.3
_LEFT = 0.4  # the leakage that suppression leaves, of multiples as strong as the primaries
# Below strong beds, weak reflections are partly their multiples, which are slower and lack the
# anisotropy just above. These are the errors of a reflector's t0 ln V² [s], and of its t0 times
# ellipticity over that just above [s], where the beds above have twice its amplitude. They were
# sized on synthetic wavefields of well logs.
_SHADOW_VELOCITY, _SHADOW_ELLIPSE = 0.06, 0.25
_SHADOW_TIME = 2.0  # s: multiples build up until then
_SHADOW_TUNING = 0.2  # with less, the traces show that there are few
_DARKEST = 1.5  # times those errors, at most
# Multiples also show by sagging. Thin beds alone give up to the first `crossing_share`. From there
# to the second, it counts as ever more of such a shadow; beyond that the bias was not seen to grow.
_CROSSINGS, _THEIR_SHADOWS = (0.01, 0.035), (0.0, 0.5)
_MISPLACED = 0.2  # layers: the standard deviation of a step's place about the base that has it


def layer_errors(fit: Fit, layers: Array) -> Array:
    """The change of each layer's VELOCITY, C and S for each of some independent standard errors."""
    earth, ellipticity = fit.earth, layers[:, ELLIPSE] * [0, 1, 1]
    own = np.r_[tuple(earth.columns[ELLIPSE])]
    measured = np.zeros((3 * len(layers), len(own)))
    measured[: len(own)] = cholesky(fit.covariance[own][:, own])
    measured[: len(layers)] *= _SHARED_TUNING * max(fit.tuning / MOST_TUNING, 1)
    of_fit = measured.reshape(3, len(layers), -1).swapaxes(0, 1)
    return np.dstack([of_fit, _misplaced(earth, layers), _multiples(fit, ellipticity)])


def _of_layers(earth: Earth, of_reflectors: Array) -> Array:
    """The layers' errors from those of each reflector's t0 times its effective values: eq. 29."""
    return np.diff(of_reflectors, axis=0, prepend=0) / earth.thickness[:, None, None]


def _misplaced(earth: Earth, layers: Array) -> Array:
    """Errors for steps that lie off the layers' bases, or that a wavelet's tail carries across."""
    steps = np.diff(layers[:, ELLIPSE], axis=0, append=layers[-1:, ELLIPSE])
    steps[:, VELOCITY] = np.abs(steps[:, VELOCITY])
    steps *= _MISPLACED * earth.thickness[:, None]
    steps[1:] += steps[:-1].copy()  # the fit can have put the step at the base above
    each = steps[..., None] * np.eye(len(steps))[:, None]
    return _of_layers(earth, np.dstack([each * [[1], [0], [0]], each * [[0], [1], [1]]]))


def _multiples(fit: Fit, ellipticity: Array) -> Array:
    """Errors for what the multiples of neighbouring reflectors have in common."""
    earth, frame = fit.earth, fit.frame
    lags = (earth.middles[:, None] - earth.middles) / _LEAK_TIME
    above = np.exp(-np.abs(lags)) * (lags >= 0) * earth.thickness
    above /= above.sum(axis=1, keepdims=True)
    centres = np.arange(earth.bases[-1] / _LEAK_TIME + 1)
    bumps = np.exp(-((earth.middles[:, None] / _LEAK_TIME - centres) ** 2) / 2)
    bumps = (bumps / np.linalg.norm(bumps, axis=1, keepdims=True))[:, None]

    size = np.hypot(min(_LEAKAGE * fit.tuning, _MOST_LEAKAGE), _LEFT * min(fit.removed, 1))
    leaked = size * (above @ ellipticity - ellipticity)[..., None] * bumps

    energy = fit.delays.stack**2 @ frame.windows / (frame.windows.sum(axis=0) + 1e-3)
    excess = (above @ energy / (energy @ frame.nearby + 1e-30) - 1) / (2**2 - 1)
    shadow = excess.clip(0, _DARKEST) @ frame.nearby * min(fit.tuning / _SHADOW_TUNING, 1)
    sagging = np.interp(fit.crossing, _CROSSINGS, _THEIR_SHADOWS)
    shadow = np.hypot(shadow, sagging) * np.minimum(earth.bases / _SHADOW_TIME, 1)
    lacking = _SHADOW_ELLIPSE * above @ ellipticity + [_SHADOW_VELOCITY, 0, 0]
    return np.dstack([leaked, _of_layers(earth, (shadow[:, None] * lacking)[..., None] * bumps)])


def resolution(fit: Fit) -> Array:
    """Around each layer, the time within which the data fix one value of the ellipticity.

    Where the azimuths give no ellipse, it is one value of the velocity.
    """
    earth = fit.earth
    kinds = (C, S) if earth.azimuths else (VELOCITY,)
    fixed = np.mean([fit.resolution[earth.columns[k]] for k in kinds], axis=0).clip(0, 1)
    counted = np.append(0, np.cumsum(fixed + 1e-9))
    edges = np.append(0, earth.bases)
    first = (counted[1:] - 0.5).clip(0, max(counted[-1] - 1, 0))
    return np.interp(first + 1, counted, edges) - np.interp(first, counted, edges)
