"""The earth that the tomography found, as a `Model` that can be traced through and saved."""

import numpy as np
from scipy import ndimage

from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis, Grid
from nmoplug.core.exceptions import InputError
from nmoplug.earth.tomography.earth import THINNEST, Earth, Kind
from nmoplug.modelling.fields import Field
from nmoplug.modelling.model import Model

# What is kept of each window under each superbin. C and S are along the grid's axes.
THICKNESS, SLOWNESS, C, S, ETA, RATIO, COLUMNS = range(7)
_MARGIN = 0.3  # of the depth: the model reaches beyond the superbins, for rays that go up the dip


def windows_at(earth: Earth, points: Array) -> Array:
    """The windows down to the last horizon, shaped (points, windows, COLUMNS)."""
    kinds = Kind.SLOWNESS, Kind.C, Kind.S, Kind.ETA, Kind.RATIO
    thickness = np.diff(earth.values(Kind.DEPTH, points), axis=0, prepend=0)
    layers = np.stack([2 * thickness, *(earth.values(kind, points) for kind in kinds)], axis=-1)
    return ((layers[::2] + layers[1::2]) / 2)[: earth.layering.counts[:-1].sum()].swapaxes(0, 1)


def as_model(windows: Array, delta: Array, grid: Grid, unit: str) -> Model:
    """Orthorhombic layers with the NMO ellipses and the η of `windows`, (superbins, windows, ...).

    `delta` is each window's Thomsen δ along the fast axis, which only wells can give.
    """
    if np.isnan(windows).all(axis=0).any():
        raise InputError("no earth was found down to the last horizon; leave out model=")
    points, margin = grid.points(), _MARGIN * np.nanmax(windows[..., THICKNESS].sum(axis=1))
    step = min(abs(axis.d) for axis in grid.pair)
    low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
    x, y = (Axis(int((b - a) / step) + 2, a, step) for a, b in zip(low, high, strict=True))
    nodes = np.stack(np.meshgrid(x.values, y.values), axis=-1)
    layers, depth = [], 0.0
    for columns, own in zip(np.moveaxis(windows, 0, -1), delta.T, strict=True):
        thickness, slowness, c, s, eta, ratio, delta1 = (
            _regridded(values, grid, nodes, continued=k == THICKNESS)
            for k, values in enumerate([*columns, own])
        )
        size, stretch = np.hypot(c, s), np.sqrt(1 + 2 * delta1)
        depth = depth + np.maximum(thickness, THINNEST * np.median(thickness)) / stretch
        # x1 is the slow axis. Tsvankin's (1997) NMO velocities and η's of the symmetry planes:
        delta2 = (stretch**2 * np.exp(-2 * size) - 1) / 2
        epsilon1 = delta1 + eta * (1 + 2 * delta1)
        epsilon2 = delta2 + (eta + ratio * size) * (1 + 2 * delta2)
        delta3 = ((1 + 2 * epsilon1) / (1 + 2 * epsilon2) / (1 + 2 * ratio * size) - 1) / 2
        medium = {
            "vp": np.exp(-slowness) / stretch,
            "delta1": delta1,
            "delta2": delta2,
            "delta3": delta3,
            "epsilon1": epsilon1,
            "epsilon2": epsilon2,
            "azimuth": grid.azimuth - np.degrees(np.arctan2(s, c)) / 2,
        }
        fields = {name: Field(values, x, y) for name, values in medium.items()}
        layers.append(
            {"symmetry": "orthorhombic", **fields, "bottom": {"depth": Field(depth, x, y)}}
        )
    return Model(layers, unit)


def _regridded(values: Array, grid: Grid, nodes: Array, continued: bool) -> Array:
    """At `nodes`. Beyond the superbins the edge's values hold, or if `continued` its slopes."""
    values = values.reshape(grid.shape)
    nearest = ndimage.distance_transform_edt(
        np.isnan(values), return_distances=False, return_indices=True
    )
    along = (nodes - grid.place(0)) @ grid.directions.T / [axis.d for axis in grid.pair]
    pad = int(max(-along.min(), (along - values.shape[::-1]).max())) + 3
    how = {"mode": "reflect", "reflect_type": "odd"} if continued else {"mode": "edge"}
    padded = np.pad(values[tuple(nearest)], pad, **how)  # type: ignore[call-overload]
    return ndimage.map_coordinates(padded, np.moveaxis(along, -1, 0)[::-1] + pad, mode="nearest")
