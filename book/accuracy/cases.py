"""How a superbin is recorded over an earth, and what troubles each case adds to it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

import nmoplug
from nmoplug.modelling.synthetics import acquisition, traces

RECORD = nmoplug.Axis(551, 0, 0.004)
BIN, LINE, STATION, LONGEST = 200.0, 400.0, 100.0, 2500.0  # m
NEAR = 500.0  # m: the traces within this offset set the level of the noise


@dataclass(frozen=True)
class Case:
    title: str
    earth: str = "shale"
    noise: float = 1.0  # over the rms of the reflections
    aspect: float = 1.0  # the longest offset to the north, over that to the east
    statics: float = 0.0  # s, rms on a trace


CASES = {
    "clean": Case("Clean"),
    "noisy": Case("Noisy", noise=3),
    "narrow": Case("Narrow", aspect=0.5),
    "statics": Case("Statics left in", statics=0.003),
    "orthorhombic": Case("Orthorhombic", "orthorhombic"),
    "hti": Case("HTI", "hti"),
    "dipping": Case("Dipping", "dipping"),
}


def land_superbin():
    """The traces of an orthogonal land survey whose midpoints lie in a bin at the origin."""
    grid = nmoplug.Grid((nmoplug.Axis(1, 0, BIN),) * 2)
    return acquisition.land(grid, (LONGEST, LONGEST), LINE, STATION)


def reflections(model, seed, beds=300):
    """That superbin over a model, with no noise."""
    survey = land_superbin()
    return nmoplug.synthesize(model, survey.offsets, RECORD, survey.midpoints, beds=beds, seed=seed)


def recorded(case, gather, rng):
    """The superbin with the case's troubles. Adding them here spares tracing the rays again."""
    level = case.noise * gather.data[gather.distances < NEAR].std()
    gather = gather.select(np.hypot(*(gather.offsets / [1, case.aspect]).T) <= LONGEST)
    survey = acquisition.Acquisition(gather.midpoints, gather.offsets)
    delays = traces.surface_statics(survey, case.statics, rng.integers(2**32))
    size = 2 * RECORD.n
    shifts = np.exp(-2j * np.pi * np.outer(delays, fft.rfftfreq(size, RECORD.d)))
    late = fft.irfft(fft.rfft(gather.data, size) * shifts, size)[:, : RECORD.n]
    noise = traces.unit_noise(rng, gather.fold, RECORD, traces.Recipe())
    return replace(gather, data=(late + level * noise).astype(np.float32))
