"""Size the errors that leave no residual: python calibrate.py [FIRST_SEED [EARTHS]]

It fits full wavefields of random thin beds, and prints the `UNSEEN` of
nmoplug/analysis/layers/calibration.py under which their intervals' misses are most likely.
"""

import sys

import numpy as np
import wavefield
from cases import RECORD, Case, land_superbin, recorded
from scipy import optimize

from nmoplug.analysis.layers.analysis import fit_gather
from nmoplug.analysis.layers.calibration import UNSEEN
from nmoplug.analysis.layers.model.earth import ELLIPSE
from nmoplug.analysis.layers.results.errors import errors_of_fit, unseen_errors
from nmoplug.analysis.settings import FitSettings
from nmoplug.core import algebra
from nmoplug.core.threads import serial_algebra

NOISES = (1.0, 0.3, 0.1)  # over the rms of the reflections
PARTS = {"velocity": slice(0, 1), "ellipticity": slice(1, 3)}


def misses(gather, true):
    """Those of the intervals' W⁻¹ in harmonics, and their covariance from the fit and each term."""
    fit, _, verdict = fit_gather(gather, true.t0, FitSettings(), None)
    shares = np.diff(fit.earth.share_above(true.t0), axis=0, prepend=0)
    shares /= shares.sum(axis=1, keepdims=True)
    layers, squares = (
        fit.earth.layers(*ELLIPSE),
        algebra.inverse(true.w) / fit.frame.traces.length**2,
    )
    to_harmonics = algebra.HARMONICS @ algebra.exponential_jacobian(layers)
    terms = [errors_of_fit(fit), *(unseen_errors(fit, verdict)[name] for name in UNSEEN)]
    loadings = [np.tensordot(shares, to_harmonics @ each, 1) for each in terms]
    miss = (shares @ algebra.exponential(layers) - squares) @ algebra.HARMONICS.T
    return miss, np.stack([each @ each.swapaxes(1, 2) for each in loadings], axis=-1)


def recordings(seeds):
    """The `misses` of each earth at each noise: two arrays of (earths, noises, intervals, ...)."""
    found = []
    for seed in seeds:
        beds, rng = wavefield.thin_beds(seed), np.random.default_rng(seed)
        gather = wavefield.gather(beds, land_superbin(), RECORD)
        noisy = [recorded(Case("", noise=noise), gather, rng) for noise in NOISES]
        found.append(list(zip(*[misses(each, beds.intervals()) for each in noisy], strict=True)))
    return [np.array(each) for each in zip(*found, strict=True)]


def scores(miss, terms, sizes, part):
    """The mean square of some components' misses over their errors, and the mean ln variance."""
    covariance, miss = (terms @ np.append(1, sizes) ** 2)[..., part, part], miss[..., part]
    squares = np.vecdot(miss, np.linalg.solve(covariance, miss[..., None])[..., 0])
    return np.array([squares, np.linalg.slogdet(covariance)[1]]) / miss.shape[-1]


def most_likely(miss, terms):
    def deviance(logs):
        return sum(scores(miss, terms, np.exp(logs), part).sum() for part in PARTS.values())

    return np.exp(optimize.minimize(deviance, np.zeros(len(UNSEEN))).x)


if __name__ == "__main__":
    first, count = [*map(int, sys.argv[1:]), *(0, 15)[len(sys.argv) - 1 :]]
    with serial_algebra:
        miss, terms = recordings(range(first, first + count))
    best = dict(zip(UNSEEN, most_likely(miss, terms).round(2).tolist(), strict=True))
    for title, sizes in (("In use", UNSEEN), ("Most likely", best)):
        print(f"{title}: UNSEEN = {sizes}")
        for name, part in PARTS.items():
            rms = np.sqrt(scores(miss, terms, list(sizes.values()), part)[0].mean(axis=(0, 2)))
            print(f"  {name}: misses over errors {rms.round(2)} at noises of {NOISES}")
