"""How near the truth two cubes are: python score.py TRUE MEASURED ROCK"""

import sys

import numpy as np

import nmoplug


def arrows(cube):
    """Anisotropy and its direction as one complex number, in points."""
    return cube.anisotropy * np.exp(2j * np.radians(np.nan_to_num(cube.azimuth)))


def rms(values):
    return np.sqrt(np.nanmean(np.abs(values) ** 2, axis=(0, 1)))


true, *cubes = map(nmoplug.read_ellipses, sys.argv[1:])
for name, cube in zip(("sfazvelan | sfgendix", "sfaztomo"), cubes, strict=True):
    ok, off = cube.labels == "ok", arrows(cube) - arrows(true)
    print(name)
    print("  miss in each interval, points:", rms(off).round(2))
    print("  stated:", (np.sqrt(2) * rms(cube.anisotropy_err)).round(2))
    print("  miss of vfast, %:", (100 * rms(cube.vfast / true.vfast - 1)).round(1))
    print(f"  ok where the rock has over 2.5 %: {ok[true.anisotropy > 2.5].mean():.0%}")
    print(f"  ok where it has under 0.2 %: {ok[true.anisotropy < 0.2].mean():.0%}")
