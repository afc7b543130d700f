"""One velocity, in every form that it is taken in."""

import pickle
import struct

import numpy as np
import pytest

from nmoplug import Axis, Ellipses, Grid, InputError, write_ellipses
from nmoplug.core.lines import LineNumbers
from nmoplug.formats import rsf
from nmoplug.formats.velocity import read_velocity

TIME = Axis(301, 0, 0.004)
X0, Y0 = 500_000, 6_200_000
LINES = LineNumbers((100, 200), (X0, Y0), (0, 25), (25, 0), "m")
CDPS = np.array([[k, X0 + 25 * (k - 1000), Y0] for k in range(1000, 1041, 8)], float)
CURVE = np.interp(TIME.values, [0.2, 0.6, 0.9], [2000, 2450, 2725])


def read(tmp_path, text, unit="m", **numbering):
    (path := tmp_path / "v.txt").write_text(text)
    return read_velocity(str(path), "guide", unit, TIME, **numbering)


def cards(head, row, places=((1000, 0), (1040, 400))):
    picks = ((200, 2000), (600, 2450), (900, 2725))
    return "".join(
        head(cdp) + "".join(row(cdp, t, v + more) for t, v in picks) + "\n" for cdp, more in places
    )


def where(cdp):
    return f"{X0 + 25 * (cdp - 1000)} {Y0}"


def lines(cdp):
    return f"100 {cdp - 800}"


TWO_PLACES = {
    "handvel": cards(lambda c: f"* a comment\nHANDVEL {c}\n", lambda c, t, v: f"{t:<8}{v:<8}"),
    "handvel 3-D": cards(lambda c: f"HANDVEL {lines(c)}\n", lambda c, t, v: f"{t:8}{v:8}\n"),
    "velf": cards(lambda c: f"SPNT {c:10}\nVELF{'':16}", lambda c, t, v: f"{t:5}{v:5}"),
    "velf x y": cards(lambda c: f"SPNT {c} {where(c)} 7\nVELF {c}", lambda c, t, v: f" {t} {v}"),
    "esso": cards(lambda c: "", lambda c, t, v: f"V2LINE1   {c:10}{t:25}{v:20}\n"),
    "esso x y": cards(lambda c: "", lambda c, t, v: f"V2LINE1   {c:10}{t:25}{v:20} {where(c)}\n"),
    "esso 3-D": cards(lambda c: "", lambda c, t, v: f"V2IL100   {c - 800:10}{t:25}{v:20}\n")
    + "V2IL140          200 0 1500\nV2IL140          200 900 2000\n",
    "sunmo": "cdp=1000,1040\n" + "tnmo=.2,.6,.9\n" * 2 + "vnmo=2000,2450,2725 vnmo=2400,2850,3125",
    "one tnmo": "cdp=1000,1040\ntnmo=.2,.6,.9\nvnmo=2000,2450,2725\nvnmo=2400,2850,3125",
    "vfunc": cards(lambda c: f"VFUNC {lines(c)}\n", lambda c, t, v: f"{t:<8}{v:<8}"),
    "handvel lines, cdp": cards(lambda c: f"HANDVEL {lines(c)} {c}\n", lambda c, t, v: f"{t} {v} "),
    "velf led by a cdp": cards(lambda c: f"VELF{c:11}{'':5}", lambda c, t, v: f"{t:5}{v:5}"),
    "velf led by lines": cards(lambda c: f"VELF {lines(c):15}", lambda c, t, v: f"{t:5}{v:5}"),
    "velf led, free": cards(lambda c: f"SPNT {c}\nVELF {c} 1", lambda c, t, v: f" {t} {v}"),
    "keys": "DESC=rms\n" + cards(lambda c: f"CDP= {c}\n", lambda c, t, v: f"TIME={t} VEL={v}\n"),
    "keys in rows": cards(lambda c: "", lambda c, t, v: f"CMP={c} T={t} V={v}\n"),
    "blocks": cards(lambda c: f"Inline: 100 Xline: {c - 800}\n", lambda c, t, v: f"{t} {v}\n"),
    "blocks under comments": cards(lambda c: f"# CDP {c}\n", lambda c, t, v: f"{t} {v}\n"),
    "another word": cards(lambda c: f"VELDEF {c}\n", lambda c, t, v: f"{t} {v} "),
    "a lone number": cards(lambda c: f"{c}\n", lambda c, t, v: f"{t} {v} "),
    "full fields": cards(lambda c: f"VFUNC {c}\n", lambda c, t, v: f"{t:08.2f}{v:08.2f}"),
    "counted pairs": cards(lambda c: f"{c} 3", lambda c, t, v: f" {t} {v}"),
    "sunmo, blanks": "cdp=1000, 1040 tnmo=.2, .6,\\\n.9 vnmo=2000, 2450, 2725 vnmo=2400,2850,3125",
    "feet in a comment": "* ft/sec\n"
    + cards(lambda c: f"VFUNC {c}\n", lambda c, t, v: f"{t} {v / 0.3048} "),
    "pairs in rows": cards(lambda c: f"{c}", lambda c, t, v: f" {t} {v}"),
    "marked rows": cards(lambda c: f"Q,{where(c)}", lambda c, t, v: f",{t},{v}"),
    "intervals too": "cdp,time,velocity,vint\n"
    + cards(lambda c: "", lambda c, t, v: f"{c},{t},{v},3000\n"),
    "bare x y": cards(lambda c: "", lambda c, t, v: f"{where(c)} {t / 1000} {v}\n"),
    "bare lines": cards(lambda c: "", lambda c, t, v: f"{lines(c)} {t} {v}\n"),
    "bare both": cards(lambda c: "", lambda c, t, v: f"{lines(c)} {where(c)} {t} {v}\n"),
    "km/s": "CDP;TWT (ms);Vrms (km/s);Vint\n"
    + cards(lambda c: "", lambda c, t, v: f"{c};{t};{v / 1000};9\n"),
    "listing": "CDP   TIME  VEL_RMS\n"
    + cards(lambda c: "", lambda c, t, v: f"{c if t == 200 else '':<6}{t:<6}{v}\n"),
}


@pytest.mark.parametrize("form", TWO_PLACES)
def test_two_places_in_any_form(tmp_path, form):
    field = pickle.loads(pickle.dumps(read(tmp_path, TWO_PLACES[form], lines=LINES, cdps=CDPS)))
    for east, more in ((-300, 0), (0, 0), (250, 100), (1000, 400), (1200, 400)):
        np.testing.assert_allclose(field.at(X0 + east, Y0).vfast, CURVE + more, rtol=1e-9)


@pytest.mark.parametrize("spec", ["0.2,2000,0.6,2450,.9,2725", "200,2000,600,2450,900,2725"])
def test_a_list_in_seconds_or_milliseconds(spec):
    found = read_velocity(spec, "guide", "m", TIME).at(1e6, 0)
    np.testing.assert_allclose([found.vfast, found.vslow], [CURVE] * 2)


def test_one_function_serves_everywhere_and_feet_may_fill_their_fields(tmp_path):
    field = read(tmp_path, f"SPNT 7\nVELF{'':16}  200 9000 100012000", "ft")
    assert field.at(5, 5).vfast[150] == pytest.approx(10_500)
    metres = read(tmp_path, "time,velocity (ft/s)\n1,10000")
    assert metres.at(0, 0).vfast == pytest.approx(3048)
    assert metres.fingerprint != field.fingerprint


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TWO_PLACES["handvel"], "by CDP number"),
        (TWO_PLACES["handvel 3-D"], "by inline and crossline"),
        (TWO_PLACES["bare lines"], "misses the midpoints"),
        ("x,y,t,v\n0,0,1,2000\n0,90,1,2100", "no midpoint near"),
        ("time,velocity\n0.5,2.1\n1,2.5", "no seismic velocity in m/s"),
        ("time vint\n0.5 2100\n1 2500", "no column of velocity"),
        ("time,velocity (interval)\n0.5,2100", "no unit of the velocity"),
        ("depth vint\n500 2100\n1000 2500", "no column of"),
        ("well,time,velocity\nA,0.5,2100\nA,1,2500\nB,0.6,2200\nB,1.1,2600", "two functions"),
        ("# Interval velocity against time\n0 2000\n600 2400", "holds interval.*`# Interval"),
        ("Average velocities\ntime velocity\n0 2000\n600 2400", "holds interval or average"),
        ("# depth (m), speed (m/s)\n0 2000\n600 2400", "depth|no column"),
        ("* DEPTH VELOCITY PAIRS\nVFUNC 1\n0 2000 600 2400", "in depth"),
        ("CDP 1\n0 2000 2000\nCDP 2\n0 2100 2100", "neither a place nor pairs"),
        ("0 2000\n600 2400\n\n100 2100\n700 2500", "two functions"),
        ("0 2000\n600 1e308", "far too large"),
        ("VELTYPE=INTERVAL\nTIME=0 VEL=2000\nTIME=600 VEL=2400", "holds interval"),
        ("VFUNC 1\n0 2000 6OO 24OO", "neither a place nor pairs"),
        ("time 0 600 900 1200\nvelocity 2000 2450 2725 2900", "no column of"),
        ("HANDVEL 1\n0 1500 900", "in pairs"),
        ("0.6 0 2400\n0.6 60 2500\n0.6 120 2450", "not clear"),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text).at(X0, Y0)


def plane(points):
    return 1 + (points - [X0, Y0]) @ [2e-4, -1e-4]


def write_volume(path, points, traces, text=""):
    head = bytearray(text.ljust(3200).encode("cp037") + bytes(400))
    struct.pack_into(">H2xH2xh", head, 3216, 4000, TIME.n, 5)
    words = np.zeros((len(points), 60), ">i4")
    words[:, 45:47], words.view(">i2")[:, 35] = np.rint(100 * points), -100
    path.write_bytes(
        head + np.hstack([words.view("u1"), traces.astype(">f4").view("u1")]).tobytes()
    )


@pytest.mark.parametrize("form", ["segy", "scattered", "rsf", "table"])
def test_a_lateral_gradient_comes_back_between_places(tmp_path, form):
    axes = (Axis(3, 0, 300, "x", "m"), Axis(4, 0, 200, "y", "m"))
    grid, path, rng = Grid(axes, 73, (X0, Y0)), tmp_path / "v", np.random.default_rng(0)
    points = rng.permutation(grid.points())
    if form == "rsf":
        keys = {"grid_azimuth": 73, "grid_x0": X0, "grid_y0": Y0}
        rsf.write(path, np.outer(plane(grid.points()), CURVE), [TIME, *axes], keys)
    elif form == "table":
        rows = [
            (*p, t, v * plane(p)) for p in points for t, v in zip(TIME.values, CURVE, strict=True)
        ]
        np.savetxt(path, rows, header="X Y Time Velocity")
    else:
        points += rng.uniform(-40, 40, points.shape) * (form == "scattered")
        write_volume(path, points, np.outer(plane(points), CURVE))
    field = read_velocity(str(path), "velocity", "m", TIME)
    for point in rng.uniform(100, 500, (20, 2)) @ grid.directions + grid.origin:
        np.testing.assert_allclose(field.at(*point).vslow, CURVE * plane(point), rtol=1e-5)


def test_ellipses_keep_their_fields_and_pass_over_an_empty_neighbour(tmp_path):
    grid = Grid((Axis(3, 0, 100), Axis(1)))
    vfast = np.array([[2.2, 2.6], [2.4, 2.8], [np.nan, np.nan]])[None]
    eta = np.array([0.1, 0.2, np.nan])[:, None, None] * [1, 0, 0, 0, 0]
    events = Ellipses.from_axes(
        [0.4, 0.8], vfast, vfast / 1.1, 30, eta=eta, slopes=[0.1, 0], unit="km", grid=grid
    )
    write_ellipses(tmp_path / "e.rsf", events)
    field = read_velocity(str(tmp_path / "e.rsf"), "velocity", "m", TIME)
    between = field.at(25_000, 0)
    assert between.vfast[[100, 200]] == pytest.approx([2250, 2650], rel=1e-6)
    assert (between.azimuth[200], between.anisotropy[200]) == pytest.approx((30, 10), rel=1e-5)
    assert (between.eta[200, 0], between.slopes[200, 0]) == pytest.approx((0.125, 1e-4), rel=1e-6)
    # Dix's equation, and not a straight line, joins the events.
    dix = np.sqrt((0.4 * 2400**2 + 0.8 * 2800**2) / 1.2)
    assert field.at(170_000, 0).vfast[150] == pytest.approx(dix, rel=1e-6)
    assert field.at(200_000, 0).labels[150] == "no-data"


def test_a_table_of_azimuths_gives_ellipses(tmp_path):
    truth = Ellipses.from_axes([0.6], 2500, 2400, 30)
    rows = "".join(f"600,{a},{truth.velocity(a)[0]}\n" for a in (0, 45, 90, 135))
    found = read(tmp_path, "time,azimuth,velocity\n" + rows).at(0, 0)
    np.testing.assert_allclose(found.w[150], truth.w[0], rtol=1e-6)


@pytest.mark.parametrize(
    ("text", "warned"),
    [
        ("C01 INTERVAL VELOCITY, M/S", True),
        ("C01 VERTICAL DOMAIN: DEPTH", True),
        ("C01 SAMPLE INTERVAL 10 M", True),
        ("C01 PSDM VELOCITY MODEL", True),
        ("C01 PSDM VELOCITIES, CONVERTED TO TIME", False),
        ("C01 RMS VELOCITY, SAMPLE INTERVAL 4 MS, SOURCE DEPTH 6 M, GROUP INTERVAL 25 M", False),
    ],
)
def test_a_text_header_that_names_another_quantity_is_quoted(tmp_path, caplog, text, warned):
    write_volume(tmp_path / "v", np.array([[X0, Y0]]), CURVE[None], text)
    read_velocity(str(tmp_path / "v"), "nmo", "m", TIME)
    assert (f"`{text}`" in caplog.text) == warned
