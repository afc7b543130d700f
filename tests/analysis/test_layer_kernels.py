"""The compiled parts of the layered fit, against NumPy and finite differences."""

import numpy as np
import pytest
from numba import njit
from scipy.optimize import lsq_linear

from nmoplug.analysis.layers.model.earth import Earth
from nmoplug.analysis.layers.model.moveout import Fan, series_terms
from nmoplug.analysis.layers.solver import Blocks, Quadratic, solve
from nmoplug.core.elimination import invert
from nmoplug.signal.simd.lookup import cubic
from nmoplug.signal.simd.vectors import WIDTH, load, store

APERTURES = np.linspace(0.2, 1, 12)


@njit
def cubic_at(values, places):
    found = np.empty_like(places)
    for i in range(0, len(places), WIDTH):
        store(found, i, cubic(values, 0, load(places, i)))
    return found


@pytest.mark.parametrize("order", [np.sort, np.flip, np.copy])
@pytest.mark.parametrize("count", [32, 160])
def test_a_parabola_is_read_exactly_at_places_in_any_order(order, count):
    def parabola(x):
        return np.float32((x - 70) ** 2 / 1e3)

    places = order(np.random.default_rng(0).uniform(1, 197, count)).astype(np.float32)
    np.testing.assert_allclose(
        cubic_at(parabola(np.arange(200)), places), parabola(places), atol=1e-5
    )


def test_inverses_of_badly_scaled_matrices():
    roots = np.random.default_rng(0).normal(size=(5, 13, 20)) * np.logspace(-4, 4, 13)[:, None]
    matrices = roots @ roots.swapaxes(1, 2)
    np.testing.assert_allclose(invert(matrices.copy()), np.linalg.inv(matrices), rtol=1e-6)


def test_the_jacobian_predicts_the_change_of_the_times_at_any_anisotropy():
    earth, rng = (
        Earth(0.15 * np.arange(1, 13), np.array([0.9]), True, True, True),
        np.random.default_rng(0),
    )
    earth.unknowns[:] = rng.normal(0, 0.01, earth.blocks.size)
    earth["velocity"], earth["eta"], earth["ratio"], earth["ratio_4"] = (
        np.linspace(0, 0.8, 12),
        0.1,
        0.5,
        0.12,
    )
    earth["c"], earth["s"] = np.repeat([[0.08, -0.1], [0.03, 0.12]], 6, axis=1)
    fan, terms = Fan(heading=17), series_terms(*rng.uniform(-0.7, 0.7, (2, 50, 2)))
    jacobian = fan.moveout(earth, APERTURES).jacobian[:, -1]
    for name in earth.basis:
        step = np.zeros(earth.blocks.size)
        step[earth.blocks[name]] = rng.uniform(5e-3, 1e-2, len(earth[name]))
        ahead, behind = (
            fan.moveout(earth.moved(s), APERTURES).coefficients[-1] for s in (step, -step)
        )
        true = terms @ (ahead - behind) / 2
        assert np.abs(terms @ (step @ jacobian) - true).max() < 0.01 * np.abs(true).max(), name


def test_terms_on_named_blocks_add_up_to_one_least_squares_problem():
    rng, blocks = np.random.default_rng(0), Blocks({"earth": 4}) + Blocks({"statics": 3})
    design, data, now = rng.normal(size=(20, 7)), rng.normal(size=20), rng.normal(size=3)
    misfit = Quadratic.of(blocks.span("earth", "statics"), design.T @ design, data @ design)
    objective = misfit + Quadratic.gaussian(blocks["statics"], 4 * np.eye(3), now)
    rows, values = np.vstack([design, 2 * np.eye(7)[4:]]), np.append(data, -2 * now)

    step = solve(objective, np.full(4, -np.inf), np.full(4, np.inf))
    np.testing.assert_allclose(step.change, np.linalg.lstsq(rows, values)[0])
    np.testing.assert_allclose(step.covariance, np.linalg.inv(rows.T @ rows), atol=1e-12)
    assert step.chi2 == pytest.approx(np.sum((rows @ step.change) ** 2))

    highest = np.full(7, np.inf)
    highest[2] = step.change[2] - 0.3
    held = solve(objective, np.full(4, -np.inf), highest[:4])
    np.testing.assert_allclose(held.change, lsq_linear(rows, values, (-np.inf, highest), "bvls").x)


def test_an_objective_with_no_minimum_is_not_damped_into_one():
    with pytest.raises(np.linalg.LinAlgError):
        solve(Quadratic.of(slice(0, 2), np.ones((2, 2)), np.ones(2)), np.empty(0), np.empty(0))
