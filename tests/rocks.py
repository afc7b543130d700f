"""Synthetic rock cubes, with noise that their errors state."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter

from nmoplug import Axis, Ellipses, Grid
from nmoplug.core import algebra

GRID = Grid((Axis(24, 0, 200, "Midpoint x", "m"), Axis(20, 0, 200, "Midpoint y", "m")))


def rock(anisotropy, azimuth, error=0.7, seed=0, smooth=0, grid=GRID):
    """One interval from maps, with noise of `error` points that is `smooth` over some bins."""
    vslow = 3000 / (1 + np.asarray(anisotropy)[..., None] / 100)
    exact = Ellipses.from_axes(2.0, 3000, vslow, np.asarray(azimuth)[..., None], grid=grid)
    noise = np.random.default_rng(seed).normal(size=exact.w.shape)
    noise = gaussian_filter(noise, (smooth, smooth, 0, 0), mode="wrap")
    scale = error / 100 * exact.w[..., :2].mean(axis=-1)[..., None, None] * algebra.FROM_HARMONICS
    return replace(
        exact,
        w=exact.w + (scale @ noise[..., None])[..., 0] / noise.std(),
        covariance=scale @ scale.mT,
        unit="m",
        interval=True,
        depth=3000,
        thickness=3000,
        footprint=max(200, 2.355 * smooth * 200),
    )


def three_domains(**more):
    """From the west: no fractures, 8 % at 30°, and 4 % at 75°."""
    third = np.arange(24) // 8 * np.ones(GRID.shape, int)
    return rock(np.array([0, 8, 4])[third], np.array([0, 30, 75])[third], **more)
