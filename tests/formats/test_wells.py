"""Tables of wells and of their tops."""

import numpy as np
import pytest

from nmoplug import InputError, table_columns
from nmoplug.formats.text.wells import read_tops, read_wells

WELLS = {
    "plain": "well,x,y,strike\n007,1000.5,2000,30\n#2,1500,2500,\n",
    "spreadsheet": "Wells;;\n;;\nWELL NAME;Easting;Northing;Strike (deg)\n007;1000,5;2000;210\n"
    ";;;\n#2;1500;2500;-999,25\n",
    "kilometres": "Name\tUWI no\tx (km)\ty (km)\tstrike\n007\t1\t1.0005\t2\t30\n#2\t2\t1.5\t2.5\n",
    "blanks": "well x y azimuth\n007 1000.5 2000 -150\n#2 1500 2500\n007 1000.5 2000 30\n",
}
TOPS = {
    "columns": "well,x,y,KB,Top,Base\nA,0,0,31,900,1000\nB,50,9,32,,1400.5\n",
    "any order": "Tops\n\nWELL;X;Y;Base (km);Top (km)\nA;0;0;-1;-0,9\nB;50;9;-1,4005;-999,25\n",
    "rows": "well,x,y,horizon,depth\nA,0,0,Base,1000\nA,0,0,Top,900\nB,50,9,BASE,1400.5\n",
    "petrel": "Well\tSurface\tX\tY\tMD\tZ\nA\tTop\t0\t0\t950\t-900\nA\tBase\t0\t0\t1050\t-1000\n"
    "B\tBase\t50\t9\t1500\t-1400.5\nB\tTop\t\t\t\t\n",
}


def saved(tmp_path, text):
    (path := tmp_path / "table.csv").write_text(text)
    return path


@pytest.mark.parametrize("form", WELLS)
def test_wells_in_any_form(tmp_path, form):
    wells = read_wells(saved(tmp_path, WELLS[form]), "m")
    assert wells.names == ("007", "#2")
    np.testing.assert_allclose(wells.points, [[1000.5, 2000], [1500, 2500]])
    np.testing.assert_allclose(wells.strikes, [30, np.nan])


@pytest.mark.parametrize("form", [*TOPS, "named"])
def test_tops_in_any_form(tmp_path, form):
    with table_columns("x,y,well,Top,-,Base" if form == "named" else None):
        tops = read_tops(saved(tmp_path, TOPS.get(form, "0,0,A,900,1,1000\n50,9,B,,1,1400.5")), "m")
    assert tops.horizons == ("Top", "Base")
    order = np.argsort(tops.depths)
    assert [(tops.wells[k], tops.horizon[k]) for k in order] == [("A", 0), ("A", 1), ("B", 1)]
    np.testing.assert_allclose(tops.depths[order], [900, 1000, 1400.5])
    np.testing.assert_allclose(tops.points[order], [[0, 0], [0, 0], [50, 9]])


@pytest.mark.parametrize(
    ("read", "text", "words"),
    [
        (read_wells, "well,x\nA,1", "no column of y"),
        (read_wells, "well,x,y\nA,1,\n", "line 2: the y is empty"),
        (read_wells, "well,x,y\nA,1,2\nA,3,4", "line 3: an earlier line"),
        (read_wells, "well x y\nBig Horn 1 2", "in quotes"),
        (read_tops, "well,x,y\nA,1,2", "has no depths"),
        (read_tops, "well,x,y,Top (ms)\nA,1,2,900", "holds times"),
        (read_tops, "well,x,y,horizon,twt\nA,1,2,Top,900", "holds times|no column of depth"),
        (read_tops, "well,x,y,horizon,depth\nA,1,2,T,900\nA,1,2,T,910", "line 3: an earlier"),
    ],
)
def test_what_is_unclear_is_named(tmp_path, read, text, words):
    with pytest.raises(InputError, match=words):
        read(saved(tmp_path, text), "m")
