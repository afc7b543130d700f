"""What the delays between neighbouring rings of offset say of the moveout, and how far they err.

Besides noise they have two errors that no fold averages out, since all traces of an offset share
them. The variance of each is estimated from the delays that the layers leave.

- Tuning. The amplitudes of thin beds and interbed multiples change with tan² of the angle of
  incidence, and so does the waveform of their sum. That looks like a delay, whose slope against
  tan² is a random function.
- Crossing events, such as converted waves, shift one ring and not the next.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from nmoplug.analysis.layers.calibration import SHARED_TUNING
from nmoplug.analysis.layers.measure.delays import Delays, pairs
from nmoplug.analysis.layers.measure.flatten import Flattener
from nmoplug.core.arrays import Array
from nmoplug.core.elimination import invert

_MEMORY = 0.3  # of ln stretch: the correlation length of the tuning's slope
_ROUGHNESS = 0.12  # the variance of the part of the tuning with no memory, over that of the slope
_LEAST = 0.1  # of the usual variances: no beds interfere less
_NEGLIGIBLE = 1e-6  # of the largest weight or sharpness: a ring with less says nothing


class Waveform(NamedTuple):
    """Variances in periods²: of the tuning's slope against tan² / 2, and of a ring's own shift."""

    tuning: float
    crossing: float


USUAL = Waveform(0.1**2, 0.004**2)


def waveform_shapes(frame: Flattener, tangents2: Array) -> Array:
    """The covariances of the two errors at unit variance, (2, reflectors, rings - 1, rings - 1).

    `tangents2` is tan² of the angle of incidence over x², at each reflector.
    """
    squares = frame.members @ frame.traces.distances**2 / np.diff(frame.edges)
    angles = squares[:, None] * tangents2
    steps, stretch = np.diff(angles, axis=0).T / 2, pairs(np.log1p(angles) / 2).T
    memory = np.exp(-np.abs(stretch[:, :, None] - stretch[:, None]) / _MEMORY)
    differences = np.diff(np.eye(len(squares)), axis=0)
    tuning = steps[:, None] * (steps[:, :, None] * memory + _ROUGHNESS * np.eye(len(differences)))
    crossing = np.broadcast_to(differences @ differences.T, tuning.shape)
    return frame.traces.period**2 * np.array([tuning, crossing])


@dataclass(frozen=True)
class Between:
    """Arrays are shaped (reflectors, rings - 1, ...)."""

    live: Array  # 1, or 0 where either ring says nothing
    delays: Array
    design: Array  # their change for a unit of each term
    precision: Array
    shapes: Array  # as `waveform_shapes`, for the strength that each reflector has
    waveform: Waveform

    @classmethod
    def of(
        cls,
        frame: Flattener,
        delays: Delays,
        means: Array,
        noise: Array,
        shapes: Array,
        waveform: Waveform,
    ) -> Self:
        """`means` is as in `Within`, and `noise` as in `noise_of`."""
        weights, sharpness = delays.weights.T.astype(float), pairs(delays.sharpness).T.astype(float)
        lightest = _NEGLIGIBLE * weights.max()
        live = np.minimum(weights[:, 1:], weights[:, :-1]) > lightest
        live &= sharpness > _NEGLIGIBLE * sharpness.max()
        scale = live / np.sqrt(sharpness + 1e-30)

        # The stronger a reflector's neighbours are beside it, the more they interfere with it.
        neighbours = scale * np.sqrt(frame.nearby.T @ sharpness)
        shapes = shapes * (neighbours[:, :, None] * neighbours[:, None])
        # The noise of a ring ends one delay, and begins the next.
        differences = scale[..., None] * np.diff(np.eye(weights.shape[1]), axis=0)
        of_rings = noise[:, None] / np.maximum(weights, lightest)
        covariance = (differences * of_rings[:, None]) @ differences.swapaxes(1, 2)
        covariance += SHARED_TUNING * (waveform.tuning * shapes[0] + waveform.crossing * shapes[1])
        covariance += ~live[:, None] * np.eye(live.shape[1])

        design = (means[:, 1:] - means[:, :-1]) * live[..., None]
        return cls(live, delays.between.T * live, design, invert(covariance), shapes, waveform)

    def revised(self, left: Array, absorbed: Array) -> tuple[Waveform, float]:
        """The variances after a step of Fisher scoring toward their restricted maximum likelihood.

        `left` is the delays after the fit, and `absorbed` the covariance of those that it explains.
        The standard error of the tuning's variance is returned too.
        """
        variances, scores = np.array(self.waveform), self.precision @ left[..., None]
        projected = self.precision - self.precision @ absorbed @ self.precision
        weighted = projected @ self.shapes
        fisher = np.einsum("ckab,dkba->cd", weighted, weighted)
        seen = np.einsum("ckab,kab->c", self.shapes, scores * scores.swapaxes(1, 2))
        of_noise = np.einsum("ckaa->c", weighted) - SHARED_TUNING * fisher @ variances
        # One more degree of freedom holds a variance that is hidden by noise near its usual size.
        usual = np.array([USUAL.tuning, USUAL.crossing * variances[0] / USUAL.tuning])
        held = np.maximum(variances, usual) ** -2.0
        inverse = np.linalg.inv(fisher + np.diag(held))
        found = inverse @ (seen - of_noise + held * usual)
        least = np.maximum(variances / 4, _LEAST * usual)
        return Waveform(*np.maximum(found, least)), float(np.sqrt(2 * inverse[0, 0]))
