from types import SimpleNamespace

import numpy as np
import pytest
import thin_beds
from superbins import FIELD, noisy_survey, scattered, superbin

import nmoplug
from nmoplug import Axis, Ellipses, Grid
from nmoplug.widgets.cube import in_a_row
from nmoplug.widgets.gathers import GatherExplorer


@pytest.fixture(params=[False, True], ids=["image", "ipympl"])
def clicks(request):
    return request.param


def click(explorer, ax, x, y, button=1):
    event = SimpleNamespace(inaxes=ax, xdata=x, ydata=y, button=button)
    explorer.guarded(explorer._click)(event)


def quiet(explorer):
    return "#c00" not in explorer.message.value


def test_model_sliders_move_the_ellipse_and_save_it(clicks, tmp_path):
    layer = {"symmetry": "hti", "vp": 3.0, "delta": -0.1, "bottom": {"depth": 1.0}}
    explorer = nmoplug.explore_model(nmoplug.Model([layer]), clicks=clicks)
    axes, children = list(explorer.figure.axes), explorer.children
    explorer.controls["azimuth"].value = 25
    assert "115.0" in explorer.summary.value and quiet(explorer)
    assert explorer.figure.axes == axes and explorer.children == children
    explorer.controls["file"].value = str(tmp_path / "saved.toml")
    explorer.controls["Save"].click()
    saved = nmoplug.model_ellipses(nmoplug.read_model(tmp_path / "saved.toml"))
    assert saved.azimuth == pytest.approx([115])


def test_a_failed_model_shows_its_message_and_recovers():
    explorer = nmoplug.explore_model(clicks=False)
    lines = len(explorer.figure.axes[0].lines)
    explorer.controls["delta1"].value = -0.4
    assert "layer 2" in explorer.message.value and "no real stiffness" in explorer.message.value
    assert not explorer.summary.value and not explorer.figure.axes[0].lines
    explorer.controls["delta1"].value = 0.05
    explorer.controls["layer"].value = 1
    assert quiet(explorer) and len(explorer.figure.axes[0].lines) == lines


def test_save_asks_before_it_replaces_a_file(tmp_path):
    (path := tmp_path / "mine.toml").write_text("precious")
    explorer = nmoplug.explore_model(clicks=False)
    explorer.controls["file"].value = str(path)
    explorer.controls["Save"].click()
    assert path.read_text() == "precious" and "again" in explorer.message.value
    explorer.controls["Save"].click()
    assert len(nmoplug.read_model(path).layers) == 2


@pytest.fixture(scope="module")
def gather():
    rng = np.random.default_rng(0)
    return superbin(rng, FIELD, scattered(rng, 400)[0], noise=0.2)


def test_picks_change_the_ellipses_and_undo(gather, clicks):
    explorer = nmoplug.explore_gathers(gather, FIELD.t0, vmin=2600, vmax=4800, clicks=clicks)
    before = explorer.effective.w.copy()
    assert explorer.interval.azimuth[1] == pytest.approx(24.3, abs=8)
    explorer.controls["fast azimuth"].value = 120
    assert explorer.effective.azimuth[1] == pytest.approx(120)
    explorer.controls["pick"].value += 20
    click(explorer, explorer.figure.axes[1], 3100.0, 1.9)
    assert explorer.effective.t0 == pytest.approx([1.9, 2.14, 2.58]) and quiet(explorer)
    for _ in range(3):
        explorer.controls["Undo"].click()
    assert np.array_equal(explorer.effective.w, before)
    explorer.controls["Undo"].click()
    assert "nothing to undo" in explorer.message.value


def test_dense_reflections_start_with_a_few_events_and_the_layered_fit():
    explorer = nmoplug.explore_gathers(thin_beds.superbin(1), clicks=False)
    assert 2 <= len(explorer.fitted.t0) <= 6 and quiet(explorer)
    explorer = nmoplug.explore_gathers(thin_beds.superbin(1), thin_beds.truth().t0, clicks=False)
    thin_beds.check_intervals(nmoplug.dix(explorer.fitted), thin_beds.truth())
    assert explorer.controls["show"].value == "all traces"
    explorer.controls["pick"].value += 20
    assert explorer.controls["show"].value == "picks" and quiet(explorer)


def test_saved_picks_load_unchanged_and_fit_alike(gather, sh):
    first, second = (nmoplug.explore_gathers(gather, clicks=False) for _ in range(2))
    first.controls["pick"].value += 17
    for explorer, action in ((first, "Save"), (second, "Load")):
        explorer.controls["file"].value = str(sh.folder / "picks.csv")
        explorer.controls[action].click()
    assert np.array_equal(first.effective.w, second.effective.w)
    rows = sh.table("sfnmoellipse picks=picks.csv | sfazattr csv=y")
    assert [row["vfast"] for row in rows] == pytest.approx(first.effective.vfast, rel=1e-6)


@pytest.mark.parametrize("times", [FIELD.t0, None], ids=["events", "sampled"])
def test_cube_explorer_steps_through_bins(clicks, times):
    grid = Grid((Axis(3, 0, 100), Axis(2, 0, 100)))
    parts = [nmoplug.estimate(g, times) for g in noisy_survey(0, FIELD, 6, 100, noise=0.2)]
    cube = Ellipses.stack(parts, grid)
    explorer = nmoplug.explore_cube(cube, clicks=clicks)
    if times is None:
        explorer.controls["time"].value = 2.58
    click(explorer, explorer.figure.axes[0], 190.0, 10.0)
    assert (explorer.controls["column"].value, explorer.controls["row"].value) == (2, 0)
    last = np.flatnonzero(parts[2].measured)[-1]
    assert f"{parts[2].azimuth[last]:.1f} ±" in explorer.summary.value
    explorer.controls["map"].value = "velocity"
    explorer.controls["azimuth"].value = 45
    assert "45°" in explorer.figure.axes[1].get_ylabel() and quiet(explorer)


def save(explorer, path):
    explorer.controls["file"].value = str(path)
    explorer.controls["Save"].click()


def test_the_warning_of_save_lapses(tmp_path):
    (path := tmp_path / "mine.toml").write_text("precious")
    explorer = nmoplug.explore_model(clicks=False)
    save(explorer, path)
    explorer.controls["azimuth"].value = 10
    save(explorer, path)
    assert path.read_text() == "precious"


def test_a_model_with_crossing_interfaces_is_not_saved(tmp_path):
    explorer = nmoplug.explore_model(clicks=False)
    save(explorer, path := tmp_path / "model.toml")
    good = path.read_text()
    explorer.controls["layer"].value = 1
    explorer.controls["reflector"].value = 1
    explorer.controls["depth"].value = 2.5
    save(explorer, path)
    assert path.read_text() == good and not quiet(explorer)


def test_the_slider_of_a_missing_vs_follows_vp():
    explorer = nmoplug.explore_model(clicks=False)
    explorer.controls["vp"].value = 4.0
    assert explorer.controls["vs"].value == 2.0


def test_an_ellipse_set_by_hand_has_no_error_in_the_file_either(gather, sh):
    explorer = nmoplug.explore_gathers(gather, FIELD.t0, clicks=False)
    explorer.controls["fast azimuth"].value = 120
    assert "vfast (m/s)" in explorer.summary.value and "set-by-hand" in explorer.summary.value
    save(explorer, sh.folder / "picks.csv")
    sh("sfnmoellipse picks=picks.csv | sfgendix > interval.rsf")
    explorer.controls["Load"].click()
    for found in (nmoplug.read_ellipses(sh.folder / "interval.rsf"), explorer.interval):
        assert found.labels.ravel().tolist() == ["ok", "set-by-hand"]
        assert np.isnan(found.azimuth_err.ravel()).tolist() == [False, True]


def test_picks_that_fit_exactly_have_no_tiny_errors():
    azimuths = np.arange(0, 180, 20)
    exact = Ellipses.from_axes([1.0], 2500, 2400, 30).velocity(azimuths)
    assert nmoplug.fit_ellipses([1.0], azimuths, exact).azimuth_err > 0.5


def test_a_far_pick_is_marked_as_an_outlier_and_the_semblance_zooms(gather):
    explorer = nmoplug.explore_gathers(gather, FIELD.t0, clicks=False)
    assert "Outliers" not in explorer.summary.value
    explorer.controls["sector"].value = 2
    explorer.controls["pick"].value += 600
    assert "left out of the ellipse: 40°." in explorer.summary.value
    explorer.controls["zoom"].value = True
    assert explorer.figure.axes[1].get_ylim() == pytest.approx((2.83, 2.33))


@pytest.mark.parametrize("azimuth", [90, 73.3])
def test_unequal_events_at_sparse_places_give_the_intervals_shown(gather, sh, azimuth):
    grid = Grid((Axis(20, 0, 200), Axis(20, 0, 200)), azimuth, (500_000.3, 6_200_000.7))
    speeds = Axis(91, 2600, 25, "NMO velocity", "m/s")
    explorer, shown = GatherExplorer([gather] * 400, grid, FIELD.t0, speeds, 9, False), {}
    for index in (int(explorer.controls["midpoint"].value), 23, 357):
        explorer.controls["midpoint"].value = index
        if index == 23:
            click(explorer, explorer.figure.axes[1], 3400.0, 2.35)
        shown[index] = explorer.interval
    save(explorer, sh.folder / "picks.csv")
    sh("sfnmoellipse picks=picks.csv | sfgendix > interval.rsf")
    cube = nmoplug.read_ellipses(sh.folder / "interval.rsf")
    for index, interval in shown.items():
        node = cube.grid.nearest(*grid.place(index))
        np.testing.assert_allclose(cube.grid.place(node), grid.place(index), rtol=0, atol=0.01)
        found = in_a_row(cube, cube.PER_EVENT).at(node)
        picked = np.isfinite(found.t0)
        np.testing.assert_allclose(found.vslow[picked], interval.vslow, rtol=1e-4)
        np.testing.assert_allclose(found.vslow_err[picked], interval.vslow_err, rtol=1e-3)
        assert found.labels[picked].tolist() == interval.labels.tolist()
    np.testing.assert_allclose(
        np.nanmax(nmoplug.dix(cube, inverse=True).vfast[..., -1]),
        explorer.effective.vfast[-1],
        rtol=1e-4,
    )


def texts(explorer):
    return " ".join(text.get_text() for ax in explorer.figure.axes for text in ax.texts)


def test_an_empty_panel_says_why():
    rng = np.random.default_rng(0)
    noise = superbin(rng, FIELD, scattered(rng, 100)[0], amplitude=0, noise=1)
    assert "No reflection" in texts(nmoplug.explore_gathers(noise, clicks=False))
    w = np.full((2, 3), np.nan)
    empty = Ellipses(w, [1.0, 2.0], status=nmoplug.Status.NO_SIGNAL)
    assert "no-signal: nothing" in texts(nmoplug.explore_cube(empty, clicks=False))
    explorer = nmoplug.explore_cube(FIELD, clicks=False)
    explorer.controls["map"].value = "error"
    assert "has no errors" in texts(explorer) and "aded" not in explorer.figure.axes[0].get_title()
