"""Crack density and fracture weaknesses, from the anisotropy of an interval's NMO ellipse.

The rock is isotropic but for one set of vertical penny-shaped cracks. Hudson's first-order theory
gives their weaknesses, and linear slip the stiffnesses, with no weak-anisotropy approximation.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from nmoplug.core.arrays import Array, ArrayLike
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError, log

Fill = Literal["dry", "liquid"]
FILLS: tuple[Fill, ...] = ("dry", "liquid")
QUANTITIES = ("crack_density", "normal_weakness", "tangential_weakness")
USUAL_VPVS = 2.0
VPVS_RANGE = (1.42, 6.0)  # from a Poisson's ratio of zero to soft sediment
_STEPS = 2000  # of the table that is inverted


def weaknesses(density: ArrayLike, vpvs: float, fill: str) -> tuple[Array, Array]:
    """The normal and the tangential weakness of cracks of that `density`.

    With g = (vs / vp)², they are 4 e / (3 g (1 - g)) and 16 e / (3 (3 - 2 g)). A liquid that
    cannot leave the cracks keeps them from closing, and the normal weakness is then zero.
    """
    e, g = np.asarray(density, float), vpvs**-2
    return (fill == "dry") * 4 * e / (3 * g * (1 - g)), 16 * e / (3 * (3 - 2 * g))


def anisotropy_of(density: ArrayLike, vpvs: float, fill: str) -> Array:
    """The anisotropy [%] of the P-wave NMO ellipse of a level bed with those cracks.

    >>> [round(float(anisotropy_of(0.02, 2.0, fill)), 1) for fill in FILLS]
    [6.2, 2.2]
    """
    (normal, tangential), g = weaknesses(density, vpvs, fill), vpvs**-2
    # Stiffnesses over the host's c33, with x normal to the cracks.
    c13, c33 = (1 - 2 * g) * (1 - normal), 1 - (1 - 2 * g) ** 2 * normal
    c55 = g * (1 - tangential)
    across = c55 + (c13 + c55) ** 2 / (c33 - c55)  # eq. 19; along the cracks it is c33
    return 100 * (np.sqrt(c33 / across) - 1)


def _inverted(anisotropy: Array, error: Array, vpvs: float, fill: str) -> Array:
    """The `QUANTITIES`, each followed by its error. NaN where no such cracks give that much."""
    per_density = np.array([1, *weaknesses(1, vpvs, fill)])
    densities = np.linspace(0, 1 / per_density.max(), _STEPS, endpoint=False)  # weaknesses < 1
    table = anisotropy_of(densities, vpvs, fill)
    density = np.interp(anisotropy, table, densities, right=np.nan)
    density_err = error * np.interp(anisotropy, table, np.gradient(densities, table), right=np.nan)
    return np.array([factor * each for factor in per_density for each in (density, density_err)])


@dataclass(frozen=True)
class CrackModel:
    """What P waves cannot tell. Each holds one value, or one for each interval."""

    vpvs: tuple[float, ...]  # of the rock between the cracks
    fill: tuple[str, ...]  # empty if it is not known

    @classmethod
    def of(
        cls, vpvs: float | Sequence[float] | None, fill: str | Sequence[str] | None
    ) -> "CrackModel | None":
        """The model that vpvs= and fill= ask for, if either is given."""
        if vpvs is None and fill is None:
            return None
        if vpvs is None:
            log.info(f"crack densities assume vpvs={USUAL_VPVS:g}; give the rock's own")
        ratios = tuple(np.ravel(USUAL_VPVS if vpvs is None else vpvs).tolist())
        fills = (fill,) if isinstance(fill, str) else tuple(fill or ())
        for ratio in ratios:
            if not VPVS_RANGE[0] <= ratio <= VPVS_RANGE[1]:
                raise InputError(
                    f"vpvs={ratio:g} is no rock's; give the P velocity over the S velocity, from "
                    f"{VPVS_RANGE[0]:g} to {VPVS_RANGE[1]:g}"
                )
        if unknown := [word for word in fills if word not in FILLS]:
            raise InputError(f"fill={unknown[0]} is not a choice; use dry or liquid")
        return cls(ratios, fills)

    @property
    def names(self) -> tuple[str, ...]:
        """Of the `columns`. With no fill there are two sets, which bound the truth."""
        sets = [""] if self.fill else [f"_{fill}" for fill in FILLS]
        return tuple(f"{q}{s}{error}" for s in sets for q in QUANTITIES for error in ("", "_err"))

    def check(self, interval: bool, count: int) -> None:
        """Refuse ellipses that are not of intervals, or whose `count` the lists do not suit."""
        if not interval:
            raise InputError(
                "cracks come from interval ellipses, and these are effective; use sfgendix first"
            )
        for name, values in (("vpvs", self.vpvs), ("fill", self.fill)):
            if len(values) > 1 and len(values) != count:
                raise InputError(
                    f"{name}= has {len(values)} values for {count} intervals; give one for each, "
                    "or one for all"
                )

    def of_interval(self, index: int) -> "CrackModel":
        """The model of one interval."""
        vpvs = self.vpvs[index % len(self.vpvs)]
        return CrackModel((vpvs,), self.fill and (self.fill[index % len(self.fill)],))

    def values(self, anisotropy: Array, error: Array) -> Array:
        """One interval's quantities, in the order of `names`, along a new first axis."""
        fills = self.fill[:1] or FILLS
        return np.concatenate([_inverted(anisotropy, error, self.vpvs[0], f) for f in fills])

    def columns(self, intervals: Ellipses) -> dict[str, Array]:
        """The quantities by name, each shaped as the `intervals` are."""
        self.check(intervals.interval, count := intervals.shape[-1])
        anisotropy, error = intervals.anisotropy, intervals.anisotropy_err
        if max(len(self.vpvs), len(self.fill)) == 1:
            values = self.values(anisotropy, error)
        else:
            each = ((self.of_interval(k), anisotropy[..., k], error[..., k]) for k in range(count))
            values = np.stack([model.values(*pair) for model, *pair in each], axis=-1)
        return dict(zip(self.names, values, strict=True))


def crack_properties(
    intervals: Ellipses,
    vpvs: float | Sequence[float] = USUAL_VPVS,
    fill: str | Sequence[str] | None = None,
) -> dict[str, Array]:
    """The density and the weaknesses of one set of vertical cracks, with their errors.

    Parameters
    ----------
    intervals : Ellipses
        Interval ellipses, or the rock's.
    vpvs : float or sequence
        The P velocity over the S velocity of the rock between the cracks: one value, or one for
        each interval. Its own error is not in the errors.
    fill : {"dry", "liquid"} or sequence, optional
        What is in the cracks. P waves cannot tell, so by default both are given, as bounds.

    Returns
    -------
    dict of arrays
        `crack_density`, `normal_weakness` and `tangential_weakness`, each with its `_err`. With no
        `fill`, the names are `crack_density_dry`, `crack_density_liquid`, and so on.

    Examples
    --------
    >>> bed = Ellipses.from_axes(1.0, 3186, 3000, 30, interval=True)
    >>> crack_properties(bed, vpvs=2.0, fill="dry")["crack_density"].round(3)
    array([0.02])
    """
    model = CrackModel.of(vpvs, fill)
    assert model is not None
    return model.columns(intervals)
