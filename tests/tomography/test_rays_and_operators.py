"""The tomography's rays against exact times, and its operators against each other."""

import numpy as np
import pytest

from nmoplug import Axis, Gather, Model, traveltimes
from nmoplug.earth.tomography import legs, rays, smoothness, solver
from nmoplug.earth.tomography.blocks import Area, level_earth
from nmoplug.earth.tomography.earth import Kind
from nmoplug.earth.tomography.layering import Layering
from nmoplug.earth.tomography.maps import Cosines
from nmoplug.earth.tomography.misfit import Misfit, Rows
from nmoplug.earth.tomography.picks import Picks
from nmoplug.earth.tomography.superbins import Superbins, joined
from nmoplug.earth.tomography.tiles import Tiles
from nmoplug.earth.tomography.tuning import Tuning

AREA = Area(np.full(2, -500.0), np.full(2, 500.0), 900.0, 250.0, 0.04, (0.0, 0.0))
LAYERING = Layering.of(np.array([1, 2]), np.array([0.5, 1.1]), 0.04)
VELOCITIES = np.array([2000, 2600, 3000.0])[LAYERING.interval]


def level():
    tuning = Tuning(2400 * LAYERING.times()[1::2], np.ones(4))
    return level_earth(AREA, LAYERING, VELOCITIES, tuning)


def unknowns(earth, name, kind):
    (block,) = (b for b in earth.blocks if (b.name, b.kind) == (name, kind))
    return block, earth.unknowns[earth.columns[block]]


def pairs(rng, count):
    midpoints, halves = rng.uniform(-400, 400, (count, 2)), rng.uniform(-600, 600, (count, 2))
    return np.hstack([midpoints - halves, midpoints + halves])


def times(earth, ends, level=False):
    return rays.trace(earth.tables(), ends, np.ones((len(ends), 8), bool), level).times


def test_times_are_those_of_exact_rays_through_dipping_fractured_rock():
    earth, ends = level(), pairs(np.random.default_rng(0), 40)
    earth.eta = 0.0
    block, depth = unknowns(earth, "thickness 2", Kind.DEPTH)
    depth[1] = np.tan(np.radians(12)) * block.basis.extent[0] / np.sqrt(12)  # a ramp along x
    size = np.log(1.08)  # the slow axis is at 30 degrees from x, which is the azimuth 60
    for kind, part in ((Kind.C, np.cos), (Kind.S, np.sin)):
        unknowns(earth, "ellipse 2", kind)[1][0] = size * part(np.radians(60))
    across, along = (np.exp(-2 * size) - 1) / 2, 0.0
    cracks = {"delta1": along, "epsilon1": along, "delta2": across, "epsilon2": across}
    cracks |= {"delta3": (along - across) / (1 + 2 * across), "symmetry": "orthorhombic"}
    base = {"depth": earth.depth[5], "dip": 12, "azimuth": 90}
    model = Model(
        [
            {"vp": 2000, "bottom": {"depth": earth.depth[1]}},
            {"vp": 2600, **cracks, "azimuth": 60, "bottom": base},
        ],
        "m",
    )
    exact = traveltimes(model, ends[:, 2:] - ends[:, :2], (ends[:, 2:] + ends[:, :2]) / 2)
    np.testing.assert_allclose(times(earth, ends)[:, [1, 5]], exact, atol=2e-5)


def test_a_lateral_gradient_bends_the_rays_into_circles():
    earth, ends, gradient = level(), pairs(np.random.default_rng(6), 40), 0.3
    earth.eta = 0.0
    tables = earth.tables()
    speeds = (2000 + gradient * earth.grid[0])[:, None]
    tables.rock[..., [legs.WXX, legs.WYY, legs.WZZ]] = speeds[..., None] ** -2
    tables.gradients[..., 0] = -gradient / speeds
    # The reflector is a mirror, so the time is the direct ray's to the receiver's image.
    squares = np.sum((ends[:, 2:] - ends[:, :2]) ** 2, axis=1) + (2 * earth.depth[5]) ** 2
    at_ends = np.prod(2000 + gradient * ends[:, ::2], axis=1)
    exact = np.arccosh(1 + gradient**2 * squares / (2 * at_ends)) / gradient
    straight, bent = (
        rays.trace(tables._replace(bending=share), ends, np.ones((40, 8), bool), False).times[:, 5]
        for share in (0.0, 1.0)
    )
    assert np.abs(bent - exact).max() < 0.1 * np.abs(straight - exact).min()


def slowing_of_axes(mean, wave):
    """The ellipticity of a map with one wave, and ln of the slowing along x and along y."""
    earth = level()
    block, c = unknowns(earth, "ellipse 2", Kind.C)
    c[0], c[(block.basis.orders == [1, 0]).all(axis=1)] = mean, wave
    w = earth.tables().rock[3][..., [legs.WXX, legs.WYY]]
    return earth.values(Kind.C)[3], np.log(w * 2600**2) / 2


def test_a_corridors_side_lobes_leave_the_velocity_along_its_strike():
    ellipticity, slowing = slowing_of_axes(0.04, 0.029)
    assert ellipticity.min() < -1e-3
    np.testing.assert_allclose(slowing[..., 1], 0, atol=5e-5)


def test_crosswise_fractures_each_slow_the_rock_across_their_own_strike():
    ellipticity, slowing = slowing_of_axes(0.01, 0.04)
    strong = np.abs(ellipticity) > 0.02
    assert np.ptp(np.sign(ellipticity[strong])) == 2
    np.testing.assert_allclose(slowing.min(axis=-1)[strong], 0, atol=1e-6)


def test_after_migration_dip_adds_nothing_to_the_moveout():
    earth, flat = level(), level()
    unknowns(earth, "thickness 2", Kind.DEPTH)[1][1] = 150
    halves = np.array([[600.0, 0], [0, 600]])
    ends = np.hstack([-halves, halves])
    np.testing.assert_allclose(times(earth, ends, True), times(flat, ends), atol=1e-6)
    assert np.ptp(times(earth, ends)[:, 5]) > 1e-3


def test_a_tiles_ray_gives_the_times_of_its_traces():
    rng, earth = np.random.default_rng(1), level()
    unknowns(earth, "thickness 2", Kind.DEPTH)[1][1] = 120
    unknowns(earth, "ellipse 2", Kind.C)[1][0] = 0.08
    offsets = (1800 * np.sqrt(rng.random(400)) * np.exp(2j * np.pi * rng.random(400)))[:, None]
    tiles = Tiles.of(rng.uniform(-100, 100, (400, 2)), offsets.view(float), 1800)
    traced = rays.trace(earth.tables(), tiles.ends, np.ones((len(tiles.ends), 8), bool), False)
    found = np.sqrt(tiles.squared_times(traced.times, traced.gradients, traced.times > 0))
    errors = (found - times(earth, tiles.traces))[:, 5]
    assert np.abs(tiles.members @ errors / tiles.members.sum(axis=1)).max() < 2e-4


@pytest.fixture(scope="module")
def linearised():
    rng, earth = np.random.default_rng(2), level()
    for block, own in earth.columns.items():
        scale = {Kind.DEPTH: 10.0, Kind.RATIO: 0.5}.get(block.kind, 0.01)
        earth.unknowns[own][:3] = scale * rng.normal(size=min(block.basis.size, 3))
    # The derivatives hold the prevailing strike fixed, which matters in a faint ellipticity.
    for _, own in (*earth.of_kind(Kind.C), *earth.of_kind(Kind.S)):
        own[0] = 0.03
    picks = Picks(rng.uniform(-400, 400, (10, 2)), np.ones(10), np.arange(10) % 2)
    groups, rings = np.arange(60) // 12, np.arange(60) % 6
    rows = Rows(LAYERING, pairs(rng, 60), rings, groups, rng.random((60, 4)) < 0.8, picks)
    traced = rays.trace(earth.tables(), rows.ends, rows.kept, False)
    return earth, rows, traced, rows.jacobian(earth, [b.basis for b in earth.blocks], traced)


@pytest.mark.parametrize(
    "kind", [Kind.SLOWNESS, Kind.C, Kind.S, Kind.ETA, Kind.RATIO, Kind.BENDING, Kind.DEPTH]
)
def test_derivatives_are_those_of_the_times(linearised, kind):
    earth, rows, _, jacobian = linearised
    rng, step = np.random.default_rng(3), np.zeros(len(earth.unknowns))
    for block, _ in earth.of_kind(kind):
        step[earth.columns[block]][:2] = rng.normal(size=min(block.basis.size, 2))
    step *= {Kind.DEPTH: 1.0, Kind.RATIO: 0.1, Kind.BENDING: 0.1}.get(kind, 5e-4)

    def moved(sign):
        earth.unknowns += sign * step
        found = rays.trace(earth.tables(), rows.ends, rows.kept, False).times[rows.kept]
        earth.unknowns -= sign * step
        return found

    change = (moved(1) - moved(-1)) / 2
    assert np.linalg.norm(jacobian.forward(step) - change) < 0.02 * np.linalg.norm(change)


@pytest.mark.parametrize("kind", Kind)
def test_each_operator_has_its_adjoint(linearised, kind):
    earth, rows, _, jacobian = linearised
    rng, step = np.random.default_rng(4), np.zeros(len(earth.unknowns))
    for block, own in earth.of_kind(kind):
        step[earth.columns[block]] = rng.normal(size=len(own))
    delays = rng.normal(size=len(rows.pair))
    assert jacobian.forward(step) @ delays == pytest.approx(step @ jacobian.adjoint(delays))
    assert jacobian.forward(step).any()


@pytest.mark.parametrize("migrated", [False, True])
@pytest.mark.parametrize("bending", [0.0, 1.0])
def test_the_gradient_by_the_ends_holds_a_corridors_edge(bending, migrated):
    earth, ends = level(), pairs(np.random.default_rng(9), 30)
    block, c = unknowns(earth, "ellipse 2", Kind.C)
    c[0], c[(block.basis.orders == [3, 0]).all(axis=1)] = 0.04, 0.02
    tables, every = earth.tables()._replace(bending=bending), np.ones((30, 8), bool)
    east = np.array([10.0, 0, 10, 0])
    before, here, after = (rays.trace(tables, ends + k * east, every, migrated) for k in (-1, 0, 1))
    change = (after.times - before.times)[:, 5] / 2
    assert np.linalg.norm(here.gradients[:, 5] @ east - change) < 0.1 * np.linalg.norm(change)


def test_the_normal_matrix_is_the_curvature_of_the_misfit(linearised):
    earth, rows, traced, jacobian = linearised
    rng = np.random.default_rng(5)
    misfit = Misfit(rows, jacobian, rng.random(len(rows.pair)), traced)
    step = rng.normal(size=len(earth.unknowns))
    change = misfit.centred(jacobian.forward(step))
    assert step @ misfit.normal @ step == pytest.approx(misfit.weights @ change**2, rel=1e-5)


@pytest.mark.parametrize(("size", "length"), [(0.002, 900.0), (0.02, 250.0)])
def test_the_evidence_finds_a_maps_size_and_smoothness(size, length):
    rng, cosines = np.random.default_rng(6), Cosines(np.zeros(2), np.full(2, 9000.0), 600.0)
    spectrum = np.exp(-((cosines.wavenumbers * length) ** 2) / 2)
    spectrum *= 2 * np.pi * (size * length / 9000) ** 2
    noise = 3e-5
    observed = rng.normal(size=cosines.size) * np.sqrt(spectrum + noise**2)
    prior = smoothness.smooth(cosines, 0.1, size, 600.0)
    for _ in range(10):
        prior.revise(prior.log_evidence(np.full(cosines.size, noise**-2), observed / noise**2))
    seen = (spectrum > 10 * noise**2) & (cosines.wavenumbers > 0)
    assert np.median(np.abs(np.log(prior.variances / spectrum)[seen])) < 0.5


@pytest.mark.parametrize("strike", [0.4, 2.1])
def test_a_corridor_gets_a_prior_that_is_smooth_along_it_alone(strike):
    cosines = Cosines(np.zeros(2), np.full(2, 4000.0), 500)
    points = np.indices((50, 50)).reshape(2, -1).T * 80.0 + 40
    across = (points - 2000) @ [-np.sin(strike), np.cos(strike)]
    true = cosines.at(points).T @ (0.08 * np.exp(-((across / 250) ** 2) / 2)) / len(points)
    information = np.full(cosines.size, 1e-3**-2)
    noisy = true + 1e-3 * np.random.default_rng(7).normal(size=cosines.size)
    misses = []
    for corridors in (False, True):
        prior = smoothness.smooth(cosines, 0.08, 0.08, 600, corridors)
        for _ in range(10):
            prior.revise(prior.log_evidence(information, information * noisy))
        misses.append(np.linalg.norm(noisy / (1 + 1 / (information * prior.variances)) - true))
    assert misses[1] < 0.85 * misses[0]


def test_steps_settle_where_a_delay_responds_twice_as_much_as_it_should():
    gains, true, unknowns = np.array([1.0, 2.0]), np.array([3.0, -1.0]), np.zeros(2)
    taken = np.zeros(2)
    for _ in range(6):
        taken = solver.without_overshoot(gains * (true - unknowns), taken, np.eye(2))
        unknowns += taken
    np.testing.assert_allclose(unknowns, true, atol=0.05)


def test_the_errors_of_a_table_of_statics_reach_the_tiles_of_a_turned_survey(tmp_path):
    rng, origin, turn = np.random.default_rng(8), np.array([5e5, 4e6]), np.radians(30)
    axes = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])

    def errors(_, places):
        return 1e-6 * (places - origin) @ axes.T  # two draws: a ramp along each axis

    data, offsets = rng.normal(size=(200, 200)), rng.uniform(-900, 900, (200, 2))
    midpoints, place = rng.uniform(-50, 50, (200, 2)), np.add(origin, [300, 100])
    gather = Gather(data, offsets, Axis(200, 0, 0.004), midpoints, *place, "m", errors)
    with (tmp_path / "spool").open("w+b") as spool:
        superbins = Superbins([joined([gather], origin, axes)], 100.0, spool)
    expected = 1e-6 * (superbins.ends[:, :2] + superbins.ends[:, 2:])
    np.testing.assert_allclose(superbins.statics_errors, expected, atol=1e-9)


def test_thinned_superbins_keep_their_own_tiles_and_traces(tmp_path):
    rng, time = np.random.default_rng(11), Axis(60, 0, 0.004)
    gathers = [
        Gather(rng.normal(size=(20, 60)), rng.uniform(-900, 900, (20, 2)), time, None, x, y, "m")
        for y, x in 100.0 * np.indices((16, 18)).reshape(2, -1).T
    ]
    with (tmp_path / "spool").open("w+b") as spool:
        superbins = Superbins(gathers, 100.0, spool)
        for factor in (2, 4):
            some = superbins.thinned(factor)
            assert (
                len(some) == len(gathers) / factor and some.traces(9).gather.x == some.centres[9, 0]
            )
            midpoints = (some.ends[:, :2] + some.ends[:, 2:]) / 2
            np.testing.assert_allclose(midpoints, some.centres[some.of_tile], atol=1e-6)
        assert len(Superbins(gathers[:100], 100.0, spool).thinned(4)) == 100


def test_grazing_rays_have_times_at_the_least_eta():
    earth, ends = level(), 3 * pairs(np.random.default_rng(10), 40)
    earth.eta = -1.0
    found = times(earth, ends)
    assert np.all((found > 0) & (found < 5))
