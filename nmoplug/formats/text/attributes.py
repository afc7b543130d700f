"""Attributes of ellipses, by name, and the CSV table of them."""

import numpy as np

from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.ellipse import PLAIN_COLUMNS, ROCK, Ellipses
from nmoplug.core.results import Result
from nmoplug.core.status import FITS, Status

MAIN = (
    *("vfast", "vslow", "azimuth", "anisotropy"),
    *("vfast_err", "vslow_err", "azimuth_err", "anisotropy_err"),
    *("semblance", "status"),
)
_NEVER_MASKED = (
    *("x", "y", "t0", "status", "semblance", "fold", "spread", "fit", "resolution"),
    *ROCK,
)
COLUMNS = tuple(PLAIN_COLUMNS)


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
        sound |= np.isin(ellipses.status, (Status.AZIMUTH_UNRESOLVED, Status.DIP_OR_OVERBURDEN))
    elif name in _NEVER_MASKED:
        return ellipses.column(name)
    return np.where(sound, ellipses.column(name), np.nan)


def csv_rows(result: Result, columns: dict[str, Array], keep: Array) -> str:
    """The lines of a table for the rows to `keep`, events fastest."""
    words = {"status": lambda _: result.labels, "fit": lambda codes: FITS[codes]}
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
