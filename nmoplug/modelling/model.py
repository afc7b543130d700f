"""A stack of anisotropic layers, checked once when it is made."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from nmoplug.core import algebra, units
from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import InputError, suggest
from nmoplug.modelling import media
from nmoplug.modelling.fields import MAX_NODES, Field, common_axes
from nmoplug.modelling.frozen import frozen

MAX_LAYERS = 1000
BOTTOM_KEYS = ("depth", "dip", "azimuth", "curvature")
# Written by the inversion, and only for reading.
FITTED_KEYS = ("errors", "unresolved", "derived", "alternatives")
_NOT_MEDIUM = ("bottom", "name", "free", "medium", *FITTED_KEYS)
_DENSITIES = (0.05, 30.0)  # g/cm³: beyond these, a density was given in another unit
_DEEPEST = 1e5  # m: beyond this, a depth was given in another unit
_SOFTEST = 50  # times slower than the slowest P wave: the shear waves of mud
_CHUNK = 20_000  # nodes of a grid whose stiffnesses are in memory at once


@dataclass(frozen=True, eq=False)
class Model:
    """A stack of anisotropic layers. It cannot be changed; make a new one from its `layers`.

    Parameters
    ----------
    layers : sequence of mappings
        From the top down, each with the keys of a model file's `[[layer]]` (docs/models.md).
        A parameter or a depth that varies in space is a `Field`.
    unit : str
        The unit of length, such as "km", "m" or "ft". Velocities are in that unit per second.

    Examples
    --------
    >>> shale = Model([{"symmetry": "ti", "vp": 2.0, "delta": 0.1, "bottom": {"depth": 1.0}}])
    >>> Model([{**shale.layers[0], "vp": 2.5}])
    <Model of 1 layer, in km>
    """

    layers: Sequence[Mapping[str, Any]]
    unit: str = "km"
    parsed: tuple["Layer", ...] = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "unit", units.require_unit(self.unit))
        if not 0 < len(self.layers) <= MAX_LAYERS:
            raise InputError(f"a model needs 1 to {MAX_LAYERS} layers, each under [[layer]]")
        object.__setattr__(self, "layers", frozen(tuple(self.layers)))
        checked: list[Layer] = []
        for number, given in enumerate(self.layers, start=1):
            with naming(number):
                checked.append(Layer(_with_medium(given, checked), self.unit))
        object.__setattr__(self, "parsed", tuple(checked))

    def stiffness(self, layer: int) -> Array:
        """The density-normalised stiffness of a layer; with a gradient, that at the origin.

        Parameters
        ----------
        layer : int
            Counted from 0.

        Returns
        -------
        array, shaped (6, 6)
            The Voigt matrix [(unit/s)²] in (east, north, down). A model file's `stiffness` is in
            other axes: the layer's own, in which x1 points to its `azimuth`.

        Examples
        --------
        >>> float(Model([{"vp": 2.0, "bottom": {"depth": 1.0}}]).stiffness(0)[2, 2])
        4.0
        """
        if self.parsed[layer].fields:
            raise InputError(f"layer {layer + 1} is given by grids, and has no one stiffness")
        return self.parsed[layer].stiffness()[0]

    def __deepcopy__(self, _: Any) -> "Model":
        return self

    def __repr__(self) -> str:
        count = len(self.layers)
        return f"<Model of {count} layer{'s' * (count > 1)}, in {self.unit}>"


@contextmanager
def naming(number: int) -> Iterator[None]:
    """Put the layer's number before a message."""
    try:
        yield
    except InputError as error:
        raise InputError(f"layer {number}: {error}") from None


def _number(key: str, value: Any, varies: bool = False) -> Any:
    if varies and isinstance(value, Field):
        return value
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{key} = {str(value)[:40]} must be a finite number, with no quotes")
    return float(value)


def _numbers(key: str, value: Any, shape: tuple[int, ...], what: str) -> Array:
    cells = np.array(value, dtype=object)
    if cells.shape != shape:
        raise InputError(f"{key} must be {what}")
    return np.array([_number(key, cell) for cell in cells.flat]).reshape(shape)


def _known(given: Mapping[str, Any], keys: Sequence[str], where: str) -> None:
    for key in given:
        if key not in keys:
            raise InputError(f"{where} has no key {key!r}; {suggest(str(key), keys)}")


def _with_medium(given: Any, above: Sequence["Layer"]) -> Mapping[str, Any]:
    """A layer's keys, with those of the layer whose medium it shares."""
    if not isinstance(given, Mapping):
        raise InputError("it must be a table of keys, under [[layer]]")
    if "medium" not in given:
        return given
    _known(given, _NOT_MEDIUM, "a layer that shares a medium")
    if (number := _number("medium", given["medium"])) not in range(1, len(above) + 1):
        raise InputError(f"medium = {number:g} must be the number of a layer above it")
    shared = above[int(number) - 1].given
    return {key: shared[key] for key in shared if key not in _NOT_MEDIUM} | dict(given)


class Layer:
    """One layer's medium and bottom."""

    def __init__(self, given: Mapping[str, Any], unit: str) -> None:
        self.given, self.unit = dict(given), unit
        self._read_symmetry()
        self._read_medium()
        self._read_bottom(given.get("bottom"))
        for nodes in self.chunks():
            self.stiffness(nodes)  # refuses an unstable medium

    def _read_symmetry(self) -> None:
        """Find the symmetry, and check that the keys are those that it takes."""
        given = self.given
        self.symmetry = "" if "stiffness" in given else str(given.get("symmetry", "isotropic"))
        self.symmetry = {"vti": "ti", "tti": "ti"}.get(self.symmetry.lower(), self.symmetry.lower())
        if "stiffness" not in given and self.symmetry not in media.PARAMETERS:
            hint = suggest(self.symmetry, media.PARAMETERS)
            raise InputError(f"there is no symmetry {self.symmetry!r}; {hint}")
        own = ("vp", "vs", *media.PARAMETERS[self.symmetry]) if self.symmetry else ()
        own += ("vnmo", "eta") * (self.symmetry == "ti")
        keys = ("symmetry", *own) if self.symmetry else ("stiffness", "density")
        kind = f"symmetry {self.symmetry!r}" if self.symmetry else "a layer with a stiffness"
        anisotropic = any(key in given for names in media.PARAMETERS.values() for key in names)
        if self.symmetry == "isotropic" and anisotropic:
            raise InputError('anisotropy parameters need a symmetry, such as symmetry = "ti"')
        _known(given, (*keys, "azimuth", "tilt", "gradient", *_NOT_MEDIUM), kind)
        for pair in (("vnmo", "delta"), ("eta", "epsilon")):
            if all(key in given for key in pair):
                raise InputError("{} takes the place of {}; give one of them".format(*pair))
        if self.symmetry and "vp" not in given:
            raise InputError("it has no vp; give the P velocity, or a stiffness")
        self.scalars = (*own, "azimuth", "tilt")

    def _read_medium(self) -> None:
        given = self.given
        self.values = {k: _number(k, given[k], varies=True) for k in self.scalars if k in given}
        self.fields = [value for value in self.values.values() if isinstance(value, Field)]
        self.axes = common_axes(self.fields)
        if math.prod(axis.n for axis in self.axes) > MAX_NODES:
            raise InputError("its grid has over 2^24 nodes; smooth and resample it")
        self.matrix = None if self.symmetry else self._matrix()
        self._check_speeds()
        gradient = _numbers("gradient", given.get("gradient", [0, 0, 0]), (3,), "[gx, gy, gz]")
        if gradient.any() and isinstance(self.values.get("vp"), Field):
            raise InputError("vp is a grid and there is a gradient too; put it into the grid")
        vp = self.values["vp"] if self.matrix is None else math.sqrt(self.matrix[2, 2])
        self.gradient = gradient / vp if gradient.any() else gradient  # of the velocities' scale

    def _matrix(self) -> Array:
        matrix = _numbers("stiffness", self.given["stiffness"], (6, 6), "6 rows of 6 numbers")
        i, j = np.unravel_index(np.abs(matrix - matrix.T).argmax(), (6, 6))
        if abs(matrix[i, j] - matrix[j, i]) > 1e-6 * np.abs(matrix).max():
            raise InputError(f"c{i + 1}{j + 1} and c{j + 1}{i + 1} differ; make them equal")
        if "density" in self.given:
            density = _number("density", self.given["density"])
            if not _DENSITIES[0] < density < _DENSITIES[1]:
                raise InputError(f"density = {density:g} must be in g/cm³, with stiffness in GPa")
            matrix = matrix / density * units.conversion("km", self.unit) ** 2
        media.check_stable(matrix)
        return (matrix + matrix.T) / 2

    def _check_speeds(self) -> None:
        speeds = {k: getattr(v, "values", v) for k, v in self.values.items() if k[0] == "v"}
        speeds |= {} if self.matrix is None else {"√c33": np.sqrt(self.matrix[2, 2])}
        for name, values in speeds.items():
            for value in (np.min(values), np.max(values)):
                if value <= 0:
                    raise InputError(f"{name} = {value:g} must be positive")
                slowest = units.SLOWEST / (_SOFTEST if name == "vs" else 1)
                if not slowest <= value * units.METRES[self.unit] <= units.FASTEST:
                    raise InputError(
                        f"{name} = {value:g} is no seismic velocity in {self.unit}/s; give it in "
                        f'{self.unit}/s, or put the model\'s unit at its top, as in unit = "m"'
                    )

    def _read_bottom(self, bottom: Any) -> None:
        if not isinstance(bottom, Mapping) or "depth" not in bottom:
            raise InputError("it needs a bottom with a depth, such as bottom = { depth = 1.0 }")
        _known(bottom, BOTTOM_KEYS, "bottom")
        depth = _number("depth", bottom["depth"], varies=True)
        dip, azimuth = (_number(key, bottom.get(key, 0.0)) for key in ("dip", "azimuth"))
        if not abs(dip) < 90:
            raise InputError(f"dip = {dip:g} must be under 90 degrees")
        self.horizon = depth if isinstance(depth, Field) else None
        if self.horizon is not None and self.horizon.z.n > 1:
            raise InputError("its depth is a volume; give a map, with axes x and y")
        shallowest = np.min(getattr(depth, "values", depth)) * units.METRES[self.unit]
        if shallowest > _DEEPEST and not dip:
            raise InputError(f"its depth is over 100 km; give it in {self.unit}, the model's unit")
        bend = _numbers("curvature", bottom.get("curvature", [0, 0, 0]), (3,), "[zxx, zyy, zxy]")
        slope = math.tan(math.radians(dip)) * algebra.direction(azimuth)
        # z, zx, zy, zxx, zyy, zxy at the origin, to which the horizon is added
        self.surface = np.array([0.0 if self.horizon else depth, *slope, *bend])

    @property
    def homogeneous(self) -> bool:
        return not self.fields and not self.gradient.any()

    @property
    def laterally_uniform(self) -> bool:
        return all(axis.n == 1 for axis in self.axes[:2]) and not self.gradient[:2].any()

    @property
    def plane(self) -> bool:
        return self.horizon is None and not self.surface[3:].any()

    @property
    def flat(self) -> bool:
        return self.plane and not self.surface[1:3].any()

    @property
    def shape(self) -> tuple[int, ...]:
        """Of its grids, as (y, x, z); () if it has none."""
        return tuple(self.axes[k].n for k in (1, 0, 2)) if self.axes else ()

    def chunks(self) -> list[slice]:
        return [slice(k, k + _CHUNK) for k in range(0, math.prod(self.shape), _CHUNK)]

    def stiffness(self, nodes: slice | Array = slice(1)) -> tuple[Array, Array, Array]:
        """At some nodes: the stiffness, that in the medium's own frame, and that frame."""
        values = {
            key: np.broadcast_to(v.values, self.shape).flat[nodes] if isinstance(v, Field) else v
            for key, v in self.values.items()
        }
        axes = media.frame(values.pop("azimuth", 0.0), values.pop("tilt", 0.0))
        own = self.matrix
        if "vnmo" in values:
            values["delta"] = ((values.pop("vnmo") / values["vp"]) ** 2 - 1) / 2
        if "eta" in values:
            delta = values.get("delta", 0.0)
            values["epsilon"] = delta + values.pop("eta") * (1 + 2 * delta)
        if own is None:
            own = media.stiffness_of(self.symmetry, **({"vs": values["vp"] / 2} | values))
            media.check_stable(own)
        return media.rotated(own, axes), own, axes
