"""The page in a real browser."""

import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import loiternet
from oracles import position, position_in_wind

CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
MARKUP = "</script><img src=x onerror=alert(1)>"
pytestmark = pytest.mark.skipif(not CHROMIUM and not os.environ.get("CI"), reason="no Chromium")


@pytest.fixture(scope="module")
def plan():
    plan = loiternet.plan(np.random.default_rng(0).uniform(0, 1500, (20_000, 2)), uavs=18)
    return replace(plan, sensor_ids=[MARKUP] * 20_000)


@pytest.fixture(params=[(1280, 900), (375, 740)], ids=["desktop", "phone"])
def page(request, plan, tmp_path):
    loiternet.save(plan, tmp_path, title=MARKUP)
    flags = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=flags)
        width, height = request.param
        page = browser.new_page(viewport={"width": width, "height": height}, offline=True)
        errors, requests = [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda sent: requests.append(sent.url))
        page.goto((tmp_path / "report.html").as_uri())
        yield page
        assert (errors, requests) == ([], [page.url])


def click_at(page, point_m):
    x, y = page.evaluate("([x, y]) => toScreen(x, y)", list(map(float, point_m)))
    page.click("#air", position={"x": x, "y": y})


def test_a_person_can_play_pause_scrub_and_select(page, plan):
    def picture():
        return page.evaluate("document.getElementById('air').toDataURL()")

    expect(page.locator("#clock")).to_have_text("0.0 s")
    still = picture()
    page.get_by_role("button", name="Play").click()
    expect(page.locator("#clock")).not_to_have_text("0.0 s")
    page.get_by_role("button", name="Pause").click()
    assert picture() != still

    page.fill("#time", "7")
    expect(page.locator("#clock")).to_have_text("7.0 s")
    u = int(np.bincount(plan.routes.source).argmax())
    at_m = position(plan.orbits, None, u, 7, 20)
    assert page.evaluate(f"nodeAt({u}, time)") == pytest.approx(
        page.evaluate(f"toScreen(...{at_m.tolist()})")
    )
    click_at(page, at_m)
    own = plan.routes.source == u
    first = (
        f"Route of UAV {u}: to UAV {plan.routes.to[own][0]} at {plan.routes.slot[own][0] / 2:g} s"
    )
    expect(page.locator("#selection")).to_contain_text(first)
    expect(page.locator("#hops tr.selected")).to_have_count(int(own.sum()))
    expect(page.locator("#uavs tbody tr")).to_have_count(18)

    # The user's text stays text, the page fits its screen, and it says what it cannot promise.
    click_at(page, plan.sensors_m[plan.sensors_m.sum(axis=1).argmax()])
    expect(page.locator("#selection")).to_contain_text(MARKUP)
    expect(page.locator("h1")).to_have_text(MARKUP)
    expect(page.locator("img")).to_have_count(0)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    expect(page.locator("body")).to_contain_text("no real aircraft has flown it")
    expect(page.locator("body")).to_contain_text("tolerance=flight")

    # In a wind the aircraft keep to the schedule in wind, and a plan with no tolerance loses data.
    page.fill("#wind", "6")
    blown = position_in_wind(plan.orbits, None, u, 7, 20, 6 + 0j)
    assert page.evaluate(f"nodeAt({u}, time)") == pytest.approx(
        page.evaluate(f"toScreen({blown.real}, {blown.imag})"), abs=0.3
    )
    expect(page.locator("#wind-effect")).to_contain_text("6 m/s from 270°")
    expect(page.locator("#wind-effect")).not_to_contain_text("18 of 18")
