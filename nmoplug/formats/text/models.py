"""Model files: TOML, with the names of RSF files where a parameter varies in space."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nmoplug.core import units
from nmoplug.core.axes import Axis
from nmoplug.core.exceptions import InputError, suggest
from nmoplug.formats import files, rsf
from nmoplug.formats.files import PathLike
from nmoplug.formats.text.decoding import decode
from nmoplug.modelling.fields import MAX_NODES, Field
from nmoplug.modelling.model import Model, naming

_MAX_BYTES = 16 << 20
_TEXT_KEYS = ("symmetry", "name", "free", "medium")
_DIRECTIONS = {"x": r"\b(x|east)", "y": r"\b(y|north)", "z": r"\b(z|depth)"}
_SLIPS = {
    r"[=\[,]\s*[-+]?\.\d": "write a 0 before the decimal point, as in 0.8",
    r"\d\.(?!\d)": "write a digit after the decimal point, as in 2.0",
    r"=\s*-?\d+,\d": "write numbers with a decimal point, not a comma",
    r"[“”‘’]": 'write plain quotation marks, "',
    r'"[^"]*\\': "write / and not \\ in a file's name",
    r"^\s*\[layer\]": "write [[layer]], with double brackets",
    r"=\s*[A-Za-z]": "put text in quotation marks",
    r"\d\s*[A-Za-z]": "write numbers with no unit",
}


def _syntax(text: str, error: tomllib.TOMLDecodeError) -> InputError:
    found, lines = re.search(r"line (\d+)", str(error)), text.split("\n")
    number = int(found[1]) if found else len(lines)
    line = lines[number - 1].partition("#")[0].strip()
    layer = sum(bool(re.match(r"\s*\[\[\s*layer", each)) for each in lines[:number])
    usual = "it is not TOML: " + str(error).partition(" (at")[0].lower()
    cure = next((cure for slip, cure in _SLIPS.items() if re.search(slip, line)), usual)
    return InputError(f"layer {layer}: " * bool(layer) + f"line {number}, `{line[:50]}`: {cure}")


def _field(path: Path, key: str, unit: str) -> Field:
    """A grid. Its axes are those that its labels name, or else z, x, y; for a depth, x, y."""
    if not path.is_file():
        raise InputError(f"{key} names {path}, which is missing; give a number or an RSF file")
    with rsf.Reader(path) as reader:
        if reader.size > MAX_NODES:
            raise InputError(f"{path} has over 2^24 nodes; smooth and resample it")
        values, axes, header = reader.read_all(), reader.axes, reader.header
    names = [
        next((d for d, words in _DIRECTIONS.items() if re.search(words, a.label.lower())), "")
        for a in axes
    ]
    if "" in names or len(set(names)) < len(names):
        names = list("xy" if key == "depth" else "zxy")[: len(axes)]
    if len(names) < len(axes) or header.number("grid_azimuth", 90.0) != 90.0:
        raise InputError(f"{path} has too many axes, or rotated ones; give it on z, x and y")
    scaled = {}
    for name, axis in zip(names, axes, strict=True):
        factor = units.conversion(units.length_unit(axis.unit), unit)
        scaled[name] = replace(axis, o=axis.o * factor, d=axis.d * factor)
    if key in ("depth", "vp", "vs", "vnmo"):
        values = values * np.float64(units.conversion(units.length_unit(header.text("unit")), unit))
    order = [name for name in "yxz" if name in names]
    values = values.transpose([names[::-1].index(name) for name in order])
    x, y, z = (scaled.get(name, Axis(1)) for name in "xyz")
    return Field(values, x, y, z, str(path.absolute()))


def _with_fields(table: Any, folder: Path, unit: str) -> Any:
    """The table with each file's name replaced by its grid."""
    if not isinstance(table, dict):
        return table
    found = dict(table)
    for key, value in table.items():
        if key == "bottom":
            found[key] = _with_fields(value, folder, unit)
        elif isinstance(value, str) and key not in _TEXT_KEYS and re.search("[A-Za-z]", value):
            found[key] = _field(folder / value, key, unit)
    return found


def read_model(source: PathLike) -> Model:
    """Read a model file (docs/models.md).

    Parameters
    ----------
    source : path
        A TOML file. The grids that it names are looked for beside it.

    Returns
    -------
    Model
        In the file's `unit`, which is km unless it says otherwise.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     _ = Path(folder, "a.toml").write_text("[[layer]]\\nvp = 2.0\\nbottom = { depth = 1.0 }")
    ...     read_model(Path(folder, "a.toml"))
    <Model of 1 layer, in km>
    """
    path = files.as_path(source)
    with files.open_input(path) as stream:
        raw = stream.read(_MAX_BYTES + 1)
    if len(raw) > _MAX_BYTES:
        raise InputError(f"{path} is over 16 MiB, and no model file; give a TOML file")
    text = decode(raw, str(path)).replace("\N{NO-BREAK SPACE}", " ")
    try:
        try:
            content = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise _syntax(text, error) from None
        for key in content.keys() - {"layer", "unit", "name"}:
            hint = suggest(key, ["layer", "unit"])
            raise InputError(f"there is no key {key!r} outside a [[layer]]; {hint}")
        layers, unit = content.get("layer"), units.require_unit(str(content.get("unit", "km")))
        if not isinstance(layers, list):
            raise InputError("it has no layers; start each with [[layer]], in double brackets")
        for k, layer in enumerate(layers):
            with naming(k + 1):
                layers[k] = _with_fields(layer, path.parent, unit)
        return Model(layers, unit)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _plain(value: Any) -> Any:
    """A value as TOML holds it: a grid as its file's name, and NumPy's numbers as Python's."""
    if isinstance(value, Field):
        if not value.source:
            raise InputError("a grid in memory has no file to name; write it as RSF and read that")
        return value.source
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def write_model(target: PathLike | None, model: Model) -> None:
    """Write a model file that reads back as the same model.

    Parameters
    ----------
    target : path or None
        The file; None for standard output.
    model : Model
        Any `Field` in it must have come from a file, which is named and not copied.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     write_model(path := Path(folder, "a.toml"), Model([{"vp": 2, "bottom": {"depth": 1}}]))
    ...     path.read_text().split("\\n\\n")
    ['unit = "km"', '[[layer]]\\nvp = 2', '[layer.bottom]\\ndepth = 1\\n']
    """
    import tomli_w

    parts = [tomli_w.dumps({"unit": model.unit})]
    for layer in model.layers:  # one by one, or tomli-w would run short layers into one array
        parts.append(tomli_w.dumps({"layer": _plain(layer)}).replace("[layer]", "[[layer]]", 1))
    with files.open_output(target, text=True) as stream:
        stream.write("\n".join(parts).encode())


def write_model_with_grids(target: PathLike, model: Model) -> None:
    """Write a model whose maps are in memory. They go into the folder NAME-grids beside it."""
    path = files.as_path(target)
    folder = path.with_name(f"{path.stem}-grids")
    folder.mkdir(exist_ok=True)

    def saved(table: Mapping[str, Any], number: int) -> dict[str, Any]:
        found = {k: saved(v, number) if isinstance(v, Mapping) else v for k, v in table.items()}
        for key, value in table.items():
            if isinstance(value, Field):
                name = f"{folder.name}/{key}-{number}.rsf"
                axes = [replace(getattr(value, a), label=a, unit=model.unit) for a in "xy"]
                rsf.write(path.parent / name, value.values[..., 0], axes)
                found[key] = replace(value, source=name)
        return found

    layers = [saved(layer, number) for number, layer in enumerate(model.layers, start=1)]
    write_model(path, Model(layers, model.unit))
