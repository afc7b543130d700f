"""Each event as a horizon with attributes, in the text forms of interpretation software."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Literal

import numpy as np

from nmoplug.core import units
from nmoplug.core.exceptions import InputError
from nmoplug.formats import files
from nmoplug.formats.export.attributes import Rows
from nmoplug.formats.segy.writing import segy_unit
from nmoplug.geometry.horizon import Horizon

Style = Literal["opendtect", "petrel", "charisma", "kingdom"]

NULLS = {"opendtect": 1e30, "petrel": -999.0, "charisma": -999.25, "kingdom": -999.25}
MOST_FILES = 200  # they are open together, and some systems allow 256
_PLACES = {
    "opendtect": "{x:.2f}\t{y:.2f}\t{inline}\t{crossline}",
    "petrel": "{x:.2f} {y:.2f}",
    "charisma": "INLINE : {inline:7} XLINE : {crossline:7} {x:14.2f} {y:14.2f}",
    "kingdom": "{x:.2f} {y:.2f} {inline} {crossline}",
}


def _heading(style: Style, names: Sequence[str], unit: str) -> list[str]:
    if style == "opendtect":
        columns = ["X", "Y", "Inline", "Crossline", "Z", *names]
        return ["# " + "\t".join(f'"{name}"' for name in columns), "# - - - - - - - - - -"]
    if style == "petrel":
        notes = ["# Petrel Points with attributes", f"# Unit in X and Y direction: {unit}"]
        kinds = [f"{'INT' if name == 'status' else 'FLOAT'},{name}" for name in names]
        return [*notes, "VERSION 1", "BEGIN HEADER", "X", "Y", "Z", *kinds, "END HEADER"]
    return [" ".join(["X", "Y", "Inline", "Crossline", "Time", *names])] * (style == "kingdom")


def _lines(
    style: Style, rows: Rows, event: int, names: Sequence[str], scale: float, null: float
) -> list[str]:
    # Petrel counts time upwards. Charisma has one value, so an attribute replaces the time.
    times = rows.t0[:, event] * (-1000 if style == "petrel" else 1000)
    columns = [rows.columns[name][:, event] for name in names]
    values = np.column_stack(columns if style == "charisma" and names else [times, *columns])
    picked = np.isfinite(times) & np.isfinite(values[:, 0])
    values = np.where(np.isfinite(values), values + 0.0, null)
    gap = "\t" if style == "opendtect" else " "
    parts = (rows.places[picked] * scale, rows.lines[picked], values[picked])
    return [
        _PLACES[style].format(x=x, y=y, inline=inline, crossline=crossline)
        + "".join(f"{gap}{value:.7g}" for value in own)
        for (x, y), (inline, crossline), own in zip(*(p.tolist() for p in parts), strict=True)
    ]


def write_horizons(
    path: Path,
    blocks: Iterable[Rows],
    events: int,
    names: Sequence[str],
    unit: str,
    style: Style,
    null: float | None = None,
) -> list[Path]:
    """Write a file for each event, and for Charisma one more for each of its attributes.

    Times are in milliseconds, and coordinates in metres or feet. Returns the files' paths.
    """
    apart = [(), *((name,) for name in names)] if style == "charisma" else [tuple(names)]
    targets = {}
    for event in range(events):
        for own in apart:
            words = [path.stem, *[str(event + 1)] * (events > 1), *own * (style == "charisma")]
            targets[path.with_name("-".join(words) + path.suffix)] = event, own
    if len(targets) > MOST_FILES:
        raise InputError(
            f"that makes {len(targets)} files, over the limit of {MOST_FILES}; "
            "choose fewer with times= or attr="
        )
    scale, null = units.conversion(unit, segy_unit(unit)), NULLS[style] if null is None else null
    with ExitStack() as stack:
        streams = [stack.enter_context(files.open_output(target)) for target in targets]
        for count, rows in enumerate(blocks):
            for stream, (event, own) in zip(streams, targets.values(), strict=True):
                lines = [] if count else _heading(style, own, segy_unit(unit))
                lines += _lines(style, rows, event, own, scale, null)
                stream.write("".join(f"{line}\n" for line in lines).encode())
        for stream in streams:  # so that a full disk fails before any file takes its place
            stream.flush()
    return list(targets)


def write_picks(path: Path, horizon: Horizon, unit: str) -> None:
    """Write a horizon as CSV, in the form that horizons= reads."""
    x, y = (f"{name} ({unit})" if unit else name for name in "xy")
    with files.open_output(path) as stream:
        picks = np.column_stack([horizon.points, horizon.times])
        heading = f"{x},{y},time (s)"
        np.savetxt(stream, picks, ["%.11g", "%.11g", "%.5f"], ",", header=heading, comments="")
