import numpy as np
import pytest

from nmoplug import Axis, Grid, InputError
from nmoplug.formats import rsf
from nmoplug.formats.text.horizons import read_horizon_picks
from nmoplug.formats.text.picks import read_picks
from nmoplug.geometry.horizon import times_on

SAME = {
    "plain": "time,azimuth,velocity\n2.14,30,3400.5\n2.14,90,3350\n",
    "semicolons": "Well 7 picks;;\n;;\nTIME;Azimuth;Velocity\n2,14;30;3400,5\n;;\n2,14;90;3350\n",
    "grouped": "sep=;\nT0 (s);AZ;Vnmo (m/s)\n2,14;30;3.400,5\n2,14;90;3 350\n",
    "quoted": 'time,azimuth,velocity\n"2,14",30,"3400,5"\n"2,14",90,3350\n',
    "thousands": 'time,azimuth,velocity,note\n2.14,30,"3,400.5","a, b"\n2.14,90,"3,350",\n',
    "tabs": "velocity\ttime_ms\tazimuth\n3400.5\t2140\t30\n3350\t2140\t90\n\t2140\t120\n",
    "units row": "time,azimuth,velocity\nms,°,m/s\n2140,30,3400.5\n2140,90,3350\n",
    "units in cells": "time,azimuth,velocity\n2140 ms,30°,3400.5 m/s\n2140 ms,90°,3350 m/s\n",
    "fenced": "```csv\ntime,azimuth,velocity\n-,-,-\n2.14,30,3400.5\n2.14,90,3350\n```\n",
    "blanks": "# time [ms] azimuth (°) velocity\n 2140  30 3400.5\n2140 90 3350",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", SAME)
def test_however_it_was_saved(tmp_path, name, encoding):
    (path := tmp_path / "picks.csv").write_text(SAME[name], encoding, newline="\r\n")
    picks = read_picks(path)
    assert picks.t0 == pytest.approx([2.14, 2.14])
    assert (picks.azimuths.tolist(), picks.velocities.tolist()) == ([30, 90], [3400.5, 3350])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,azimuth,velocity\n2140,30,3400", "seconds or milliseconds"),
        ("time\tazimuth\tvelocity\n2\t30\t3,400", "decimals or thousands"),
        ("time;azimuth;velocity\n2,14;30;3.4", "one decimal mark"),
        ("t0,time,azimuth,velocity\n1,2,3,4", "could both be"),
        ("time (ms),azimuth,velocity\n2 s,30,3400", "another unit than s"),
        ("time,azimuth,velocity\n2 s,30,3400\n2000 ms,60,3400", "the time '2s'"),
        ("time,azimuth\n1,2", "no column of velocity"),
        ("time,azimuth,velocity\n2,14,30,3400", "line 2: there are more cells"),
        ("time,azimuth,velocity\n2.1,30,fast", "line 2: the velocity 'fast'"),
        ("time,azimuth,velocity\n2,0,3400\n#REF!,60,3400", "line 3: the time '#REF!'"),
        ("time,azimuth,velocity\n2.1,,3400", "azimuth is empty"),
        ("time,azimuth,velocity (km/s)\n2.1,0,3400", "no seismic velocity in km/s"),
        ("time,azimuth,velocity\n2,0,3400\n2,60,3.4\n2,120,3300", "line 3: this velocity"),
    ],
)
def test_what_is_unclear_is_named(tmp_path, text, words):
    (path := tmp_path / "picks.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_picks(path)


def read_horizons(names, grid, unit):
    return times_on(grid, read_horizon_picks(names, grid, unit))


def test_horizons_as_text_and_rsf_give_a_plane_and_end_with_their_picks(tmp_path):
    def plane(points):
        return 1.5 + points @ [1e-4, -2e-4]

    grid = Grid((Axis(4, 0, 100), Axis(3, 0, 100)), azimuth=60, origin=(200, 200))
    axes = [Axis(21, 0, 0.05, "x", "km"), Axis(19, 0, 0.05, "y", "km")]
    points = Grid(tuple(axes)).points() * 1000
    rsf.write(tmp_path / "top.rsf", plane(points), axes)
    np.savetxt(tmp_path / "base.txt", np.column_stack([points, plane(points) + 0.3]))
    names = [str(tmp_path / name) for name in ("top.rsf", "base.txt")]
    expected = plane(grid.points())[:, None] + [0, 0.3]
    np.testing.assert_allclose(read_horizons(names, grid, "m"), expected, atol=1e-6)
    assert np.isnan(read_horizons(names, Grid.point(3000, 0), "m")).all()
    with pytest.raises(InputError, match="out of order"):
        read_horizons(names[::-1], grid, "m")
