from dataclasses import replace

import numpy as np
import pytest

import nmoplug
from nmoplug import InputError, Model

TOP = {"vp": 2.0, "bottom": {"depth": 0.8}}


def invert(true, start):
    return nmoplug.invert(Model(start), nmoplug.model_ellipses(Model(true))).layers


def test_vti_from_a_flat_and_a_dipping_event():
    true = [
        {"symmetry": "ti", "vp": 2.5, "vnmo": 2.7, "eta": 0.12, "bottom": {"depth": 1}},
        {"medium": 1, "bottom": {"depth": 3, "dip": 35, "azimuth": 70}},
    ]
    start = [
        {
            "symmetry": "ti",
            "vp": 2.3,
            "free": ["vp", "epsilon", "delta", "depth"],
            "bottom": {"depth": 1.1},
        },
        {"medium": 1, "free": ["depth", "dip", "bottom.azimuth"], "bottom": {"depth": 2.5}},
    ]
    first, second = invert(true, start)
    assert (first["derived"]["vnmo"], first["derived"]["eta"]) == pytest.approx(
        (2.7, 0.12), abs=4e-3
    )
    assert first["vp"] == 2.3 and "errors" not in first  # times cannot tell depth from velocity
    assert set(first["unresolved"]) == {"vp", "epsilon", "delta", "bottom.depth"}
    assert second["bottom"]["azimuth"] == pytest.approx(70, abs=0.01)


@pytest.mark.parametrize("azimuth", [10, 65, 100, 170])
def test_hti_axis_velocity_and_delta(azimuth):
    true = {
        "symmetry": "hti",
        "vp": 3.2,
        "delta": -0.09,
        "azimuth": azimuth,
        "bottom": {"depth": 2},
    }
    start = {
        "symmetry": "hti",
        "vp": 2.8,
        "free": ["vp", "delta", "azimuth", "depth"],
        "bottom": {"depth": 1.7},
    }
    found = invert([TOP, true], [TOP, start])[1]
    for key in ("vp", "delta", "azimuth", "bottom"):
        assert found[key] == pytest.approx(true[key], rel=1e-5)
    assert "unresolved" not in found and "alternatives" not in found


TILTED = {"symmetry": "ti", "vp": 3.0, "epsilon": 0.2, "delta": 0.05, "tilt": 30, "azimuth": 200}


@pytest.mark.parametrize("free", [["azimuth"], ["azimuth", "tilt", "depth"]])
def test_an_axis_may_lean_either_way_over_a_flat_reflector(sh, free):
    true = TILTED | {"bottom": {"depth": 2}}
    nmoplug.write_model(sh.folder / "true.toml", Model([TOP, true]))
    nmoplug.write_model(sh.folder / "start.toml", Model([TOP, true | {"azimuth": 0, "free": free}]))
    said = sh("sfnmoellipse model=true.toml | sfnmoinvert model=start.toml > fit.toml").stderr
    fitted = nmoplug.read_model(sh.folder / "fit.toml")
    found = fitted.layers[1]
    (other,) = found["alternatives"]
    assert sorted([found["azimuth"], other["azimuth"]]) == pytest.approx([20, 200], abs=0.01)
    assert list(other) == ["azimuth"] and found["tilt"] == pytest.approx(30, abs=0.01)
    assert f"layer 2: the data fit as well with azimuth = {other['azimuth']:.0f}" in said
    # A fitted model serves as a start, and its old alternatives are not kept.
    held = [TOP, {**found, "free": ["depth"]}]
    assert "alternatives" not in invert([TOP, true], held)[1]


def test_a_dipping_reflector_tells_which_way_the_axis_leans():
    true = TILTED | {"bottom": {"depth": 2, "dip": 25, "azimuth": 30}}
    found = invert([TOP, true], [TOP, true | {"azimuth": 20, "free": ["azimuth"]}])[1]
    assert found["azimuth"] == pytest.approx(200, abs=0.01) and "alternatives" not in found


def test_orthorhombic_deltas_and_the_reflector():
    medium = {"symmetry": "orthorhombic", "vp": 3.0, "azimuth": 40}
    true = {
        **medium,
        "delta1": 0.1,
        "delta2": -0.08,
        "bottom": {"depth": 2.2, "dip": 12, "azimuth": 250},
    }
    free = ["delta1", "delta2", "gamma1", "depth", "dip", "bottom.azimuth"]
    found = invert([TOP, true], [TOP, {**medium, "free": free, "bottom": {"depth": 1.9}}])[1]
    for key in ("delta1", "delta2", "bottom"):
        assert found[key] == pytest.approx(true[key], rel=1e-5)
    assert found["unresolved"] == ["gamma1"] and found["gamma1"] == 0


@pytest.mark.calibration
def test_errors_match_the_scatter():
    true = {"symmetry": "hti", "vp": 3.2, "delta": -0.09, "azimuth": 60, "bottom": {"depth": 2}}
    exact, rng = nmoplug.model_ellipses(Model([true])), np.random.default_rng(0)
    start, fits = Model([{**true, "free": ["vp", "delta", "azimuth", "depth"]}]), []
    for _ in range(30):
        noisy = replace(exact, w=exact.w + rng.normal(0, 3e-4, 3), covariance=9e-8 * np.eye(3))
        fits.append(nmoplug.invert(start, noisy).layers[0])
    for key in ("vp", "delta", "azimuth"):
        assert np.std([fit[key] for fit in fits]) == pytest.approx(fits[0]["errors"][key], rel=0.35)


def test_the_program_writes_a_model_that_fits(sh, reference):
    true = nmoplug.read_model(reference / "gradient.toml")
    first = {**true.layers[0], "vp": 2.0, "free": ["vp", "depth"]}
    second = {
        **true.layers[1],
        "free": ["depth", "dip", "bottom.azimuth"],
        "bottom": {"depth": 2.5},
    }
    nmoplug.write_model(sh.folder / "start.toml", Model([first, second]))
    sh(
        f"sfnmoellipse model={reference}/gradient.toml nx=2 dx=0.3 | "
        "sfnmoinvert model=start.toml > fit.toml"
    )
    found = nmoplug.read_model(sh.folder / "fit.toml")
    np.testing.assert_allclose(
        nmoplug.model_ellipses(found).w, nmoplug.model_ellipses(true).w, atol=1e-5
    )
    assert found.layers[1]["errors"]["bottom.dip"] < 1


@pytest.mark.parametrize(
    ("free", "words"), [([], "nothing is free"), (["vpp"], "did you mean vp"), ("vp", "a list")]
)
def test_bad_free_lists(free, words):
    with pytest.raises(InputError, match=words):
        invert([TOP], [{**TOP, "free": free}])
