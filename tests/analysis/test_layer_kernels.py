"""The compiled parts of the layered fit, against NumPy and finite differences."""

import numpy as np
import pytest
from numba import njit

from nmoplug.analysis.layers.earth import RATIO, SX, VELOCITY, Earth
from nmoplug.analysis.layers.fractures import within_bounds
from nmoplug.analysis.layers.jacobian import normal
from nmoplug.analysis.layers.moveout import TERMS, Moveout, series_terms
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


@pytest.fixture
def earth():
    """Layers that are nearly isotropic, where the Jacobian is exact."""
    earth = Earth(0.15 * np.arange(1, 13), np.array([0.9]), True, True, True)
    earth.unknowns[:] = np.random.default_rng(0).normal(0, 0.003, len(earth.unknowns))
    earth.unknowns[earth.columns[VELOCITY]] = np.linspace(0, 0.8, 12)
    return earth


def test_the_jacobian_predicts_the_change_of_the_times(earth):
    rng, before = np.random.default_rng(1), Moveout.of(earth, APERTURES)
    for columns in earth.columns[: SX + 2]:
        step = np.zeros_like(earth.unknowns)
        step[columns] = rng.uniform(1e-3, 2e-3, len(step[columns]))
        earth.unknowns += step
        change = Moveout.of(earth, APERTURES).coefficients - before.coefficients
        earth.unknowns -= step
        terms = series_terms(*rng.uniform(-0.7, 0.7, (2, 50, 2)))
        true, linear = terms @ change[-1], terms @ before.forward(step)[-1]
        assert np.abs(linear - true).max() < 0.03 * np.abs(true).max()


def test_the_sparse_products_are_the_dense_ones(earth):
    rng, moveout = np.random.default_rng(2), Moveout.of(earth, np.ones(12))
    dense = np.stack([moveout.forward(step) for step in np.eye(len(earth.unknowns))], axis=-1)
    series = rng.normal(size=(12, TERMS, 30))
    information = series @ series.swapaxes(1, 2)
    for found, true in (
        (moveout.adjoint(series), dense.swapaxes(1, 2) @ series),
        (normal(moveout.jacobian, information), dense.swapaxes(1, 2) @ information @ dense),
    ):
        np.testing.assert_allclose(found, true.sum(axis=0), atol=1e-10 * np.abs(true).max())


def test_a_ratio_that_no_cracks_give_returns_to_its_bound_at_the_least_cost():
    earth = Earth(np.linspace(0.1, 2, 20), np.empty(0), True, False, False)
    root = np.random.default_rng(0).normal(size=(len(earth.unknowns), 200))
    factor, ratios = np.linalg.cholesky(root @ root.T), earth.columns[RATIO]
    earth.unknowns[ratios] = 0.5
    assert not np.any(within_bounds(earth, earth.unknowns, factor))
    earth.unknowns[ratios] = 1.2
    change = within_bounds(earth, earth.unknowns, factor)
    assert np.mean(1.2 + change[ratios]) == pytest.approx(0.9)
    gradient = root @ root.T @ change  # lies along the constraint, by Lagrange
    gradient[ratios] -= gradient[ratios].mean()
    np.testing.assert_allclose(gradient, 0, atol=1e-9)
