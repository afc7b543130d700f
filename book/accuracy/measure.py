"""Each interval's miss and stated error: python measure.py KIND FIRST_SEED EARTHS > misses.csv"""

import csv
import sys
from functools import partial

import numpy as np
from cases import CASES, recorded, reflections
from earths import HORIZONS, LAYERS, earth

import nmoplug
from nmoplug.core import algebra

RECORDINGS = 4  # of each earth in each case, with other noise


def analyses(gather, exact):
    """The intervals that are found and the true ones, by where the times are given."""
    bases = LAYERS * np.arange(1, len(HORIZONS) + 1) - 1
    times, true = exact.t0[bases], nmoplug.dix(exact.events(bases))
    middle = bases - LAYERS // 2  # of each interval's layers
    samples = np.searchsorted(gather.time.values, (exact.t0[middle] + exact.t0[middle - 1]) / 2)
    sampled = nmoplug.estimate(gather)
    # The true ellipses hold the dip's too, so rows are not flagged for their dip.
    dix = partial(nmoplug.dix, migrated=True)
    return {
        "azvelan": (dix(nmoplug.estimate(gather, times)), true),
        "gendix": (dix(sampled, times), true),
        "nowhere": (dix(sampled).events(samples), nmoplug.dix(exact).events(middle)),
    }


def misses(found, true):
    """A row for each interval: of vfast in percent, of anisotropy in points, and in degrees."""
    columns = {
        "t0": true.t0,
        "true_anisotropy": true.anisotropy,
        "vfast": 100 * (found.vfast / true.vfast - 1),
        "vfast_err": 100 * found.vfast_err / true.vfast,
        "anisotropy": found.anisotropy - true.anisotropy,
        "anisotropy_err": found.anisotropy_err,
        "azimuth": algebra.azimuth_difference(found.azimuth, true.azimuth),
        "azimuth_err": found.azimuth_err,
    }
    for k, status in enumerate(found.labels):
        yield {name: f"{values[k]:.3f}" for name, values in columns.items()} | {"status": status}


def rows(kind, seed):
    """Those of one earth, in every case of its kind."""
    model, rng = earth(kind, seed), np.random.default_rng(seed)
    gather, exact = reflections(model, seed), nmoplug.model_ellipses(model)
    for name in [name for name, case in CASES.items() if case.earth == kind] * RECORDINGS:
        for times, pair in analyses(recorded(CASES[name], gather, rng), exact).items():
            yield from ({"case": name, "seed": seed, "times": times} | r for r in misses(*pair))


if __name__ == "__main__":
    kind, first, count = sys.argv[1], *map(int, sys.argv[2:])
    table = [row for seed in range(first, first + count) for row in rows(kind, seed)]
    writer = csv.DictWriter(sys.stdout, table[0], lineterminator="\n")
    writer.writeheader()
    writer.writerows(table)
