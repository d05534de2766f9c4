import os
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

import convrel
from convrel import Estimate, InputError, Series, Timeline
from convrel.model.fingerprint import fingerprint
from convrel.results.standard import Standard
from tests.studies.test_network import triangle
from tests.systems import system, unit


def test_the_page_works_offline_in_a_browser(cli, tmp_path):
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium")
    if chromium is None:
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("Chromium is not on the PATH or in CHROMIUM")
    from playwright.sync_api import sync_playwright

    path = tmp_path / "report.html"
    assert cli("report", "rts79", "--out", path, "--standard", "0.1d/yr").status == 0
    requests, errors = [], []
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 380, "height": 800}, offline=True)
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", errors.append)
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.goto(path.as_uri())
        assert page.locator(".chart.js-plotly-plot").count() == page.locator(".chart").count() > 10
        verdict = page.locator(".verdict")
        for text in ("does not meet", "1.369 d/yr", "short of 335 MW", "November to February"):
            assert text in verdict.inner_text()
        assert sum(verdict.bounding_box()[key] for key in ("y", "height")) < 800
        assert "18 Dec, 17:00" in page.inner_text("body")
        folded = page.locator("details", has_text="Each kind of unit")
        assert not folded.locator("table").is_visible()
        for summary in page.locator("summary").all():
            summary.click()
        assert not re.findall(r"\b(?:[a-z]+_[a-z_]+|cvar95|nan|inf)\b", page.inner_text("body"))
        assert page.evaluate("document.documentElement.scrollWidth") <= 380
        page.set_viewport_size({"width": 718, "height": 1000})  # A4, within its margins
        page.emulate_media(media="print")
        assert page.evaluate("document.documentElement.scrollWidth") <= 718
        browser.close()
    assert errors == []
    assert [url for url in requests if not url.startswith(("file:", "data:"))] == []


def test_names_stay_text_and_what_is_left_out_says_why(tmp_path):
    name = "<i>x</i></script>"
    case = system([unit(10, mttr_h=None, name=name)], [5] * 30, name=name)
    convrel.write_report(
        [case, replace(case, name="twin")], tmp_path / "r.html", standard="9h/period"
    )
    text = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<i>x" not in text
    assert "The distribution is left out: " in text
    assert "twin meets the standard" in text


def test_a_network_with_a_store_shows_its_buses_branches_and_bounds(tmp_path):
    battery = convrel.Store(name="battery", power_mw=2, energy_mwh=3, bus="b")
    convrel.write_report(triangle(storage=[battery]), tmp_path / "r.html", years=500)
    text = (tmp_path / "r.html").read_text(encoding="utf-8")
    for heading in ("From year to year", "Buses", "Causes", "Branches", "Accreditation"):
        assert f"<h3>{heading}</h3>" in text
    assert "<h3>Well-being</h3>" in text
    assert "These figures are for two other systems" in text
    assert "The ranking is left out" in text


def page_of(case, folder, **options):
    convrel.write_report(case, folder / "r.html", years=200, cov=0.1, **options)
    return (folder / "r.html").read_text(encoding="utf-8").partition("<script>")[0]


def test_with_no_standard_there_is_no_verdict_and_the_usual_ones_stand_side_by_side(tmp_path):
    text = page_of("rts79", tmp_path)
    assert not re.search(r"meets the|not meet|verdict (met|missed)", text)
    for standard in ("3h/yr", "0.1d/yr", "0.1events/yr", "20ppm"):
        needed_mw = convrel.capability("rts79", standard=standard).frame["firm_needed_mw"][0]
        assert f"<td>{needed_mw:.0f} MW more</td>" in text


def test_the_limit_that_binds_says_what_is_to_spare(tmp_path):
    needs_mw = convrel.capability("rts96", standard="3h/yr, 0.1d/yr").frame["firm_needed_mw"]
    text = page_of("rts96", tmp_path, standard="3h/yr, 0.1d/yr")
    assert f"It has {-needs_mw.max():.0f} MW of firm capacity to spare." in text


def test_areas_are_drawn_with_the_limits_between_them(tmp_path):
    case = convrel.build_system(
        units=[{"capacity_mw": 10, "for": 0.1, "mttr_h": 5, "area": area} for area in "AB"],
        load={"A": [8] * 48, "B": [4] * 48},
        ties=[{"from": "A", "to": "B", "capacity_mw": mw} for mw in (1, 2)],
        start="2030-06-01",
    )
    text = page_of(case, tmp_path)
    assert re.findall(r"<text[^>]*>([^<]*)", text)[:2] == ["3 MW", "A"]
    assert "1 Jun 2030, 00:00" in text


def test_figures_fold_years_into_one():
    rts = convrel.read_case("rts79")
    load = Series(name="load", values=np.tile(rts.load[0].values, 3))
    thrice = replace(rts, load=[load], timeline=Timeline(steps=3 * 8736))
    one, three = (convrel.figures(convrel.assess(case)) for case in (rts, thrice))
    np.testing.assert_allclose(three["heat_map"].data[0].z, one["heat_map"].data[0].z, rtol=1e-5)
    assert three["by_month_and_hour"].data[0].z.sum() == pytest.approx(9.394175)
    for name in ("by_month", "by_hour_of_day"):
        assert three[name].data[0].y.sum() == pytest.approx(9.394175)


@pytest.mark.parametrize(
    ("estimate", "met"),
    [
        (Estimate(value=3), True),
        (Estimate(value=3.1), False),
        (Estimate(value=3.1, std_error=0.1), None),
        (Estimate(value=2, bound="lower"), None),
        (Estimate(value=None), None),
    ],
)
def test_the_verdict_allows_for_uncertainty(estimate, met):
    assert Standard("lole", 3, "3h/yr").is_met_by(estimate) is met


def test_the_fingerprint_follows_the_inputs():
    prints = [fingerprint(system([unit(10)], [5, last])) for last in (6, 6, 6.000001)]
    assert prints[0] == prints[1] != prints[2]


def test_a_bad_destination_is_refused(tmp_path):
    with pytest.raises(InputError, match="ending in"):
        convrel.write_report(system([], [1]), tmp_path / "r.pdf")
