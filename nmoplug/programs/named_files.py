"""The files that a parameter's text names, for flows that move or depend on them."""

import re
from pathlib import Path

LISTS = ("segy", "horizons", "sps")  # files with commas between them
FILES = ("head", "offset", "midpoint", "par", "wells", "tops")
FILES_OR_NUMBERS = ("guide", "nmo", "corners")
FOLDERS = ("checkpoint", "index")


def split_statics(value: str) -> tuple[str, bool | None]:
    """A run's statics=: those to apply on reading, and whether residual ones are asked for."""
    reading, _, last = value.rpartition(",")
    return (reading, last.lower() == "y") if last.lower() in ("y", "n") else (value, None)


def split(key: str, value: str) -> tuple[list[str], list[str]]:
    """The plain words of `key=value`, and then its paths. Any y or n of statics= is left out."""
    value = split_statics(value)[0] if key == "statics" else value
    if not value or (key == "index" and value == "n"):
        return [value], []
    if key in LISTS:
        return [], [value] if Path(value[:255]).is_file() else value.split(",")
    if key == "statics" and (word := value.partition(",")[0]).lower() in ("headers", "-headers"):
        return [word], value.split(",", 1)[1:]
    if key in FILES_OR_NUMBERS and re.fullmatch(r"[-+\d.,:eE\s]*", value):
        return ([], [value]) if Path(value[:255]).is_file() else ([value], [])
    named = key in (*FILES, *FILES_OR_NUMBERS, *FOLDERS, "statics")
    return ([], [value]) if named else ([value], [])


def from_folder(key: str, value: str, folder: Path) -> str:
    """The value for a program that runs in `folder`, which lies under the current one."""
    words, paths = split(key, value)
    # A comma in the current folder's own name would break a list apart.
    here = Path(*[".."] * len(folder.parts)) if "," in str(Path.cwd()) else Path.cwd()
    words += [str(here / Path(path).expanduser()) for path in paths]
    if key == "statics" and split_statics(value)[1] is not None:
        words.append(value[-1])
    return ",".join(filter(None, words))
