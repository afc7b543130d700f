"""The parameters that a model marks as free, as a vector."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import InputError, suggest
from nmoplug.modelling.fields import Field
from nmoplug.modelling.model import FITTED_KEYS, Model, naming

_BOTTOM = ("bottom.depth", "bottom.dip", "bottom.azimuth")
_GRADIENT = ("gradient.x", "gradient.y", "gradient.z")
_SHORT = {"depth": "bottom.depth", "dip": "bottom.dip"}
_AZIMUTH_OF = {"bottom.dip": "bottom.azimuth", "tilt": "azimuth"}


@dataclass(frozen=True)
class Unknown:
    layer: int
    name: str  # a key of the layer, bottom.KEY, or gradient.x, y or z
    start: float
    scale: float  # how far it could plausibly be from the start


def value_of(layer: Mapping[str, Any], name: str) -> Any:
    """A parameter's value in a layer, or its default."""
    group, _, key = name.rpartition(".")
    if group == "gradient":
        return layer.get("gradient", [0.0] * 3)["xyz".index(key)]
    if name == "vs" and "vs" not in layer:
        return layer["vp"] if isinstance(layer["vp"], Field) else layer["vp"] / 2
    if name in ("vnmo", "eta") and name not in layer:
        raise InputError(f"{name} is free but has no value; give one to start from")
    return (layer["bottom"] if group else layer).get(key, 0.0)


def _scale(name: str, start: float) -> float:
    """How far a parameter could plausibly be from where it starts."""
    if name[0] == "v" or name == "bottom.depth":
        return 0.2 * abs(start) + 1e-9
    if name.endswith(("azimuth", "tilt", "dip")):
        return 45.0  # degrees
    return 0.5 if name in _GRADIENT else 0.2  # 1/s; Thomsen's parameters


def unknowns_of(model: Model) -> list[Unknown]:
    """Every parameter that a layer lists under `free`."""
    found = []
    for k, (layer, parsed) in enumerate(zip(model.layers, model.parsed, strict=True)):
        known = _BOTTOM if "medium" in layer else (*parsed.scalars, *_BOTTOM, *_GRADIENT)
        with naming(k + 1):
            names = layer.get("free", [])
            if not isinstance(names, list | tuple) or not all(isinstance(n, str) for n in names):
                raise InputError('free must be a list of names, such as free = ["vp", "depth"]')
            for name in dict.fromkeys(str(_SHORT.get(name, name)) for name in names):
                if name not in known:
                    raise InputError(f"{name!r} cannot be free here; {suggest(name, known)}")
                for pair in ({"vnmo", "delta"}, {"eta", "epsilon"}):
                    if name in pair and (other := (pair - {name}).pop()) in layer:
                        raise InputError(
                            f"{name} is free but the layer is given by {other}; use one"
                        )
                if isinstance(start := value_of(layer, name), Field):
                    raise InputError(f"{name} is a grid, and cannot be free; give it a number")
                found.append(Unknown(k, name, float(start), _scale(name, start)))
    if not found:
        raise InputError(
            'nothing is free; mark parameters in a layer, as in free = ["vp", "depth"]'
        )
    return found


def period_of(unknown: Unknown, unknowns: Sequence[Unknown], model: Model) -> float:
    """The degrees after which an azimuth repeats; 0 for any other parameter."""
    if not unknown.name.endswith("azimuth"):
        return 0.0
    k = unknown.layer
    tilts = model.layers[k].get("tilt") or any((u.layer, u.name) == (k, "tilt") for u in unknowns)
    return 180.0 if unknown.name == "azimuth" and model.parsed[k].symmetry and not tilts else 360.0


def tidied(unknowns: Sequence[Unknown], values: Array, model: Model) -> Array:
    """The same model's values, with angles in their usual ranges."""
    values, index = values.copy(), {(u.layer, u.name): i for i, u in enumerate(unknowns)}
    for (k, name), i in index.items():
        azimuth = index.get((k, _AZIMUTH_OF.get(name, "")))
        if azimuth is None or (name == "tilt" and not model.parsed[k].symmetry):
            continue
        # A half turn about any of its own axes leaves a medium of a named symmetry as it was.
        values[i] = (values[i] + 90) % 180 - 90
        if values[i] < 0:
            values[i], values[azimuth] = -values[i], values[azimuth] + 180
    for i, unknown in enumerate(unknowns):
        if period := period_of(unknown, unknowns, model):
            values[i] = round(values[i], 6) % period
    return values


def layers_with(
    given: Sequence[Mapping[str, Any]], unknowns: Sequence[Unknown], values: Array
) -> list[dict[str, Any]]:
    """The layers with those values, and without the results of an earlier fit."""
    layers = [{k: v for k, v in layer.items() if k not in FITTED_KEYS} for layer in given]
    for unknown, value in zip(unknowns, np.asarray(values).tolist(), strict=True):
        layer, (group, _, key) = layers[unknown.layer], unknown.name.rpartition(".")
        if group == "gradient":
            old = layer.get("gradient", [0.0] * 3)
            layer["gradient"] = [value if k == key else g for k, g in zip("xyz", old, strict=True)]
        elif group:
            layer["bottom"] = {**layer["bottom"], key: value}
        else:
            layer[key] = value
    return layers
