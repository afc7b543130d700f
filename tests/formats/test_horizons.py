"""Horizons as interpretation programs export them."""

import numpy as np
import pytest

from nmoplug import Axis, Grid, InputError, table_columns
from nmoplug.core.lines import LineNumbers
from nmoplug.formats.text.horizons import read_corners, read_horizon_picks
from nmoplug.geometry.horizon import times_on

LINES = LineNumbers((100, 200), (500_000, 6_200_000), (-7, 24), (24, 7), "m")
NUMBERS = np.array([(100 + i, 200 + j) for i in range(-6, 7) for j in range(-6, 7)])
GRID = Grid((Axis(3, -50, 50), Axis(3, -50, 50)), origin=(500_000, 6_200_000))


def plane(points):
    return 0.6 + (points - GRID.origin) @ [1e-4, -2e-4]


def export(head, row, null=None):
    points = LINES.places(NUMBERS)
    times = 1000 * plane(points)
    times[::7] = times[::7] if null is None else null
    rows = (row(i, j, x, y, t) for (i, j), (x, y), t in zip(NUMBERS, points, times, strict=True))
    return head + "\n".join(rows) + "\n"


def xyz(i, j, x, y, t):
    return f"{x} {y} {t}"


PETREL = (
    "# Petrel Points with attributes\n# Unit in X and Y direction: m\n# Unit in depth: ms\n"
    "VERSION 1\nBEGIN HEADER\nX\nY\nZ\nFLOAT,TWT\nSTRING,Name\nEND HEADER\n"
)
EAST, NORTH = 499_850 + 50 * np.arange(7), 6_199_900 + 50 * np.arange(5)
NODES = 1000 * plane(np.stack(np.meshgrid(EAST, NORTH), axis=-1))
NODES[0, 0] = 9_999_900
BY_ROWS, BY_COLUMNS = (" ".join(map(str, a.ravel())) for a in (NODES, NODES[::-1].T))
FORMS = {
    "milliseconds": export("", xyz),
    "negative": export("X,Y,TWT\n", lambda i, j, x, y, t: f"{x},{y},{-t}", null=999.25),
    "negative seconds": export("", lambda i, j, x, y, t: f"{x}\t{y}\t{-t / 1000}"),
    **{
        f"null {null}": export("", xyz, null) for null in (9999, -999.25, -999, 1e30, 0, -1, np.nan)
    },
    "attributes": export("Top Chalk\n", lambda i, j, x, y, t: f"{x} {y} {t} {t * t} 0.8 1 {i}"),
    "lines first": export("", lambda i, j, x, y, t: f"{i} {j} {x} {y} {t / 1000}"),
    "lines only": export("", lambda i, j, x, y, t: f"{i} {j} {t}"),
    "lines headed": export("Inline;Xline;Z\n", lambda i, j, x, y, t: f"{i};{j};{t}"),
    "opendtect": export(
        "# 1: X\n# 2: Y\n# 3: Inline\n# 4: Crossline\n# 5: Z\n# 6: Seed Index\n# - - - -\n",
        lambda i, j, x, y, t: f"{x}\t{y}\t{i}\t{j}\t{t}\t1",
    ),
    "named": export("", lambda i, j, x, y, t: f'"Top Chalk"\t{x}\t{y}\t{t}'),
    "petrel": export(PETREL, lambda i, j, x, y, t: f'{x} {y} {-t} {-t} "Top Chalk"'),
    "charisma": export("", lambda i, j, x, y, t: f"INLINE : {i:6} XLINE : {j:6} {x} {y} {t}"),
    "kingdom": export("", lambda i, j, x, y, t: f"{x},{y},{i}.0,{j}.0,{t / 1000},{t * t}"),
    "line names": export("", lambda i, j, x, y, t: f"LINE-{i} {j} {x} {y} {t}"),
    "numbered": export("", lambda i, j, x, y, t: f"7 {x} {y} {t}"),
    "counts above": export("1 -99999.0\nTOP P RED\n", lambda i, j, x, y, t: f"{i} {j} {x} {y} {t}"),
    "flagged": export("x,y,z,how\n", lambda i, j, x, y, t: f"{x},{y},{t},{'ab'[(i + j) % 2]}"),
    "depth too": export("x y z depth\n", lambda i, j, x, y, t: f"{x} {y} {t} 880"),
    "iesx": export(
        "PROFILE Top Chalk        TYPE 1  4      m ms\nSNAPPING PARAMETERS 5     0 1\n",
        lambda i, j, x, y, t: f"{x:16.8E}{y:16.8E}{i:3} 14{t:9.2f}{j:10.2f} I{i:7} XX",
    ),
    "surfer": f"DSAA\n7 5\n{EAST[0]} {EAST[-1]} \n{NORTH[0]} {NORTH[-1]}\n0 1\n{BY_ROWS}\n",
    "zmap": "! a grid\n@top, GRID, 5\n15, 9999900.0, , 7, 1\n"
    f"5, 7, {EAST[0]}, {EAST[-1]}, {NORTH[0]}, {NORTH[-1]}\n0.0, 0.0, 0.0\n@\n{BY_COLUMNS}\n",
    "cps-3": f"FSASCI 0 1 GRID 0 9999900\nFSLIMI {EAST[0]} {EAST[-1]} {NORTH[0]} {NORTH[-1]} 0 1"
    f"\nFSNROW 5 7\nFSXINC 50 50\n->top\n{BY_COLUMNS}\n",
    "irap": f"-996 5 50 50\n{EAST[0]} {EAST[-1]} {NORTH[0]} {NORTH[-1]}\n"
    f"7 0 {EAST[0]} {NORTH[0]}\n0 0 0 0 0 0 0\n{BY_ROWS}\n",
}


def read(tmp_path, text, lines=LINES):
    (path := tmp_path / "horizon").write_text(text)
    return times_on(GRID, read_horizon_picks([str(path)], GRID, "m", 1.2, lines))[:, 0]


@pytest.mark.parametrize("form", FORMS)
def test_every_export_gives_the_same_surface(tmp_path, form):
    np.testing.assert_allclose(read(tmp_path, FORMS[form]), plane(GRID.points()), atol=1e-6)


def test_a_horizon_may_pass_through_a_null_value(tmp_path):
    text = export("", lambda i, j, x, y, t: f"{x} {y} {899 + i}")
    assert read(tmp_path, text)[4] == pytest.approx(0.999, abs=1e-6)
    assert len(read_horizon_picks([str(tmp_path / "horizon")], GRID, "m")[0].times) == 169


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (FORMS["lines only"], "no inline and crossline numbers.*corners="),
        (FORMS["lines headed"], "by inline and crossline.*corners="),
        (export("x y z (m)\n", xyz), "in depth"),
        (export("X Y Depth\n", xyz), "no column of time"),
        (export("# vertical_dimension=TVDSS\n", xyz), "in depth, for it says `# vertical"),
        (export("Top Chalk depth map\nx y z\n", xyz), "in depth"),
        (FORMS["petrel"].replace("ms", "m").replace("TWT", "A"), "in depth"),
        (FORMS["zmap"].replace("a grid", "Z units: feet"), "in depth"),
        (export("! Z unit: ft\n", xyz), "in depth"),
        (export("# Z is the elevation in metres\n", xyz), "in depth"),
        (export("# Domain: depth\n# Time of export: noon\n", xyz), "in depth"),
        (FORMS["iesx"].replace("m ms", "m  m"), "in depth"),
        (export("", lambda i, j, x, y, t: f"{x} {y} 1 14 {t}"), "may count traces or segments"),
        (export("", lambda i, j, x, y, t: f"{x},{y},L{i},{j},{t}"), "may count traces"),
        (export("", lambda i, j, x, y, t: f"{x} {y} {t}\n{x} {y} {t + 90}"), "two times"),
        (export("x y time\n", lambda *row: xyz(*row) + " 5"), "more cells.*columns="),
        (FORMS["zmap"].replace("5, 7,", "inf, 7,"), "does not match its header"),
        (FORMS["zmap"][:-40], "does not match its header"),
    ],
)
def test_what_cannot_be_placed_or_timed_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text, None)


def test_corners_tie_lines_to_coordinates(tmp_path):
    corners = ",".join(map(str, np.hstack([NUMBERS, LINES.places(NUMBERS)])[[0, 12, -1]].ravel()))
    found = read(tmp_path, FORMS["lines only"], read_corners(corners, "m"))
    np.testing.assert_allclose(found, plane(GRID.points()), atol=1e-6)
    with pytest.raises(InputError, match="three corners"):
        read_corners("1,1,0,0,1,9,0,200", "m")


def test_opendtects_four_forms_of_one_surface(data):
    names = sorted(map(str, (data / "horizons").glob("*.dat")))
    lines, picks = read_corners(names[1], "m"), np.loadtxt(names[2])
    grid = Grid((Axis(9, -200, 50), Axis(9, -200, 50)), origin=tuple(picks[:, :2].mean(axis=0)))
    horizons = read_horizon_picks(names, grid, "m", 1.85, lines)
    assert len(horizons) == 4
    for horizon in horizons:
        np.testing.assert_allclose(horizon.points, picks[:, :2], rtol=0, atol=0.05)
        np.testing.assert_allclose(horizon.times, picks[:, 2] / 1000)


def lower_and_upper(head, row, shift=0):
    lower = export(head, lambda i, j, x, y, t: row("lower sand", i, j, x + shift, y, t + 20))
    return lower + export("", lambda *values: row("upper sand", *values))


@pytest.mark.parametrize(
    "text",
    [
        lower_and_upper("", lambda n, i, j, x, y, t: f'"{n}"\t{x}\t{y}\t{i}\t{j}\t{t}'),
        lower_and_upper('# "Inline" "Xline" "Z"\n', lambda n, i, j, x, y, t: f'"{n}" {i} {j} {t}'),
        lower_and_upper("x;y;twt;unit\n", lambda n, i, j, x, y, t: f"{x};{y};{t};{n}", shift=0.001),
        lower_and_upper("", lambda n, i, j, x, y, t: f"L{i},{n},{x},{y},{t},{j}"),
        lower_and_upper("", lambda n, i, j, x, y, t: f"{1 + (n[0] == 'l')} {x} {y} {t}"),
        lower_and_upper("", lambda n, i, j, x, y, t: f"{n} {x} {y} {t}"),
        export("Upper\n", xyz) + export("Lower\n", lambda i, j, x, y, t: f"{x + 3} {y} {t + 20.3}"),
    ],
    ids=[
        "names",
        "names with no heading",
        "other places",
        "lines too",
        "numbers",
        "words",
        "blocks",
    ],
)
def test_one_file_may_hold_several_horizons(tmp_path, text):
    (path := tmp_path / "both").write_text(text)
    found = times_on(GRID, read_horizon_picks([str(path)], GRID, "m", 1.2, LINES))
    np.testing.assert_allclose(found, plane(GRID.points())[:, None] + [0, 0.02], atol=1e-6)


def test_what_is_passed_over_is_told(tmp_path, caplog):
    read(tmp_path, FORMS["attributes"])
    read(tmp_path, FORMS["negative"] + ",6200000,-600\n")
    assert "read as columns=x,y,time,-,-,-,-" in caplog.text
    assert "1 of its picks have no place" in caplog.text


@pytest.mark.parametrize("head", ["", "Survey 12, 2031\nA;B;C;D;E;F\n"])
def test_the_user_may_name_the_columns(tmp_path, caplog, head):
    text = export(head, lambda i, j, x, y, t: f"{t};L{i};{y / 0.3048};{j};{x / 0.3048};remark")
    with table_columns("cdp,time,velocity:time_ms,-,y_ft,-,x_ft"):
        np.testing.assert_allclose(read(tmp_path, text), plane(GRID.points()), atol=1e-6)
    assert [record.message[:31] for record in caplog.records] == ["columns=cdp,time,velocity fits "]
