"""Small synthetic surveys over structure, shot by the package's exact two-point ray tracer."""

from dataclasses import dataclass

import numpy as np
from segy_files import end_words, raw_segy

from nmoplug import Axis, Field, Grid, Model, Survey, model_ellipses, synthesize

TIME, BIN, STRIKE = Axis(420, 0, 0.004), 150.0, 30.0
MAP = Axis(25, -3000.0, 250.0)


def corridor(x, y):
    """δ(V) of fractures along the azimuth STRIKE, in a strip 900 m wide at half height."""
    across = x * np.cos(np.radians(STRIKE)) - y * np.sin(np.radians(STRIKE))
    return -0.07 * 0.5 ** ((across / 450) ** 2)


def earth(delta=-0.05, dip=0.0, deeper=0.0):
    """The third layer is fractured. Its base has the whole `dip`, and the bed above half of it."""
    if callable(delta):
        delta = Field(delta(*np.meshgrid(MAP.values, MAP.values)), MAP, MAP)
    fractures = {"symmetry": "hti", "delta": delta, "epsilon": delta, "azimuth": STRIKE + 90}

    def bottom(depth, share):
        return {"bottom": {"depth": depth + share * deeper, "dip": share * dip, "azimuth": 110}}

    layers = [
        {"vp": 2200, **bottom(550, 0)},
        {"vp": 2600, **bottom(1050, 0.5)},
        {"vp": 2900, **fractures, **bottom(1650, 1)},
        {"vp": 3200, **bottom(2000, 1)},
    ]
    return Model(layers, "m")


def arrows(anisotropy, azimuth):
    """Anisotropy and direction as one complex number [points]."""
    return anisotropy * np.exp(2j * np.radians(np.nan_to_num(azimuth)))


def misses(rock, delta):
    """Against the closed form of eq. 19, in each interval."""
    true = np.zeros(rock.shape, complex)
    own = delta(rock.x, rock.y) if callable(delta) else delta
    true[..., 2] = arrows(100 * ((1 + 2 * own) ** -0.5 - 1), STRIKE)
    return np.abs(arrows(rock.anisotropy, rock.azimuth) - true)


@dataclass
class Shot:
    folder: object
    grid: Grid

    @property
    def horizons(self):
        return [self.folder / f"{name}.csv" for name in ("shallow", "top", "base")]

    @property
    def parameters(self):
        """Of a program that reads it."""
        first, second = self.grid.axes
        bins = f"bin={BIN} nx={first.n} ny={second.n} x0={first.o} y0={second.o}"
        files = ",".join(map(str, self.horizons))
        return f"segy={self.folder}/survey.sgy {bins} horizons={files}"

    def survey(self, **reading):
        return Survey(self.folder / "survey.sgy", **{"bin": BIN} | reading)


def shoot(folder, model, bins=(10, 10), fold=110, seed=0, level=False, kept=None, slower=None):
    """`model` may be a function of x and y. If `level`, midpoints lie at the superbins' centres.

    `kept` says of x and y whether a superbin has traces. The reflections of a `slower` model cross
    the others at half their strength, as converted waves do, and there is then little noise.
    """
    rng, grid = (
        np.random.default_rng(seed),
        Grid(tuple(Axis(n, -BIN * (n // 2), BIN) for n in bins)),
    )
    centres = grid.points()
    shot = centres if kept is None else centres[kept(*centres.T)]
    turns = rng.uniform(size=(2, len(shot), fold))
    offsets = (2000 * np.sqrt(turns[0]) * np.exp(2j * np.pi * turns[1]))[..., None].view(float)
    midpoints = shot[:, None] + rng.uniform(-0.49, 0.49, offsets.shape) * BIN * (not level)

    def traces(model, offsets, midpoints):
        ends = offsets.reshape(-1, 2), TIME, midpoints.reshape(-1, 2)
        return synthesize(model, *ends, beds=200, seed=seed).data

    if callable(model):
        data = np.concatenate(
            [traces(model(*c), *own) for c, *own in zip(shot, offsets, midpoints, strict=True)]
        )
        times = np.array([model_ellipses(model(*centre)).t0 for centre in centres])
    else:
        data, times = traces(model, offsets, midpoints), model_ellipses(model, *centres.T).t0
    if slower:
        data = data + traces(slower, offsets, midpoints) / 2
    data = data + (0.1 if slower else 1.2) * data.std() * rng.normal(size=data.shape)
    words = end_words(midpoints.reshape(-1, 2), offsets.reshape(-1, 2))
    raw_segy(folder / "survey.sgy", data.astype("f"), words)
    found = Shot(folder, grid)
    for path, own in zip(found.horizons, times.T, strict=False):
        picks = np.column_stack([centres, own + rng.normal(0, 0.0003, len(own))])
        np.savetxt(path, picks, "%.4f", ",", header="x,y,time", comments="")
    return found
