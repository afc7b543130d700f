"""The book's notebooks, executed by nbclient and driven in JupyterLab in a real browser.

Set NMOPLUG_SCREENSHOTS to a folder to keep a picture of each widget.
"""

import os
import re
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pytest
from conftest import Shell
from nbclient import NotebookClient
from playwright.sync_api import expect, sync_playwright
from widgets.test_run_explorer import explored  # noqa: F401

pytestmark = [pytest.mark.end_to_end, pytest.mark.xdist_group("notebooks")]
BOOK = Path(__file__).parents[2] / "book"
PATIENCE = 240_000  # ms: a first run compiles the kernels
# Each notebook, a slider, a value to type into it, and what the widget's table must then say.
CASES = {
    "paper/model-explorer": ("dip", "0", "2.038"),
    "field/gather-explorer": ("fast azimuth", "111", "111.0"),
    "survey/cube-explorer": ("event", "1", "1.000"),
}


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    folder = tmp_path_factory.mktemp("notebooks") / "book"
    shutil.copytree(
        BOOK, folder, ignore=shutil.ignore_patterns("*.rsf*", "*.sgy", ".scons*", "Fig")
    )
    return folder


@pytest.mark.parametrize("name", CASES)
def test_notebook_runs(book, name):
    notebook = nbformat.read(book / f"{name}.ipynb", 4)
    NotebookClient(
        notebook, timeout=600, resources={"metadata": {"path": (book / name).parent}}
    ).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    views = [o for o in outputs if "application/vnd.jupyter.widget-view+json" in o.get("data", ())]
    assert len(views) == 1 and "#c00" not in str(notebook.metadata.widgets)


@pytest.fixture(scope="module")
def lab(book):
    """The address of a JupyterLab on loopback, and a browser."""
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium on the PATH")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    homes = ("JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR", "JUPYTERLAB_WORKSPACES_DIR", "IPYTHONDIR")
    homes += ("JUPYTERLAB_SETTINGS_DIR",)
    env = Shell(book).env | {home: str(book.parent / home) for home in homes}
    flags = f"""--no-browser --allow-root --ip=127.0.0.1 --port={port} --IdentityProvider.token=test
        --LabApp.news_url=None --LabApp.extension_manager=readonly --expose-app-in-browser
        --LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"""
    command = [sys.executable, "-m", "jupyterlab", *flags.split()]
    quiet = [
        "--disable-gpu",
        "--disable-quic",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
    ]
    with subprocess.Popen(command, cwd=book, env=env, stderr=subprocess.DEVNULL) as server:
        try:
            for _ in range(600):
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.1)
            with sync_playwright() as playwright:
                yield (
                    f"http://127.0.0.1:{port}",
                    playwright.chromium.launch(executable_path=chromium, args=quiet),
                )
        finally:
            server.terminate()


def run_in_lab(lab, name, mode="doc", size=(1600, 1500)):
    address, browser = lab
    page = browser.new_page(viewport={"width": size[0], "height": size[1]})
    page.set_default_timeout(PATIENCE)
    page.goto(f"{address}/{mode}/tree/{name}.ipynb?token=test&reset")
    page.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
    )
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
    widget = page.locator(".jp-OutputArea .widget-vbox").first
    expect(widget.locator("table")).to_contain_text("vfast", timeout=PATIENCE)
    return page, widget


def type_into(widget, slider, value):
    label = widget.page.locator("label", has_text=re.compile(f"^{slider}$"))
    readout = widget.locator(".widget-slider", has=label).locator(".widget-readout")
    readout.fill(value)
    readout.press("Enter")


@pytest.mark.parametrize("name", CASES)
def test_a_control_changes_the_widget_without_ipympl(lab, book, name):
    notebook = nbformat.read(book / f"{name}.ipynb", 4)
    for cell in notebook.cells:
        cell.source = re.sub(r"(explore_\w+\(.*)\)", r"\1, clicks=False)", cell.source)
    nbformat.write(notebook, book / f"{name}-plain.ipynb")
    page, widget = run_in_lab(lab, f"{name}-plain")
    slider, value, result = CASES[name]
    expect(widget.locator("table")).not_to_contain_text(result)
    if folder := os.environ.get("NMOPLUG_SCREENSHOTS"):
        widget.screenshot(path=Path(folder, f"{Path(name).name}.png"))
    before = widget.locator("img").get_attribute("src")
    type_into(widget, slider, value)
    expect(widget.locator("table")).to_contain_text(result, timeout=PATIENCE)
    expect(widget.locator("img")).not_to_have_attribute("src", before, timeout=PATIENCE)
    assert page.locator(".jp-OutputArea img").count() == 1
    page.close()


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("paper/model-explorer", (0.3, 0.6)),
        ("field/gather-explorer", (0.33, 0.2)),
        ("survey/cube-explorer", (0.12, 0.6)),
    ],
)
def test_a_click_changes_the_widget_with_ipympl(lab, name, place):
    page, widget = run_in_lab(lab, name)
    canvas = widget.locator("canvas").last
    page.wait_for_function(
        "[...document.querySelectorAll('.widget-vbox canvas')].pop()?.width > 600"
    )
    before, box = widget.locator("table").inner_text(), canvas.bounding_box()
    canvas.click(position={"x": place[0] * box["width"], "y": place[1] * box["height"]})
    expect(widget.locator("table")).not_to_have_text(before, use_inner_text=True, timeout=60_000)
    assert page.locator(".jupyter-matplotlib").count() == 1
    page.close()


def test_a_click_leads_to_the_traces_on_a_laptop_in_the_dark(lab, book, explored):  # noqa: F811
    call = f"nmoplug.explore('{explored}/run/effective.rsf', wells='{explored}/wells.csv')"
    cell = nbformat.v4.new_code_cell(f"import nmoplug; {call}")
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(nbformat.v4.new_notebook(cells=[cell], metadata=kernel), book / "run.ipynb")
    page, widget = run_in_lab(lab, "run", "lab", (1366, 768))
    page.evaluate(
        "jupyterapp.commands.execute('apputils:change-theme', {theme: 'JupyterLab Dark'})"
    )
    expect(page.locator("body")).to_have_attribute("data-jp-theme-light", "false")
    expect(page.locator("#jupyterlab-splash")).to_have_count(0, timeout=PATIENCE)
    expect(page.locator(".jp-FileBrowser").first).to_be_visible()
    page.wait_for_function(
        "[...document.querySelectorAll('.widget-vbox canvas')].pop()?.width > 600"
    )
    widget.locator("canvas").last.click(position={"x": 265, "y": 150})
    expect(widget).to_contain_text("x = 500400, y = 6200000 m, inline 100", timeout=PATIENCE)
    if pictures := os.environ.get("NMOPLUG_SCREENSHOTS"):
        page.add_style_tag(content=".Toastify { display: none }")
        page.wait_for_timeout(3000)  # for the picture to follow the text
        widget.screenshot(path=Path(pictures, "run-explorer.png"))
    room, own = page.locator(".jp-NotebookPanel-notebook").bounding_box(), widget.bounding_box()
    picture = widget.locator("canvas").last.bounding_box()
    assert picture["x"] + picture["width"] <= own["x"] + own["width"] <= 1366
    assert own["height"] <= room["height"]
    brightness = widget.locator("td").first.evaluate("cell => getComputedStyle(cell).color")
    assert int(re.findall(r"\d+", brightness)[0]) > 180
    page.close()
