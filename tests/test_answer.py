"""Cracks, wells, domains and the conclusion, against rocks whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from rocks import GRID, rock, three_domains
from scipy.ndimage import gaussian_filter

from nmoplug import Axis, Ellipses, Grid, InputError, Model, Status, dix, model_ellipses
from nmoplug.earth import wells
from nmoplug.earth.cracks import CrackModel, crack_properties
from nmoplug.earth.depths import with_depths
from nmoplug.earth.domains import find_domains
from nmoplug.report.conclusion import conclusion


def cracked(density, vpvs, dry):
    """Stiffnesses [km²/s²] of a host whose compliance has had the cracks' added."""
    g = vpvs**-2
    c = 9.0 * np.diag([2 * g] * 3 + [g] * 3)
    c[:3, :3] += 9.0 * (1 - 2 * g)
    normal, tangential = dry * 4 * density / (3 * g * (1 - g)), 16 * density / (9 - 6 * g)
    weak = np.array([normal, 0, 0, 0, tangential, tangential])
    return np.linalg.inv(np.linalg.inv(c) + np.diag(weak / (1 - weak) / np.diag(c)))


@pytest.mark.parametrize(("density", "vpvs"), [(0.01, 1.6), (0.05, 2.0), (0.07, 2.6)])
def test_exact_rays_return_the_cracks_and_the_depths(density, vpvs):
    layers = [
        {"stiffness": cracked(density, vpvs, dry).tolist(), "bottom": {"depth": depth}}
        for dry, depth in ((True, 1.0), (False, 1.7))
    ]
    beds = dix(model_ellipses(Model(layers)))
    found = crack_properties(beds, vpvs, ["dry", "liquid"])
    assert found["crack_density"] == pytest.approx(density, rel=1e-3)
    assert found["normal_weakness"][1] == 0
    bounds = crack_properties(beds, vpvs)
    assert bounds["crack_density_dry"][1] < density
    assert not bounds["crack_density_liquid"][0] <= density
    assert with_depths(beds).depth == pytest.approx([1.0, 1.7], rel=1e-4)


def test_the_error_of_a_density_is_its_scatter():
    found = crack_properties(rock(np.full(GRID.shape, 8.0), 30), 1.8, "dry")
    assert found["crack_density"].std() == pytest.approx(found["crack_density_err"].mean(), rel=0.1)


@pytest.mark.parametrize(
    ("vpvs", "fill", "words"),
    [(0.5, None, "over the S"), (2, "gas", "dry or liquid"), ([2, 2, 2], None, "3 values for 1")],
)
def test_a_model_of_no_rock_is_refused(vpvs, fill, words):
    with pytest.raises(InputError, match=words):
        crack_properties(three_domains(), vpvs, fill)


@pytest.mark.parametrize("truth", [0.0, 0.5, 1.0, 2.0])
def test_the_limit_holds_95_times_in_100(truth):
    found = [rock(np.full(GRID.shape, truth), 70, seed=seed) for seed in range(5)]
    assert np.mean([each.anisotropy_limit > truth for each in found]) > 0.94
    assert np.median(found[0].anisotropy_limit) < truth + 3 * 0.7


def test_large_errors_do_not_show_isotropy():
    assert rock(np.zeros(GRID.shape), 0).isotropic.mean() > 0.9
    vague = rock(np.zeros(GRID.shape), 0, error=4.0)
    assert not vague.isotropic.any()
    assert [each.kind for each in find_domains(vague)] == ["uncertain"]


@pytest.mark.parametrize("seed", range(5))
def test_three_domains_are_told_apart(seed):
    strong, weak, none = find_domains(three_domains(seed=seed))
    assert [strong.anisotropy, weak.anisotropy] == pytest.approx([8, 4], abs=0.3)
    assert [strong.azimuth, weak.azimuth] == pytest.approx([30, 75], abs=2)
    assert none.kind == "isotropic" and 2 < none.limit < 3
    assert [each.area for each in (strong, weak, none)] == pytest.approx([6.4e6] * 3, rel=0.03)


@pytest.mark.parametrize("smooth", [0, 1.5])
@pytest.mark.parametrize(("truth", "kind"), [(0, "isotropic"), (2, "anisotropic")])
def test_noise_makes_no_domain(truth, kind, smooth):
    maps = (rock(np.full(GRID.shape, truth), 50, seed=seed, smooth=smooth) for seed in range(20))
    assert sum([each.kind for each in find_domains(one)] != [kind] for one in maps) <= 2


@pytest.mark.parametrize("smooth", [0, 1.5])
def test_the_tails_of_a_large_maps_noise_make_no_domain(smooth):
    grid = Grid((Axis(150, 0, 200), Axis(150, 0, 200)))
    truth = 5.0 * (np.indices(grid.shape)[0] > 90)
    found = find_domains(rock(truth, 30, smooth=smooth, grid=grid))
    assert [each.kind for each in found] == ["anisotropic", "isotropic"]


def test_a_blurred_corridor_is_one_domain_of_its_own_width():
    corridor = np.where(np.abs(np.arange(24) - 10) < 3, 8.0, 0) * np.ones(GRID.shape)
    found = find_domains(rock(gaussian_filter(corridor, 1.2), 120, error=0.3))
    assert [each.kind for each in found] == ["anisotropic", "isotropic"]
    assert found[0].bins.sum() == pytest.approx(np.count_nonzero(corridor), rel=0.1)


def test_a_small_patch_is_a_domain_and_random_azimuths_are_not_isotropy():
    patch = np.zeros(GRID.shape)
    patch[4:7, 9:11] = 7
    assert find_domains(rock(patch, 10))[0].bins.sum() == 6
    azimuths = np.random.default_rng(0).uniform(0, 180, GRID.shape)
    assert "isotropic" not in [d.kind for d in find_domains(rock(np.full(GRID.shape, 3), azimuths))]


def at(cube, *places):
    named = wells.Wells(
        tuple("ABCD"[: len(places)]), np.array(places, float), np.zeros(len(places))
    )
    return wells.sample([cube], cube.grid, cube.unit, named)


@pytest.mark.parametrize("turn", [90, 25])
def test_a_well_has_the_value_of_its_own_place(turn, caplog):
    grid = Grid((Axis(5, 0, 200), Axis(4, 0, 100)), turn, (5e5, 4e6))

    def plane(points):
        return np.array([1.0, 1.1, 0.02]) * 1e-7 + (points - grid.origin) @ np.eye(2, 3) * 1e-11

    cube = Ellipses(plane(grid.points()).reshape(4, 5, 1, 3), 1.0, grid=grid, unit="m")
    inside, outside = np.array([[330, 170], [950, 0]]) @ grid.directions + grid.origin
    found = at(cube, inside, outside)
    np.testing.assert_allclose(found.w[0, 0], plane(inside))
    assert found.labels[:, 0].tolist() == ["ok", "no-data"] and "B" in caplog.text
    with pytest.raises(InputError, match="no well lies in the survey"):
        at(cube, (2.3, 51.2))


def test_a_well_between_crossing_strikes_is_not_called_unfractured():
    cube = rock(np.full(GRID.shape, 8.0), np.where(np.arange(24) < 12, 20, 110), error=0.3)
    found = at(cube, (2300, 1000))
    assert found.status == Status.AZIMUTH_INSIGNIFICANT and not found.isotropic


def test_a_flagged_superbin_reaches_only_the_wells_within_it():
    cube = rock(np.full(GRID.shape, 4.0), 30, error=0.01)
    cube.w[0, 0] *= [1, 2, 1]
    cube = replace(cube, status=(np.arange(GRID.size) == 0).reshape(cube.shape) * Status.POOR_FIT)
    found = at(cube, (60, 60), (120, 60))
    assert found.labels[:, 0].tolist() == ["poor-fit", "ok"]
    assert found.anisotropy[1] == pytest.approx(4, abs=0.05)


def test_the_conclusion_gives_each_domain_and_well():
    places = np.array([[2400, 900], [300, 900], [4000, 900], [9e4, 0]])
    drilled = wells.Wells(tuple("ABCD"), places, np.array([35, np.nan, 140, np.nan]))
    exact = three_domains(error=0.01)
    said = conclusion(exact, horizons=["Chalk"], wells=drilled, cracks=CrackModel.of(2, None))
    lead, a, b, c, d, caveats = said
    assert lead.startswith("Surface to Chalk (0.00 to 2.00 s; 0 to 3000 m)")
    assert "Over 6.4 km² it is fractured: 8.0 ± 0.1 % anisotropy, strike 30 ± 1°" in lead
    assert "6.4 km² in the east it is fractured: 4.0" in lead and "if liquid-filled" in lead
    assert "6.4 km² in the west it is not fractured: anisotropy under 0.1 %" in lead
    assert "agrees with the strike of 35°" in a and "toward 120° or 300°" in a
    assert "not fractured" in b and "disagrees" in c and "outside" in d
    assert "too large by about Thomsen's δ" in caveats
    assert "δ" not in conclusion(exact, tied=True)[-1]


def test_a_domain_that_grades_says_so():
    graded = rock(np.linspace(5, 7.5, 24) * np.ones(GRID.shape), 30, error=0.05)
    assert "(it varies from 5.1 to 7.4 %)" in conclusion(graded)[0]
    assert "varies" not in conclusion(three_domains())[0]


def test_a_line_of_one_azimuth_claims_nothing():
    line = Ellipses.from_axes(1, [3], 3, 0, status=Status.AZIMUTH_UNRESOLVED, interval=True)
    assert "one velocity and no ellipse" in conclusion(line)[0]
    assert "isotropic" not in conclusion(line)[0]
