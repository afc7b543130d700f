"""Horizons on stacks whose reflections have known times."""

import numpy as np

from nmoplug import Axis, Grid
from nmoplug.earth.tracking import Stacks, choose, follow

TIME, GRID = Axis(500, 0, 0.004), Grid((Axis(12, 0, 200), Axis(10, 0, 200)))
X, Y = GRID.points().T
START = np.array([1100.0, 900.0])


def stacks(shift, slopes=(0, 0), *, gone=False, dead=False, seed=0):
    """Thin beds and three strong reflections, all later by `shift`; other beds where `gone`."""
    rng = np.random.default_rng(seed)
    beds = np.append(rng.uniform(-0.5, 2.5, 200), [0.5, 1.0, 1.5])
    sizes = np.tile(np.append(rng.normal(0, 0.2, 200), [1.5, -1.5, 1.5]), (GRID.size, 1))
    sizes[np.broadcast_to(gone, GRID.size)] = rng.normal(0, 0.2, 203)
    lags = (np.pi * 25 * (TIME.values - (beds + (shift + 0 * X)[:, None])[..., None])) ** 2
    signal = np.einsum("kb,kbt->kt", sizes, (1 - 2 * lags) * np.exp(-np.minimum(lags, 50)))
    traces = signal + rng.normal(0, 0.03, signal.shape)
    semblance = signal**2 / (signal**2 + 1) * ~np.broadcast_to(dead, GRID.size)[:, None]
    slopes = np.stack(np.broadcast_arrays(*slopes, X)[:2], axis=1)[..., None] + 0 * TIME.values
    return Stacks(GRID, TIME, traces.astype("f"), semblance, slopes)


def test_a_fold_that_steps_by_over_a_period_between_superbins_is_followed():
    east, north = X - START[0], Y - START[1]
    shift = 2.2e-4 * east + 5e-8 * north**2
    found = follow(stacks(shift, (2.2e-4, 1e-7 * north)), START, 1.23)
    np.testing.assert_allclose(found, 1.23 + shift, atol=2e-3)


def test_a_fault_and_a_gap_are_crossed():
    shift, dead = 0.07 * (X > 1500), Y == 400
    found = follow(stacks(shift, dead=dead), START, 1.0)
    np.testing.assert_allclose(found, np.where(dead, np.nan, 1.0 + shift), atol=1e-3)


def test_a_reflection_is_lost_where_it_ends():
    """Now and then, unrelated beds do have a reflection just like it at the same time."""
    found = [follow(stacks(0.0, gone=X < 500, seed=seed), START, 1.0) for seed in range(8)]
    assert sum(np.array_equal(np.isnan(times), X < 500) for times in found) >= 7


def test_the_strong_reflections_are_among_those_chosen_and_none_are_close():
    made = stacks(0.0)
    chosen = choose(made, made.nearest(START))
    assert all(np.abs(chosen - t0).min() < 0.004 for t0 in (0.5, 1.0, 1.5))
    assert np.diff(chosen).min() >= 0.25
