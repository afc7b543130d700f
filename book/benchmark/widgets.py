"""How long each widget takes from a change of a control to its new picture."""

from pathlib import Path

import numpy as np
from timing import report, seconds

import nmoplug

BOOK = Path(__file__).parents[1]
model = nmoplug.read_model(BOOK / "field/model.toml")
offsets = np.random.default_rng(0).uniform(-2.5, 2.5, (400, 2))
gather = nmoplug.synthesize(model, offsets, nmoplug.Axis(401, 1.6, 0.004), noise=0.3)
grid = nmoplug.Grid((nmoplug.Axis(16, 0, 0.25), nmoplug.Axis(12, 0, 0.25)))

explorers = {
    "model": (nmoplug.explore_model(BOOK / "paper/figure6.toml", clicks=False), "dip"),
    "gather": (nmoplug.explore_gathers(gather, [2.14, 2.58], clicks=False), "fast azimuth"),
    "cube": (
        nmoplug.explore_cube(nmoplug.model_ellipses(model, grid=grid), clicks=False),
        "column",
    ),
}
for name, (explorer, control) in explorers.items():
    slider = explorer.controls[control]
    time = seconds(lambda s=slider: setattr(s, "value", s.value - 1), 6)
    report(f"{name} explorer: {time:.2f} s a redraw")
