"""What can be wrong with an ellipse, and how it was measured."""

from enum import IntEnum

import numpy as np

from nmoplug.core import algebra
from nmoplug.core.arrays import Array, ArrayLike

# Percent: the anisotropy of well-fractured rock. Data that allow this much do not show isotropy.
WELL_FRACTURED = 6.0
LIMIT_HOLDS = 0.9  # one limit of anisotropy for many rows is over this share of their own
_TENTHS = round(10 * WELL_FRACTURED) + 1


class Status(IntEnum):
    """The verdict on one ellipse. The numbers are stored in files and never change.

    docs/conventions.md says what each means, and what to do about it.

    Examples
    --------
    >>> Status(4).label
    'azimuth-insignificant'
    """

    OK = 0
    AZIMUTH_UNRESOLVED = 1  # the geometry gives one velocity and no ellipse
    NOT_AN_ELLIPSE = 2  # W is not positive definite
    NO_DATA = 3  # no traces or picks
    AZIMUTH_INSIGNIFICANT = 4  # a circle fits within the errors, so the azimuth means nothing
    NO_SIGNAL = 5  # nothing more coherent than noise
    THIN_INTERVAL = 6  # too thin to differentiate
    LOW_FOLD = 7  # too few traces or picks to judge the errors
    EDGE_OF_RANGE = 8  # the best velocity lies on or beyond the limit of the search
    AMBIGUOUS = 9  # a different ellipse fits about as well
    INTERPOLATED = 10  # between measured events
    EXTRAPOLATED = 11  # outside the measured events
    NO_RAY = 12  # the model has no zero-offset ray here
    SHEAR_SINGULARITY = 13  # the shear sheets touch on the ray
    POOR_FIT = 14  # the ellipse lines up only some of the traces
    MULTIPLES = 15  # multiples cross the reflections, and are strong enough to bias them
    UNCONVERGED = 16  # the layered fit was still moving when it reached its last pass
    SET_BY_HAND = 17  # someone chose the ellipse, so it has no measured error
    DIP_OR_OVERBURDEN = 18  # they could have made, turned or hidden an interval's anisotropy

    @property
    def label(self) -> str:
        """The name in tables: `ok`, `not-an-ellipse`, ..."""
        return self.name.lower().replace("_", "-")


class Method(IntEnum):
    """Which fit to the traces gave an ellipse. The numbers are stored in files."""

    NONE = 0  # it comes from picks or from a model
    EVENTS = 1
    LAYERS = 2
    TOMOGRAPHY = 3


FITS = np.array([method.name.lower() if method else "" for method in Method])  # as in tables
MEANINGS = {
    Status.OK: "The velocities and the azimuth hold",
    Status.AZIMUTH_INSIGNIFICANT: "A circle fits, but the errors are too large to show isotropy",
    Status.INTERPOLATED: "Between measured reflections",
    Status.EXTRAPOLATED: "Above or below all measured reflections",
    Status.AMBIGUOUS: "A different ellipse fits nearly as well",
    Status.LOW_FOLD: "Too few traces to judge the errors",
    Status.EDGE_OF_RANGE: "A velocity lies beyond the range searched, or has no upper limit",
    Status.AZIMUTH_UNRESOLVED: "The traces' azimuths give one velocity and no ellipse",
    Status.MULTIPLES: "Multiples cross the reflections, and may bias them",
    Status.POOR_FIT: "The ellipse lines up only some of the traces",
    Status.NOT_AN_ELLIPSE: "Reverse moveout, or an impossible interval",
    Status.THIN_INTERVAL: "Too thin to measure",
    Status.NO_SIGNAL: "Nothing is more coherent than noise",
    Status.SHEAR_SINGULARITY: "The model's shear waves have no ellipse here",
    Status.NO_RAY: "The model has no ray here",
    Status.NO_DATA: "No traces, or no horizon",
    Status.UNCONVERGED: "The fit was still moving at its last pass",
    Status.SET_BY_HAND: "The ellipse was set by hand, and has no measured error",
    Status.DIP_OR_OVERBURDEN: "Dip or the overburden could explain the anisotropy; use sfaztomo",
}
# The statuses of an ellipse that is what the moveout says, whatever the moveout's cause.
WELL_MEASURED = (Status.OK, Status.AZIMUTH_INSIGNIFICANT, Status.DIP_OR_OVERBURDEN)

_MILDEST_FIRST = np.array(
    [
        Status.OK,
        Status.AZIMUTH_INSIGNIFICANT,
        Status.DIP_OR_OVERBURDEN,
        Status.INTERPOLATED,
        Status.EXTRAPOLATED,
        Status.SET_BY_HAND,
        Status.AMBIGUOUS,
        Status.LOW_FOLD,
        Status.EDGE_OF_RANGE,
        Status.AZIMUTH_UNRESOLVED,
        Status.MULTIPLES,
        Status.UNCONVERGED,
        Status.POOR_FIT,
        Status.NOT_AN_ELLIPSE,
        Status.THIN_INTERVAL,
        Status.NO_SIGNAL,
        Status.SHEAR_SINGULARITY,
        Status.NO_RAY,
        Status.NO_DATA,
    ]
)
_SEVERITY = np.argsort(_MILDEST_FIRST)


def worst(first: ArrayLike, second: ArrayLike) -> Array:
    """The graver of two statuses, element by element."""
    return _MILDEST_FIRST[np.maximum(_SEVERITY[np.asarray(first)], _SEVERITY[np.asarray(second)])]


def inherited(status: Array) -> Array:
    """What a result takes over from its inputs. It has its own errors to judge its azimuth by."""
    return np.where(status == Status.AZIMUTH_INSIGNIFICANT, Status.OK, status)


class Tally:
    """Counts statuses over a run, for one line at its end."""

    def __init__(self) -> None:
        self.counts = np.zeros(len(Status), dtype=np.int64)
        self.limits = np.zeros(_TENTHS, dtype=np.int64)  # of isotropic rows, by tenths of a point

    def add(self, status: Array, w: Array | None = None, covariance: Array | None = None) -> None:
        """Count some rows. With their ellipses and errors, the isotropic ones are told apart."""
        self.counts += np.bincount(np.ravel(status), minlength=len(Status))
        if w is not None and covariance is not None:
            circles = status == Status.AZIMUTH_INSIGNIFICANT
            limits = algebra.anisotropy_limit(w[circles], covariance[circles])
            tenths = np.ceil(10 * limits[limits < WELL_FRACTURED]).astype(int).clip(1)
            self.limits += np.bincount(tenths, minlength=_TENTHS)

    def summary(self, noun: str) -> str:
        """Such as "3 of 8 intervals flagged: 2 no-data, 1 thin-interval"; "" if all are ok.

        Isotropic rows are an answer, and are counted apart.
        """
        counts, total, isotropic = self.counts.copy(), self.counts.sum(), self.limits.sum()
        counts[Status.AZIMUTH_INSIGNIFICANT] -= isotropic
        parts = []
        if isotropic:
            limit = np.searchsorted(np.cumsum(self.limits), LIMIT_HOLDS * isotropic) / 10
            parts.append(f"{isotropic} of {total} {noun} isotropic: anisotropy under {limit:g} %")
        if flagged := [f"{counts[s]} {s.label}" for s in Status if s and counts[s]]:
            parts.append(f"{counts[1:].sum()} of {total} {noun} flagged: {', '.join(flagged)}")
        return "; ".join(parts)
