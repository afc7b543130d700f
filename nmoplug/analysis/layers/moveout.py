"""The moveout of a layered earth, as a short series in offset and azimuth for each reflector.

Moveout is smooth, so a small fan of rays fixes t² - t0² at every trace. The series also makes the
fit small: all that the traces say of one reflector is a normal equation in its few terms.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from nmoplug.analysis.layers.earth import (
    ELLIPSE,
    ETA,
    ETA_C,
    ETA_C4,
    ETA_S4,
    ETAS,
    RATIO,
    RATIO_4,
    SLOPES,
    SX,
    SY,
    VELOCITY,
    C,
    Earth,
    S,
    fracture_eta,
)
from nmoplug.analysis.layers.rays import reflections
from nmoplug.analysis.simd.vectors import WIDTH
from nmoplug.core import algebra
from nmoplug.core.arrays import Array

# The powers of x² that go with 1, cos 2α, sin 2α, cos 4α and sin 4α. The two slopes follow them.
_POWERS = [np.arange(1, 6), *[np.arange(1, 5)] * 2, *[np.arange(2, 4)] * 2]
_ENDS = np.cumsum([0, *map(len, _POWERS), 1, 1])
_ROWS = [slice(a, b) for a, b in pairwise(_ENDS)]
TERMS = int(_ENDS[-1])
AZIMUTHAL = slice(_ROWS[0].stop, TERMS)  # the terms that differ among traces of one offset
ELLIPTIC = [_ROWS[1].start, _ROWS[2].start]  # x² cos 2α and x² sin 2α

# The fan: Chebyshev's points in x², over that of the aperture, at five azimuths.
SQUARES = (1 - np.cos(np.pi * (np.arange(5) + 0.5) / 5)) / 2
AZIMUTHS = np.arange(5) * 36.0
TO_HARMONICS = np.linalg.inv(algebra.eta_terms(AZIMUTHS))
_TO_SERIES = [np.linalg.pinv(SQUARES[:, None] ** (p - 1)) / SQUARES for p in _POWERS]
# Its rays, of which some are traced twice to fill the kernel's windows.
_RAYS = len(SQUARES) * len(AZIMUTHS)
_RADIUS, _TOWARD = np.divmod(np.arange(_RAYS + -_RAYS % WIDTH) % _RAYS, len(AZIMUTHS))
_OFFSETS = np.sqrt(SQUARES[_RADIUS]) * algebra.direction(AZIMUTHS[_TOWARD]).T.copy()
_ETA_TERMS = algebra.eta_terms(AZIMUTHS[_TOWARD])
# From the fan to the series; and from its mean over azimuth to that of harmonics 0, 2α and 4α.
_FROM_FAN = np.vstack([np.kron(*pair) for pair in zip(_TO_SERIES, TO_HARMONICS, strict=True)])
_MEANS = np.kron(np.eye(len(SQUARES)), TO_HARMONICS[0]).astype(np.float32)
_EXPONENTS = np.concatenate([*_POWERS, [0, 0]])
ETA_LIMITS = (-0.12, 0.8)  # below -1/8, wavefronts have cusps


def series_terms(offsets: Array, midpoints: Array) -> Array:
    """What multiplies each coefficient, shaped (traces, TERMS)."""
    squares = np.sum(offsets**2, axis=1, keepdims=True)
    harmonics = algebra.eta_terms(algebra.azimuth_of(offsets))
    radial = np.cumprod(np.tile(squares, _EXPONENTS.max()), axis=1)
    columns = [harmonics[:, [h]] * radial[:, powers - 1] for h, powers in enumerate(_POWERS)]
    return np.hstack([*columns, midpoints])


def trace_fan(earth: Earth, layers: Array, apertures: Array) -> tuple[Array, Array]:
    """t² - t0² on the fan, (reflectors, SQUARES, AZIMUTHS), and `reflections`' derivatives."""
    moveout, derivatives = reflections(
        earth.thickness.astype(np.float32),
        algebra.exponential(layers[:, ELLIPSE]).astype(np.float32, order="C"),
        (layers[:, ETAS] @ _ETA_TERMS.T).clip(*ETA_LIMITS).astype(np.float32),
        (apertures[:, None, None] * _OFFSETS).astype(np.float32),
    )
    fan = moveout[:, :_RAYS].astype(float).reshape(-1, len(SQUARES), len(AZIMUTHS))
    return fan, derivatives[..., :_RAYS]


@dataclass(frozen=True)
class Block:
    """A part of the Jacobian: some terms of every reflector, by some unknowns."""

    rows: slice
    columns: slice
    values: Array  # (rows, reflectors, columns)

    @property
    def matrix(self) -> Array:
        return self.values.reshape(-1, self.values.shape[2])


def _jacobian(earth: Earth, layers: Array, derivatives: Array, scale: Array) -> list[Block]:
    """To first order in the anisotropy, each harmonic of a layer moves that of the time."""
    functions, columns, count = earth.functions, earth.columns, len(layers)
    means = (_MEANS @ derivatives.reshape(-1, _RAYS).T).astype(float)
    by_velocity, by_eta = means.reshape(len(SQUARES), 2, count, count).swapaxes(0, 1)

    def in_series(harmonic: int, *on_fan: Array) -> Array:
        values = np.concatenate(on_fan, -1).reshape(len(SQUARES), -1)
        series = (_TO_SERIES[harmonic] @ values).reshape(len(_POWERS[harmonic]), count, -1)
        return series * scale.T[_ROWS[harmonic], :, None]

    def block(harmonic: int, first: int, values: Array) -> Block:
        start = columns[first].start
        return Block(_ROWS[harmonic], slice(start, start + values.shape[-1]), values)

    blocks = [block(0, VELOCITY, in_series(0, by_velocity, by_eta @ functions[ETA]))]
    if earth.azimuths:
        free = by_eta @ functions[ETA_C]
        values = in_series(1, by_velocity - by_eta * layers[:, RATIO], free)
        blocks += [block(1, C, values), block(2, S, values)]
        if earth.free_eta:
            values = in_series(3, free)
            blocks += [block(3, ETA_C4, values), block(4, ETA_S4, values)]
    if earth.dips:
        values = (2 * earth.bases[:, None] * functions[SX])[None]
        blocks += [block(5, SX, values), block(6, SY, values)]
    if earth.azimuths:
        patterns = fracture_eta(layers).T[..., None] * functions[RATIO]
        for which, harmonics in ((RATIO, (1, 2)), (RATIO_4, (3, 4))):
            values = np.concatenate([in_series(h, by_eta @ patterns[h - 1]) for h in harmonics])
            rows = slice(_ROWS[harmonics[0]].start, _ROWS[harmonics[1]].stop)
            blocks.append(Block(rows, columns[which], values))
    return blocks


@dataclass(frozen=True)
class Moveout:
    coefficients: Array  # (reflectors, TERMS): their product with `series_terms` is t² - t0²
    jacobian: list[Block]

    @classmethod
    def of(cls, earth: Earth, apertures: Array) -> "Moveout":
        """It holds out to each reflector's aperture."""
        layers = earth.properties()
        fan, derivatives = trace_fan(earth, layers, apertures)
        scale = apertures[:, None] ** (-2.0 * _EXPONENTS)
        series = fan.reshape(-1, _RAYS) @ _FROM_FAN.T, 2 * earth.bases[:, None] * layers[:, SLOPES]
        return cls(np.hstack(series) * scale, _jacobian(earth, layers, derivatives, scale))

    def forward(self, step: Array) -> Array:
        """The change of the coefficients for a `step` of the unknowns."""
        change = np.zeros(self.coefficients.shape[::-1])
        for block in self.jacobian:
            change[block.rows] += block.values @ step[block.columns]
        return change.T

    def adjoint(self, series: Array) -> Array:
        """The transposed Jacobian times (reflectors, TERMS, anything)."""
        rows, width = np.ascontiguousarray(series.swapaxes(0, 1)), series.shape[2]
        return np.concatenate([b.matrix.T @ rows[b.rows].reshape(-1, width) for b in self.jacobian])

    def normal(self, information: Array) -> Array:
        """The unknowns' normal matrix, from each reflector's, shaped (reflectors, TERMS, TERMS)."""
        size = self.jacobian[-1].columns.stop
        weighted, normal = np.empty((TERMS, len(information), size)), np.empty((size, size))
        for block in self.jacobian:
            columns, product = block.columns, weighted[..., block.columns].swapaxes(0, 1)
            np.matmul(information[..., block.rows], block.values.swapaxes(0, 1), out=product)
            lower = block.matrix.T @ weighted[block.rows].reshape(-1, size)[:, : columns.stop]
            normal[columns, : columns.stop], normal[: columns.stop, columns] = lower, lower.T
        return normal
