"""The HTML report: what it says, and how a browser takes it."""

import re
import sys

import numpy as np
import pymap3d
import pytest
import xarray as xr
from typer.testing import CliRunner

import strf_plugin as strf
from strf_plugin.cli import app
from strf_plugin.reporting.report import render_report
from strf_plugin.reporting.report.blocks import sexagesimal
from tests.delays.cases import delay_case
from tests.reporting import results
from tests.reporting.browser import chromium


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """From a saved result, with a day of clocks at 1 Hz."""
    folder = tmp_path_factory.mktemp("report")
    results.at_one_hertz().assign_attrs(warnings="First.\nSecond.").strf.save(folder / "result.nc")
    xr.load_dataset(folder / "result.nc").strf.save(folder / "report.html")
    return folder / "report.html"


@pytest.fixture(scope="module")
def tab(program, tmp_path_factory):
    with chromium(program("chromium"), tmp_path_factory.mktemp("profile")) as opened:
        yield opened


def text_of(html):
    return " ".join(re.sub(r"<style>.*</style>|<[^>]*>", " ", html, flags=re.DOTALL).split())


def sections(html):
    return re.findall(r"</span>(.*?)</h2>", html)


@pytest.mark.parametrize("width", [360, 800, 1400])
def test_a_browser_shows_it_without_errors_requests_or_overflow(tab, report, width):
    assert tab.open(report, width) == ([report.as_uri()], [])
    assert tab.evaluate("[...document.images].filter(image => image.naturalWidth).length") == 10
    assert tab.evaluate("document.documentElement.scrollWidth") <= width


def test_no_table_is_cut_off_on_paper(tab, report):
    tab.open(report, 680)  # A4 less the margins.
    tab.call("Emulation.setEmulatedMedia", media="print")
    reach = tab.evaluate("document.documentElement.scrollWidth")
    tab.call("Emulation.setEmulatedMedia", media="")
    assert reach <= 680


def test_the_browser_would_tell_of_a_request_and_an_error(tab, tmp_path):
    (page := tmp_path / "bad.html").write_text("<img src='absent.png'>")
    requests, complaints = tab.open(page, 800)
    assert (tmp_path / "absent.png").as_uri() in requests
    assert complaints


def test_text_from_files_stays_text(tab, tmp_path):
    results.with_markup().strf.save(page := tmp_path / "markup.html")
    assert tab.open(page, 1000) == ([page.as_uri()], [])
    assert tab.evaluate("document.querySelectorAll('script, b, :not(picture) > img').length") == 0
    shown = results.MARKUP.replace("\x1b", "\\x1b")
    assert tab.evaluate("document.querySelector('.warnings li').innerText") == shown
    assert tab.evaluate("document.querySelector('h1').innerText") == "$\\q$"


def test_warnings_come_first_and_then_the_coordinates(report):
    text, result = text_of(report.read_text("utf-8")), results.solved()
    assert text.index("2 warnings First. Second.") < text.index("Coordinates")
    for axis, value in zip("XYZ", result["position"].values, strict=True):
        assert f"{axis} {value:.4f} m" in text
    assert "Antenna height 1.5000 m" in text
    assert f"Ambiguities fixed {result.ambiguities_fixed} of {result.ambiguities_fixable}" in text


def test_a_day_at_one_hertz_stays_small(report):
    assert report.stat().st_size < 2e6


def test_the_height_interval_is_that_of_the_covariance(report):
    result = results.solved()
    up = np.array(pymap3d.enu2uvw(0, 0, 1, float(result["latitude"]), float(result["longitude"])))
    interval_mm = 1960 * np.sqrt(up @ result["covariance"].values @ up)
    assert f"m ± {interval_mm:.1f} mm at 95 %" in text_of(report.read_text("utf-8"))


@pytest.mark.parametrize(
    ("degrees", "expected"),
    [
        (-0.5, "0° 30′ 00.00000″ S"),
        (29.9999999999, "30° 00′ 00.00000″ N"),
        (1.2345, "1° 14′ 04.20000″ N"),
    ],
)
def test_seconds_of_arc_carry_and_keep_their_side(degrees, expected):
    assert sexagesimal(degrees, "NS") == expected


def test_solve_delays_gets_a_short_report_that_is_the_same_each_time():
    result = strf.solve_delays(delay_case(np.random.default_rng(0)))
    html = render_report(result)
    assert {"Coordinates", "Residuals"} <= set(sections(html))
    assert not {"Clocks", "Antennas and heights", "Troposphere"} & set(sections(html))
    assert html == render_report(result)


def test_a_delay_table_gets_its_links_and_no_antennas(tmp_path):
    strf.simulate(tmp_path, delays=True, systems="G", interval=1800, hours=8)
    result = strf.solve(tmp_path)
    result["link_misclosure"][0] = 1.234e-9
    html = render_report(result)
    assert f"{result['link'].values[0]} 1.234" in text_of(html)
    assert "Antennas and heights" not in sections(html)
    assert not re.search(r"\b(nan|None)\b", text_of(html))


def test_one_epoch_has_no_rate_and_no_stability():
    text = text_of(render_report(results.one_epoch()))
    assert "Mean offset" in text
    assert not re.search(r"\b(nan|None|Rate|Stability)\b", text)


@pytest.mark.parametrize("package", ["matplotlib", "jinja2"])
def test_a_missing_extra_is_named_before_any_input_is_read(package, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, package, None)
    run = CliRunner().invoke(app, ["solve", "absent.rnx", "-o", str(tmp_path / "report.html")])
    assert "pip install 'strf-plugin[plot]'" in str(run.exception) + run.output
