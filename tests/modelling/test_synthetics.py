"""Thin beds against closed forms, and against exact rays to an interface put in their place."""

import numpy as np
import pytest

from nmoplug import Axis, Field, InputError, Model, synthesize, traveltimes
from nmoplug.core import algebra
from nmoplug.formats.text.logs import read_log
from nmoplug.modelling import media
from nmoplug.modelling.synthetics import coefficients, reflectors
from nmoplug.modelling.synthetics.acquisition import Acquisition
from nmoplug.modelling.synthetics.beds import Beds
from nmoplug.modelling.synthetics.events import Events

SHALE = {"symmetry": "ti", "vp": 2.4, "epsilon": 0.2, "delta": 0.08}
FRACTURED = {"symmetry": "hti", "vp": 3.0, "epsilon": -0.1, "delta": -0.12, "azimuth": 35}
ANGLES = np.radians([0, 10, 25, 40, 55, 70])


def layers(*pairs):
    return Model(
        [m | {"bottom": b if isinstance(b, dict) else {"depth": b}} for m, b in pairs],
    )


def plane_waves(stiffness, p, azimuth=0.0):
    along = np.pad(np.outer(p, algebra.direction(azimuth)), [(0, 0), (0, 1)])
    stiffness = np.broadcast_to(stiffness, (len(p), 6, 6))
    return stiffness, coefficients.waves(stiffness, along, np.tile([0, 0, 1.0], (len(p), 1)))


def zoeppritz(a1, b1, r1, a2, b2, r2, p):
    """Aki and Richards' explicit P-P coefficient."""
    qa1, qb1, qa2, qb2 = (np.sqrt(1 / v**2 - p**2 + 0j) for v in (a1, b1, a2, b2))
    d = 2 * (r2 * b2**2 - r1 * b1**2)
    a, b, c = r2 - r1 - d * p**2, r2 - d * p**2, r1 + d * p**2
    f, g, h = b * qb1 + c * qb2, a - d * qa1 * qb2, a - d * qa2 * qb1
    top = (b * qa1 - c * qa2) * f - (a + d * qa1 * qb2) * h * p**2
    return top / ((b * qa1 + c * qa2) * f + g * h * p**2)


def test_the_exact_coefficient_is_zoeppritz_before_and_past_critical():
    p = np.sin(ANGLES) / 2000
    above = plane_waves(media.stiffness_of("isotropic", 2000, 900), p, 20)[1]
    below = plane_waves(media.stiffness_of("isotropic", 3100, 1800), p, 20)[1]
    expected = zoeppritz(2000, 900, 2.1, 3100, 1800, 2.4, p)
    assert coefficients.exact(above, below, 2.4 / 2.1) == pytest.approx(expected, abs=1e-9)
    assert above.incidence == pytest.approx(np.degrees(ANGLES), abs=1e-5)


@pytest.mark.parametrize("azimuth", [0, 30, 90])
def test_a_weakly_fractured_medium_reflects_as_rueger_says(azimuth):
    epsilon, delta, gamma, p = -0.004, -0.007, -0.005, np.sin(ANGLES[:4]) / 3
    own = media.stiffness_of("hti", 3, 1.5, epsilon=epsilon, delta=delta, gamma=gamma)
    above = plane_waves(media.stiffness_of("isotropic", 3, 1.5), p, azimuth)[1]
    below = plane_waves(media.rotated(own, media.frame(0, 0)), p, azimuth)[1]
    c, s = np.cos(np.radians(azimuth)) ** 2, np.sin(ANGLES[:4]) ** 2
    gradient, curvature = (delta - 2 * gamma) * c / 2, (epsilon * c + delta * (1 - c)) * c / 2
    expected = gradient * s + curvature * s * s / (1 - s)
    assert coefficients.exact(above, below) == pytest.approx(expected, abs=2e-5)


def test_weak_contrasts_are_the_exact_coefficients_derivatives_in_a_tilted_medium():
    own = media.stiffness_of("orthorhombic", 3, 1.6, epsilon1=0.2, delta2=-0.1, gamma1=0.1)
    c, p, step = media.rotated(own, media.frame(25, 30)), np.sin(ANGLES[:5]) / 3.6, 1e-6
    stiffness, above = plane_waves(c, p, 70)
    shear = (
        (c[3, 3] + c[4, 4])
        / 2
        * (np.diag([2, 2, 2, 1, 1, 1.0]) - 2 * np.pad(np.ones((3, 3)), (0, 3)))
    )
    changes = [(c + 2 * step * (c - shear), 1), (c + 2 * step * shear, 1), (c, 1 + step)]
    exact = [coefficients.exact(above, plane_waves(b, p, 70)[1], r) / step for b, r in changes]
    weak = coefficients.weak_contrast(stiffness, above)
    assert weak == pytest.approx(np.transpose(exact), abs=1e-4)


def test_spreading_under_flat_layers_is_newmans():
    speeds, thicknesses = np.array([2.0, 3.0]), np.array([0.8, 0.7])
    sines = np.array([0.05, 0.15, 0.25])[:, None] * speeds
    cosines = np.sqrt(1 - sines**2)
    x = 2 * (thicknesses * sines / cosines).sum(axis=1)
    across, along = (2 * (thicknesses * speeds / cosines**n).sum(axis=1) for n in (1, 3))
    model = layers(({"vp": 2.0}, 0.8), ({"vp": 3.0}, 1.5))
    found = reflectors.trace(model, 1, 1.0, np.zeros((1, 2)), np.outer(x, [0.6, 0.8]))
    assert found.spreading[0] == pytest.approx(np.sqrt(across * along) * cosines[:, 0] / 2.0)


def survey(count=300, longest=2.0, scatter=0.0):
    rng = np.random.default_rng(1)
    offsets = algebra.direction(rng.uniform(0, 360, count)) * rng.uniform(0, longest, (count, 1))
    return Acquisition(rng.uniform(-scatter, scatter, (count, 2)), offsets)


def bump(height, base=0.0, n=25):
    axis = Axis(n, -3, 6 / (n - 1))
    x, y = np.meshgrid(axis.values, axis.values)
    return Field(base + height * np.exp(-(x**2 + y**2) / 0.8**2), axis, axis)


DIPPING = {"depth": 1.8, "dip": 12, "azimuth": 70}
CUTS = {  # the two bottoms, that of a bed at 0.6 of the second layer, and the time's error [s]
    "flat": (1.0, 1.8, 1.48, 2e-5),
    "dipping": (1.0, DIPPING, DIPPING | {"depth": 1.48, "dip": 7.26794}, 2e-4),
    "folded": (bump(-0.04, 1.0), bump(-0.06, 1.8, 31), bump(-0.052, 1.48), 2e-4),
}


@pytest.mark.parametrize("case", CUTS)
def test_a_bed_arrives_at_the_exact_time_of_an_interface_in_its_place(case):
    top, bottom, between, error = CUTS[case]
    model, where = layers((SHALE, top), (FRACTURED, bottom)), survey(scatter=0.4)
    beds = Beds(np.array([1]), np.array([0.6]), np.array([[1e-3, 1e-3, 0.0]]))
    exact = traveltimes(model, where.offsets, where.midpoints)
    events = Events(model, where, beds, "none").at(where.midpoints, where.offsets, exact)
    (times, amplitudes), (interfaces, _) = events
    cut = layers((SHALE, top), (FRACTURED, between), (FRACTURED | {"vp": 3.003}, bottom))
    expected = traveltimes(cut, where.offsets, where.midpoints)[:, 1]
    assert times[:, 0] == pytest.approx(expected, abs=error)
    assert interfaces == pytest.approx(exact, abs=1e-12)
    pairs = zip(where.midpoints[:20], where.offsets, strict=False)
    strong = [reflectors.trace(cut, 1, 1.0, m[None], h[None]).strong.item() for m, h in pairs]
    assert amplitudes[:20, 0] == pytest.approx(np.real(strong), rel=0.02)


def ricker(t, frequency=25.0):
    a = (np.pi * frequency * t) ** 2
    return (1 - 2 * a) * np.exp(-a)


def test_traces_hold_the_coefficient_times_the_wavelet_over_the_spreading():
    model, time = layers(({"vp": 2.0}, 1.0), ({"vp": 2.4}, 3.0)), Axis(300, 0.5, 0.004)
    x = np.linspace(0, 1.7, 12)
    gather = synthesize(model, np.outer(x, [1, 0]), time, beds=1)
    length = np.hypot(x, 2.0)
    size = zoeppritz(2, 1, 1, 2.4, 1.2, 1, x / length / 2).real * 2 / length
    expected = size[:, None] * ricker(time.values - length[:, None] / 2)
    assert gather.data == pytest.approx(expected, abs=0.0035 * size.max())


def test_multiples_of_a_layer_come_at_the_times_of_its_images():
    model, time = layers(({"vp": 2.0}, 0.4), ({"vp": 2.2}, 9.0)), Axis(450, 0, 0.004)
    x = np.array([0.0, 0.3, 0.6])
    data = synthesize(model, np.outer(x, [0, 1]), time, beds=1, spreading="none", multiples=[0.4])
    expected = np.zeros((3, time.n))
    for n in range(1, 5):
        length = np.hypot(x, 0.8 * n)
        size = zoeppritz(2, 1, 1, 2.2, 1.1, 1, x / length / 2).real * (-0.4) ** (n - 1)
        expected += size[:, None] * ricker(time.values - length[:, None] / 2)
    assert data.data == pytest.approx(expected, abs=2e-4)


def test_noise_is_a_share_of_the_signal_and_leaves_the_beds_alone():
    model, time = layers((SHALE, 1.0), (FRACTURED, 1.8)), Axis(340, 0, 0.004)
    clean, noisy = (
        synthesize(model, np.zeros((40, 2)), time, beds=200, noise=noise, seed=4).data
        for noise in (0, 0.5)
    )
    assert np.std(noisy - clean) == pytest.approx(0.5 * np.std(clean), rel=0.06)
    assert np.mean(np.abs(clean[0]) > 0.1 * np.abs(clean).max()) > 0.5


LAS = """~V
VERS. 2.0 :
WRAP. NO :
~W
NULL. -999.25 :
~C
DEPT.{unit} :
{sonic}.US/F :
RHOB.G/C3 :
~A
"""


def log_file(folder, unit="FT", sonic="DT"):
    depth = np.arange(0, 6600, 5.0)
    fast = (depth * 0.3048 > 300) & (depth * 0.3048 < 500)
    rows = np.column_stack([depth, np.where(fast, 80, 100), np.where(fast, 2.5, 2.0)])
    rows[[7, 900], 1:] = -999.25, -9999
    path = folder / "well.las"
    path.write_text(
        LAS.format(unit=unit, sonic=sonic) + "\n".join(" ".join(map(str, r)) for r in rows[::-1])
    )
    return path


def test_a_logged_bed_reflects_with_its_impedance_at_its_own_depth(tmp_path):
    model, time = layers(({"vp": 2.0}, 1.0)), Axis(200, 0, 0.004)
    beds = Beds.logged(model, read_log(log_file(tmp_path), "km"), 400)
    step = np.log(100 / 80 * 2.5 / 2.0) / 2
    expected = step * (ricker(time.values - 0.3) - ricker(time.values - 0.5))
    assert synthesize(model, [[0, 0]], time, beds=beds).data[0] == pytest.approx(expected, abs=0.03)


def test_files_that_are_no_usable_log_are_refused(tmp_path):
    with pytest.raises(InputError, match="no P sonic among GR, RHOB"):
        read_log(log_file(tmp_path, sonic="GR"), "m")
    (nulls := log_file(tmp_path)).write_text(
        LAS.format(unit="M", sonic="DT") + "1 -999.25 2\n2 -999.25 2"
    )
    with pytest.raises(InputError, match="only nulls in DT"):
        read_log(nulls, "m")
    with pytest.raises(InputError, match="depths' unit"):
        read_log(log_file(tmp_path, unit=""), "m")
    with pytest.raises(InputError, match="under 10 beds"):
        Beds.logged(layers(({"vp": 2.0}, 9.0)), read_log(log_file(tmp_path), "km"), 20)
    (tmp_path / "notes.txt").write_text("depth and sonic\n1 2\n")
    with pytest.raises(InputError, match="not a LAS file"):
        read_log(tmp_path / "notes.txt", "m")
