"""The report in a real browser that has no network."""

import base64
import os
import shutil
import subprocess

import pytest
from selenium import webdriver
from selenium.webdriver.common.keys import Keys
from test_figures import HOSTILE
from test_formats import ALIKE, SPECIMENS, difference, files_of, pixels

import pmp

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
DRIVER = shutil.which("chromedriver")
pytestmark = pytest.mark.skipif(not (BROWSER and DRIVER), reason="needs Chromium and its driver")

OFFLINE = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--window-size=1100,900",
]
# The width of the text on A4, in CSS pixels.
PAPER = 657


@pytest.fixture(scope="module")
def browser():
    options = webdriver.ChromeOptions()
    options.binary_location = BROWSER
    for argument in OFFLINE + ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0):
        options.add_argument(argument)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as driver:
        driver.set_network_conditions(offline=True, latency=0, throughput=0)
        yield driver


def opened(browser, result, folder):
    """Whatever the page fails to load, or is forbidden to run, would be in the log."""
    browser.get(result.report(folder, formats=[]).as_uri())
    assert browser.get_log("browser") == []
    assert browser.execute_script("return [...document.images].every(image => image.naturalWidth > 0)")


def find(browser, selector):
    return browser.find_elements("css selector", selector)


def test_the_arch_opens_with_its_verdict_and_picture_and_is_typeset(browser, cracow, tmp_path):
    opened(browser, cracow, tmp_path)
    verdict, picture, contents = (find(browser, selector)[0] for selector in (".verdict", "img", "nav"))
    assert verdict.text.startswith("Solved and certified\nMass 435.461420 kg")
    assert verdict.rect["y"] < picture.rect["y"] < 400 < contents.rect["y"]
    numerator, denominator = find(browser, ".formula mfrac")[0].find_elements("xpath", "*")
    assert numerator.rect["y"] + numerator.rect["height"] <= denominator.rect["y"]
    assert "\\" not in browser.execute_script("return document.body.textContent")

    links = find(browser, "nav a")
    assert [link.text for link in links] == [heading.text for heading in find(browser, "section > h2")]
    links[3].click()
    assert browser.execute_script("return document.querySelector(':target h2').textContent") == "Junctions and jumps"


@pytest.mark.parametrize("name", ["cracow-arch", "goddard"])
def test_nothing_runs_off_the_printed_page(browser, name, tmp_path):
    opened(browser, pmp.solve(name), tmp_path)
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    widest = browser.execute_script(
        "document.body.style.width = arguments[0] + 'px';"
        "const parts = [...document.querySelectorAll('math, table, pre, img')];"
        "return Math.max(...parts.map(part => part.getBoundingClientRect().right))",
        PAPER,
    )
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
    assert PAPER / 2 < widest <= PAPER + 1
    if shutil.which("pdftotext"):
        pdf = base64.b64decode(browser.print_page())
        first, second, *_ = subprocess.check_output(["pdftotext", "-", "-"], input=pdf).decode().split("\f")
        assert "Solved and certified" in first and "Contents" in first and "State equations" in first + second


def test_the_slider_shows_each_point_beside_its_place_on_the_map(browser, tmp_path):
    opened(browser, pmp.sweep("bryson-denham", "constants.xmax", [0.3, 0.25, 0.2, 0.1]), tmp_path)
    (slider,), (marker,), (chart,) = (find(browser, selector) for selector in ("#slider", "#marker", ".map img"))
    levels, texts, pictures = [], [], set()
    for _ in range(4):
        (stop,) = (own for own in find(browser, ".stop") if own.is_displayed())
        assert stop.rect["x"] >= chart.rect["x"] + chart.rect["width"]
        levels.append(marker.rect["y"] - chart.rect["y"])
        texts.append(f"{find(browser, '#place')[0].text}: {stop.text}")
        pictures.add(stop.find_element("tag name", "img").get_attribute("src"))
        slider.send_keys(Keys.ARROW_RIGHT)
    assert texts[3] == "constants.xmax = 0.1: Solved and certified\nCost 4.44444444"
    assert texts[2] == "constants.xmax = 0.2: Solved and certified\nCost 2.24000000"
    assert len(pictures) == 4
    assert 0 < levels[0] < levels[3] < chart.rect["height"]
    shares = [(level - levels[0]) / (levels[3] - levels[0]) for level in levels]
    assert shares == pytest.approx([0, 1 / 4, 1 / 2, 1], abs=0.01)


def test_a_name_is_never_markup(browser, tmp_path):
    name = HOSTILE + " </math><img src=x> &lt;b&gt;"
    data = pmp.read_case("bryson-denham", {"title": name}).data | {"constraints": {name: "x <= xmax"}}
    opened(browser, pmp.sweep(pmp.Case(data), "constants.xmax", [0.2, 0.1]), tmp_path)
    assert (len(find(browser, "script")), find(browser, "img[src=x], math b")) == (1, [])
    assert find(browser, "h1")[0].text == name


@pytest.mark.parametrize("name", SPECIMENS)
def test_an_svg_looks_like_its_png(browser, name, tmp_path):
    files = files_of(SPECIMENS[name])
    height, width, _ = (png := pixels(files["png"])).shape
    (tmp_path / "figure.svg").write_bytes(files["svg"])
    (page := tmp_path / "page.html").write_text(f'<body style="margin: 0"><img src="figure.svg" width="{width}">')
    browser.get(page.as_uri())
    area = {"x": 0, "y": 0, "width": width, "height": height, "scale": 1}
    shot = browser.execute_cdp_cmd("Page.captureScreenshot", {"clip": area, "captureBeyondViewport": True})
    assert difference(pixels(base64.b64decode(shot["data"])), png) < ALIKE
