"""Writes a model of many thin layers that change smoothly with depth."""

import numpy as np

import nmoplug

times = np.arange(0.6, 2.01, 0.07)
speeds = 2.4 + 0.6 * times
deltas = -0.02 - 0.08 * np.exp(-(((times - 1.4) / 0.35) ** 2))
depths = np.cumsum(speeds * np.diff(times, prepend=0) / 2)
layers = [
    {
        "symmetry": "hti",
        "vp": v,
        "epsilon": d,
        "delta": d,
        "azimuth": 110 + 30 * t,
        "bottom": {"depth": z},
    }
    for t, v, d, z in zip(times, speeds, deltas, depths, strict=True)
]
nmoplug.write_model(None, nmoplug.Model(layers))
