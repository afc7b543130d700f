"""How near the truth some interval cubes are: python score.py TRUE CUBE..."""

import sys

import numpy as np

import nmoplug


def arrows(cube):
    """Anisotropy and its direction as one complex number, in points."""
    return cube.anisotropy * np.exp(2j * np.radians(np.nan_to_num(cube.azimuth)))


def rms(values):
    return np.sqrt(np.nanmean(np.abs(values) ** 2, axis=(0, 1)))


true = nmoplug.read_ellipses(sys.argv[1]).in_unit("m")
for name in sys.argv[2:]:
    cube = nmoplug.read_ellipses(name).in_unit("m")
    print(f"{name}, in each interval")
    print("  miss of anisotropy, points:", rms(arrows(cube) - arrows(true)).round(2))
    print("  as its errors would have it:", (np.sqrt(2) * rms(cube.anisotropy_err)).round(2))
    print("  miss of vfast, %:", (100 * rms(cube.vfast / true.vfast - 1)).round(1))
    print("  ok, %:", (100 * np.mean(cube.labels == "ok", axis=(0, 1))).round())
