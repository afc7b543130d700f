"""The calculations behind the paper's figures. Run, it prints the paper's numbers beside ours."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

import nmoplug

AROUND = np.linspace(0, 180, 721)
SIX, FOUR = np.arange(0, 180, 30.0), np.arange(0, 180, 45.0)


def model(number: int) -> nmoplug.Model:
    return nmoplug.read_model(Path(__file__).with_name(f"figure{number}.toml"))


def distance(layers: nmoplug.Model) -> float:
    """From the midpoint to the last reflector, along its normal."""
    bottom = layers.layers[-1]["bottom"]
    return bottom["depth"] * np.cos(np.radians(bottom.get("dip", 0)))


@dataclass
class Check:
    """The last reflector's ellipse, and stacking velocities on a spread as long as its distance."""

    layers: nmoplug.Model
    azimuths: np.ndarray

    def __post_init__(self) -> None:
        self.ellipse = nmoplug.model_ellipses(self.layers).events(-1)
        spread = distance(self.layers)
        self.stacking = nmoplug.stacking_velocities(self.layers, self.azimuths, spread)[-1]
        self.error = 100 * np.abs(self.stacking / self.ellipse.velocity(self.azimuths) - 1).max()


def rms_ratio(layers: nmoplug.Model) -> np.ndarray:
    """The rms average over the exact NMO velocity, at the azimuths AROUND."""
    exact = nmoplug.model_ellipses(layers).velocity(AROUND)[-1]
    return nmoplug.rms_velocities(layers, AROUND)[-1] / exact


def isotropic(dip: float, speeds: tuple[float, ...] = (2.0, 3.0, 3.5)) -> nmoplug.Model:
    """Figure 5's layers, with the zero-offset ray 1 s in each."""
    angles = np.arcsin(np.sin(np.radians(dip)) * np.divide(speeds, speeds[-1]))
    depths, across = np.cumsum(speeds * np.cos(angles)), np.sum(speeds * np.sin(angles))
    bottoms = [{"depth": depth} for depth in depths]
    bottoms[-1] = {"depth": depths[-1] + across * np.tan(np.radians(dip)), "dip": dip}
    return nmoplug.Model([{"vp": v, "bottom": b} for v, b in zip(speeds, bottoms, strict=True)])


def numbers() -> list[tuple[int, str, float, float]]:
    """Figure, quantity, printed value and ours."""
    dipping = Check(model(2), SIX)
    flat = Check(nmoplug.Model([{**model(2).layers[0], "bottom": {"depth": 1.0}}]), SIX)
    rms = [100 * np.abs(rms_ratio(m) - 1).max() for m in (model(4), isotropic(40), isotropic(60))]
    return [
        (2, "azimuth of the fast axis (deg)", 24.3, dipping.ellipse.azimuth[0]),
        (2, "stacking against NMO velocity; dipping (%)", 1.4, dipping.error),
        (2, "stacking against NMO velocity; flat (%)", 2.7, flat.error),
        (4, "error of rms averaging (%)", 6.3, rms[0]),
        (5, "error of rms averaging at 40 deg (%)", 0.22, rms[1]),
        (5, "error of rms averaging at 60 deg (%)", 1.85, rms[2]),
        (8, "stacking against NMO velocity (%)", 1.4, Check(model(8), FOUR).error),
    ]


if __name__ == "__main__":
    print("figure,quantity,printed,ours")
    for figure, quantity, printed, ours in numbers():
        print(f"{figure},{quantity},{printed},{ours:.4g}")
