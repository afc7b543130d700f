"""From a fitted earth to the rock straight below each place, with its errors."""

import numpy as np

from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.threads import in_threads
from nmoplug.earth.tomography.earth import Block, Earth, Kind, Patterns, ellipse
from nmoplug.earth.tomography.fit import Fit
from nmoplug.earth.tomography.maps import Cosines
from nmoplug.earth.tomography.solver import Posterior

_POINTS = 500  # whose errors are worked out at once
_OF_THE_ELLIPSE = (Kind.SLOWNESS, Kind.C, Kind.S)
# What `rock_at` gives, and the shape of each for one interval.
FIELDS = {"w": (3,), "covariance": (3, 3), "t0": (), "footprint": ()}
FIELDS |= dict.fromkeys(("depth", "depth_err", "thickness", "thickness_err"), ())


def rock_at(fit: Fit, points: Array) -> dict[str, Array]:
    """Fields of `Ellipses`, shaped (points, intervals, ...), along the axes of the earth."""
    earth, layering = fit.earth, fit.earth.layering
    depth, *properties = (earth.values(kind, points) for kind in (Kind.DEPTH, *_OF_THE_ELLIPSE))
    times = 2 * np.diff(depth, axis=0, prepend=0) * np.exp(properties[0])
    moments = times[..., None] * algebra.inverse(ellipse(*properties))  # eq. 27

    def of_interval(interval: int) -> dict[str, Array]:
        own, base = layering.interval == interval, layering.horizon_layers[interval]
        w = algebra.inverse(moments[own].sum(axis=0) / times[own].sum(axis=0)[:, None])  # eq. 28
        shares = np.where(own, moments[..., :2].sum(axis=-1).mean(axis=1), 0)
        shares /= shares.sum()
        by_means = _derivatives([shares @ each for each in properties])
        of_means = _covariance(fit, points, [(kind, shares) for kind in _OF_THE_ELLIPSE])
        at_base, top = np.eye(len(own))[base], base - own.sum()
        across = at_base - (np.eye(len(own))[top] if interval else 0)
        of_depths = _covariance(fit, points, [(Kind.DEPTH, at_base), (Kind.DEPTH, across)])
        return {
            "w": w,
            "t0": times[: base + 1].sum(axis=0),
            "covariance": algebra.propagate(by_means, of_means),
            "depth": depth[base],
            "depth_err": np.sqrt(of_depths[:, 0, 0]),
            "thickness": across @ depth,
            "thickness_err": np.sqrt(of_depths[:, 1, 1]),
            "footprint": _footprint(earth, fit.posterior, interval, points),
        }

    # The first inverts the posterior's factor, which the others then share.
    intervals = [of_interval(0), *in_threads(of_interval, range(1, len(layering.horizon_layers)))]
    return {name: np.stack([each[name] for each in intervals], axis=1) for name in intervals[0]}


def _derivatives(means: list[Array]) -> Array:
    """Of W by the slowness, C and S, by central differences: (points, 3, 3)."""
    steps = 1e-5 * np.eye(3)[..., None]
    return np.stack([ellipse(*(means + h)) - ellipse(*(means - h)) for h in steps], -1) / 2e-5


def _by_unknowns(block: Block, shares: Array, points: Array) -> Array:
    """The derivatives of a weighted sum of the layers' values at each point, by one block."""
    if isinstance(block.basis, Patterns):
        by_window = np.tile(shares.reshape(-1, 2).sum(axis=1), (len(points), 1))
        return block.basis.project(by_window)
    return block.basis.at(points) * (shares @ block.profile)


def _covariance(fit: Fit, points: Array, sums: list[tuple[Kind, Array]]) -> Array:
    """Among weighted sums of the layers' values, shaped (points, sums, sums)."""
    earth, numbers = fit.earth, np.arange(len(fit.earth.unknowns))
    blocks = [
        b
        for b in earth.blocks
        if any(_by_unknowns(b, s, points[:1]).any() for k, s in sums if k is b.kind)
    ]
    covariance = fit.posterior.covariance(
        np.concatenate([numbers[earth.columns[b]] for b in blocks])
    )
    parts = []
    for some in np.array_split(points, 1 + len(points) // _POINTS):
        rows = np.array(
            [np.hstack([_by_unknowns(b, s, some) * (b.kind is k) for b in blocks]) for k, s in sums]
        )
        parts.append(np.einsum("apu,bpu->pab", rows @ covariance, rows))
    return np.concatenate(parts)


def _footprint(earth: Earth, posterior: Posterior, interval: int, points: Array) -> Array:
    """The side of a square with the area (∫K)² / ∫K² of the ellipticity's averaging kernel K.

    The kernels are the rows of the resolution matrix (Backus and Gilbert, 1968).
    """
    layer, squares = earth.layering.horizon_layers[interval], []
    for block in earth.blocks:
        is_ellipticity = block.kind in (Kind.C, Kind.S)
        if is_ellipticity and isinstance(block.basis, Cosines) and block.profile[layer]:
            own = np.arange(len(earth.unknowns))[earth.columns[block]]
            resolution = np.eye(len(own)) - posterior.covariance(own) / posterior.variances[own]
            kernels = block.basis.at(points) @ resolution
            area = block.basis.extent.prod()
            squares.append(area * kernels[:, 0] ** 2 / (np.sum(kernels**2, axis=1) + 1e-30))
    return np.sqrt(np.mean(squares, axis=0))
