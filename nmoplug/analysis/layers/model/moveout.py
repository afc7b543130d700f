"""The moveout of a layered earth, as a short series in offset and azimuth for each reflector.

Moveout is smooth, so a small fan of rays fixes t² - t0² at every trace. The series also makes the
fit small: all that the traces say of one reflector is a normal equation in its few terms.
"""

from dataclasses import dataclass

import numpy as np

from nmoplug.analysis.layers.model.earth import ETA_LIMITS, SLOPES, Earth
from nmoplug.analysis.layers.model.rays import Rays, reflections
from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.compiled import fast_kernel
from nmoplug.signal.simd.vectors import WIDTH

# The powers of x² that go with 1, cos 2α, sin 2α, cos 4α and sin 4α. The two slopes follow them.
_POWERS = [np.arange(1, 6), *[np.arange(1, 5)] * 2, *[np.arange(2, 4)] * 2]
_HARMONIC = np.repeat(np.arange(len(_POWERS)), [len(powers) for powers in _POWERS])
_EXPONENTS = np.concatenate(_POWERS)
TERMS = len(_EXPONENTS) + len(SLOPES)
RADIAL = slice(0, len(_POWERS[0]))  # the terms that all traces of one offset share
AZIMUTHAL = slice(RADIAL.stop, TERMS)  # and those that differ among them
ELLIPTIC = np.searchsorted(_HARMONIC, [1, 2])  # x² cos 2α and x² sin 2α
DIPS = range(len(_EXPONENTS), TERMS)

# The fan's rays emerge at Chebyshev's points in x², over that of the aperture, at five azimuths.
SQUARES = (1 - np.cos(np.pi * (np.arange(5) + 0.5) / 5)) / 2
_AZIMUTHS = np.arange(5) * 36.0
_TO_SERIES = np.vstack([np.linalg.pinv(SQUARES[:, None] ** (p - 1)) / SQUARES for p in _POWERS])
# Some rays are traced twice, to fill the kernel's windows.
_RAYS = len(SQUARES) * len(_AZIMUTHS)
_RADIUS, _TOWARD = np.divmod(np.arange(_RAYS + -_RAYS % WIDTH) % _RAYS, len(_AZIMUTHS))


def series_terms(offsets: Array, midpoints: Array) -> Array:
    """What multiplies each coefficient, shaped (traces, TERMS)."""
    squares = np.sum(offsets**2, axis=1, keepdims=True)
    harmonics = algebra.eta_terms(algebra.azimuth_of(offsets))
    radial = np.cumprod(np.tile(squares, _EXPONENTS.max()), axis=1)[:, _EXPONENTS - 1]
    return np.hstack([harmonics[:, _HARMONIC] * radial, midpoints])


@dataclass(frozen=True)
class Moveout:
    coefficients: Array  # (reflectors, TERMS): their product with `series_terms` is t² - t0²
    jacobian: Array  # (unknowns, reflectors, TERMS): their derivatives


class Fan:
    """The rays that fix the series. They turn with a `heading`, so that north plays no part."""

    def __init__(self, heading: float) -> None:
        self.azimuths = heading + _AZIMUTHS
        self.to_harmonics = np.linalg.inv(algebra.eta_terms(self.azimuths))
        self._offsets = np.sqrt(SQUARES[_RADIUS]) * algebra.direction(self.azimuths[_TOWARD]).T
        self._eta_terms = algebra.eta_terms(self.azimuths[_TOWARD])
        # Each ray's part in each term of the series, and the same times each harmonic of η.
        self._to_series = (_TO_SERIES[:, _RADIUS] * self.to_harmonics[_HARMONIC][:, _TOWARD]).T
        self._to_series[_RAYS:] = 0
        from_etas = self._eta_terms[..., None] * self._to_series[:, None]
        self._from_etas = from_etas.reshape(len(_RADIUS), -1).astype(np.float32)

    def times(self, earth: Earth, apertures: Array) -> Array:
        """t² - t0² of each reflector out to its aperture, (reflectors, SQUARES, azimuths)."""
        rays = self._trace(earth, earth.kinematics()[0], apertures)
        return rays.moveout[:, :_RAYS].astype(float).reshape(-1, len(SQUARES), len(_AZIMUTHS))

    def moveout(self, earth: Earth, apertures: Array) -> Moveout:
        """It holds out to each reflector's aperture."""
        count, series = len(earth.bases), len(_EXPONENTS)
        layers, by_rock = earth.kinematics()
        rays = self._trace(earth, layers, apertures)
        scale = apertures[:, None] ** (-2.0 * _EXPONENTS)

        # The derivatives of the series by each layer's W⁻¹ and harmonics of η, then by the rock.
        slownesses = algebra.offset_terms(rays.slowness.swapaxes(1, 2))
        from_squares = np.einsum("krc,rt->krct", slownesses, self._to_series.astype(np.float32))
        by_squares = rays.by_form @ from_squares.reshape(count, len(_RADIUS), -1)
        by_etas = rays.by_eta.reshape(count**2, -1) @ self._from_etas
        jacobian = np.zeros((earth.blocks.size, count, TERMS))
        unknowns = np.array([earth.blocks[n].start + earth.basis[n].argmax(1) for n in earth.rock])
        for by_layers, part in ((by_squares, by_rock[..., :3]), (by_etas, by_rock[..., 3:])):
            by_layers = by_layers.reshape(count, count, -1, series)
            _chain(by_layers, part.copy(), unknowns, scale, jacobian)

        twice = 2 * earth.bases[:, None]  # a midpoint m adds 2 t0 s·m to t²
        for term, name in zip(DIPS, SLOPES, strict=True) if earth.dips else ():
            jacobian[earth.blocks[name], :, term] = (twice * earth.basis[name]).T
        coefficients = rays.moveout @ self._to_series * scale, twice * earth.layers(*SLOPES)
        return Moveout(np.hstack(coefficients), jacobian)

    def _trace(self, earth: Earth, layers: Array, apertures: Array) -> Rays:
        etas = (layers[:, 3:] @ self._eta_terms.T).clip(*ETA_LIMITS)
        arrays = earth.thickness, layers[:, :3], etas, apertures[:, None, None] * self._offsets
        return reflections(*(np.ascontiguousarray(each, np.float32) for each in arrays))


@fast_kernel
def _chain(
    by_layers: Array, by_rock: Array, unknowns: Array, scale: Array, jacobian: Array
) -> None:
    """Add to the `jacobian`, by the chain rule through some quantities of each layer.

    by_layers: the series' derivatives by them, (reflectors, layers, quantities, terms).
    by_rock: their derivatives by each property of the rock, (properties, layers, quantities).
    unknowns: the unknown that is each property of each layer, (properties, layers).
    """
    reflectors, layers, quantities, terms = by_layers.shape
    for p in range(len(by_rock)):
        for i in range(layers):
            for q in range(quantities):
                rate, row = by_rock[p, i, q], jacobian[unknowns[p, i]]
                for k in range(i, reflectors if rate else i):
                    for term in range(terms):
                        row[k, term] += rate * scale[k, term] * by_layers[k, i, q, term]
