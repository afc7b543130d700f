"""Well logs in LAS files: the P and shear sonic, and the density."""

import io
import logging

import numpy as np

from nmoplug.core import units
from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import InputError
from nmoplug.formats import files
from nmoplug.formats.files import PathLike
from nmoplug.formats.text.decoding import decode
from nmoplug.modelling.synthetics.beds import WellLog

# The usual mnemonics of vp, vs and the density. Those of a velocity start with V, and the others
# of vp and vs are slownesses.
MNEMONICS = (
    ("DT", "DTC", "DTCO", "DTP", "DT4P", "DT24", "DTLN", "AC", "SON", "SONIC", "VP", "VEL"),
    ("DTS", "DTSM", "DTSH", "DT4S", "ACS", "VS"),
    ("RHOB", "RHOZ", "DEN", "DENS", "ZDEN", "RHO"),
)
# A reading over this many times its curve's median, or under its inverse, is a fault of the tool.
WILDEST = 4.0


def _readings(values: Array) -> Array:
    """A curve with NaN for nulls, whether declared or not, and for wild readings."""
    values = np.genfromtxt(values.astype(str)) if values.dtype.kind not in "fiu" else values
    usable = np.isfinite(values) & (values > 0)
    typical = np.median(values[usable]) if usable.any() else np.nan
    return np.where((values < WILDEST * typical) & (values > typical / WILDEST), values, np.nan)


def read_log(source: PathLike, unit: str) -> WellLog:
    """Read the sonic and density curves of a well log, for `Beds.logged`.

    Parameters
    ----------
    source : path
        A LAS 1.2 or 2.0 file with a P sonic. Its depths are taken as vertical, from the ground.
    unit : {"m", "km", "ft"}
        The unit to give the depths in: that of the model.

    Returns
    -------
    WellLog
        Its `depth`, and the `curves` vp, vs and density, each on a scale of its own.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> lines = ["~V", "VERS. 2.0 :", "~C", "DEPT.M :", "DT.US/F :", "~A", "500 100", "600 80"]
    >>> with TemporaryDirectory() as folder:
    ...     _ = Path(folder, "well.las").write_text("\\n".join(lines))
    ...     read_log(Path(folder, "well.las"), "km").depth
    array([0.5, 0.6])
    """
    import lasio

    name = files.as_path(source)
    with files.open_input(source) as stream:
        text = decode(stream.read(), str(name))
    logging.getLogger("lasio").setLevel(logging.CRITICAL)
    try:  # lasio would take a name for an address, so it gets the text
        las = lasio.read(io.StringIO(text))
        depth = np.asarray(las.index, float)
    except Exception as error:  # it raises all kinds
        cause = " ".join(str(error).split())[:80]
        raise InputError(f"{name} is not a LAS file ({cause}); give LAS 1.2 or 2.0") from None
    own = {"M": "m", "FT": "ft"}.get(str(las.index_unit).upper())
    if own is None:
        raise InputError(f"{name} does not state its depths' unit; give the first curve M or FT")
    found = {c.original_mnemonic.upper(): np.asarray(c.data) for c in reversed(las.curves[1:])}
    curves = np.full((len(depth), 3), np.nan)
    for k, names in enumerate(MNEMONICS):
        read = {key: _readings(found[key]) for key in names if key in found}
        if key := max(read, key=lambda key: np.isfinite(read[key]).sum(), default=""):
            curves[:, k] = read[key] if k == 2 or key.startswith("V") else 1 / read[key]
    kept = np.isfinite(depth) & np.isfinite(curves[:, 0])
    depth, first = np.unique(depth[kept], return_index=True)
    if len(depth) < 2 and (empty := [key for key in MNEMONICS[0] if key in found]):
        raise InputError(f"{name} has only nulls in {', '.join(empty)}; give a log with a P sonic")
    if len(depth) < 2:
        raise InputError(
            f"{name} has no P sonic among {', '.join(sorted(found))[:100]}; name it DT or VP"
        )
    return WellLog(depth * units.conversion(own, unit), curves[kept][first])
