"""A site that is only a town, through `slugwatch` as a process and between real servers."""

import csv
import json

import numpy as np
import pytest

from monitor.runtime.clock import Clock
from monitor.simulator import town
from monitor.simulator.plant import BrokerAddress, Plant
from monitor.simulator.ports import free_port
from tests.commands import daemon, in_process
from tests.servers import wait_until

HOUR, START = 3600.0, 1_767_225_600.0
SECONDS = np.arange(0, 48 * HOUR, 1200.0)
KG_S = 0.73 * 273.15 / 293.15 / HOUR  # of a m³/h


def test_a_tap_goes_from_mqtt_to_an_alarm_in_influxdb(tmp_path, mosquitto, influxd):
    port, readings = free_port(), town.simulate_readings(SECONDS)
    more = f'[site]\ncycle = "20 min"\n[web]\nlisten = "127.0.0.1:{port}"\n'
    site = town.write_site(tmp_path, mosquitto.url, f'{more}[influxdb]\nurl = "{influxd.url}"\ndatabase = "town"\n')
    # At this speed, a moment's hiccup of the machine is hours of silence.
    site.write_text(site.read_text().replace("column =", 'max_age = "10 d", column ='))
    clock = Clock.reading(START, 0, 3 * HOUR)
    with (
        Plant({}, readings, BrokerAddress(mosquitto.port)) as plant,
        daemon(site, port, "--speed", clock.speed, "--anchor", clock.anchor) as running,
    ):
        wait_until(lambda: 'slugwatch_source_connected{source="field"} 1.0' in running.get("/metrics").text)
        plant.play((began := clock.now()) + SECONDS, clock.now)
        query = "SELECT * FROM alarm_event WHERE alarm = 'unaccounted_gas' AND event = 'raised'"
        (alarm,) = wait_until(lambda: influxd.query("town", query), 90)
        assert running.alarms()["unaccounted_gas"]["section"] == alarm["section"] == "verbova"
    assert alarm["tap_node"] in ("river-1", "river-2") and f"node {alarm['tap_node']}" in alarm["message"]
    assert 0 < alarm["unaccounted_low_kg_s"] < town.TAP_M3_H * KG_S
    before = f"time > {int(began + HOUR)}s AND time < {int(began + town.TAP_AT)}s"
    assert {row["finding"] for row in influxd.query("town", f"SELECT * FROM network_state WHERE {before}")} <= {
        "none",
        None,
    }
    node = influxd.query("town", "SELECT * FROM network_node WHERE node = 'river-2' AND measured_gauge_pa > 0")[-1]
    assert node["pressure_gauge_pa"] == pytest.approx(node["measured_gauge_pa"], abs=20)
    assert json.loads(in_process("network", "status", site, "verbova", "--json"))["finding"] == "tap"
    assert ",tap," in in_process("export", site, "networks").splitlines()[-1]


def test_check_and_replay_take_a_site_without_sections(tmp_path):
    site, history = town.write_site(tmp_path, "mqtt://127.0.0.1:1883", '[site]\ncycle = "20 min"'), tmp_path / "h.csv"
    assert "verbova: 31 nodes, 30 pipes, 12 sensors" in in_process("check", site)
    readings = town.simulate_readings(SECONDS)
    rows = np.column_stack([START + SECONDS, *readings.values()])
    np.savetxt(history, rows, "%.4f", ",", header=",".join(["time", *readings]), comments="")
    summary = json.loads(in_process("replay", site, history, "--out", tmp_path / "out.csv", "--json"))
    assert summary["alarms_raised"]["unaccounted_gas"] == 1
    assert summary["networks"][0]["statuses"] == {"ok": len(SECONDS)}
    with (tmp_path / "out.csv").open() as file:
        results = list(csv.DictReader(file))
    assert [row["finding"] for row in (results[41], results[-1])] == ["none", "tap"]
    assert float(results[-1]["supply_kg_s"]) == pytest.approx(readings["FT200"][-1] * KG_S, rel=0.001)
