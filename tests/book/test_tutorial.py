"""The demo finds its truth, which is the tutorial's."""

from pathlib import Path

import numpy as np
import pytest

import nmoplug
from nmoplug import demo
from nmoplug.core import algebra

PAGE = (Path(__file__).parents[2] / "docs/tutorial.md").read_text()


@pytest.mark.end_to_end
def test_the_demo_finds_its_corridor(sh):
    printed = sh("python -m nmoplug.demo out").stdout
    wells = [line.split() for line in printed.splitlines() if line[:3] in demo.WELLS]
    assert [row[-1] for row in wells] == ["ok", "ok", "azimuth-insignificant"]
    rock = nmoplug.read_ellipses(sh.folder / "out/run/rock.rsf")
    reservoir, true = rock.events(2), demo.true_anisotropy(rock.x, rock.y)[..., None]
    assert np.sqrt(np.mean((reservoir.anisotropy - true) ** 2)) < 0.6
    assert np.abs(algebra.azimuth_difference(reservoir.azimuth, demo.STRIKE))[true > 4].max() < 4
    assert np.mean(rock.labels[..., :2] == "ok") < 0.15


def test_the_tutorial_states_the_models_exact_values(tmp_path):
    demo.write_inputs(tmp_path)
    layers = nmoplug.read_model(tmp_path / "model.toml").layers
    corridor = {"epsilon": demo.DELTA, "delta": demo.DELTA}
    level = [
        {**layer, **(corridor if k == 2 else {}), "bottom": {"depth": layer["bottom"]["depth"]}}
        for k, layer in enumerate(layers)
    ]
    true = nmoplug.dix(nmoplug.model_ellipses(nmoplug.Model(level, "m")))
    assert true.anisotropy[2] == pytest.approx(demo.true_anisotropy(*demo.WELLS["A-1"]))
    assert f"from {true.t0[1]:.2f} to {true.t0[2]:.2f} s" in PAGE
    assert f"{true.anisotropy[2]:.1f} % of anisotropy" in PAGE
    assert f"strike of {true.azimuth[2]:.0f}°" in PAGE and demo.STEPS[-1] in PAGE


def test_every_status_has_its_advice():
    assert [s.label for s in nmoplug.Status if f"`{s.label}`" not in PAGE] == []
