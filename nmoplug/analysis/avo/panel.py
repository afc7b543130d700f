"""A gather's amplitudes along its moveout, and a first fit to them at every time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, ndimage
from scipy.spatial import KDTree

from nmoplug.analysis.avo.incidence import Rays
from nmoplug.analysis.avo.terms import AZIMUTHAL, COUNT, GRADIENT, INTERCEPT, Terms, single
from nmoplug.core.arrays import Array
from nmoplug.core.gather import Gather
from nmoplug.signal.cubics import TAPS
from nmoplug.signal.interpolation import Cubics

# Chance seldom gives a trace more than this times the usual variance. Any more is noise of its own.
NOISY = 3.0
# The usual variance is taken low among the traces, since ground roll may cover half of them. For
# noise in the wavelet's band, the mean is this many times that quantile.
QUIET, MEAN_OVER_QUIET = 0.3, 1.4
MISFIT = 0.1  # of the reflections: what tuning and stretch leave of them, which is no noise
USUAL_GAINS = (0.3, 3.0)  # a trace with another, such as a reversed one, counts as noisy
NOISE_WINDOW = 0.2  # s: long enough that chance does not make a trace look noisy
# χ² of four complex terms that noise alone exceeds once in a thousand times.
SIGNAL_CHI2 = 26.1
# The traces do not line up if neighbours have this much of their misfit in common, which is far
# more than chance gives, and that part is this share of the fitted reflections' energy.
COHERENT, UNEXPLAINED = 0.2, 0.4
# Of a well-covered term's information: damps the terms that the geometry does not determine.
_DAMPING = 1e-3
_RIDGE = 1e-5  # of a term's own information: keeps the equations of a few offsets solvable
# The traces have a peak of 1, so this is far below any sum of theirs that is not empty.
TINY = 1e-12
_ROUNDING = 1e-8  # of a 32-bit running mean: traces with less variance are equally free of noise


class Amplitudes:
    """A gather that can be read between its samples, scaled to a peak of 1."""

    def __init__(self, gather: Gather) -> None:
        self.time, self.peak = gather.time, float(np.abs(gather.data).max())
        self._cubics = Cubics(gather.data, 1 / self.peak)
        # Two zeros in a row are a mute. Interpolation feels it, and the record's ends, nearby.
        zero = np.pad(gather.data == 0, [(0, 0), (0, 1)], constant_values=True)
        muted = zero[:, :-1] & zero[:, 1:]
        self._muted = ndimage.maximum_filter1d(muted, TAPS - 1, mode="constant", cval=1)

    def live(self, times: Array) -> Array:
        """Whether each of `times`, shaped (rows, traces), is recorded and not muted."""
        samples = np.fmin(np.fmax((times - self.time.o) / self.time.d, 0), self.time.n - 1)
        return ~self._muted[np.arange(len(self._muted)), samples.astype(np.intp)]

    def scale(self, factors: Array) -> None:
        """Multiply each trace by its factor."""
        self._cubics.terms *= factors.astype(np.float32)[:, None, None]

    def at(self, times: Array) -> Array:
        """The amplitudes at `times`, shaped (rows, traces)."""
        return self._cubics.at(((times - self.time.o) / self.time.d).astype(np.float32))


def analytic(series: Array) -> Array:
    """The analytic signals of series along the first axis, padded so that they do not wrap."""
    count = len(series)
    size = fft.next_fast_len(count + count // 2)
    return 2 * fft.ifft(fft.rfft(series, size, axis=0), size, axis=0)[:count]


@dataclass(frozen=True)
class Panel:
    """The least-squares problem of each row of flattened traces."""

    terms: Terms
    scale: Array  # (rows,): the mean sin²θ of all traces, which makes the terms steady in time
    weights: Array  # (rows, traces): 0 where a trace is muted or beyond the angle
    normal: Array  # (rows, 7, 7)
    inverse: Array  # of `normal`, damped

    @classmethod
    def of(cls, rays: Rays, places: Array, weights: Array) -> "Panel":
        """`places` are the traces' midpoints, shaped (2, traces), scaled to an rms of 1."""
        scale = np.where(np.isnan(rays.times), 1, rays.sin2).mean(axis=1) + np.float32(TINY)
        parts = rays.sin2 / scale[:, None], rays.cos_2a, rays.sin_2a, places
        return cls._weighted(Terms.of(*parts), scale, weights)

    @classmethod
    def _weighted(cls, terms: Terms, scale: Array, weights: Array) -> "Panel":
        weights, normal = single(weights), terms.normal(weights)
        diagonal = np.einsum("rii->ri", normal)[:, [0, 1, 2, 1, 1, 0, 0]]
        damping = diagonal * np.array([_RIDGE] * 3 + [_DAMPING] * 4) + TINY
        inverse = np.linalg.inv(normal + damping[..., None] * np.eye(7))
        return cls(terms, scale, weights, normal, inverse)

    def fit(self, flat: Array) -> Array:
        """The coefficients of the terms, shaped (rows, 7)."""
        return np.einsum("rij,rj->ri", self.inverse, self.terms.right(self.weights, flat))

    def predict(self, coefficients: Array) -> Array:
        return self.terms.combined(coefficients)

    @cached_property
    def _to_line(self) -> Array:
        line = self.normal[:, :2, :2] * (1 + _RIDGE * np.eye(2)) + TINY * np.eye(2)
        return np.linalg.solve(line, self.normal[:, :2, :3])

    def two_terms(self, coefficients: Array) -> Array:
        """The intercept and gradient (rows, 2) of the straight line nearest to the fitted curve."""
        return np.einsum("rij,rj->ri", self._to_line, coefficients[:, :3])

    def near(self, share: float) -> "Panel":
        """Of the traces within that share of each row's range of sin²θ."""
        sizes = self.terms.sizes * (self.weights > 0)
        kept = sizes <= share * sizes.max(axis=1, keepdims=True)
        return self._weighted(self.terms, self.scale, self.weights * kept)

    def reweighted(self, flat: Array, dt: float) -> "Panel":
        """With noisy traces weighted down, time by time: ground roll, hum, a reversed receiver."""
        live = self.weights > 0
        model = self.predict(self.fit(flat))
        # A trace's gain is no noise. It has errors of its own, which weights would hide.
        own = model * live
        gains = np.einsum("rt,rt->t", own, flat) / (np.einsum("rt,rt->t", own, own) + TINY)
        squares = (flat - gains.clip(*USUAL_GAINS) * model) ** 2 * live
        length = max(1, round(NOISE_WINDOW / dt))
        squares, cover = (
            ndimage.uniform_filter1d(part, length, axis=0, output=np.float32, mode="constant")
            for part in (squares, live.view(np.uint8))
        )
        variance = np.where(live, np.maximum(squares / (cover + TINY), 0) + _ROUNDING, np.inf)
        quiet = np.sort(variance, axis=1)[
            np.arange(len(live)), (QUIET * live.sum(axis=1)).astype(int)
        ]
        usual = MEAN_OVER_QUIET * np.nan_to_num(quiet, posinf=1)[:, None]
        power = np.sum(model**2 * live, axis=1) / np.maximum(live.sum(axis=1), 1)
        usual += MISFIT**2 * ndimage.uniform_filter1d(power, length).clip(0)[:, None]
        weights = 1 / (1 + np.maximum(variance / usual - NOISY, 0))
        return self._weighted(self.terms, self.scale, weights)

    def has_signal(self, flat: Array) -> Array:
        """The rows at which the envelope of the fitted amplitudes stands above the noise."""
        coefficients = self.fit(flat)
        freedom = np.count_nonzero(self.weights, axis=1) - COUNT
        misfit = np.sum(self.weights * (flat - self.predict(coefficients)) ** 2, axis=1)
        used = np.r_[INTERCEPT, GRADIENT, AZIMUTHAL]
        normal = self.normal[:, used][:, :, used] * (1 + _RIDGE * np.eye(4)) + TINY * np.eye(4)
        sums = self.normal[:, used] @ coefficients[..., None]
        whitened = analytic(np.linalg.solve(np.linalg.cholesky(normal), sums)[..., 0])
        energy = np.sum(np.abs(whitened) ** 2, axis=1)
        return energy * np.maximum(freedom, 1) > SIGNAL_CHI2 * misfit

    def is_misaligned(self, flat: Array, offsets: Array, dt: float) -> Array:
        """The rows at which much of the coherent energy follows another moveout than the fit's."""
        # Doubling the azimuth brings reciprocal traces together.
        places = np.abs(vectors := offsets @ [1, 1j]) * np.exp(2j * np.angle(vectors))
        places = np.column_stack([places.real, places.imag])
        pairs = KDTree(places).query(places, 2)[1]
        neighbours = np.where(pairs[:, 0] == np.arange(len(pairs)), pairs[:, 1], pairs[:, 0])
        # The far traces count most, as they do in a gradient.
        model, root = self.predict(self.fit(flat)), np.sqrt(self.weights) * self.terms.sizes**2
        misfit, model = root * (flat - model), root * model
        factors = (misfit, misfit[:, neighbours]), (misfit, misfit), (model, model)
        sums = np.array([np.einsum("rt,rt->r", *pair) for pair in factors], dtype=float)
        common, whole, fitted = ndimage.uniform_filter1d(sums, max(1, round(NOISE_WINDOW / dt)))
        return (common > COHERENT * whole) & (common > UNEXPLAINED * fitted)
