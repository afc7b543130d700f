"""sfazattr on the rock: wells, cracks, and intervals as volumes, which segyio reads back."""

from dataclasses import replace

import numpy as np
import pytest
import segyio
from rocks import three_domains

import nmoplug
from nmoplug import Axis, Ellipses, Grid, Status
from nmoplug.earth.cracks import anisotropy_of

GRID = Grid((Axis(3, 0, 200, "Midpoint x", "m"), Axis(2, 0, 200, "Midpoint y", "m")))


@pytest.fixture
def sh(sh):
    nmoplug.write_ellipses(sh.folder / "rock.rsf", three_domains(error=0.05))
    (sh.folder / "wells.csv").write_text(
        'well,x,y,strike\n"Smith, 1",2350,900,40\n=1+1,300,900,\nFar,9000,0,\n'
    )
    t0 = np.stack([np.ones(GRID.shape), 1.5 + 0.1 * np.indices(GRID.shape)[1]], axis=-1)
    status = np.zeros(t0.shape, int)
    status[1, 2, 1] = Status.POOR_FIT
    beds = Ellipses.from_axes(t0, [2000, 3000], [2000, 2800], 30, grid=GRID, status=status)
    nmoplug.write_ellipses(sh.folder / "beds.rsf", replace(beds, interval=True, unit="m"))
    nmoplug.write_ellipses(sh.folder / "effective.rsf", beds)
    return sh


def test_a_row_for_each_well(sh):
    command = "sfazattr < rock.rsf csv=y wells=wells.csv vpvs=1.8 fill=dry"
    smith, other, far = sh.table(command)
    assert [smith["well"], other["well"], far["status"]] == ["Smith, 1", "'=1+1", "no-data"]
    assert (smith["x"], smith["depth"]) == (2350, 3000)
    assert anisotropy_of(smith["crack_density"], 1.8, "dry") == pytest.approx(8, abs=0.15)
    assert smith["anisotropy_thickness"] == pytest.approx(8 * 3000, rel=0.02)
    assert [smith["lateral_azimuth"], smith["strike_difference"]] == pytest.approx(
        [120, -10], abs=1
    )
    assert other["lateral_azimuth"] is None and other["anisotropy_limit"] < 0.3
    rock, wells = nmoplug.read_ellipses(sh.folder / "rock.rsf"), sh.folder / "wells.csv"
    nmoplug.export(rock, csv=sh.folder / "own.csv", wells=wells, vpvs=1.8, fill="dry")
    assert (sh.folder / "own.csv").read_text() == sh(command).stdout


def test_with_no_fill_both_bounds_are_given(sh):
    row = sh.table("sfazattr < beds.rsf csv=y vpvs=2")[1]
    assert 2 * row["crack_density_dry"] < row["crack_density_liquid"]
    assert row["thickness"] == pytest.approx(750)


@pytest.mark.parametrize(
    ("given", "step", "top", "bases"),
    [("", 4, 1000, (1500, 1600)), ("domain=depth step=5", 5, 1000, (1750, 1900))],
)
def test_intervals_become_volumes(sh, given, step, top, bases):
    for gaps in "yn":
        sh(f"sfazattr < beds.rsf segy={gaps}.sgy attr=vslow {given} gaps={gaps}")
    choices = {"domain": "depth", "step": 5} if given else {}
    beds = nmoplug.read_ellipses(sh.folder / "beds.rsf")
    nmoplug.export(beds, segy=sh.folder / "own.sgy", attr="vslow", **choices)
    assert (sh.folder / "own.sgy").read_bytes() == (sh.folder / "y.sgy").read_bytes()
    with segyio.open(sh.folder / "y.sgy") as gapped, segyio.open(sh.folder / "n.sgy") as whole:
        z = gapped.samples
        assert z[1] == step and (b"domain: depth" in gapped.text[0]) == bool(given)
        for k, base in enumerate(bases):
            wanted = np.select([z <= top, z <= base], [2000, 2800], -1)
            np.testing.assert_allclose(gapped.trace[k], wanted, rtol=1e-5)
        assert gapped.trace[5][-1] == -1
        np.testing.assert_allclose(whole.trace.raw[:], [np.where(z <= top, 2000, 2800)] * 6, 1e-5)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("effective.rsf csv=y vpvs=2", "sfgendix"),
        ("beds.rsf csv=y fill=dry,dry,dry", "3 values for 2"),
        ("beds.rsf wells=wells.csv", "csv=y"),
        ("beds.rsf segy=a.sgy step=4", "in seconds"),
        ("beds.rsf segy=a.sgy domain=depth step=100", "at most 65 m"),
    ],
)
def test_refusals(sh, command, words):
    sh.refuses(f"sfazattr < {command}", words)


def test_the_log_tells_isotropy_from_trouble(sh):
    nmoplug.write_ellipses(sh.folder / "one.rsf", replace(three_domains(), interval=False))
    said = sh("sfgendix < one.rsf > same.rsf").stderr
    assert "of 480 intervals isotropic: anisotropy under 2." in said and "flagged" not in said


@pytest.mark.parametrize("given", ["", "vpvs=1.8", "attr=normal_weakness fill=dry", "attr=depth"])
def test_maps_take_wells_and_cracks(sh, given):
    done = sh(f"sfazplot < rock.rsf wells=wells.csv {given} dpi=40 > map.png")
    assert (sh.folder / "map.png").read_bytes().startswith(b"\x89PNG") and "Far" in done.stderr
