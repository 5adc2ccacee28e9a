"""A simulated town, by API and in Chromium, on a site that has no section."""

import re

import pytest
from playwright.sync_api import expect

from monitor.simulator import town
from tests.sample_lines import HOUR
from tests.web.field import NOW, STEP, TIMES, write_field

TOWN = {"network": town.NAME}
MARKUP = "<img src=x>"


@pytest.fixture(scope="module")
def field(open_field, broker, tmp_path_factory):
    """The node of the tap has markup for a name, and the ferry a minimum that is over its regulator's setting."""
    path = write_field(tmp_path_factory.mktemp("town"), broker.url, {}, with_town=True)
    pipes = path.with_name(f"{town.NAME}.toml")
    text = pipes.read_text("utf-8").replace(town.TAP_NODE, MARKUP)
    pipes.write_text(text.replace('id = "ferry",', 'id = "ferry", min_pressure = "3.1 kPa g",'), "utf-8")
    field = open_field({}, NOW + 6 * HOUR, path)
    field.token = field.daemon.token_for("Ivan", "engineer")
    return field


def test_the_routes_of_sections_answer_on_a_site_without_one(field):
    assert field.api.get("/sections").json() == field.api.get("/ranking").json()["rows"] == []
    assert "slugwatch_sections 0.0" in field.api.get(f"{field.url}/metrics").text
    assert field.api.get("/tags").json()["total"] == len(town.TAGS)
    for route in ("/section", "/trend", "/outlook"):
        assert "is a network" in field.api.get(route, params={"section": town.NAME}).json()["detail"]
    assert f'Did you mean "{town.NAME}"' in field.api.get("/network-map", params={"network": "verbov"}).json()["detail"]


def test_the_overview_counts_filters_and_searches_networks(field):
    def found(**query):
        return [row["network"] for row in field.api.get("/overview", params=query).json()["networks"]]

    overview = field.api.get("/overview").json()
    assert overview["network_groups"] == {"all": 1, "alarm": 1, "no_result": 0, "normal": 0}
    assert overview["networks_first"] and overview["networks"][0]["data_time"] == "2026-02-10T17:59:55Z"
    assert (found(show="alarm", search="VERB"), found(show="normal"), found(search="x")) == ([town.NAME], [], [])


def test_the_map_puts_each_pipe_in_the_class_of_its_value_and_agrees_with_the_sensors(field):
    drawn = field.api.get("/network-map", params=TOWN | {"by": "velocity"}).json()
    (scale,), pipes = drawn["scales"], [n for n, kind in enumerate(drawn["link_kinds"]) if kind == "pipe"]
    assert sorted(link for links in scale["links"] for link in links) == pipes
    for low, high, links in zip(scale["edges"], scale["edges"][1:], scale["links"], strict=False):
        assert all(low <= drawn["velocity_m_s"][link] <= high for link in links)
    low, medium = field.api.get("/network-map", params=TOWN).json()["scales"]
    assert low["edges"][-1] < 4e3 and medium["edges"][0] > 250e3
    assert [drawn["node_ids"][node] for node in drawn["low"]] == ["ferry"]

    pressures = dict(zip(drawn["node_ids"], drawn["pressure_gauge_pa"], strict=True))
    gauges = [s for s in field.api.get("/network", params=TOWN).json()["sensors"] if s["role"].startswith("pressure:")]
    assert len(gauges) == len(drawn["sensors"]) == 8
    for gauge in gauges:
        assert pressures[gauge["role"].removeprefix("pressure:")] == pytest.approx(1000 * gauge["value"], rel=0.02)


def test_a_networks_trend_follows_its_meter(field):
    trend = field.api.get("/network-trend", params=TOWN | {"days": 0.25}).json()
    unit = field.api.get("/network", params=TOWN).json()["units"]["flow"]
    rows = (TIMES > NOW) & (TIMES <= NOW + 6 * HOUR)
    assert (trend["step_s"], trend["time_s"], unit["text"]["uk"]) == (STEP, TIMES[rows].tolist(), "м³/год")
    metered = field.daemon.told["FT200"][rows]
    assert [flow / unit["scale"] for flow in trend["series"]["supply_kg_s"]] == pytest.approx(metered, rel=0.02)


@pytest.mark.parametrize(
    ("language", "condition", "status"),
    [("en", "Out of range", "An internal fault stopped"), ("uk", "Поза діапазоном", "через внутрішній збій")],
)
def test_a_tag_out_of_range_and_a_failed_network_are_shown_in_words(field, visit, language, condition, status):
    tags, detail = field.api.get("/tags").json(), field.api.get("/network", params=TOWN).json()
    tags["rows"][0]["condition"] = detail["sensors"][0]["condition"] = "out_of_range"
    detail["result"] = dict.fromkeys(detail["result"]) | {"time": detail["result"]["time"], "status": "failed"}
    viewer = visit(field.url, language=language)
    viewer.page.route("**/api/v1/tags?*", lambda route: route.fulfill(json=tags))
    viewer.page.route("**/api/v1/network?*", lambda route: route.fulfill(json=detail))
    viewer.go(f"network?name={town.NAME}")
    expect(viewer.page.locator("main .notice")).to_contain_text(status)
    expect(viewer.page.get_by_role("row").filter(has_text=condition)).to_have_count(1)
    viewer.go("health")
    expect(viewer.page.locator("main .notice")).to_have_count(0)
    expect(viewer.page.get_by_role("row").filter(has_text=condition)).to_have_count(1)


def test_an_engineer_finds_a_tap_on_the_map_and_takes_it_as_normal(field, visit):
    viewer = visit(field.url, token=field.token)
    page = viewer.page
    expect(page.get_by_role("heading", level=1)).to_have_text("1 network needs attention")
    page.get_by_role("link", name=town.NAME, exact=True).click()
    expect(page.locator(".map .is-tap").first).to_be_visible()
    expect(page.locator(".map .is-low")).to_have_count(1)
    expect(page.locator(".map .is-sensor")).to_have_count(8)
    expect(page.locator(".map")).to_contain_text(MARKUP)
    assert viewer.flaws() == [] and page.locator("main img").count() == 0

    viewer.press("ferry")
    page.locator(".sheet .canvas").hover()
    expect(page.locator(".sheet .readout")).to_have_text(re.compile(r"Node ferry · 2\.\d+ kPa g"))
    expect(page.locator(".map .is-feed")).to_have_count(0)
    page.locator(".sheet .chart").press("-")
    expect(page.locator(".map .is-feed")).to_have_count(1)
    viewer.press("Velocity")
    expect(page.locator(".key")).to_contain_text("Velocity, m/s")

    expect(viewer.alarm("Gas is unaccounted for").get_by_role("code")).to_have_text("slugwatch network accept")
    viewer.press("Why?", viewer.alarm("Gas is unaccounted for"))
    expect(viewer.dialog).to_contain_text(
        re.compile(r"Pressure at river-22\.\d+ kPa g.*Flow fed at station[\d.]+ m³/h")
    )
    viewer.press("Close")
    viewer.press("Take as normal")
    viewer.dialog.get_by_label("Reason").fill("A new bathhouse")
    viewer.press("Take as normal", viewer.dialog)
    expect(page.locator("#toast")).to_contain_text("next cycle")
    field.daemon.run_until(NOW + 6 * HOUR + STEP)
    expect(page.locator(".map .is-tap")).to_have_count(0)

    phone = visit(field.url, f"network?name={town.NAME}", size="phone", theme="dark", language="uk")
    expect(phone.page.locator(".key")).to_contain_text("Тиск, кПа (надл.)")
    assert phone.flaws() == []
