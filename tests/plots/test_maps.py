from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.markers import MarkerStyle
from rocks import GRID, rock

from nmoplug import Axis, Ellipses, Grid, Status, read_avo
from nmoplug.core import algebra
from nmoplug.earth.wells import Wells
from nmoplug.plots import avo, figures, maps, style

AXES = (Axis(3, 0, 100), Axis(2, 0, 50))


def field(grid, **more):
    vfast = 3000 + 30 * np.arange(1, grid.size + 1).reshape(*grid.shape, 1)
    return Ellipses.from_axes(2.0, vfast, 3000, 25, unit="m", grid=grid, **more)


@pytest.mark.parametrize("turn", [90, 20])
def test_bars_keep_their_compass_azimuth_on_any_grid(ax, on_paper, turn):
    grid = Grid(AXES, turn, (500_000, 4_000_000))
    mesh = maps.draw_map(ax, field(grid))
    bars = np.array(ax.collections[-1].get_segments())
    assert on_paper(ax, *bars[0]) == pytest.approx(25, abs=0.1)
    np.testing.assert_allclose(bars.mean(axis=1), grid.points())
    corners = mesh.get_coordinates()
    middles = (corners[:-1, :-1] + corners[1:, 1:]) / 2
    np.testing.assert_allclose(middles.reshape(-1, 2), grid.points())
    np.testing.assert_allclose(mesh.get_array().ravel(), np.arange(1, 7))


@pytest.mark.parametrize("status", [s for s in Status if s != Status.OK])
def test_a_flagged_bin_is_faded_and_has_no_black_bar(ax, status):
    flags = np.zeros((2, 3, 1), int)
    flags[0, 1] = status
    mesh = maps.draw_map(ax, field(Grid(AXES), status=flags))
    assert mesh.get_alpha().ravel().tolist() == [1, maps.FADED, 1, 1, 1, 1]
    firm = np.mean(ax.collections[-1].get_segments(), axis=1)
    assert len(firm) == 5
    assert not np.isclose(firm, [100, 0]).all(axis=1).any()


def test_isotropic_bins_are_an_answer_and_vague_ones_are_not():
    measured, vague = (figures.map_figure({"": rock(np.zeros(GRID.shape), 0, e)}) for e in (0.5, 5))
    keys = [[text.get_text() for text in each.legends[0].texts] for each in (measured, vague)]
    assert keys[0][1:] == ["isotropic: under 1.9 %"]
    assert keys[1][1:] == ["faded: flagged, or too uncertain"]
    assert measured.axes[0].collections[0].get_array().count() > 0.9 * GRID.size


def test_a_wells_strike_points_along_its_compass_azimuth(ax):
    maps.draw_map(ax, field(Grid(AXES)))
    maps.draw_wells(
        ax, Wells(("$A$", "far"), np.array([[90.0, 20], [900, 0]]), np.array([30.0, 0]))
    )
    assert [text.get_text() for text in ax.texts] == [r"\$A\$"]
    marker = MarkerStyle(ax.lines[-2].get_marker())
    ends = marker.get_transform().transform(marker.get_path().vertices)
    assert algebra.azimuth_of(ends[np.hypot(*ends.T).argmax()]) == pytest.approx(30)


def test_the_noise_of_a_uniform_velocity_does_not_fill_the_colours():
    uniform = rock(np.full(GRID.shape, 3.0), 20)
    low, high = maps.attribute_limits([uniform], "vfast")
    assert high - low > 8 * uniform.vfast.std()


def test_each_avo_map_has_its_own_scale():
    stored = read_avo(Path(__file__).parents[1] / "stored/avo-1.rsf").events(0)
    scaled = {name: 50 * getattr(stored, name) for name in ("gradient_aniso", "gradient_aniso_err")}
    figure = avo.map_figure({"weak": stored, "strong": replace(stored, **scaled)})
    weak, strong = (ax.collections[0].get_clim()[1] for ax in figure.axes[:2])
    assert strong == pytest.approx(50 * weak)


def test_a_wild_flagged_bin_does_not_stretch_the_colours():
    wild = Ellipses.from_axes(1, [[2.06], [3.0]], 2, 0, status=[[0], [Status.NO_SIGNAL]])
    assert maps.anisotropy_limit(wild) == 3


def test_a_line_of_bins_makes_a_map(ax):
    maps.draw_map(ax, field(Grid((Axis(4, 0, 25),))))
    assert ax.get_ylim() == (-12.5, 12.5)


def test_redrawing_leaves_nothing_behind(ax):
    maps.draw_map(ax, field(Grid(AXES)))
    once = len(ax.get_children())
    style.wipe(ax)
    maps.draw_map(ax, field(Grid(AXES)))
    assert len(ax.get_children()) == once


def test_a_time_slice_takes_the_nearest_event_or_the_interval_around_it():
    events = Ellipses.from_axes([[1.0, 2.0], [1.3, 1.5]], 2.2, 2, 0)
    assert maps.time_slice(events, 1.45).t0.tolist() == [[1.0], [1.5]]
    assert maps.time_slice(replace(events, interval=True), 1.1).t0.tolist() == [[2.0], [1.3]]


def test_a_time_slice_prefers_a_measured_event_close_by():
    time = Axis(101, 0, 0.01)
    measured = np.arange(101) == np.array([[52], [70]])
    cube = Ellipses.from_axes(np.tile(time.values, (2, 1)), 2.2, 2, 0, time=time, measured=measured)
    np.testing.assert_allclose(maps.time_slice(cube, 0.5).t0, [[0.52], [0.5]])
