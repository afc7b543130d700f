"""sfazrun on a small synthetic 3-D survey, beside the truth: python -m nmoplug.demo FOLDER"""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np

from nmoplug.core.arrays import Array, ArrayLike
from nmoplug.core.axes import Axis
from nmoplug.formats import rsf

STRIKE = 30.0  # degrees, of the corridor and of its fractures
DELTA = -0.072  # in the corridor, which is 8 % of anisotropy
WIDTH = 900.0  # m
BASE, CURVATURE = 1950.0, (6e-5, 2e-5)  # the reservoir's base at the crest [m], and its zxx and zyy
MODEL = f"""\
# Synthetic: an anticline, with a fractured corridor in its reservoir. Lengths are in metres.
unit = "m"

[[layer]]
vp = 2400
bottom = {{ depth = 700, curvature = [3e-5, 1e-5, 0] }}

[[layer]]
vp = 2900
bottom = {{ depth = 1350, curvature = [{CURVATURE[0]}, {CURVATURE[1]}, 0] }}

[[layer]]
name = "Reservoir"
symmetry = "hti"
vp = 3400
epsilon = "delta.rsf"
delta = "delta.rsf"
azimuth = {STRIKE + 90}
bottom = {{ depth = {BASE}, curvature = [{CURVATURE[0]}, {CURVATURE[1]}, 0] }}

[[layer]]
vp = 3800
bottom = {{ depth = 2150, curvature = [{CURVATURE[0]}, {CURVATURE[1]}, 0] }}
"""
WELLS = {"A-1": (200, 0), "B-2": (500, 500), "C-3": (-600, 400)}
STEPS = (
    "sfazsynth model=model.toml geometry=land nx=10 ny=10 dx=200 x0=-900 y0=-900 maxoff=2200 "
    "line=400 station=125 beds=250 noise=0.5 statics=0.004 > survey.sgy",
    "sfazrun segy=survey.sgy bin=200 times=0.58,1.03,1.38 wells=wells.csv vpvs=2",
)


def delta(x: ArrayLike, y: ArrayLike) -> Array:
    """Thomsen's δ across the reservoir's fractures. The corridor passes through the first well."""
    (east, north), turn = WELLS["A-1"], np.radians(STRIKE)
    across = np.subtract(x, east) * np.cos(turn) - np.subtract(y, north) * np.sin(turn)
    return DELTA * 0.5 ** ((2 * across / WIDTH) ** 4)


def true_anisotropy(x: ArrayLike, y: ArrayLike) -> Array:
    """Of the reservoir [%]: across the fractures, the NMO velocity is vp √(1 + 2δ)."""
    return 100 * ((1 + 2 * delta(x, y)) ** -0.5 - 1)


def write_inputs(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "model.toml").write_text(MODEL)
    axes = [Axis(43, -3150, 150, label, "m") for label in "xy"]
    rsf.write(folder / "delta.rsf", delta(*np.meshgrid(axes[0].values, axes[1].values)), axes)
    rows = [f"{name},{x},{y}" for name, (x, y) in WELLS.items()]
    (folder / "wells.csv").write_text("\n".join(["well,x,y", *rows, ""]))


def compare(table: Path) -> None:
    """Print the reservoir at each well, from the run's table of the wells."""
    found = np.genfromtxt(table, delimiter=",", names=True, dtype=None, encoding="utf-8")
    print("\nThe synthetic reservoir at the wells, ± one standard deviation, and (the truth)\n")
    print(f"well{'base, m':>20}{'anisotropy, %':>20}{'strike':>16}  status")
    for row in found.reshape(len(WELLS), -1)[:, -1]:
        x, y = WELLS[row["well"]]
        base, true = BASE + np.dot(CURVATURE, [x**2, y**2]) / 2, true_anisotropy(x, y)
        strike = f"{row['azimuth']:.0f} ± {row['azimuth_err']:.0f}"
        cells = (
            f"{row['depth']:.0f} ± {row['depth_err']:.0f} ({base:.0f})".rjust(20),
            f"{row['anisotropy']:.1f} ± {row['anisotropy_err']:.1f} ({true:.1f})".rjust(20),
            (strike if row["status"] == "ok" else "none").rjust(9),
            (f"({STRIKE:.0f})" if true > 0.05 else "(none)").rjust(7),
        )
        print(f"{row['well']:4}{''.join(cells)}  {row['status']}")


def main(folder: Path) -> int:
    write_inputs(folder)
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", os.defpath)])
    environment = os.environ | {"PATH": path, "DATAPATH": "./"}
    print("The first run compiles the kernels, which takes about a minute.")
    for step in STEPS:
        print(f"\n$ {step}", flush=True)
        if status := subprocess.call(step, shell=True, cwd=folder, env=environment):
            return status
    compare(folder / "run/wells.csv")
    print(f"\nOpen {folder / 'run/report.html'}")
    return 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1] if len(sys.argv) > 1 else "demo")))
