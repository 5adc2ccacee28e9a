import csv
import json

import numpy as np
import pytest

from tests.commands import slugwatch, slugwatch_json
from tests.lines.test_slugs import fill_then_rise
from tests.sample_lines import DAY, HOUR, MINUTE, readings, section, trunk_section, write_history, write_site

STATE = "--p-in", "15 bara", "--p-out", "14 bara", "--flow", "200000 m3/d"


def test_init_writes_a_site_that_passes_check_and_never_overwrites_one(tmp_path):
    slugwatch("init", tmp_path / "new")
    site = tmp_path / "new" / "site.toml"
    assert slugwatch_json("check", site)["sections"][0]["low_points"] == 3
    site.write_text("mine")
    slugwatch("init", tmp_path / "new", status=2)
    assert site.read_text() == "mine"


@pytest.mark.parametrize("command", [["check"], ["run"], ["replay", "h.csv"], ["calc", "north", *STATE]])
def test_every_command_refuses_a_wrong_site_with_all_its_errors(tmp_path, command):
    site = write_site(tmp_path, section(keys="rougness = 1", tags={"p_in": "bar"}))
    done = slugwatch(command[0], site, *command[1:], status=2)
    assert done.stdout == "" and len(done.stderr.splitlines()) == 2


def test_run_says_what_a_site_for_files_lacks(tmp_path):
    text = '[influxdb]\nurl = "http://127.0.0.1:1"\nbucket = "b"\ntoken_env = "NO_SUCH_VARIABLE"\n' + section()
    errors = slugwatch("run", write_site(tmp_path, text), status=2).stderr
    assert "Add source and address" in errors and "influxdb.token_env" in errors


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nort", *STATE], 'Did you mean "north"'),
        (["north", *STATE, "--p-in", "15 bar"], '--p-in: "bar" could be gauge or absolute'),
        (["north", *STATE, "--p-out", "-3 barg"], "vacuum"),
        (["north", *STATE, "--t-in", "warm"], "--t-in"),
        (["north", *STATE, "--stagnant", "20 km", "1 deg"], "within the section"),
    ],
)
def test_calc_names_the_wrong_argument(tmp_path, arguments, cause):
    assert cause in slugwatch("calc", write_site(tmp_path), *arguments, status=2).stderr


def test_calc_gives_a_status_and_no_number_for_an_impossible_state(tmp_path):
    result = slugwatch_json("calc", write_site(tmp_path), "north", *STATE, "--p-out", "16 bara")
    assert (result["status"], result["efficiency"], result["liquid_m3"]) == ("impossible_pressure", None, None)
    assert not (tmp_path / "data").exists()


def test_calc_warns_of_the_short_formula_at_high_pressure(tmp_path):
    assert (
        "7.5 MPa"
        in slugwatch("calc", write_site(tmp_path), "north", *STATE, "--p-in", "10 MPa a", "--p-out", "9.9 MPa a").stderr
    )


def test_without_pyaga8_a_composition_falls_back_on_its_density_and_says_so(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules['pyaga8'] = None\n")
    site = write_site(tmp_path, trunk_section("{ composition = { methane = 1.0 } }"))
    state = "--p-in", "6 MPa a", "--p-out", "5 MPa a", "--flow", "100 kg/s", "--t-in", "280 K", "--t-out", "280 K"
    done = slugwatch("calc", site, "trunk", *state, "--json", first_on_path=tmp_path)
    assert json.loads(done.stdout)["z"] == pytest.approx(1 - 5.5 * 5.515e6 * 0.5539**1.3 / 280**3.3, abs=2e-4)
    assert "pyaga8 is not installed" in slugwatch("check", site, first_on_path=tmp_path).stderr


def test_replay_writes_results_and_events_and_leaves_no_store(tmp_path):
    times = np.arange(0, 2 * DAY, 5 * MINUTE)
    history = write_history(tmp_path / "h.csv", 1_750_000_200 + times, fill_then_rise(times, DAY, 70))
    done = slugwatch(
        "replay", write_site(tmp_path), history, "--out", tmp_path / "r.csv", "--events", tmp_path / "e.jsonl"
    )
    rows = list(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))
    assert len(rows) == len(times)
    assert [rows[0][name] for name in ("time", "section", "status", "imbalance_kg_s")] == [
        "2025-06-15T15:10:00Z",
        "north",
        "ok",
        "",
    ]
    events = [json.loads(line) for line in (tmp_path / "e.jsonl").read_text().splitlines()]
    assert {"time", "section", "alarm", "event", "priority", "message", "slug_m3", "arrival_from"} <= events[1].keys()
    assert "1 cleaning_due, 1 slug_ejection" in done.stdout and "100 %" in done.stderr
    assert not (tmp_path / "data").exists()


def test_replay_of_the_real_trunk_line(tmp_path, shared_data):
    summary = slugwatch_json("replay", write_site(tmp_path, trunk_section()), shared_data / "trunkline.csv")
    assert summary["sections"][0]["statuses"] == {"ok": 1500}
    assert summary["sections"][0]["efficiency_scatter"] < 0.005 and summary["alarms_raised"] == {}


def test_replay_learns_from_a_file_of_records(tmp_path):
    times = np.arange(0, DAY, 10 * MINUTE)
    history = write_history(tmp_path / "h.csv", times, readings(200_000, np.where(times < 12 * HOUR, 50e3, 0)))
    (tmp_path / "r.jsonl").write_text(
        '{"section": "north", "kind": "cleaning", "time": "1970-01-01 12:00", "volume": "9 m3"}\n'
    )
    summary = slugwatch_json("replay", write_site(tmp_path), history, "--records", tmp_path / "r.jsonl")
    assert summary["records"][0]["taught"] == "clean efficiency, volume scale"


def test_replay_reads_local_times_and_keeps_a_name_from_becoming_a_formula(tmp_path):
    site = write_site(
        tmp_path, '[site]\ntimezone = "Europe/Kyiv"\n' + section('"=1+1"', tags={"t_in": "", "t_out": ""})
    )
    (tmp_path / "h.csv").write_text(
        "Час;=1+1.p_in;=1+1.p_out;=1+1.flow_in\n21.12.2026 14:05;1500000,5;1400000;200000\n", "cp1251"
    )
    slugwatch("replay", site, tmp_path / "h.csv", "--out", tmp_path / "r.csv")
    assert (tmp_path / "r.csv").read_text().splitlines()[1].startswith("2026-12-21T12:05:00Z,'=1+1,ok")


def test_a_failed_replay_spoils_no_file(tmp_path):
    site, history, out = write_site(tmp_path), tmp_path / "h.csv", tmp_path / "r.csv"
    history.write_text("time,wrong\n0,1\n")
    out.write_text("earlier")
    assert "north.p_in" in slugwatch("replay", site, history, "--out", out, status=2).stderr
    slugwatch("replay", site, history, "--out", history, status=2)
    assert (out.read_text(), history.read_text()) == ("earlier", "time,wrong\n0,1\n")
