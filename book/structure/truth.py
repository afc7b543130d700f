"""The rock's own ellipses (eq. 19), on the grid of a cube: python truth.py CUBE > true.rsf"""

import sys

import numpy as np
from corridor import delta

import nmoplug

like = nmoplug.read_ellipses(sys.argv[1])
vfast = np.array([2200.0, 2600.0, 2900.0])
vslow = vfast * np.sqrt(1 + 2 * delta(like.x, like.y)[..., None] * [0, 0, 1])
where = {"grid": like.grid, "unit": "m", "interval": True}
true = nmoplug.Ellipses.from_axes(like.t0[..., :3], vfast, vslow, 30, **where)
nmoplug.write_ellipses(None, true)
