import numpy as np
import pytest

import nmoplug
from nmoplug import Axis
from nmoplug.formats import rsf

TOP = "[[layer]]\nvp = 2.0\nbottom = { depth = 1.0 }\n[[layer]]\n"
DEEP = "\nbottom = { depth = 2.0 }"
UNSTABLE = np.diag([9.0, 9, 9, 2, -2, 2]).tolist()


@pytest.mark.parametrize(
    ("layer", "more", "words"),
    [
        (f"stiffness = {UNSTABLE}{DEEP}", "", "unstable"),
        (f'symmetry = "ti"\nvp = 3\ndelta = -0.45{DEEP}', "", "no real stiffness"),
        (f'symmetry = "ti"\nvp = 3\nepsilom = 0.1{DEEP}', "", "did you mean epsilon?"),
        (f"vp = 3\ndelta = 0.1{DEEP}", "", "need a symmetry"),
        (f"vp = 3000{DEEP}", "", "km/s"),
        ("vp = 3\nbottom = { depth = 2000 }", "", "in km"),
        (f"vp = 3\nvs = .8{DEEP}", "", "0.8"),
        (f'vp = "3.0"{DEEP}', "", "no quotes"),
        ("vp = 3\nbottom = { depth = 0.9 }", "", "crossing interfaces"),
        (f'symmetry = "orthorhombic"\nvp = 3\ndelta1 = 0.1{DEEP}', "mode=s1", "shear singularity"),
        (
            "vp = 3\nbottom = { depth = 2, dip = 5, curvature = [0.1, 0, 0] }",
            "method=dix",
            "method=ray",
        ),
    ],
)
def test_a_bad_layer_is_named(sh, layer, more, words):
    (sh.folder / "m.toml").write_text(TOP + layer)
    sh.refuses(f"sfnmoellipse model=m.toml {more} > e.rsf", "layer 2", words)


@pytest.mark.parametrize("method", ["dix", "ray"])
def test_a_post_critical_ray_names_the_fast_layer(sh, method):
    (sh.folder / "m.toml").write_text(TOP + "vp = 1.2\nbottom = { depth = 9, dip = 50 }")
    sh.refuses(f"sfnmoellipse model=m.toml method={method} > e.rsf", "layer 1", "post-critical")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_model_saved_on_windows(tmp_path, reference, encoding):
    text = "# 30° dip\n" + (reference / "triclinic.toml").read_text()
    (path := tmp_path / "m.toml").write_text(text, encoding, newline="\r\n")
    assert (
        nmoplug.read_model(path).layers == nmoplug.read_model(reference / "triclinic.toml").layers
    )


def test_models_are_written_as_they_were_read(tmp_path, reference):
    for path in reference.glob("*.toml"):
        nmoplug.write_model(tmp_path / "m.toml", model := nmoplug.read_model(path))
        assert nmoplug.read_model(tmp_path / "m.toml").layers == model.layers


def test_rsf_grids_give_the_ellipse_of_the_gradient_that_they_sample(tmp_path):
    z, x, y = (
        Axis(9, 0, 250, "Depth", "m"),
        Axis(7, -1500, 500, "x", "m"),
        Axis(6, -1000, 500, "y", "m"),
    )
    north, east, down = np.meshgrid(
        y.values / 1000, x.values / 1000, z.values / 1000, indexing="ij"
    )
    rsf.write(tmp_path / "vp.rsf", 2 + 0.1 * east - 0.05 * north + 0.5 * down, [z, x, y])
    rsf.write(tmp_path / "z.rsf", (1.5 + np.tan(0.2) * east + 0.05 * north**2)[..., 0], [x, y])
    medium = 'symmetry = "ti"\nepsilon = 0.2\ntilt = 20\n'
    bottom = f"depth = 1.5, dip = {np.degrees(0.2)}, azimuth = 90, curvature = [0, 0.1, 0]"
    (tmp_path / "a.toml").write_text(
        f'[[layer]]\n{medium}vp = "vp.rsf"\nbottom = {{ depth = "z.rsf" }}'
    )
    (tmp_path / "b.toml").write_text(
        f"[[layer]]\n{medium}vp = 2\ngradient = [0.1, -0.05, 0.5]\nbottom = {{ {bottom} }}"
    )
    a, b = (
        nmoplug.model_ellipses(nmoplug.read_model(tmp_path / f"{n}.toml"), [0.2, 9], 0.3)
        for n in "ab"
    )
    np.testing.assert_allclose(a.w[0], b.w[0], atol=1e-5)
    assert a.labels.ravel().tolist() == ["ok", "no-ray"]
