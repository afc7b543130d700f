"""The CSV table of a result: one row for each midpoint and event, events fastest."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.ellipse import Ellipses
from nmoplug.earth.wells import Wells, well_columns
from nmoplug.formats import files
from nmoplug.formats.files import PathLike
from nmoplug.formats.text.attributes import csv_rows


def write_table(
    parts: Iterable[tuple[Any, dict[str, Array], Array | bool]], target: PathLike | None = None
) -> None:
    """Write parts of a result, each with its columns and which of its rows to keep."""
    with files.open_output(target, text=True) as stream:
        for count, (result, columns, keep) in enumerate(parts):
            heading = "" if count else ",".join(columns) + "\n"
            rows = csv_rows(result, columns, np.broadcast_to(keep, result.shape))
            stream.write((heading + rows).encode())


def with_wells(found: Any, columns: dict[str, Array], wells: Wells) -> dict[str, Array]:
    """The `columns` of a result at the `wells`, after their names and before a driller's."""
    names = np.broadcast_to(np.array(wells.names)[:, None], found.shape)
    more = well_columns(found, wells) if isinstance(found, Ellipses) else {}
    return {"well": names} | columns | more
