"""The earth and the horizons of the synthetic surveys that sfazrun is timed on."""

from pathlib import Path

import numpy as np

import nmoplug
from nmoplug.core.arrays import Array


def anticline(path: Path, bases: list[float], curvature: float) -> nmoplug.Model:
    """Write layers with these `bases` at the crest [m], and one more. Every other is fractured."""
    layers = []
    for k, depth in enumerate([*bases, 1.15 * bases[-1]]):
        bottom = {"depth": depth, "curvature": [curvature, curvature / 3, 0]}
        cracks = {"symmetry": "hti", "epsilon": -0.05, "delta": -0.05, "azimuth": 40 * k}
        layers.append({"vp": 2500 + 500 * k, "bottom": bottom} | (cracks if k % 2 else {}))
    nmoplug.write_model(path, model := nmoplug.Model(layers, "m"))
    return model


def write_horizons(folder: Path, model: nmoplug.Model, points: Array, count: int) -> str:
    """Write the zero-offset times of the first reflectors, and return the parameter for them."""
    names = [f"horizon{k}.txt" for k in range(count)]
    for name, times in zip(names, nmoplug.model_ellipses(model, *points.T).t0.T, strict=False):
        np.savetxt(folder / name, np.column_stack([points, times]), "%.4f")
    return f"horizons={','.join(names)}"
