"""A bar along each azimuth, with its attributes, as a GeoPackage for a GIS. GDAL writes it."""

import re
import shutil
import sqlite3
import warnings
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from nmoplug.core import algebra, units
from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import InputError, log
from nmoplug.core.status import Status
from nmoplug.formats import files
from nmoplug.formats.export.attributes import Rows

# Well-known binary of a line of two points.
_LINE = np.dtype([("order", "u1"), ("type", "<u4"), ("count", "<u4"), ("ends", "<f8", (2, 2))])
_LITTLE_ENDIAN, _LINE_STRING = 1, 2
SAME_UNIT = 1e-4  # relative: the survey foot and the international one are both "ft"


def _no_room(path: Path, cause: object) -> InputError:
    return InputError(
        f"the GeoPackage is put together in {path.parent.parent} first, and that failed ({cause}); "
        "free some space there, or set TMPDIR to a larger disk"
    )


def _query(path: Path, query: str) -> Any:
    """One value from a package. GDAL does not always tell that a disk was too full to hold it."""
    try:
        with closing(sqlite3.connect(path)) as database:
            row = database.execute(query).fetchone()
    except sqlite3.Error as error:
        raise _no_room(path, error) from None
    if row is None:
        raise _no_room(path, "it is empty")
    return row[0]


def _write(
    path: Path, layer: str, ends: Array, columns: dict[str, Array], crs: str | None, append: bool
) -> None:
    try:
        from pyogrio import errors, raw
    except ImportError:
        raise InputError(
            "a GeoPackage needs pyogrio; install it with pip install 'nmoplug[gis]'"
        ) from None
    lines = np.zeros(len(ends), _LINE)
    lines["order"], lines["type"], lines["count"] = _LITTLE_ENDIAN, _LINE_STRING, 2
    lines["ends"] = ends
    geometry = np.array([line.tobytes() for line in lines], dtype=object)
    how = {"driver": "GPKG", "geometry_type": "LineString", "crs": crs, "append": append}
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            raw.write(
                str(path), geometry, list(columns.values()), list(columns), layer=layer, **how
            )
    except errors.CRSError:
        raise InputError(
            f"crs={crs} is no known coordinate system; give its code, such as crs=EPSG:32631"
        ) from None
    except (errors.DataSourceError, errors.DataLayerError) as error:
        raise _no_room(path, error) from None


def _scale(folder: Path, crs: str | None, unit: str) -> float:
    """The factor from `unit` to the unit of the coordinate system, as GDAL defines that."""
    if crs is None:
        log.warning("without crs=, a GIS cannot place the bars on its other maps")
        return 1.0
    _write(probe := folder / "crs.gpkg", "crs", np.zeros((0, 2, 2)), {}, crs, append=False)
    query = "SELECT definition FROM gpkg_spatial_ref_sys JOIN gpkg_contents USING (srs_id)"
    definition = _query(probe, query)
    horizontal = definition.partition("VERT_CS")[0]
    stated = re.findall(r'UNIT\["([^"]*)",([\d.e+-]+)', horizontal)
    if not (stated and re.search(r"PROJCS|LOCAL_CS", horizontal)):
        raise InputError(
            f"crs={crs} is not a map projection; give the one that the survey's x and y are in"
        )
    name, metres = stated[-1]
    scale = units.METRES[unit] / float(metres) if unit else 1.0
    if abs(scale - 1) < SAME_UNIT:
        return 1.0
    log.warning(f"x and y were converted from {unit} to {name}, the unit of crs={crs}")
    return scale


def _fields(rows: Rows, event: int) -> dict[str, Array]:
    found = {"t0": rows.t0[:, event], "inline": rows.lines[:, 0], "crossline": rows.lines[:, 1]}
    found |= {name: values[:, event] for name, values in rows.columns.items()}
    if "status" in found:
        found["status"] = np.array([s.label for s in Status], object)[found["status"]]
    return found


def write_bars(
    path: Path, blocks: Iterable[Rows], length: float, unit: str, crs: str | None
) -> int:
    """Write a layer for each event, of bars that long in `unit`. Returns the number of bars."""
    count = 0
    with files.open_output(path) as stream, files.scratch_folder() as folder:
        scale, package = _scale(folder, crs, unit), folder / "bars.gpkg"
        for block, rows in enumerate(blocks):
            for event, azimuths in enumerate(rows.azimuth.T):
                drawn = np.isfinite(azimuths)
                arms = algebra.direction(azimuths[drawn])[:, None] * [[-0.5], [0.5]]
                ends = scale * (rows.places[drawn, None] + length * arms)
                columns = {name: values[drawn] for name, values in _fields(rows, event).items()}
                _write(package, f"event_{event + 1}", ends, columns, crs, append=block > 0)
                count += len(ends)
        if _query(package, "SELECT sum(feature_count) FROM gpkg_ogr_contents") != count:
            raise _no_room(package, "bars are missing")
        with package.open("rb") as written:
            shutil.copyfileobj(written, stream)
    return count
