"""Every export of sfazattr, on every kind of cube."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import segyio
from pyogrio import list_layers, raw

from nmoplug import (
    Axis,
    Ellipses,
    Grid,
    dix,
    read_avo,
    read_ellipses,
    resample,
    write_avo,
    write_ellipses,
)
from nmoplug.core.axes import ROTATED_LABELS
from nmoplug.formats import rsf
from nmoplug.formats.text.horizons import read_horizon_picks

STORED = Path(__file__).parents[1] / "stored"
TIME = Axis(60, 2.0, 0.01)
OF_EVENTS = ("effective", "interval", "rock", "avo")
SAMPLED = ("sampled", "sampled intervals", "sampled avo")


def cube(kind):
    effective, avo = read_ellipses(STORED / "ellipses-2.rsf"), read_avo(STORED / "avo-1.rsf")
    repeated = avo.events([0, 1] * 30)
    return {
        "effective": effective,
        "interval": dix(effective),
        "rock": read_ellipses(STORED / "ellipses-3.rsf"),
        "avo": avo,
        "sampled": resample(effective, TIME),
        "sampled intervals": dix(resample(effective, TIME)),
        "sampled avo": replace(repeated, time=TIME, t0=TIME.values + 0 * repeated.t0),
    }[kind]


def stored(sh, kind):
    """Write in.rsf. Returns the cube, the name of an attribute, and its values by midpoint."""
    found = cube(kind)
    (write_avo if "avo" in kind else write_ellipses)(sh.folder / "in.rsf", found)
    name = "intercept" if "avo" in kind else "depth" if kind == "rock" else "vfast"
    return found, name, getattr(found, name).reshape(4, -1)


@pytest.mark.parametrize("kind", OF_EVENTS + SAMPLED)
def test_the_table_and_the_attribute_cube_hold_the_values(sh, kind):
    found, name, values = stored(sh, kind)
    rows = sh.table("sfazattr < in.rsf csv=y")
    np.testing.assert_allclose(np.array([r[name] for r in rows], float), values.ravel(), rtol=1e-5)
    assert [row["status"] for row in rows] == found.labels.ravel().tolist()
    assert ("footprint" in rows[0]) == (kind == "rock")
    sh(f"sfazattr < in.rsf attr={name} null=0 > out.rsf")
    with rsf.Reader(sh.folder / "out.rsf") as reader:
        np.testing.assert_allclose(reader.read(*values.shape), np.nan_to_num(values), rtol=1e-5)


@pytest.mark.parametrize("kind", SAMPLED)
def test_volumes_hold_the_values(sh, kind):
    _, name, values = stored(sh, kind)
    sh("sfazattr < in.rsf segy=out.sgy mask=n null=0")
    with segyio.open(sh.folder / f"out-{name}.sgy", ignore_geometry=True) as volume:
        np.testing.assert_allclose(volume.trace.raw[:], np.nan_to_num(values), rtol=1e-5)


@pytest.mark.parametrize(
    ("kind", "style"),
    [(kind, "opendtect") for kind in OF_EVENTS + SAMPLED]
    + [("rock", "petrel"), ("avo", "kingdom"), ("interval", "charisma")],
)
def test_horizons_hold_the_places_and_the_values(sh, kind, style):
    found, name, values = stored(sh, kind)
    times, event = ("times=2.14,2.4", 40) if kind in SAMPLED else ("", 1)
    sh(f"sfazattr < in.rsf tables=out.txt style={style} attr={name} mask=n {times}")
    path = sh.folder / (f"out-2-{name}.txt" if style == "charisma" else "out-2.txt")
    rows = [line.split() for line in path.read_text().splitlines()[-4:]]
    x = [float(row[-3 if style == "charisma" else 0]) for row in rows]
    np.testing.assert_allclose(x, found.x.ravel())
    np.testing.assert_allclose([float(row[-1]) for row in rows], values[:, event], rtol=1e-5)


@pytest.mark.parametrize("kind", OF_EVENTS + SAMPLED)
def test_bars_lie_along_the_azimuths(sh, kind):
    found, name, values = stored(sh, kind)
    times, event = ("times=2.14,2.4", 40) if kind in SAMPLED else ("", 1)
    sh(f"sfazattr < in.rsf gpkg=out.gpkg crs=EPSG:32631 bar=50 mask=n {times}")
    assert list_layers(sh.folder / "out.gpkg")[:, 0].tolist() == ["event_1", "event_2"]
    about, _, lines, fields = raw.read(sh.folder / "out.gpkg", layer="event_2")
    np.testing.assert_allclose(fields[list(about["fields"]).index(name)], values[:, event], 1e-5)
    ends = np.array([np.frombuffer(line, "<f8", offset=9).reshape(2, 2) for line in lines])
    east, north = (ends[:, 1] - ends[:, 0]).T
    azimuth = (found.avo_azimuth if "avo" in kind else found.azimuth).reshape(4, -1)[:, event]
    np.testing.assert_allclose(np.degrees(np.arctan2(east, north)), azimuth, atol=0.01)
    np.testing.assert_allclose(np.hypot(east, north), 50)


@pytest.mark.parametrize("kind", ["effective", "interval", "rock", "sampled"])
def test_a_velocity_cube_holds_the_ellipses_at_each_azimuth(sh, kind):
    found, _, _ = stored(sh, kind)
    sh("sfazattr < in.rsf na=2 > out.rsf")
    with rsf.Reader(sh.folder / "out.rsf") as reader:
        speeds = reader.read(2, 2, 2, found.shape[-1]).swapaxes(-1, -2)
    np.testing.assert_allclose(speeds, np.nan_to_num(found.velocity([0, 90])), rtol=1e-5)


def test_only_a_rock_cube_has_depths_and_they_follow_its_unit(sh):
    rock = Ellipses.from_axes([1, 2], 2100, 2000, 30, unit="m", interval=True, depth=[900, np.nan])
    write_ellipses(sh.folder / "rock.rsf", rock.in_unit("km"))
    write_ellipses(sh.folder / "plain.rsf", replace(rock, depth=None))
    np.testing.assert_allclose(read_ellipses(sh.folder / "rock.rsf").depth, [0.9, np.nan])
    with rsf.Reader(sh.folder / "plain.rsf") as plain:
        assert (plain.header.axis(2).n, plain.header.number("nmoplug_format", 0)) == (46, 2)
    sh.refuses("sfazattr < plain.rsf attr=depth", "no 'depth'")


@pytest.fixture
def dipping(sh):
    """A cube on a turned grid, whose velocities tell its bins apart."""
    grid = Grid((Axis(30, 50, 100), Axis(20, 0, 150)), 70, (1000, 2000))
    grid = replace(
        grid,
        axes=tuple(replace(a, label=n) for a, n in zip(grid.axes, ROTATED_LABELS, strict=True)),
    )
    vfast = (2600 + grid.points() @ [0.1, 0.03]).reshape(20, 30, 1)
    cube = Ellipses.from_axes([1, 2], vfast, 2400, 30, grid=grid, unit="m")
    write_ellipses(sh.folder / "turned.rsf", cube)
    return cube


def test_a_transposed_cube_keeps_its_places(sh, dipping):
    samples, header = rsf.read(sh.folder / "turned.rsf")
    axes = [header.axis(k) for k in (1, 2, 4, 3)]
    keys = {"grid_azimuth": 70, "grid_x0": 1000, "grid_y0": 2000, "length_unit": "m"}
    rsf.write(sh.folder / "swapped.rsf", samples.swapaxes(0, 1), axes, keys)
    rows = sh.table("sfgendix < swapped.rsf | sfgendix inv=y | sfazattr csv=y")
    found = np.array([(row["x"], row["y"], row["vfast"]) for row in rows])
    np.testing.assert_allclose(found[:, 2], 2600 + found[:, :2] @ [0.1, 0.03], rtol=1e-5)
    assert found[:, 0].max() == pytest.approx(dipping.x.max())


@pytest.mark.parametrize("blocks", [8, 200])
def test_no_room_for_a_geopackage(sh, dipping, blocks):
    sh.refuses(f"ulimit -f {blocks}; sfazattr < turned.rsf gpkg=out.gpkg crs=EPSG:32631", "TMPDIR")
    assert not (sh.folder / "out.gpkg").exists()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_leaves_no_part_of_a_set_of_tables(sh):
    write_ellipses(sh.folder / "one.rsf", Ellipses.from_axes([1, 2], 2600, 2400, 30, unit="m"))
    (sh.folder / "out-1.txt").symlink_to("/dev/full")
    failed = sh.attempt("sfazattr < one.rsf tables=out.txt")
    assert "no space" in failed.stderr and "datapath" not in failed.stderr
    assert not (sh.folder / "out-2.txt").exists()


def test_a_cube_of_the_times_serves_as_horizons(sh):
    found, _, _ = stored(sh, "effective")
    sh("sfazattr < in.rsf attr=t0 > times.rsf")
    horizons = read_horizon_picks([str(sh.folder / "times.rsf")], found.grid, "m")
    np.testing.assert_allclose([h.on(found.grid) for h in horizons], found.t0.reshape(4, 2).T, 1e-6)
