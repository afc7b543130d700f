"""Ray-traced surveys over a lens, a fractured anticline, or both, and their true intervals."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from nmoplug import Axis, Ellipses, Field, Gather, Grid, Model, dix, model_ellipses, synthesize
from nmoplug.analysis.estimator import analyse
from nmoplug.analysis.settings import FitSettings
from nmoplug.geometry.horizon import Horizon
from nmoplug.survey import relief_steps

TIME = Axis(560, 0, 0.004)
MAP = Axis(41, -4.0, 0.2)
HORIZONS = [2, 3, 4, 5]  # among the interfaces; the first two bound the lens
LENS = (0.7, 1.4, 30.0, (0.1, -0.05))  # widths [km], the azimuth of the longer, and the centre
FOLD = (0.8, 1.6, 100.0, (-0.2, 0.1))


def bump(x, y, across, along, azimuth, centre):
    z = (x - centre[0] + 1j * (y - centre[1])) * np.exp(1j * np.radians(azimuth))
    return np.exp(-((z.real / across) ** 2 + (z.imag / along) ** 2) / 2)


def model(lens=0.0, fold=0.0, fold_shape=FOLD, at=None, top=0.4):
    """A slow body `lens` km thick, and beds bent by `fold` km; or the flat earth `at` one place.

    In a fold the last layer's fractures run along the axis, and are densest on the crest.
    """
    x, y = np.meshgrid(MAP.values, MAP.values) if at is None else at
    body, crest = lens * bump(x, y, *LENS), bump(x, y, *fold_shape)

    def mapped(values):
        return Field(values, MAP, MAP) if np.ptp(values) else float(np.mean(values))

    def bottom(depth):
        return {"depth": mapped(depth - fold * crest)}

    hti = {"symmetry": "hti"}
    fractures = {"delta": -0.07, "epsilon": -0.07, "azimuth": 120}
    if fold:
        delta = mapped(-0.02 - 0.05 * crest)
        fractures = {"delta": delta, "epsilon": delta, "azimuth": fold_shape[2] + 90}
    layers = [
        {"vp": 2.3, "bottom": bottom(top)},
        {"vp": 1.9, "bottom": bottom(top + 0.02 + body)},
        {"vp": 2.5, "bottom": bottom(0.8)},
        {**hti, "vp": 2.8, "delta": -0.03, "epsilon": -0.03, "azimuth": 20, "bottom": bottom(1.4)},
        {"vp": 3.1, "bottom": bottom(2.1)},
        {**hti, "vp": 3.4, **fractures, "bottom": bottom(2.8)},
    ]
    return Model(layers)


@dataclass
class Survey:
    """It has as much of `Gathers` as the relief's steps use."""

    grid: Grid
    gathers: list[Gather]
    horizons: list[Horizon]
    truth: Ellipses  # of the intervals' own rock

    def __len__(self):
        return len(self.gathers)

    def __getitem__(self, index):
        return self.gathers[index]

    def request(self, index):
        return SimpleNamespace(offsets=self.gathers[index].offsets)

    def intervals(self, kind, **settings):
        times = np.column_stack([horizon.on(self.grid) for horizon in self.horizons])

        def fitted(relief, index, gather):
            return analyse(relief.corrected(gather), times[index], FitSettings(**settings))

        relief = relief_steps.prepare(kind, self.horizons, self, fitted)
        rows = [relief.judged(fitted(relief, k, g), g) for k, g in enumerate(self.gathers)]
        return dix(Ellipses.stack(rows))


def shoot(seed, bins=6, spacing=0.35, fold_of_bin=300, noise=0.7, picked=2.0, **earth):
    """A square of superbins. Picks have 0.5 ms of noise, and end `picked` km from the middle."""
    rng, whole = np.random.default_rng(seed), model(**earth)
    grid = Grid((Axis(bins, -spacing * (bins - 1) / 2, spacing),) * 2)
    shape = (grid.size, fold_of_bin)
    offsets = 3.0 * np.sqrt(rng.uniform(size=shape)) * np.exp(2j * np.pi * rng.uniform(size=shape))
    offsets = np.stack([offsets.real, offsets.imag], axis=-1)
    scatter = rng.uniform(-0.1, 0.1, offsets.shape)
    midpoints = (grid.points()[:, None] + scatter).reshape(-1, 2)
    traces = synthesize(
        whole, offsets.reshape(-1, 2), TIME, midpoints, beds=300, noise=noise, seed=seed
    ).data.reshape(*shape, -1)
    gathers = [
        Gather(data, own, TIME, places, x, y, "km")
        for data, own, places, (x, y) in zip(traces, offsets, scatter, grid.points(), strict=True)
    ]

    points = Grid((Axis(round(20 * picked) + 1, -picked, 0.1),) * 2).points()
    times = model_ellipses(whole, *points.T).t0[:, HORIZONS]
    horizons = [Horizon(points, t + rng.normal(0, 0.0005, len(t))) for t in times.T]
    columns = [model_ellipses(model(**earth, at=at)).events(HORIZONS) for at in grid.points()]
    return Survey(grid, gathers, horizons, dix(Ellipses.stack(columns)))


def misses(found, truth):
    """The error of each interval's anisotropy, in size and direction together [points]."""

    def arrows(e):
        return e.anisotropy * np.exp(2j * np.radians(np.nan_to_num(e.azimuth)))

    return np.abs(arrows(found) - arrows(truth))
