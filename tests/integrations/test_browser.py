import os
import shutil

import pytest

import consensus_game_env as cg
from tests.support import HOSTILE, hostile_game

pytestmark = pytest.mark.integration

FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    agent = cg.train(hostile_game(), tmp_path_factory.mktemp("agent"), steps=1)
    return cg.evaluate(hostile_game(), {HOSTILE[2]: agent, HOSTILE[1]: "idle"}, episodes=5)


@pytest.fixture(scope="module")
def page(results, tmp_path_factory):
    from selenium import webdriver

    folder, options = tmp_path_factory.mktemp("report"), webdriver.ChromeOptions()
    cg.write_report(results, folder / "report.html")
    browser, driver = shutil.which("chromium"), shutil.which("chromedriver")
    assert browser and driver, "Install chromium and chromium-driver."
    options.binary_location = browser
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in (
        *FLAGS,
        f"--user-data-dir={folder / 'profile'}",
        *["--no-sandbox"] * (os.geteuid() == 0),
    ):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        chrome.get((folder / "report.html").as_uri())
        yield chrome


def texts(page, selector):
    return page.execute_script(
        "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)", selector
    )


def test_hostile_labels_stay_text(page):
    assert texts(page, "h1") == [f"The consensus game on {HOSTILE[0]}"]
    assert texts(page, "tbody td:first-child") == [HOSTILE[2], HOSTILE[1]]
    assert texts(page, ".network title")[:4] == HOSTILE[:4]
    assert texts(page, "option")[:3] == ["potential", HOSTILE[2], HOSTILE[1]]
    assert (
        page.execute_script("return [...document.images].map(i => i.naturalWidth > 0)")
        == [True] * 2
    )
    assert page.get_log("browser") == []


def test_the_slider_and_the_menu_drive_both_sides(page, results):
    from selenium.webdriver import Keys
    from selenium.webdriver.support.select import Select

    slider = page.find_element("id", "time")
    slider.send_keys(Keys.HOME)
    assert texts(page, ".cost") == ["J so far: 0.000"] * 2 and not texts(page, ".network .cut")
    slider.send_keys(Keys.END)
    assert len(texts(page, ".network .cut")) == 4
    Select(page.find_elements("tag name", "select")[1]).select_by_index(2)
    assert len(texts(page, ".network .cut")) == 2 and "never split" in texts(page, ".habits")[1]
    shown = [float(text.split()[-1]) for text in texts(page, ".cost")]
    costs = zip(
        results.costs["potential", "potential"], results.costs[HOSTILE[1], "potential"], strict=True
    )
    assert shown in [pytest.approx(pair, rel=1e-3) for pair in costs]


@pytest.mark.parametrize("width", [360, 1280])
def test_nothing_overflows(page, width):
    metrics = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    page.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    assert page.execute_script("return document.documentElement.scrollWidth") <= width


def test_the_page_of_an_analysis_shows_its_figures_and_keeps_labels_as_text(page, tmp_path):
    game, first = hostile_game().replace(horizon=0.4), page.current_window_handle
    analysis = cg.analyze(game, episodes=8, sweep={"boost": [1, 4]}, out=tmp_path)
    page.switch_to.new_window()
    try:
        page.get((tmp_path / "report.html").as_uri())
        assert texts(page, "h1") == [f"Analysis of {HOSTILE[0]}: 6 nodes, 6 edges"]
        assert f"{analysis.undefended.mean:.4g}" in texts(page, "#answer p")[0]
        assert texts(page, "#cuts td:nth-child(3)")[0] == f"{analysis.cut_share.max():.1%}"
        assert f"{HOSTILE[0]} – {HOSTILE[1]}" in texts(page, "#cuts td, #boosts td")
        widths = page.execute_script("return [...document.images].map(i => i.naturalWidth)")
        assert len(widths) == 4 and all(widths) and page.get_log("browser") == []
        for width in (360, 1280):
            test_nothing_overflows(page, width)
    finally:
        page.close()
        page.switch_to.window(first)
