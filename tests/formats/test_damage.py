"""A damaged text file gives a result or an `InputError`, and no traceback or NumPy warning."""

import re
from contextlib import suppress

import numpy as np
import pytest
from formats import (
    test_horizons,
    test_logs,
    test_sps,
    test_statics_table,
    test_tables,
    test_velocity,
    test_wells,
)

from nmoplug import InputError, read_ellipses, read_gathers, read_log, read_model
from nmoplug.formats.text.picks import read_picks
from nmoplug.formats.text.statics import read_statics
from nmoplug.formats.text.wells import read_tops, read_wells
from nmoplug.formats.velocity import read_velocity

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TRIALS = 6  # for each form of each format
HARMFUL = ["inf", "-inf", "nan", "1e308", "-1e308", "1e999", "1e-320", "1e14", "0", "-1", "", "x"]
HARMFUL += ["9" * 25, "1,5", "1.2.3", '"', "\n", "#", "²", "٣", "1 2"]


def damaged(text, rng):
    """One to three times: a number is replaced, a line is lost or doubled, or the end is cut."""
    for _ in range(rng.integers(1, 4)):
        lines, numbers = text.split("\n"), list(re.finditer(r"[\d.]+", text))
        kind, near_top = rng.integers(8), rng.random() ** 3
        line = int(near_top * len(lines))
        if kind == 0:
            text = text[: int(near_top * len(text))]
        elif kind < 3 or not numbers:
            text = "\n".join(lines[:line] + lines[line + (1 if kind == 1 else -1) :])
        else:
            start, end = numbers[int(near_top * len(numbers))].span()
            text = text[:start] + str(rng.choice(HARMFUL)).rjust(end - start) + text[end:]
    return text


def velocity(path):
    numbering = test_velocity.LINES, test_velocity.CDPS
    field = read_velocity(str(path), "guide", "m", test_velocity.TIME, *numbering)
    field.at(test_velocity.X0, test_velocity.Y0)


def statics(path):
    read_statics(path, "m").of_traces(np.array([[1000.0, 2000]]), np.array([[1000.0, 2000]]))


MODEL = (
    'unit = "m"\n[[layer]]\nvp = 2500\nvs = 1200\nepsilon = 0.1\nbottom = { depth = 900, dip = 5 }'
)
RSF = 'n1=1 n2=3 o1=0.5 d1=0.1 data_format="ascii_float" in="stdin"\n\x0c\x0c\x040.2 0.25 0.01\n'
FORMATS = {
    "horizon": (
        test_horizons.FORMS,
        lambda path: test_horizons.read(path.parent, path.read_text()),
    ),
    "velocity": (test_velocity.TWO_PLACES, velocity),
    "picks": (test_tables.SAME, lambda path: read_picks(path).grid()),
    "statics": (dict.fromkeys(range(10), test_statics_table.OURS), statics),
    "wells": (test_wells.WELLS, lambda path: read_wells(path, "m")),
    "tops": (test_wells.TOPS, lambda path: read_tops(path, "m")),
    "log": (test_logs.FORMS, lambda path: read_log(path, "m")),
    "model": (dict.fromkeys(range(5), MODEL), read_model),
    "rsf": (dict.fromkeys(range(5), RSF), read_ellipses),
}


@pytest.mark.parametrize("name", FORMATS)
def test_a_damaged_file(tmp_path, name):
    (forms, read), rng = FORMATS[name], np.random.default_rng(0)
    for text in [*forms.values()] * TRIALS:
        (path := tmp_path / "damaged").write_text(damaged(text, rng))
        with suppress(InputError):
            read(path)


@pytest.mark.parametrize("revision", [1, 2.1])
def test_damaged_sps_files(tmp_path, revision):
    rng = np.random.default_rng(0)
    for trial in range(6 * TRIALS):
        path, sps = test_sps.survey(tmp_path, revision, f"{'H201Factor to metre':32}1.0")
        sps[trial % 3].write_text(damaged(sps[trial % 3].read_text(), rng))
        with suppress(InputError):
            read_gathers(path, sps=sps, bin="all", statics="headers").request(0)
