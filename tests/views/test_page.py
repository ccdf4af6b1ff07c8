"""The page in a real browser."""

import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import loiternet
from cases import BATTERY_J, JOINT, routes
from loiternet.model.orbits import Orbits
from loiternet.model.plan import SINK, Hop, Route, Scenario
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
def show(request, tmp_path):
    """Yield a function that opens a plan's page, which must raise no error and fetch nothing."""
    flags = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=flags)
        width, height = request.param
        page = browser.new_page(viewport={"width": width, "height": height}, offline=True)
        errors, requests = [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda sent: requests.append(sent.url))

        def show(plan):
            loiternet.save(plan, tmp_path, title=MARKUP)
            page.goto((tmp_path / "report.html").as_uri())
            return page

        yield show
        assert (errors, requests) == ([], [page.url])


def triangle(**rules):
    """UAVs 0 and 1 always reach the sink. UAV 2 reaches only them, and splits its data."""
    centres_m = np.array([[100.0, 60], [100, -60], [280, 0]])
    orbits = Orbits(centres_m, np.full(3, 50.0), np.zeros(3), np.ones(3, int))
    p = replace(JOINT, reading_bytes=1000, goodput_bit_s=80_000.0, **rules)
    scenario = Scenario(p, centres_m[[0, 1, 2, 2]], np.zeros(2), np.full(3, BATTERY_J))
    hops = [(0, SINK, 4), (1, SINK, 6), (2, 0, 1), (2, SINK, 4), (2, 1, 2), (2, SINK, 6)]
    sizes = np.array([1000, 1000, 1500, 500])
    return scenario.plan(np.array([0, 1, 2, 2]), orbits, routes(*hops), route_bytes=sizes)


def hops_listed(page):
    return [row.split() for row in page.locator("#hops tbody tr").all_inner_texts()]


def click_at(page, point_m):
    x, y = page.evaluate("([x, y]) => toScreen(x, y)", list(map(float, point_m)))
    page.click("#air", position={"x": x, "y": y})


def test_a_person_can_play_pause_scrub_and_select(show, plan):
    page = show(plan)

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


def test_split_routes_their_capacity_and_what_an_absence_cuts_off(show):
    page = show(triangle())
    # A slot holds 5,000 bytes, and the busiest carries 2.5 readings.
    expect(page.locator("#capacity")).to_contain_text("up to 2,000 bytes")
    expect(page.locator("#capacity")).to_contain_text("from UAV 0 to the sink in slot 4")
    # The sensors are passed at the start of the lap, and the last data arrives 3.5 s after its end.
    expect(page.locator("#capacity")).to_contain_text("23 s old on average, and 24 s at most")

    page.get_by_role("button", name="Show the route of UAV 2").click()
    expect(page.locator("#selection")).to_contain_text("1,500 bytes to UAV 0 at 0.5 s, then the")
    expect(page.locator("#selection")).to_contain_text("500 bytes to UAV 1 at 1 s, then the sink")

    page.select_option("#absent", "0")
    expect(page.locator("#absence")).to_contain_text("50% of the others' data arrives")
    expect(page.locator("#absence")).to_contain_text("Its own 1 sensor(s) go unheard")
    page.select_option("#absent", "")
    assert len(hops_listed(page)) == 6


def test_the_data_goes_round_a_uav_that_is_taken_out(show):
    def through(relay):
        return (Route(2, 2000, (Hop(relay, 10), Hop(SINK, 45))),)

    page = show(replace(triangle(lost_uavs=1), fallbacks=(through(1), through(0), ())))
    page.select_option("#absent", "0")
    expect(page.locator("#absence")).to_contain_text("100% of the others' data arrives")
    assert hops_listed(page) == [
        ["3", "1", "sink", "1", "1,000"],
        ["5", "2", "1", "2", "2,000"],
        ["22.5", "1", "sink", "2", "2,000"],
    ]

    # Halfway through the first hop of the detour, its data is drawn in green between the two.
    page.fill("#time", "5.25")
    expect(page.locator("#clock")).to_have_text("5.3 s")
    between_m = np.mean([position(triangle().orbits, None, u, 5.25, 20) for u in (1, 2)], axis=0)
    pixel = f"[...air.getImageData(...toScreen(...{between_m.tolist()}), 1, 1).data]"
    assert page.evaluate(pixel) == [0x00, 0x7A, 0x59, 255]
    expect(page.locator("#time")).to_have_attribute("max", "40")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
