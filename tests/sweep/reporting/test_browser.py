"""The report in Chromium, at the widths of a phone, a tablet and a laptop."""

import shutil
import tomllib

import pytest

import sweep
from sweep.presets import preset_text
from tests.support.specs import changed, run

pytestmark = pytest.mark.browser

SPECS = {
    "starter": changed(
        tomllib.loads(preset_text("starter")), grid={"N": 2}, langevin={"realizations": 2000}
    ),
    # The widest table, and a flagged point with a long reason.
    "averages": {
        "grid": {"N": [3, 5], "m": 1, "gamma_bar": [0.25, 0.5, 40], "gamma": [0, 0.5]},
        "averages": {"duration": 100, "dt": 0.02},
    },
}
STICKING_OUT = """
    const width = document.documentElement.clientWidth;
    const isCut = x => x.getBoundingClientRect().right > width + 1
        || (x.clientWidth > 0 && x.scrollWidth > x.clientWidth + 1);
    return [...document.querySelectorAll("html, body *")].filter(isCut)
        .map(x => x.tagName + " " + x.textContent.slice(0, 60));
"""


@pytest.fixture(scope="module")
def browser():
    from selenium import webdriver
    from selenium.webdriver.chrome.service import Service

    # Given both paths, Selenium downloads nothing.
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    assert chromium and driver, "`make test-browser` installs Chromium and its driver"
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for flag in (
        "--headless=new",
        "--no-sandbox",  # which cannot be set up as root in a container
        "--disable-dev-shm-usage",
        "--disable-background-networking",
        "--disable-component-update",
    ):
        options.add_argument(flag)
    with webdriver.Chrome(options, Service(driver)) as opened:
        yield opened


@pytest.fixture(scope="module", params=SPECS)
def report(request, client, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    store = folder / "a_store_whose_name_is_much_longer_than_a_phone_is_wide.zarr"
    run(SPECS[request.param], store, client)
    sweep.report(store, folder / "report.html")
    return folder / "report.html"


def show(browser, report, width):
    screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    browser.get(report.as_uri())
    assert browser.execute_script("return innerWidth") == width


@pytest.mark.parametrize("width", [375, 800, 1200])
def test_nothing_is_cut_off(browser, report, width):
    show(browser, report, width)
    assert browser.execute_script(STICKING_OUT) == []


def test_every_picture_has_loaded_and_every_link_leads_somewhere(browser, report):
    show(browser, report, 375)
    sizes = browser.execute_script("return [...document.images].map(x => x.naturalWidth)")
    assert len(sizes) >= 6 and min(sizes) > 375
    ends = "return [...document.links].map(x => document.querySelector(x.hash) !== null)"
    assert set(browser.execute_script(ends)) == {True}


def test_the_findings_start_on_the_first_screen(browser, report):
    show(browser, report, 375)
    # A store that allows no finding begins with what is flagged.
    statement = "document.querySelector('#findings li, #findings .warning')"
    first = f"return {statement}.getBoundingClientRect().top"
    assert 0 < browser.execute_script(first) < 800
