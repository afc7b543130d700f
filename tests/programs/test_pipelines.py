"""The programs, as users run them."""

import numpy as np
import pytest
import segyio
from superbins import FIELD, LAYERS

import nmoplug
from nmoplug.formats import rsf

TIMES = "times=2.14,2.58"
HEADER = "x,y,t0,vfast,vslow,azimuth,anisotropy,"
HEADER += "vfast_err,vslow_err,azimuth_err,anisotropy_err,semblance,status"


def column(rows, name):
    return np.array([row[name] for row in rows], float)


def test_the_main_job(sh, survey):
    rows = sh.table(f"sfazvelan < {survey} bin=100 {TIMES} | sfgendix | sfazattr csv=y")
    assert ",".join(rows[0]).startswith(HEADER) and {row["status"] for row in rows} == {"ok"}
    assert column(rows, "t0") == pytest.approx([2.14, 2.58] * 12)
    assert column(rows, "x")[:8:2] == pytest.approx(500_000 + 100 * np.arange(4), abs=2)
    assert column(rows, "azimuth")[1::2] == pytest.approx(24.3, abs=5)
    assert column(rows, "vfast")[1::2] == pytest.approx(5800, rel=0.015)


def test_the_papers_route(sh, survey):
    sh(f"sfazsemb < {survey} bin=all v0=2600 dv=20 nv=101 | sfazpick weight=w.rsf > v.rsf")
    for route in (
        f"sfnmoellipse {TIMES} weight=w.rsf | sfgendix",
        f"sfnmoellipse | sfgendix {TIMES}",
        f"sfgendix {TIMES} | sfnmoellipse",
    ):
        row = sh.table(f"< v.rsf {route} | sfazattr csv=y")[1]
        assert (row["azimuth"], row["anisotropy"]) == (
            pytest.approx(24.3, abs=3),
            pytest.approx(9, abs=0.8),
        )
    sh(f"sfgendix < v.rsf conventional=y {TIMES} > c.rsf")
    np.testing.assert_allclose(
        rsf.read(sh.folder / "c.rsf")[0].reshape(9, 2).T,
        LAYERS.velocity(np.arange(0, 180, 20)),
        rtol=0.015,
    )


@pytest.mark.end_to_end
def test_every_form_of_input_gives_the_same_answer(sh, survey):
    sh(f"sfazbin < {survey} bin=100 offset=o.rsf > g.rsf")
    sources = [
        f"< {survey} sfazvelan bin=100",
        f"cat {survey} | sfazvelan bin=100",
        f"sfazvelan segy={survey} bin=100",
    ]
    sources += [
        "sfazvelan < g.rsf",
        "sfazvelan < g.rsf offset=o.rsf",
        f"sfazbin < {survey} bin=100 | sfazvelan",
    ]
    first, *others = (
        column(sh.table(f"{source} {TIMES} | sfazattr csv=y"), "vfast") for source in sources
    )
    for other in others:
        assert other == pytest.approx(first, rel=1e-4)


GEOMETRIES = [
    "",
    "geometry=xy",
    "geometry=random scatter=0.05",
    "format=segy",
    "geometry=land",
    "geometry=land format=rsf",
]


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_a_model_comes_back_from_its_gathers(sh, reference, geometry):
    model = f"model={reference}/three-orthorhombic.toml"
    true = sh.table(f"sfnmoellipse {model} | sfgendix | sfazattr csv=y")
    found = sh.table(
        f"sfazsynth {model} maxoff=0.8 {geometry} | "
        "sfazvelan times=2,4,6 | sfgendix | sfazattr csv=y"
    )
    scale = 1000 if "segy" in geometry or "land" in geometry else 1
    for name in ("vfast", "vslow"):
        assert column(found, name) / scale == pytest.approx(column(true, name), rel=0.01)
    assert column(found, "azimuth") == pytest.approx(column(true, "azimuth"), abs=1)


def test_synthetics_are_seeded_and_take_a_files_geometry(sh, survey, reference):
    model = reference / "three-orthorhombic.toml"
    make = f"sfazsynth model={model} segy={survey} noise=0.5 amplitudes=0,0,0"
    sh(
        f"{make} > a.sgy; {make} > b.sgy; cmp a.sgy b.sgy; "
        f"{make} seed=1 > c.sgy; ! cmp -s a.sgy c.sgy"
    )
    given, made = (nmoplug.read_gathers(p, bin="all")[0] for p in (survey, sh.folder / "a.sgy"))
    np.testing.assert_allclose(made.offsets, given.offsets, atol=0.02)
    assert made.time == given.time and made.data.std() == pytest.approx(0.5, rel=0.02)


def test_traveltimes_and_rays(sh):
    (sh.folder / "m.toml").write_text("[[layer]]\nvp = 2\nbottom = { depth = 1.5 }")
    sh("sfazsynth model=m.toml traveltimes=y nh=2 dh=4 h0=0 na=3 > t.rsf")
    assert rsf.read(sh.folder / "t.rsf")[0].ravel() == pytest.approx([1.5, 2.5] * 3)
    last = sh.table("sfnmoellipse model=m.toml x=1 rays=r.csv > e.rsf; cat r.csv")[-1]
    assert (last["ray_x"], last["ray_z"], last["pz"], last["spreading"]) == (1, 1.5, 0.5, 3)


def test_midpoints_with_no_ray_are_flagged(sh, reference):
    rows = sh.table(
        f"sfnmoellipse model={reference}/orthorhombic-dip.toml nx=3 x0=-9 dx=5 | sfazattr csv=y"
    )
    assert [(row["status"], row["vfast"] is None) for row in rows] == [("no-ray", True)] * 2 + [
        ("ok", False)
    ]


def test_a_table_of_picks_with_midpoints(sh):
    lines = ["x;y;time (ms);azimuth;velocity (m/s)"]
    for x in (0, 50, 150):
        for k, t0 in enumerate((2140, 2580)):
            lines += [
                f"{x};7;{t0 + a % 4};{a};{FIELD.velocity(a)[k]:.3f}".replace(".", ",")
                for a in (0, 45, 90, 135)
            ]
    (sh.folder / "p.csv").write_text("\n".join(lines))
    rows = sh.table(f"sfnmoellipse picks=p.csv {TIMES} | sfazattr csv=y")
    assert [row["status"] for row in rows[::2]] == ["ok", "ok", "no-data", "ok"]
    assert rows[-1]["x"] == 150 and rows[-1]["vfast"] == pytest.approx(FIELD.vfast[1], rel=1e-5)


def test_horizons_and_a_rotated_grid(sh, survey):
    picks = [
        f"{500_000 + x} {6_000_000 + y} 2.58"
        for x in range(-100, 201, 50)
        for y in range(-200, 401, 50)
    ]
    (sh.folder / "h.txt").write_text("\n".join(picks))
    rows = sh.table(f"sfazvelan < {survey} bin=90 inline=30 horizons=h.txt | sfazattr csv=y")
    good = [row for row in rows if row["status"] == "ok" and row["fold"] > 60]
    assert len(good) > 5 and column(good, "azimuth") == pytest.approx(FIELD.azimuth[1], abs=4)
    assert {row["status"] for row in rows if row["x"] > 500_310} == {"no-data"}
    step = [rows[1][k] - rows[0][k] for k in "xy"]
    assert step == pytest.approx([45, 90 * 0.75**0.5], abs=1e-3)


def test_stacks_and_volumes(sh, survey):
    sh(f"sfazvelan < {survey} bin=100 > e.rsf; sfaznmo < {survey} velocity=e.rsf stack=y > s.rsf")
    sh(f"sfaznmo < {survey} velocity=e.rsf stack=y isotropic=y > i.rsf")
    elliptical, isotropic = (rsf.read(sh.folder / name)[0][..., 245] for name in ("s.rsf", "i.rsf"))
    assert elliptical.shape == (3, 4) and np.all(elliptical > np.maximum(0.93, isotropic + 0.03))
    sh(
        "sfgendix < e.rsf smooth=0.3 lateral=100 > smooth.rsf; "
        "sfgendix < e.rsf | sfazattr segy=v.sgy attr=azimuth,vfast"
    )
    with segyio.open(sh.folder / "v-azimuth.sgy") as file:
        assert (file.ilines.tolist(), file.xlines.tolist()) == ([1, 2, 3], [1, 2, 3, 4])
        assert segyio.tools.cube(file)[..., 200] == pytest.approx(24.3, abs=5)
        assert file.trace[0][-1] == -1  # below the last event there is no interval
        assert file.header[1][181] / -file.header[1][71] == pytest.approx(500_100, abs=2)


@pytest.mark.end_to_end
def test_every_plot(sh, survey):
    sh(
        f"sfazbin < {survey} bin=100 fold=f.rsf coverage=c.rsf > g.rsf; "
        f"sfazvelan < g.rsf {TIMES} > e.rsf"
    )
    sh(
        "sfazsemb < g.rsf nv=41 dv=100 > s.rsf; "
        "sfazpick < s.rsf > v.rsf; sfnmoellipse < v.rsf > t.rsf"
    )
    sh("sfaznmo < g.rsf velocity=v.rsf stack=y > k.rsf")
    plots = [
        "g",
        "g velocity=e.rsf azimuths=30",
        "g type=coverage",
        "f",
        "c",
        "k",
        "s velocity=v.rsf",
        "v",
        "v times=2.14",
    ]
    plots += [
        "e",
        "e type=rose",
        "e x=500000 y=6000000 velocity=v.rsf",
        "t",
        "t times=2.58 type=map",
    ]
    for plot in plots:
        sh(f"sfazplot dpi=40 < {plot[0]}.rsf {plot[1:]} > a.png")
        assert (sh.folder / "a.png").read_bytes()[:4] == b"\x89PNG"
    sh("sfazplot < e.rsf title='$5 ^ \\' > a.pdf")
    assert (sh.folder / "a.pdf").read_bytes()[:4] == b"%PDF"


def test_par_files_and_where_the_binary_goes(sh, reference):
    (sh.folder / "p.par").write_text(f"the model\nmodel={reference}/curved.toml x=9\n")
    sh(
        "mkdir data; sfnmoellipse par=p.par x=0.1 datapath=data/ > a.rsf; "
        "sfgendix < a.rsf --out=b.bin > b.rsf"
    )
    assert (sh.folder / "data/a.rsf@").exists() and (sh.folder / "b.bin").exists()
    assert nmoplug.read_ellipses(sh.folder / "b.rsf").x == 0.1
    assert (
        "sfnmoellipse" in (sh.folder / "b.rsf").read_text()
        and "inv=" in sh("sfgendix --help").stdout
    )
