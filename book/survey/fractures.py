"""Maps of the synthetic fractured layer: python fractures.py delta|axis > map.rsf"""

import sys

import numpy as np

from nmoplug import Axis
from nmoplug.formats import rsf

AXES = [Axis(29, -1500, 250, "x", "m"), Axis(25, -1500, 250, "y", "m")]
x, y = np.meshgrid(AXES[0].values, AXES[1].values)
MAPS = {
    "delta": -0.1 * np.exp(-(((x - 1900) / 1700) ** 2) - ((y - 1300) / 1500) ** 2),
    "axis": 100 + 0.022 * x - 0.008 * y,
}

if __name__ == "__main__":
    rsf.write(None, MAPS[sys.argv[1]], AXES)
