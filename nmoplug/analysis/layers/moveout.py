"""The moveout of a layered earth, as a short series in offset and azimuth for each reflector.

Moveout is smooth, so a small fan of rays fixes t² - t0² at every trace. The series also makes the
fit small: all that the traces say of one reflector is a normal equation in its few terms.
"""

from dataclasses import dataclass

import numpy as np

from nmoplug.analysis.layers.earth import (
    ELLIPSE,
    ETA,
    ETAS,
    RATIO,
    RATIO_4,
    SLOPES,
    SX,
    VELOCITY,
    Earth,
    fracture_eta,
)
from nmoplug.analysis.layers.jacobian import RUN, Jacobian, adjoint, append, forward
from nmoplug.analysis.layers.rays import reflections
from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.compiled import fast_kernel
from nmoplug.signal.simd.vectors import WIDTH

# The powers of x² that go with 1, cos 2α, sin 2α, cos 4α and sin 4α. The two slopes follow them.
_POWERS = [np.arange(1, 6), *[np.arange(1, 5)] * 2, *[np.arange(2, 4)] * 2]
_HARMONIC = np.repeat(np.arange(len(_POWERS)), [len(powers) for powers in _POWERS])
_EXPONENTS = np.concatenate([*_POWERS, [0, 0]])
TERMS = len(_EXPONENTS)
AZIMUTHAL = slice(len(_POWERS[0]), TERMS)  # the terms that differ among traces of one offset
ELLIPTIC = np.searchsorted(_HARMONIC, [1, 2])  # x² cos 2α and x² sin 2α

# The fan: Chebyshev's points in x², over that of the aperture, at five azimuths.
SQUARES = (1 - np.cos(np.pi * (np.arange(5) + 0.5) / 5)) / 2
AZIMUTHS = np.arange(5) * 36.0
TO_HARMONICS = np.linalg.inv(algebra.eta_terms(AZIMUTHS))
_TO_SERIES = np.vstack([np.linalg.pinv(SQUARES[:, None] ** (p - 1)) / SQUARES for p in _POWERS])
# Its rays, of which some are traced twice to fill the kernel's windows.
_RAYS = len(SQUARES) * len(AZIMUTHS)
_RADIUS, _TOWARD = np.divmod(np.arange(_RAYS + -_RAYS % WIDTH) % _RAYS, len(AZIMUTHS))
_OFFSETS = np.sqrt(SQUARES[_RADIUS]) * algebra.direction(AZIMUTHS[_TOWARD]).T.copy()
_ETA_TERMS = algebra.eta_terms(AZIMUTHS[_TOWARD])
_FROM_FAN = (_TO_SERIES[:, :, None] * TO_HARMONICS[_HARMONIC, None]).reshape(-1, _RAYS)
ETA_LIMITS = (-0.12, 0.8)  # below -1/8, wavefronts have cusps


def series_terms(offsets: Array, midpoints: Array) -> Array:
    """What multiplies each coefficient, shaped (traces, TERMS)."""
    squares = np.sum(offsets**2, axis=1, keepdims=True)
    harmonics = algebra.eta_terms(algebra.azimuth_of(offsets))
    radial = np.cumprod(np.tile(squares, _EXPONENTS.max()), axis=1)[:, _EXPONENTS[:-2] - 1]
    return np.hstack([harmonics[:, _HARMONIC] * radial, midpoints])


def trace_fan(earth: Earth, layers: Array, apertures: Array) -> tuple[Array, Array]:
    """t² - t0² on the fan, (reflectors, SQUARES, AZIMUTHS), and `reflections`' derivatives."""
    moveout, derivatives = reflections(
        earth.thickness.astype(np.float32),
        algebra.exponential(layers[:, ELLIPSE]).astype(np.float32, order="C"),
        (layers[:, ETAS] @ _ETA_TERMS.T).clip(*ETA_LIMITS).astype(np.float32),
        (apertures[:, None, None] * _OFFSETS).astype(np.float32),
    )
    fan = moveout[:, :_RAYS].astype(float).reshape(-1, len(SQUARES), len(AZIMUTHS))
    return fan, derivatives


@dataclass(frozen=True)
class Moveout:
    coefficients: Array  # (reflectors, TERMS): their product with `series_terms` is t² - t0²
    jacobian: Jacobian

    @classmethod
    def of(cls, earth: Earth, apertures: Array) -> "Moveout":
        """It holds out to each reflector's aperture."""
        layers, twice = earth.properties(), 2 * earth.bases[:, None]
        fan, derivatives = trace_fan(earth, layers, apertures)
        scale = apertures[:, None] ** (-2.0 * _EXPONENTS)
        series = fan.reshape(-1, _RAYS) @ _FROM_FAN.T, twice * layers[:, SLOPES]
        dips = twice * earth.functions[SX], earth.columns[SX].start
        patterns, size = fracture_eta(layers), len(earth.unknowns)
        jacobian = _chain(derivatives, scale, layers, patterns, earth.places, *dips, size)
        return cls(np.hstack(series) * scale, jacobian)

    def forward(self, steps: Array) -> Array:
        """The change of the coefficients for a step of the unknowns, or one for each reflector."""
        return forward(self.jacobian, np.zeros((len(self.coefficients), 1)) + steps)

    def adjoint(self, series: Array) -> Array:
        """The transposed Jacobian times (reflectors, TERMS, anything)."""
        return adjoint(self.jacobian, np.ascontiguousarray(series, float))


@fast_kernel
def _chain(
    derivatives: Array,
    scale: Array,
    layers: Array,
    patterns: Array,
    places: Array,
    by_slope: Array,
    first_slope: int,
    size: int,
) -> Jacobian:
    """The Jacobian, by the chain rule from the rays' `derivatives`.

    To first order in the anisotropy, each harmonic of a layer moves that of the time, by as much as
    its mean moves the mean time. `patterns` is `fracture_eta`, and `places` is as in `Earth`.
    """
    count, knots, radii = len(layers), by_slope.shape[1], len(SQUARES)
    most = 2 * count * size
    starts, terms, unknowns = (
        np.zeros(count + 1, np.uint32),
        np.empty(most, np.uint32),
        np.empty(most, np.uint32),
    )
    jacobian = Jacobian(starts, terms, unknowns, np.empty((most, RUN)), (TERMS, size))
    means, part = np.empty((2, radii)), np.zeros((size + 1, TERMS))
    for k in range(count):
        for i in range(k + 1):
            for kind in range(2):
                for r in range(radii):
                    mean = 0.0
                    for toward in range(len(AZIMUTHS)):
                        mean += derivatives[kind, k, i, r * len(AZIMUTHS) + toward] / len(AZIMUTHS)
                    means[kind, r] = mean
            for term in range(len(_HARMONIC)):
                by_velocity = by_eta = 0.0
                for r in range(radii):
                    by_velocity += scale[k, term] * _TO_SERIES[term, r] * means[0, r]
                    by_eta += scale[k, term] * _TO_SERIES[term, r] * means[1, r]
                h = _HARMONIC[term]
                part[places[i, ETA + h], term] += by_eta
                if h == 0:
                    part[places[i, VELOCITY], term] += by_velocity
                elif h <= 2:
                    part[places[i, VELOCITY + h], term] += by_velocity - by_eta * layers[i, RATIO]
                    part[places[i, RATIO], term] += by_eta * patterns[i, h - 1]
                else:
                    part[places[i, RATIO_4], term] += by_eta * patterns[i, h - 1]
        for knot in range(knots):
            part[first_slope + knot, -2] = part[first_slope + knots + knot, -1] = by_slope[k, knot]
        append(jacobian, k, part)
    return jacobian
