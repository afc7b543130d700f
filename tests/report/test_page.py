"""sfazreport's page, as a browser with no network shows it."""

import shlex
import shutil
from dataclasses import replace

import numpy as np
import pytest
from conftest import Shell
from playwright.sync_api import sync_playwright
from rocks import three_domains
from segy_files import write_segy

import nmoplug
from nmoplug import Axis, Grid, Model
from nmoplug.modelling.synthetics import acquisition
from nmoplug.report import cubes, section
from nmoplug.report.build import report
from nmoplug.report.cubes import Spool

pytestmark = pytest.mark.xdist_group("report")
HOSTILE = "<img src=x onerror=alert(1)> {{ 7*7 }} $x^$ &amp; <script>alert(2)"
GRID = Grid((Axis(3, 0, 200, "Midpoint x", "m"), Axis(2, 0, 200, "Midpoint y", "m")))
HTI = {"symmetry": "hti", "vp": 3000, "epsilon": -0.08, "delta": -0.08, "azimuth": 125}
HTI |= {"vs": 1700, "gamma": -0.1}
MODEL = Model([{"vp": 2600, "bottom": {"depth": 780}}, HTI | {"bottom": {"depth": 1380}}], "m")
DEAD = 7
A4_TEXT = 680  # pixels between the margins of the paper


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A shell beside a synthetic survey and its exact ellipses, given errors and a flagged bin."""
    sh = Shell(tmp_path_factory.mktemp("report"))
    land = acquisition.land(GRID, (1400, 1400), 400, 100)
    time = Axis(300, 0, 0.004)
    gather = nmoplug.synthesize(MODEL, land.offsets, time, land.midpoints, beds=150, noise=0.05)
    gather.data[np.flatnonzero(gather.distances < 1000)[:DEAD]] = 0
    write_segy(sh.folder / f"{HOSTILE}.sgy", gather)
    exact = nmoplug.model_ellipses(MODEL, grid=GRID)
    status = np.zeros(exact.shape, int)
    status[1, 2, 1] = nmoplug.Status.AMBIGUOUS
    covariance = (0.002 * exact.w[..., :1, None]) ** 2 * np.eye(3)
    nmoplug.write_ellipses(
        sh.folder / "effective.rsf", replace(exact, covariance=covariance, status=status)
    )
    sh.distances = gather.distances
    return sh


@pytest.fixture(scope="module")
def page(run):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium on the PATH")
    name = shlex.quote(HOSTILE)
    run(f"sfazavo segy={name}.sgy velocity=effective.rsf > avo.rsf")
    (run.folder / "wells.csv").write_text(f"well,x,y,strike\n{HOSTILE},130,60,40\n")
    run(
        f"sfgendix < effective.rsf thin=0.05 > {name}.rsf && sfazreport < {name}.rsf "
        f"segy={name}.sgy avo=avo.rsf title={name} maxoff=1300 examples=1 wells=wells.csv vpvs=1.8 "
        f"names=Chalk,{name} > report.html"
    )
    with sync_playwright() as playwright:
        quiet = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
        browser = playwright.chromium.launch(executable_path=chromium, args=quiet)
        page = browser.new_context(offline=True).new_page()
        page.set_default_timeout(3000)
        page.events = []
        for event in ("dialog", "pageerror", "console", "request"):
            page.on(event, lambda what: page.events.append(getattr(what, "url", what)))
        page.goto((run.folder / "report.html").as_uri())
        yield page


def rows(table):
    return [row.locator("td").all_inner_texts() for row in table.locator("tbody tr").all()]


def test_the_page_is_whole_without_a_network(page):
    assert [url for url in page.events if not str(url).startswith("data:")] == [page.url]
    widths = page.locator("img").evaluate_all("all => all.map(picture => picture.naturalWidth)")
    assert len(widths) == 2 + (4 + 5) + 3 + 2 and min(widths) > 300
    for link in page.locator("a").all():
        assert page.locator(link.get_attribute("href")).count() == 1


@pytest.mark.parametrize(
    ("media", "width"), [("screen", 390), ("print", A4_TEXT), ("screen", 1200)]
)
def test_nothing_is_cut_off(page, media, width):
    page.emulate_media(media=media)
    page.set_viewport_size({"width": width, "height": 844})
    edges = "all => Math.max(...all.map(each => each.getBoundingClientRect().right))"
    assert page.locator("td, th, img, p, pre").evaluate_all(edges) <= width
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    lead, picture = (page.locator(name).first.bounding_box() for name in (".lead", "img"))
    assert lead["y"] + lead["height"] < min(844, picture["y"])


def test_names_stay_text(page):
    assert page.title() == page.locator("h1").inner_text() == HOSTILE
    assert page.locator("header code").inner_text() == f"{HOSTILE}.rsf"
    assert page.locator("#data code").inner_text() == f"{HOSTILE}.sgy"
    assert page.locator("#wells .group").inner_text().startswith(HOSTILE)
    assert page.locator("script, [onerror]").count() == 0


def test_every_trace_is_accounted_for(page, run):
    read, far = len(run.distances), int(np.sum(run.distances > 1300))
    counts = [int(row[1]) for row in rows(page.locator("#traces"))]
    assert counts == [read, far, DEAD, read - far - DEAD]


def test_the_page_tells_the_models_truth(page):
    lead, well = page.locator("#answer p").all_inner_texts()[0:3:2]
    assert lead.startswith(f"The most anisotropic interval is Chalk to {HOSTILE} (0.60 to 1.00 s")
    assert "anisotropic: 9.1 ± 0." in lead and "fast azimuth 35 ±" in lead
    assert "agrees with the strike of 40°" in well and "toward 125° or 305°" in well
    _, upper, _, lower = rows(page.locator("#summary table"))
    assert upper[1].startswith("under 0.") and upper[2] == "none"
    assert [cell.split()[0] for cell in lower[-2:]] == ["3000", "2750"]
    assert "not tested" in page.locator("#summary .group").last.inner_text()
    assert "a trace every 50 m" in page.locator("#section").inner_text()
    assert "Nothing records whether statics" in page.locator("#cures").inner_text()
    statuses = rows(page.locator("#interval-2 .statuses"))
    assert [row[:2] for row in statuses] == [["ok", "5"], ["ambiguous", "1"]]
    assert "35° from the nearest acquisition line" in page.locator("#interval-2").inner_text()
    typical, worst = page.locator(".superbin").all()
    assert worst.locator("h3").inner_text().startswith("Worst: x = 400, y = 200")
    isotropic, elliptical = map(float, rows(typical.locator("table"))[1][-2:])
    assert elliptical > isotropic + 0.02
    commands = page.locator("#commands pre").all_inner_texts()
    assert "thin=0.05" in commands[1] and commands[2].startswith("sfazavo")
    assert commands[3].startswith("sfazreport")
    assert "Yes: in " in page.locator("#interval-2 tr", has_text="AVO?").inner_text()


def test_a_time_sampled_cube_of_one_midpoint_needs_no_times_and_no_gathers(run):
    sampled = nmoplug.resample(nmoplug.model_ellipses(MODEL), Axis(300, 0, 0.004))
    nmoplug.write_ellipses(run.folder / "sampled.rsf", sampled)
    text = run("sfazreport < sampled.rsf").stdout
    assert "Interval 4: 0.75 to 1.00 s" in text and "equal cuts in time" in text
    run.refuses("sfazreport < sampled.rsf radius=300", "radius=", "no segy=")


def test_the_rock_is_reported_by_its_domains():
    text = report(three_domains(), horizons=["Chalk"], cures=["statics of 3 ms were applied."])
    assert text.index("Conclusion") < text.index("<img") < text.index("Statics of 3 ms")
    assert all(words in text for words in ("strike 30 ±", "strike 75 ±", "not fractured"))


def test_a_section_keeps_the_dip_along_its_line():
    model = Model([{"vp": 2500, "bottom": {"depth": 700, "dip": 8, "azimuth": 70}}], "m")
    land, time = acquisition.land(GRID, (600, 600), 200, 50), Axis(250, 0, 0.004)
    every = nmoplug.synthesize(model, land.offsets, time, land.midpoints)
    places, exact = (
        every.midpoints + np.array([every.x, every.y]),
        nmoplug.model_ellipses(model, grid=GRID),
    )
    spool = Spool.of(exact)

    def gather_of(index):
        (x, y), near = GRID.place(index), np.abs(places - GRID.place(index)).max(axis=1) <= 100
        return replace(every.select(near), midpoints=places[near] - (x, y), x=x, y=y)

    line = np.arange(3), 0
    found = section.stacked(
        line, cubes.intervals(spool, None), gather_of, spool.effective, np.ones(6), None
    )
    assert found.traces.d == pytest.approx(25) and found.traces.n >= 23
    truth = nmoplug.model_ellipses(model, found.traces.values, 0 * found.traces.values).t0[:, 0]
    stack = found.stack / found.stack.max()
    centres = (stack.clip(0.4) - 0.4) @ found.time.values / (stack.clip(0.4) - 0.4).sum(axis=1)
    np.testing.assert_allclose(centres, truth, atol=0.002)
