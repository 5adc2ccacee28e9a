"""Outlooks, the ranking and laboratory samples, by API and in Chromium, on a simulated field."""

import re
from typing import get_args

import pytest
from playwright.sync_api import expect

from monitor.lines.sample import CAVEATS
from monitor.planning.cleaning import ways
from monitor.site.schema.planning import Way
from monitor.store.tables import days
from monitor.text.catalogue import entries
from monitor.web.pages import FOLDER
from tests.sample_lines import DAY, HOUR
from tests.web.field import CLEANED, NOW

NAMES = {name: name for name in ("South", "East", "River", "Hill", "Trunk")}


@pytest.fixture(scope="module")
def field(open_field):
    """River's pig has a plan from the evening before it. East was dry ten days ago, and its gas is dry."""
    field = open_field(NAMES, until=NOW - 14 * HOUR)
    field.api.headers["Authorization"] = f"Bearer {field.daemon.token_for('Ivan', 'engineer')}"
    field.daemon.make_outlooks()
    field.daemon.run_until(CLEANED[1] + HOUR)
    cleaning = {"section": "River", "kind": "cleaning", "way": "pig", "time": "2026-02-10 09:00", "volume": "12 m3"}
    field.api.post("/records", json=cleaning).raise_for_status()
    field.daemon.run_until(NOW + 2 * HOUR)
    store, same = field.daemon.connection, ", ".join(days.COLUMNS[1:])
    days.roll_up_all(store, NOW)
    east = "section = (SELECT id FROM sections WHERE name = 'East')"
    for back in range(1, 10):
        copy = f"SELECT section, time - ?, {same} FROM days WHERE {east} ORDER BY time DESC LIMIT 1"
        store.execute(f"INSERT INTO days (section, time, {same}) {copy}", (back * DAY,))
    store.execute(f"UPDATE days SET liquid_m3 = 0, liquid_low_m3 = 0, liquid_high_m3 = 0 WHERE {east}")
    field.daemon.make_outlooks()
    return field


def outlook_of(field, section, **more):
    return field.api.get("/outlook", params={"section": section, **more}).json()


def test_the_ranking_follows_the_money_lost_and_counts_what_it_leaves_out(field):
    ranking = field.api.get("/ranking").json()
    losses = {name: outlook_of(field, name)["loss"]["money"] for name in NAMES}
    assert {row["section"]: row["lost_money"] for row in ranking["rows"]} == losses
    assert ranking["rows"][0]["section"] == "East" and losses["East"] > losses["River"]
    assert ranking["lost_money"] == pytest.approx(losses["East"] + losses["River"])
    assert (ranking["currency"], ranking["unpriced"], ranking["waiting"]) == ("UAH", 3, 0)
    assert [row["section"] for row in field.api.get("/ranking", params={"search": "riv"}).json()["rows"]] == ["River"]


def test_a_section_that_the_round_has_not_reached_has_its_outlook_made_when_asked_for(field):
    stored = outlook_of(field, "Trunk")
    field.daemon.connection.execute("DELETE FROM outlooks WHERE section = 'Trunk'")
    assert field.api.get("/ranking").json()["waiting"] == 1
    assert outlook_of(field, "Trunk") == stored
    field.daemon.make_outlooks()


def test_a_planned_cleaning_lowers_the_forecast_and_a_past_day_is_refused(field):
    left, cleaned = (outlook_of(field, "East", **more)["forecast"] for more in ({}, {"clean_on": "2026-03-01"}))
    assert cleaned["months"][2]["liquid_m3"] < 0.1 * left["months"][2]["liquid_m3"]
    assert "twelve months ahead" in outlook_of(field, "East", clean_on="2026-02-01")["detail"]


def test_a_sample_is_stored_once_under_its_senders_name_and_a_wrong_one_is_refused(field):
    sample = {"section": "Hill", "time": "2026-02-01 10:00", "name": "<i>7</i>", "mole_percent": {"hexane": 0.1}}
    for wrong, named in (
        ({"mole_percent": {"methane": 90}}, "mole_percent"),
        ({"mole_percent": {}}, "mole_percent"),
        ({"mole_percent": {"hexane": "nan"}}, "hexane"),
        ({"time": "2027-01-01"}, "time"),
    ):
        assert field.api.post("/samples", json=sample | wrong).json()["detail"].startswith(f"{named}: ")
    assert [field.api.post("/samples", json=sample).status_code for _ in range(2)] == [201, 201]
    laboratory = field.api.get("/samples", params={"section": "Hill"}).json()
    (judged,) = laboratory["samples"]
    # 0.001 × 86.18 g/mol ÷ 0.02404 m³/mol
    assert judged["by_components_g_m3"] == pytest.approx(3.585, abs=0.002) and judged["verdict"] == "no_fit"
    assert outlook_of(field, "Hill")["laboratory"] == laboratory
    assert field.api.get("/journal", params={"limit": 1}).json()[0]["by"] == "Ivan"


def test_an_engineer_goes_from_the_ranking_to_a_plan_and_tries_a_day(field, visit):
    viewer = visit(field.url, "ranking")
    page = viewer.page
    expect(page.get_by_role("heading", level=1)).to_have_text(re.compile(r"Liquid costs [\d,]+ UAH a day"))
    page.locator("tbody a").first.click()
    pig = page.get_by_role("region", name="Pig", exact=True)
    expect(pig).to_contain_text(re.compile(r"Expels[\d.]+ m³ \([\d.]+ to \d+\).*Cost42,\d00 UAH.*Flow[\d,]+ m³/d"))
    expect(page.locator(".way").first).to_contain_text("Recommended")
    expect(page.locator(".notice")).to_contain_text("has grown by more than condensation explains")

    forecast = page.get_by_role("region", name="The next twelve months")
    expect(forecast).to_contain_text("There is less than a year of history.")
    forecast.get_by_label("Try a cleaning on").fill("2026-02-01")
    viewer.press("Show", forecast)
    expect(forecast).to_contain_text("Choose a day in the twelve months ahead")
    forecast.get_by_label("Try a cleaning on").fill("2026-03-01")
    viewer.press("Show", forecast)
    expect(forecast).to_contain_text("If the line is cleaned on 1 Mar 2026")
    expect(forecast.locator("tbody tr").nth(2)).to_contain_text(re.compile(r"April 20260(\.\d+)? m³"))

    viewer.go("section?name=River")
    expect(page.get_by_role("region", name="Cleaning plan").locator("tbody tr")).to_contain_text(
        re.compile(r"10 Feb 2026Pig12 m³predicted [\d.]+\sm³")
    )


def test_a_way_that_endangers_another_line_or_brings_hydrates_says_so(field, visit):
    viewer, outlook = visit(field.url), outlook_of(field, "East")
    (pig,) = (way for way in outlook["plan"]["ways"] if way["way"] == "pig")
    pig["puts_at_risk"] += ["Trunk", "Hill"]
    pig["hydrate_margin_k"] = -2.5
    viewer.page.route("**/outlook?*", lambda route: route.fulfill(json=outlook))
    viewer.go("section?name=East")
    expect(viewer.page.locator(".way[aria-label=Pig]")).to_contain_text(
        re.compile(r"slug from Trunk, Hill, larger.*2\.5\s°C too cold")
    )
    expect(viewer.page.locator(".way").filter(has_text="too cold")).to_have_count(1)


def test_a_line_at_rest_has_no_daily_dose_and_liquid_passed_on_is_in_the_balance(field, visit):
    viewer, outlook = visit(field.url), outlook_of(field, "East")
    outlook["quality"] = outlook_of(field, "Hill")["quality"] | {"methanol_kg_d": None, "methanol_share": 0.12}
    outlook["second_opinion"]["passed_on_m3"] += 7
    viewer.page.route("**/outlook?*", lambda route: route.fulfill(json=outlook))
    viewer.go("section?name=East")
    expect(viewer.page.locator("main")).to_contain_text(re.compile(r"Enough for 12\s% in the water; the line is at"))
    expect(viewer.page.locator("main")).to_contain_text(re.compile(r"Passed on, for want of room7\sm³"))


def test_what_an_outlook_lacks_is_said_in_words(field, visit):
    viewer = visit(field.url, "section?name=Trunk", language="uk")
    forecast = viewer.page.get_by_role("region", name="Прогноз на рік")
    expect(forecast).to_contain_text(
        re.compile("Прогнозу поки немає.*менше ніж за рік.*Точка роси за вологою невідома")
    )
    viewer.go("section?name=Hill")
    expect(viewer.page.get_by_role("region", name="Якість газу")).to_contain_text(
        re.compile(r"Потрібно метанолу\d[\d,\s]*\sкг на добу")
    )


LACKING = (
    *("water_dew_point", "hydrocarbon_dew_point", "heavy_ends", "dew_point_limits", "year_of_history", "recent_result"),
    *("soil_swing", "days_since_cleaning", "dew_point_history", "compressor_or_throughput_price", "fuel_gas_price"),
    *("electricity_price", "five_samples"),
)
RULED_OUT = (
    *("needs_max_flow", "at_max_flow", "at_max_pressure", "at_min_pressure", "at_velocity", "no_pig_traps"),
    *("reduced_bore_valves", "bore_changes"),
)
CATCHER = ("holds", "in_steps", "overflows", "not_used")
VERDICTS = ("agrees", "more_than_condensed", "less_than_condensed")


def test_every_code_of_an_outlook_has_words():
    source = "".join(path.read_text("utf-8") for path in FOLDER.parents[1].glob("planning/**/*.py"))
    needed = {
        *(f"lacks.{code}" for code in LACKING),
        *(f"ruled_out.{code}" for code in (*RULED_OUT, *re.findall(r'NoWayError\("(\w+)"', source))),
        *(f"catcher.{code}" for code in CATCHER),
        *(f"second.{code}" for code in VERDICTS),
        *(f"caveat.{code}" for code in CAVEATS[1:]),
        *(f"way.{code}" for code in (*get_args(Way), *ways.WAYS)),
    }
    assert needed - entries("en", "shared").keys() == set()


def test_a_draining_names_its_way_as_it_does_on_the_command_line(field):
    drained = {"section": "South", "kind": "drained", "volume": "1 m3"}
    assert field.api.post("/records", json=drained | {"way": "drain"}).json()["way"] == "drain"
    assert "must be one of" in field.api.post("/records", json=drained | {"way": "bucket"}).json()["detail"]
