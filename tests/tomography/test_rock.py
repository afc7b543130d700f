"""Whole surveys, from traces to the rock."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import Shell
from structures import BIN, corridor, earth, misses, shoot

import nmoplug
from nmoplug import Axis, Grid, InputError, Survey
from nmoplug.earth.tomography import patches
from nmoplug.earth.tops import tied
from nmoplug.earth.wells import Wells

DIP = 14.0
together = pytest.mark.xdist_group("tomography")


def rms(values):
    return np.sqrt(np.nanmean(np.square(values), axis=(0, 1)))


def report(rock, delta):
    print("\nrms miss", rms(misses(rock, delta)), "stated", np.sqrt(2) * rms(rock.anisotropy_err))
    print(dict(zip(*np.unique(rock.labels, return_counts=True), strict=True)))


@pytest.fixture(scope="module")
def wedge(tmp_path_factory):
    """Uniform fractures over a dipping base, and the program's rock cube and model."""
    shot = shoot(tmp_path_factory.mktemp("wedge"), earth(dip=DIP), (8, 7))
    Shell(shot.folder)(f"sfaztomo {shot.parameters} model=earth.toml > rock.rsf")
    return shot, nmoplug.read_ellipses(shot.folder / "rock.rsf")


@together
def test_dip_is_taken_out(wedge):
    shot, rock = wedge
    plain = nmoplug.dix(shot.survey().estimate(horizons=shot.horizons))
    report(rock, -0.05)
    assert rms(misses(rock, -0.05)).max() < 0.8 and rms(misses(plain, -0.05))[2] > 3
    assert np.all(misses(rock, -0.05) < 4 * rock.anisotropy_err)
    assert "ok" not in rock.labels[..., :2] and np.mean(rock.labels[..., 2] == "ok") > 0.5
    # Every superbin has the same thin beds, so their tuning is not averaged out.
    off = np.abs(rock.vfast - [2200, 2600, 2900])
    assert np.all(off < np.minimum(3.5 * rock.vfast_err, 0.03 * rock.vfast))


@together
def test_depths_and_times_are_those_straight_below(wedge):
    _, rock = wedge
    down_dip = rock.x * np.sin(np.radians(110)) + rock.y * np.cos(np.radians(110))
    depths = [550, 1050, 1650] + down_dip[..., None] * np.tan(np.radians([0, DIP / 2, DIP]))
    thickness = np.diff(depths, prepend=0)
    np.testing.assert_allclose(rock.depth, depths, rtol=0.015)
    assert np.all(np.abs(rock.thickness - thickness) < 4 * rock.thickness_err)
    np.testing.assert_allclose(
        rock.t0, np.cumsum(2 * thickness / [2200, 2600, 2900], -1), atol=2e-3
    )


@together
def test_rock_that_no_ray_reaches_is_not_ok(wedge):
    """Rays go 350 m up the dip, so they leave the deepest corner unlit."""
    _, rock = wedge
    assert rock.labels[0, -1, 2] == "extrapolated" and rock.labels[-1, 0, 2] == "ok"


@together
def test_the_model_gives_back_the_measured_ellipses(wedge):
    shot, _ = wedge
    Shell(shot.folder)("sfnmoellipse model=earth.toml x=0 y=0 > exact.rsf")
    layers, true = (
        nmoplug.read_ellipses(shot.folder / "exact.rsf"),
        nmoplug.model_ellipses(earth(dip=DIP)),
    )
    found = layers.events(np.abs(layers.t0[:, None] - true.t0[:3]).argmin(axis=0))
    np.testing.assert_allclose(found.t0, true.t0[:3], atol=1e-3)
    turns = np.arange(0, 180, 30)
    np.testing.assert_allclose(found.velocity(turns), true.velocity(turns)[:3], rtol=0.015)
    measured = shot.survey().estimate(horizons=shot.horizons).at(3, 4)
    np.testing.assert_allclose(found.velocity(turns), measured.velocity(turns), rtol=0.015)


@together
def test_python_gives_the_programs_numbers_and_tops_tie_them(wedge):
    shot, rock = wedge
    depths = np.cumsum(rock.thickness[3, 4] / np.sqrt(1 + 2 * np.array([0.05, 0.1, 0.0])))
    (shot.folder / "tops.csv").write_text(f"well,x,y,Base,Top\nA-1,0,0,{depths[2]},{depths[1]}\n")
    survey = shot.survey(nx=8, ny=7, x0=rock.x[0, 0], y0=rock.y[0, 0])
    found = survey.tomography(shot.horizons, tops=shot.folder / "tops.csv")
    np.testing.assert_allclose(found.anisotropy, rock.anisotropy, atol=1e-3)
    np.testing.assert_allclose(found.anisotropy_err, rock.anisotropy_err, rtol=1e-2)
    np.testing.assert_allclose(found.depth[3, 4, 1:], depths[1:], rtol=1e-4)
    np.testing.assert_allclose(found.delta[..., 2], 0, atol=1e-3)
    assert np.all((found.delta[..., :2] > 0.05) & (found.delta[..., :2] < 0.1))
    assert np.isnan(rock.delta).all()


@together
def test_a_turned_grid_gives_the_same_rock(wedge):
    shot, _ = wedge
    rock = shot.survey(inline=35).tomography(shot.horizons)
    sound = np.isin(rock.labels, ("ok", "azimuth-insignificant"))
    assert rock.grid.azimuth == 35 and sound.mean() > 0.4 and "no-data" in rock.labels
    assert misses(rock, -0.05)[sound].max() < 1.0


@together
def test_refusals(wedge, sh):
    shot, _ = wedge
    data, horizons = shot.parameters.split(" horizons=")
    sh.refuses(f"sfaztomo {data}", "horizons=")
    sh.refuses(f"sfaztomo {shot.parameters} nmo=1,2500", "migrated=y")
    sh.refuses(f"sfaztomo {shot.parameters} model=nowhere/earth.toml", "folder")
    sh.refuses(f"sfaztomo {data.split()[0]} bin=all horizons={horizons}", "3 x 3", "sfazvelan")
    (sh.folder / "tops.csv").write_text("well,x,y,Chalk\nA,0,0,900\n")
    sh.refuses(f"sfaztomo {shot.parameters} tops=tops.csv", "Chalk", "name them alike")


def test_crossing_events_in_clear_data_do_not_set_the_velocities(tmp_path):
    """If the tilt that they give each ring is not free, the top interval is 3.7 % too fast."""
    slower = nmoplug.Model([{"vp": 1900, "bottom": {"depth": 1615}}], "m")
    shot = shoot(tmp_path, earth(), (6, 6), fold=300, seed=6, slower=slower)
    rock = shot.survey().tomography(shot.horizons)
    assert "unconverged" not in rock.labels
    np.testing.assert_allclose(rock.vfast / [2200, 2600, 2900], 1, atol=0.025)


def test_tops_tie_each_well_and_refuse_another_datum():
    grid = Grid((Axis(5, 0, 100), Axis(3, 0, 100)))
    rock = nmoplug.Ellipses.from_axes(
        np.ones((3, 5, 1)) * [1, 2], 2000, 2000, 0, grid=grid, unit="m"
    )
    rock = replace(
        rock, interval=True, depth=[1000, 2000], thickness=1000, depth_err=2, thickness_err=2
    )
    wells = Wells(("A", "B"), np.array([[0, 100.0], [400, 100]]), np.full(2, np.nan))
    found = tied(rock, wells, np.array([[950, 1900], [900, np.nan]]))
    np.testing.assert_allclose(found.depth[1, [0, 4]], [[950, 1900], [900, 1850]])
    assert found.delta[1, 0, 0] == pytest.approx(((1000 / 950) ** 2 - 1) / 2)
    assert found.depth_err[1, 0, 0] == pytest.approx(2) and found.depth_err[1, 2, 0] > 20
    holed = replace(rock, depth=np.where(rock.x[..., None] == 100, [np.nan, 2000], rock.depth))
    np.testing.assert_allclose(
        tied(holed, wells, np.array([[950, 1900.0]] * 2)).depth[..., 1], 1900
    )
    pinched = tied(replace(rock, depth=[1000, 1015]), wells, np.array([[960, 960.0]] * 2))
    np.testing.assert_allclose(pinched.depth[..., 1], 960)
    with pytest.raises(InputError, match="datum"):
        tied(rock, wells, np.array([[3100, 6200], [3000, 6100.0]]))


@pytest.mark.parametrize(("counts", "step"), [((70, 3), 200), ((25, 41), -200), ((131, 90), 50)])
def test_patches_cover_a_survey_and_do_not_grow_with_it(counts, step):
    cut = patches.Patches(Grid((Axis(counts[0], 0, step), Axis(counts[1], 0, abs(step)))), 3300)
    total = np.zeros(cut.grid.size)
    for superbins in cut.superbins:
        total[superbins] += cut.weights(superbins)
        assert len(np.unique(cut.cells(superbins))) <= patches.SIDE**2
    assert total.min() > 0.2 and 140 < cut.cell <= 200


@pytest.mark.calibration
def test_a_corridor_keeps_its_place_across_patches_whoever_fits_them(tmp_path, monkeypatch):
    monkeypatch.setattr(patches, "SIDE", 14)
    shot = shoot(tmp_path, earth(corridor, dip=8), (20, 10), seed=1)
    survey, again = shot.survey(), tmp_path / "checkpoint"
    rock = survey.tomography(shot.horizons, checkpoint=again)
    report(rock, corridor)
    sound = np.isin(rock.labels, ("ok", "azimuth-insignificant"))
    assert sound.mean() > 0.9 and rms(np.where(sound, misses(rock, corridor), np.nan)).max() < 0.9
    assert 0.4 < rms(misses(rock, corridor) / rock.anisotropy_err)[2] / np.sqrt(2) < 1.6
    assert np.mean(rock.labels[..., :2] == "ok") < 0.1
    assert np.median(rock.footprint[..., 2]) < 0.7 * np.median(rock.footprint[..., 1])
    np.testing.assert_array_equal(survey.tomography(shot.horizons, checkpoint=again).w, rock.w)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    np.testing.assert_array_equal(survey.tomography(shot.horizons).w, rock.w)


@pytest.mark.calibration
def test_dask_gives_the_same_bytes(tmp_path):
    shot = shoot(tmp_path, earth(dip=5), (26, 4), fold=60, seed=2)
    sh = Shell(tmp_path)
    sh(f"sfaztomo {shot.parameters} > here.rsf")
    sh(f"sfaztomo {shot.parameters} scheduler=local > far.rsf")
    here, far = (nmoplug.read_ellipses(tmp_path / name) for name in ("here.rsf", "far.rsf"))
    np.testing.assert_array_equal(here.w, far.w)
    assert np.isfinite(here.w).all()


@pytest.mark.calibration
def test_dip_is_not_taken_out_of_migrated_traces_twice(tmp_path):
    def under(x, y):
        return earth(deeper=0.25 * x)

    shot = shoot(tmp_path, under, (8, 8), seed=3, level=True)
    right, wrong = (
        shot.survey().tomography(shot.horizons, migrated=each) for each in (True, False)
    )
    report(right, -0.05)
    assert rms(misses(right, -0.05)).max() < 0.6 and rms(misses(wrong, -0.05)).max() > 2
    np.testing.assert_allclose(right.depth[..., 2], 1650 + 0.25 * right.x, rtol=0.01)


@pytest.mark.calibration
@pytest.mark.parametrize("seed", [4, 5])
def test_a_fault_and_a_hole_make_no_anisotropy(tmp_path, seed):
    def under(x, y):
        return earth(0.0, deeper=40 * (x + 0.3 * y > 20))  # a throw of 30 ms

    def kept(x, y):
        return np.hypot(x - 5 * BIN, y) > 1.5 * BIN

    shot = shoot(tmp_path, under, (16, 9), seed=seed, level=True, kept=kept)
    rock = Survey(tmp_path / "survey.sgy", bin=BIN).tomography(shot.horizons)
    report(rock, 0.0)
    assert np.mean(rock.labels == "ok") < 0.05
    assert np.all(rock.labels[~kept(rock.x, rock.y)] == "no-data")
    assert np.all(rock.labels[4, 8:10, 2] == "poor-fit")
    assert np.mean(rock.labels[:, :2] == "azimuth-insignificant") > 0.8
