"""The corridor's δ, 1 km wide at half its height: python corridor.py > delta.rsf"""

import numpy as np

from nmoplug import Axis
from nmoplug.formats import rsf


def delta(x, y):
    across = (x - 800) * np.cos(np.radians(30)) - (y - 800) * np.sin(np.radians(30))
    return -0.07 * 0.5 ** ((across / 500) ** 2)


if __name__ == "__main__":
    axes = [Axis(21, -1750, 250, name, "m") for name in "xy"]
    rsf.write(None, delta(*np.meshgrid(axes[0].values, axes[1].values)), axes)
