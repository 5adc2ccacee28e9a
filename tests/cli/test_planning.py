import json
from contextlib import closing

import numpy as np
import pytest

from connectors.files.text import FileError
from monitor.runtime.scheduler.outlook_job import store_outlook
from monitor.services.arguments import RequestError
from monitor.services.outlooks import Outlooks
from monitor.site.load import load_site
from monitor.store.database import connect
from tests.commands import in_process
from tests.planning.sections import EQUIPPED, NOW, PRICES, holding, times_for
from tests.sample_lines import DAY, HOUR, WITH_PROFILE, readings, section, write_history, write_site


def as_json(*arguments):
    return json.loads(in_process(*arguments, "--json"))


def dump(site):
    with closing(connect(site.parent / "data")) as store:
        return [store.execute(f"SELECT * FROM {table}").fetchall() for table in ("results", "days", "records")]


def imported(site, times, columns, *more):
    return as_json("replay", site, write_history(site.parent / "h.csv", times, columns), "--import", *more)["imported"]


def test_a_history_imported_twice_is_there_once_and_a_plain_replay_stores_nothing(tmp_path):
    site, times = write_site(tmp_path), times_for(5, HOUR)
    columns = holding(np.where(times < NOW - 2 * DAY, 30, 0), times)
    records = tmp_path / "records.jsonl"
    records.write_text('{"section": "north", "kind": "cleaning", "time": "2025-12-30 00:00", "volume": "30 m3"}')
    in_process("replay", site, write_history(tmp_path / "h.csv", times, columns))
    assert not (tmp_path / "data").exists()

    assert imported(site, times, columns, "--records", records) == {"added": 120, "already_there": 0, "too_recent": 0}
    once = dump(site)
    assert [len(rows) for rows in once] == [120, 5, 1]
    assert imported(site, times, columns, "--records", records)["already_there"] == 120
    assert dump(site) == once


def test_an_import_fills_gaps_and_overwrites_only_when_told_to(tmp_path):
    site, times = write_site(tmp_path), times_for(4, HOUR)
    imported(site, times[48:], holding(30, times[48:]))
    assert imported(site, times, holding(50, times))["added"] == 48
    assert as_json("outlook", site, "north")["state"]["liquid_m3"] == pytest.approx(30, rel=0.05)
    assert imported(site, times, holding(50, times), "--replace")["added"] == 96
    assert as_json("outlook", site, "north")["state"]["liquid_m3"] == pytest.approx(50, rel=0.05)


def test_sections_are_ranked_by_the_money_that_they_lose(tmp_path):
    volumes, times = {"little": 20, "dry": 0, "much": 70}, times_for(2, HOUR)
    site = write_site(tmp_path, PRICES + "".join(section(n, EQUIPPED.replace("north", n)) for n in volumes))
    imported(site, times, {key: c for name, v in volumes.items() for key, c in holding(v, times, name).items()})
    rows = as_json("ranking", site)
    assert [row["section"] for row in rows] == ["much", "little", "dry"]
    assert rows[0]["lost_money"] / rows[1]["lost_money"] == pytest.approx(3.5, rel=0.1) and rows[2]["lost_money"] == 0
    assert "Lost a day UAH" in in_process("ranking", site)
    text = in_process("outlook", site, "much")
    assert "THE CATCHER MAY OVERFLOW" in text and "less than a year of history" in text
    assert "The water dew point is not known" in text
    assert "ON ITS WAY" not in text
    with pytest.raises(RequestError, match="twelve months ahead"):
        in_process("outlook", site, "much", "--clean-on", "2020-01-01")


def test_after_a_cleaning_what_was_predicted_stands_beside_what_was_gained(tmp_path):
    site, times = write_site(tmp_path, PRICES + section(keys=EQUIPPED)), times_for(6, HOUR)
    cleaned = NOW - 2 * DAY
    columns = holding(np.where(times < cleaned, 60, 0), times)
    imported(site, times[:72], {name: column[:72] for name, column in columns.items()})
    with closing(connect(tmp_path / "data")) as store:
        outlook = Outlooks(load_site(site), store).make("north", cleaned - DAY)
        store_outlook(store, load_site(site), cleaned - DAY, outlook)
    in_process("record", "add", site, "north", "cleaning", "--volume", "52 m3", "--time", "2025-12-30", "--way", "pig")
    imported(site, times, columns)

    (cleaning,) = as_json("outlook", site, "north")["cleanings"]
    assert cleaning["way"] == "pig" and cleaning["gained"]["expelled_m3"] == 52
    assert cleaning["predicted"]["expelled_m3"] == pytest.approx(0.95 * 60, rel=0.05)
    assert cleaning["gained"]["drop_gained_pa"] == pytest.approx(60 / 96.4 * 212.7e3, rel=0.03)
    assert "Volume predicted" in in_process("outlook", site, "north")


SAMPLES = """time,name,n_pentane,hexane,heptane
2025-01-10,A-1,0.10,0.05,0.02
2025-02-10,A-2,0.15,0.075,0.03
2025-03-10,A-3,0.20,0.10,0.04
2025-04-10,=A-4,0.05,0.05,0.24
2025-05-10,A-5,0.25,0.125,0.05
2025-06-10,A-6,0.30,0.15,0.06
2025-07-10,A-7,0.42,0,0
"""


def test_samples_get_their_heavy_ends_both_ways_and_the_unsound_ones_are_flagged(tmp_path):
    site, table = write_site(tmp_path), tmp_path / "samples.csv"
    table.write_text(SAMPLES)
    first = as_json("samples", "import", site, table)
    assert [row["verdict"] for row in first] == [*["sound"] * 3, "too_heavy", "sound", "sound", "too_light"]
    grams = 10 * (0.10 * 72.15 + 0.05 * 86.18 + 0.02 * 100.2) / 24.04
    assert first[0]["by_components_g_m3"] == pytest.approx(grams, rel=1e-3)
    assert first[0]["by_fit_g_m3"] == pytest.approx(grams, rel=1e-3)

    table.write_text(SAMPLES.replace(",", ";").replace(".", ",").upper(), "utf-16")
    assert as_json("samples", "import", site, table) == as_json("samples", "list", site) == first


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,methane\n2025-01-10,93\n", "has no C5+"),
        ("time,hexane\n2025-01-10,0.1\n2025-01-11,45\n", "line 3.*mol %"),
        ("time,hexane\n,g/m3\n2025-01-10,0.1\n", "must be in mol %"),
        ("time,hexane\n2025-01-10,0.1\n2025-01-10,0.2\n", "same time and name"),
        ("time,section,hexane\n2025-01-10,nort,0.1\n", 'Did you mean "north"'),
        ("time,name,hexane\n2025-01-10,a,0.1\n2025-01-11,b,\n", "has no figure"),
    ],
)
def test_a_bad_table_of_samples_is_refused_whole_with_its_cause(tmp_path, text, cause):
    site, table = write_site(tmp_path), tmp_path / "samples.csv"
    table.write_text(SAMPLES)
    before = as_json("samples", "import", site, table)
    table.write_text(text)
    with pytest.raises(FileError, match=cause):
        in_process("samples", "import", site, table)
    assert as_json("samples", "list", site) == before


def test_a_sound_sample_gives_the_forecast_and_the_second_opinion_their_heavy_ends(tmp_path):
    site, times = write_site(tmp_path, section(tags={"hydrocarbon_dew_point_in": "degC"})), times_for(10, HOUR)
    imported(site, times, holding(20, times, hydrocarbon_dew_point_in=30))
    assert "heavy_ends" in as_json("outlook", site, "north")["quality"]["missing"]
    (tmp_path / "samples.csv").write_text(SAMPLES)
    in_process("samples", "import", site, tmp_path / "samples.csv")
    outlook = as_json("outlook", site, "north")
    daily = outlook["quality"]["hydrocarbons_kg_d"] / 740
    assert daily > 0 and "heavy_ends" not in outlook["forecast"]["missing"]
    assert outlook["second_opinion"]["hydrocarbons_m3"] == pytest.approx(9 * daily, rel=0.05)
    assert outlook["forecast"]["months"][0]["growth_m3_d"] > daily / 2


@pytest.mark.parametrize("meter", ["flow_in", "flow_out"])
def test_an_imported_line_with_a_metered_branch_has_the_state_that_was_replayed(tmp_path, meter):
    keys = WITH_PROFILE + 'branches = [{ at = "4 km", kind = "inflow", tag = { unit = "m3/d" } }]'
    site, times = write_site(tmp_path, section(keys=keys, tags={"flow_in": None, meter: "m3/d"})), times_for(2, HOUR)
    columns = holding(40, times, branch_1=80_000)
    columns[f"north.{meter}"] = columns.pop("north.flow_in") + 80_000 * (meter == "flow_out")
    imported(site, times, columns)
    with closing(connect(tmp_path / "data")) as store:
        replayed = store.execute("SELECT avg(liquid_m3), avg(flow_kg_s) FROM results").fetchone()
    state = as_json("outlook", site, "north")["state"]
    assert (state["liquid_m3"], state["flow_kg_s"]) == pytest.approx(replayed, rel=0.01)


def test_an_imported_line_whose_wall_was_found_rough_gets_no_plan(tmp_path):
    site, times = write_site(tmp_path, section(keys=EQUIPPED)), times_for(6, HOUR / 6)
    imported(site, times, readings(300_000 * (1 + 0.2 * np.sin(2 * np.pi * times / DAY)), efficiency=0.6, noise=1))
    assert as_json("outlook", site, "north")["plan"]["reason"] == "no_liquid"


def test_dew_points_that_are_read_only_at_the_outlet_do_not_blame_the_inlet(tmp_path):
    tags = {"water_dew_point_out": "degC", "hydrocarbon_dew_point_out": "degC"}
    site = write_site(tmp_path, '[[dew_point_limits]]\nhydrocarbon = "0 degC"\n' + section(tags=tags))
    times = times_for(2, HOUR)
    imported(site, times, holding(20, times, water_dew_point_out=9, hydrocarbon_dew_point_out=12))
    quality = as_json("outlook", site, "north")["quality"]
    assert [(source["place"], source["off_spec"]) for source in quality["sources"]] == [("outlet", True)]
    assert "outlet_dew_point_only" in quality["caveats"]


def test_calc_holds_a_dew_point_against_its_limit_and_tells_of_hydrates_at_rest(tmp_path):
    site = write_site(tmp_path, '[[dew_point_limits]]\nwater = "-5 degC"\n' + section())
    state = ("--p-in", "3.92 MPa a", "--p-out", "3.92 MPa a", "--flow", "0 m3/d", "--water-dew-point", "15 degC")
    text = in_process("calc", site, "north", *state)
    assert "the water dew point of the inlet is 20.0 °C over" in text and "at risk from km 0 to km 10" in text
