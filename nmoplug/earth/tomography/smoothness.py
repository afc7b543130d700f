"""The priors: how much each block of unknowns varies, and how smoothly. The data choose.

A prior is a set of candidate variances, such as power spectra of many sizes and correlation
lengths. Each candidate is weighed by its evidence, the chance of the data under it (MacKay, 1992).
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import softmax

from nmoplug.core.arrays import Array
from nmoplug.earth.tomography.maps import Cosines

_SIZES = np.geomspace(1e-3, 1, 31)  # standard deviations, over the largest that is likely
_LENGTHS = 2.0 ** np.arange(-2.5, 3.1, 0.5)  # correlation lengths, over the shortest wavelength
_ORDERS = (1.5, 4.0, 20.0)  # ν of Matérn's spectrum: rough, smooth, and nearly Gaussian
# Corridors: their length over their width, and their strikes from the first axis. A sum of cosines
# is its own mirror image, so a quarter of a turn has them all.
_ELONGATION, _STRIKES = 5.0, np.radians(np.arange(0, 91, 10))


@dataclass(eq=False)
class Prior:
    """The variances and the mean of a block's unknowns. Blocks that share one share its choice."""

    candidates: Array  # variances, shaped (candidates, unknowns)
    means: Array = field(default_factory=lambda: np.zeros(1))  # of each candidate, and so are
    chances: Array = field(default_factory=lambda: np.ones(1))  # these, before the data

    def __post_init__(self) -> None:
        self.mean, self.variances = self._mixture(np.zeros(len(self.candidates)))

    def log_evidence(self, information: Array, gradient: Array) -> Array:
        """Of each candidate, from what the data say of each unknown when all the others are free.

        The data alone would put an unknown at `gradient / information`, with the variance
        `1 / information` (Tipping and Faul, 2003).
        """
        variances, means = self.candidates[:, : len(information)], self.means[:, None]
        ratios, pulls = variances * information, gradient - information * means
        terms = means * (gradient + pulls) + pulls**2 * variances / (1 + ratios) - np.log1p(ratios)
        return terms.sum(axis=1) / 2

    def revise(self, log_evidence: Array) -> None:
        """Move halfway to the candidates' weighted mean. All priors move at once, and compete."""
        mean, variances = self._mixture(log_evidence)
        self.mean, self.variances = (self.mean + mean) / 2, np.sqrt(self.variances * variances)

    def _mixture(self, log_evidence: Array) -> tuple[float, Array]:
        weights = softmax(log_evidence + np.log(self.chances))
        mean = float(np.sum(weights * self.means))
        return mean, weights @ self.candidates + np.sum(weights * (self.means - mean) ** 2)


def of_unknown_size(largest: float, count: int, usual: float | None = None) -> Prior:
    """Independent unknowns with one standard deviation, which is at most `largest`.

    Where the data cannot tell, it stays within a factor of two or so of any `usual` one.
    """
    sizes = largest * _SIZES
    chances = np.ones(1) if usual is None else np.exp(-(np.log2(sizes / usual) ** 2) / 2)
    return Prior(np.outer(sizes**2, np.ones(count)), chances=chances)


def smooth(
    cosines: Cosines, largest: float, mean: float, finest: float, corridors: bool = False
) -> Prior:
    """A map that departs from its mean by at most `largest`, rms.

    `mean` is the standard deviation of the mean, and of any ramps. `finest` is the shortest
    wavelength of any map. With `corridors`, it is as likely as not to be elongated.
    """
    lengths, waves = finest * _LENGTHS[:, None], cosines.wavenumbers
    spectra = np.concatenate([_matern(waves, lengths, order) for order in _ORDERS])
    chances = np.full(len(spectra), 1 / len(spectra))
    if corridors:
        widths = lengths[_LENGTHS <= 1]  # anything wider is resolved by the round spectra
        elongated = np.concatenate([_elongated(cosines, widths, each) for each in _STRIKES])
        spectra = np.concatenate([spectra, elongated])
        chances = np.append(chances, np.full(len(elongated), 1 / len(elongated)))
    candidates = np.kron((largest * _SIZES[:, None]) ** 2, spectra / cosines.extent.prod())
    candidates[:, waves == 0] = mean**2
    return Prior(candidates + 1e-14 * largest**2, chances=np.tile(chances, len(_SIZES)))


def _matern(wavenumbers: Array, lengths: Array, order: float) -> Array:
    """The power spectra of maps of unit rms, with these correlation `lengths`."""
    return 2 * np.pi * lengths**2 * (1 + (wavenumbers * lengths) ** 2 / (2 * order)) ** -(order + 1)


def _elongated(cosines: Cosines, widths: Array, strike: float) -> Array:
    """The spectra of corridors. Each cosine is two plane waves, which mirror each other."""
    waves = (np.pi * cosines.orders / cosines.extent) @ [1, 1j]
    turned = np.array([waves, waves.conj()])[:, None] * np.exp(-1j * strike)
    stretched = np.hypot(_ELONGATION * turned.real, turned.imag)
    return _ELONGATION * _matern(stretched, widths, _ORDERS[1]).mean(axis=0)
