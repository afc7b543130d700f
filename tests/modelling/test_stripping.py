from dataclasses import replace

import numpy as np
import pytest

import nmoplug
from nmoplug import Axis, Field, InputError, Model
from nmoplug.core import algebra


@pytest.fixture
def layers(reference):
    return nmoplug.read_model(reference / "vti-hti-orthorhombic.toml").layers


@pytest.mark.parametrize("known", [2, 3])
def test_stripping_returns_the_dipping_interval(sh, layers, known):
    nmoplug.write_model(sh.folder / "all.toml", Model(layers))
    nmoplug.write_model(sh.folder / "top.toml", Model(layers[:known]))
    true = nmoplug.layer_ellipses(Model(layers[2:]), 20, 0)
    sh("sfnmoellipse model=all.toml > e.rsf; sfgendix < e.rsf model=top.toml > i.rsf")
    assert "dip" in sh("sfgendix < e.rsf > plain.rsf").stderr
    found, plain = (nmoplug.read_ellipses(sh.folder / name).w for name in ("i.rsf", "plain.rsf"))
    np.testing.assert_allclose(found[2], true, rtol=1e-5)
    np.testing.assert_allclose(found[:2], plain[:2], atol=1e-6)
    assert np.abs(plain[2] / true - 1).max() > 0.1


def test_given_slopes_another_unit_and_errors(layers):
    true = nmoplug.layer_ellipses(Model(layers[2:]), 20, 0)
    event = nmoplug.model_ellipses(Model(layers)).events(2).in_unit("m")
    bare, overburden = replace(event, slopes=np.nan), Model(layers[:2])
    with pytest.raises(InputError, match="slopes="):
        nmoplug.strip(bare, overburden)
    np.testing.assert_allclose(
        nmoplug.strip(bare, overburden, event.slopes).w[0] * 1e6, true, rtol=1e-7
    )

    rng, count = np.random.default_rng(0), 4000
    stated = nmoplug.strip(
        replace(event, covariance=1e-20 * np.eye(3), slopes_err=2e-6), overburden
    )
    w, slopes = (
        event.w + rng.normal(0, 1e-10, (count, 1, 3)),
        event.slopes + rng.normal(0, 2e-6, (count, 1, 2)),
    )
    drawn = nmoplug.strip(nmoplug.Ellipses(w, event.t0, slopes=slopes, unit="m"), overburden)
    assert drawn.vfast.std() == pytest.approx(stated.vfast_err[0], rel=0.05)


def test_a_tilted_overburden_with_a_gradient(layers):
    top = {
        "symmetry": "ti",
        "vp": 2,
        "epsilon": 0.2,
        "tilt": 30,
        "gradient": [0.1, 0, 0.3],
        "bottom": {"depth": 1.5},
    }
    found = nmoplug.strip(nmoplug.model_ellipses(Model([top, layers[2]])), Model([top]))
    np.testing.assert_allclose(
        found.w[1], nmoplug.layer_ellipses(Model(layers[2:]), 20, 0), rtol=1e-6
    )


SHALE = {"symmetry": "ti", "vp": 2.2, "epsilon": 0.15, "delta": 0.05, "gradient": [0.05, 0, 0.2]}
_AXIS = Axis(41, -4, 0.2)
_HILL = 1.2 - 0.12 * np.exp(-np.add.outer(_AXIS.values**2 / 4, (_AXIS.values - 0.4) ** 2 / 2))


def test_under_a_dipping_bottom_the_ellipse_is_the_rocks_in_its_bedding():
    rock = {"symmetry": "orthorhombic", "vp": 3.2, "delta1": 0.1, "delta2": -0.05, "epsilon1": 0.2}
    top = SHALE | {"bottom": {"depth": 1.2, "dip": 20, "azimuth": 70}}
    # A positive tilt lowers x1 toward the layer's azimuth.
    bed = rock | {"azimuth": 70, "tilt": 20, "bottom": {"depth": 2.5, "dip": 20, "azimuth": 70}}
    found = nmoplug.strip(nmoplug.model_ellipses(Model([top, bed])), Model([top]))
    level = Model([rock | {"azimuth": 70, "bottom": {"depth": 1}}])
    np.testing.assert_allclose(found.w[1], nmoplug.layer_ellipses(level), rtol=1e-6)


@pytest.mark.parametrize(
    "bottom",
    [
        {"depth": 1.2, "dip": 15, "azimuth": 200},
        {"depth": 1.2, "dip": 10, "azimuth": 30, "curvature": [0.15, -0.08, 0.05]},
        {"depth": Field(_HILL, _AXIS, _AXIS)},
    ],
    ids=["dipping", "curved", "mapped"],
)
def test_isotropic_rock_keeps_only_its_dip_against_the_stripped_bottom(bottom):
    top = SHALE | {"bottom": bottom}
    model = Model([top, {"vp": 3.2, "bottom": {"depth": 2.6, "dip": 12, "azimuth": 110}}])
    found = nmoplug.strip(nmoplug.model_ellipses(model, 0.3, -0.5), Model([top]))

    # The top's normal, from three points where neighbouring rays cross it.
    def crossing(x, y):
        path = nmoplug.zero_offset_ray(model, 1, x, y).path
        return path[-2]

    here = crossing(0.3, -0.5)
    normal = np.cross(crossing(0.30001, -0.5) - here, crossing(0.3, -0.49999) - here)
    reflector = np.append(-np.tan(np.radians(12)) * algebra.direction(110), 1)
    cosine = normal @ reflector / np.linalg.norm(normal) / np.linalg.norm(reflector)
    assert (found.vslow[1], found.vfast[1]) == pytest.approx((3.2, 3.2 / cosine), rel=1e-5)


@pytest.mark.parametrize(
    ("dip", "label"), [(15, "azimuth-insignificant"), (0, "dip-or-overburden")]
)
def test_only_the_dip_that_is_left_casts_doubt(sh, dip, label):
    top = {"vp": 2.2, "bottom": {"depth": 1.2, "dip": 15}}
    exact = nmoplug.model_ellipses(Model([top, {"vp": 3.2, "bottom": {"depth": 2.6, "dip": dip}}]))
    nmoplug.write_ellipses(sh.folder / "e.rsf", replace(exact, covariance=1e-8 * np.eye(3)))
    nmoplug.write_model(sh.folder / "top.toml", Model([top]))
    sh("sfgendix < e.rsf model=top.toml > i.rsf")
    assert nmoplug.read_ellipses(sh.folder / "i.rsf").labels[1] == label
