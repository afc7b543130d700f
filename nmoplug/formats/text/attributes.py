"""Attributes of ellipses, by name, and the CSV table of them."""

from collections.abc import Sequence

import numpy as np

from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.ellipse import ROCK, Ellipses
from nmoplug.core.exceptions import InputError, suggest
from nmoplug.core.results import Result
from nmoplug.core.status import Method, Status

MAIN = (
    *("vfast", "vslow", "azimuth", "anisotropy"),
    *("vfast_err", "vslow_err", "azimuth_err", "anisotropy_err"),
    *("semblance", "status"),
)
_PARTS = {
    "slope_x": ("slopes", 0),
    "slope_y": ("slopes", 1),
    "slope_x_err": ("slopes_err", 0),
    "slope_y_err": ("slopes_err", 1),
    "eta": ("eta", 0),
    "wxx": ("w", 0),
    "wyy": ("w", 1),
    "wxy": ("w", 2),
}
_FITS = np.array([method.name.lower() if method else "" for method in Method])
_ETA_TURNS = {"eta_fast": 0.0, "eta_slow": 90.0}
_NEVER_MASKED = (
    *("x", "y", "t0", "status", "semblance", "fold", "spread", "fit", "resolution"),
    *ROCK,
)
COLUMNS = (
    *("x", "y", "t0", *MAIN, "fold", "spread"),
    *("slope_x", "slope_y", "slope_x_err", "slope_y_err"),
    *("eta", "eta_fast", "eta_slow", "wxx", "wyy", "wxy"),
    *("fit", "resolution", "relief"),
)


def check_names(names: Sequence[str]) -> tuple[str, ...]:
    for name in names:
        if name not in COLUMNS:
            raise InputError(f"there is no attribute {name!r}; {suggest(name, COLUMNS)}")
    return tuple(dict.fromkeys(names))


def attribute(ellipses: Ellipses, name: str) -> Array:
    """One of `COLUMNS`, with one value an ellipse."""
    if name in _PARTS:
        field, column = _PARTS[name]
        return getattr(ellipses, field)[..., column]
    if name in _ETA_TURNS:
        terms = algebra.eta_terms(ellipses.azimuth + _ETA_TURNS[name])
        return np.sum(terms * ellipses.eta, axis=-1)
    values = getattr(ellipses, name)
    return np.broadcast_to(values[..., None], ellipses.shape) if name in ("x", "y") else values


def velocities(ellipses: Ellipses, azimuths: Array) -> Array:
    """NMO velocities. An unresolved ellipse has none: one for all azimuths would claim isotropy."""
    unresolved = ellipses.status == Status.AZIMUTH_UNRESOLVED
    return np.where(unresolved[..., None], np.nan, ellipses.velocity(azimuths))


def masked(ellipses: Ellipses, name: str) -> Array:
    """An attribute that can be read without the status: NaN wherever the status casts doubt."""
    sound = np.isin(ellipses.status, (Status.OK, Status.AZIMUTH_INSIGNIFICANT, Status.INTERPOLATED))
    if name == "azimuth":
        sound &= ~algebra.could_be_circle(ellipses.w, ellipses.covariance)
    elif name in ("vfast", "vslow", "vfast_err", "vslow_err"):
        sound |= ellipses.status == Status.AZIMUTH_UNRESOLVED
    elif name in _NEVER_MASKED:
        return attribute(ellipses, name)
    return np.where(sound, attribute(ellipses, name), np.nan)


def csv_rows(result: Result, columns: dict[str, Array], keep: Array) -> str:
    """The lines of a table for the rows to `keep`, events fastest."""
    words = {"status": lambda _: result.labels, "fit": lambda codes: _FITS[codes]}
    words["well"] = lambda names: np.vectorize(_text)(names)
    cells = [
        words[name](values)[keep].tolist() if name in words else _cells(name, values[keep])
        for name, values in columns.items()
    ]
    return "".join(",".join(row) + "\n" for row in zip(*cells, strict=True))


def _text(name: str) -> str:
    """A user's text as one cell, which no spreadsheet takes for a formula."""
    name = "'" * name.startswith(("=", "+", "-", "@")) + name
    return '"' + name.replace('"', '""') + '"' if set(name) & set(',"\r\n#') else name


def _cells(name: str, values: Array) -> list[str]:
    if name in ("azimuth", "lateral_azimuth"):
        values = algebra.fold_azimuth(values.round(4))  # 179.99999 must not print as 180
    digits = ".11g" if name in ("x", "y") else ".4g" if name.endswith("_err") else ".7g"
    exists = np.isfinite(values).tolist()
    pairs = zip((values + 0.0).tolist(), exists, strict=True)
    return [format(value, digits) if there else "" for value, there in pairs]
