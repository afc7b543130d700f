from dataclasses import replace

import numpy as np
import pytest

import nmoplug
from nmoplug import InputError, Model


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
