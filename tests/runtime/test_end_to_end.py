"""`slugwatch run` as a process, between real servers."""

import json
import signal
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest

from monitor.runtime.clock import Clock
from monitor.simulator.plant import NAMESPACE, Plant
from monitor.simulator.ports import free_port
from tests.commands import daemon, slugwatch, slugwatch_json
from tests.sample_lines import TRUNK_COLUMNS, make_site, replay, section, trunk_readings, trunk_section, write_site
from tests.servers import wait_until


def settings(port, opcua_url, influxd=None, cycle="1 s"):
    text = f'[site]\ncycle = "{cycle}"\n[web]\nlisten = "127.0.0.1:{port}"\n'
    text += f'[sources.scada]\ntype = "opcua"\nurl = "{opcua_url}"\n'
    return text + (f'[influxdb]\nurl = "{influxd.url}"\ndatabase = "plant"\n' if influxd else "")


def node(unit, name):
    return f'{{ unit = "{unit}", source = "scada", address = "nsu=urn:plant;s={name}" }}'


OPCUA_TAGS = {
    "p_in": node("MPa a", "PT1"),
    "p_out": node("barg", "PT2"),
    "flow_in": node("m3/d", "FT"),
    "t_in": "",
    "t_out": "",
}


def set_state(server, inlet=1.5, flow=200_000):
    for name, value in (("PT1", inlet), ("PT2", 12.98675), ("FT", float(flow))):
        server.write(name, value, time.time() - 0.1)


@contextmanager
def thermometers(mosquitto):
    stopping = threading.Event()

    def publish():
        while not stopping.wait(0.3):
            mosquitto.publish("north/t_in", "10")
            mosquitto.publish("north/outlet", json.dumps({"gas": {"temperature": 50.0}}))

    thread = threading.Thread(target=publish)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()


def test_from_scada_to_a_slug_alarm_in_influxdb(tmp_path, opcua_server, mosquitto, influxd):
    tags = OPCUA_TAGS | {
        "t_in": '{ unit = "degC", source = "field", address = "north/t_in", max_age = "20 s" }',
        "t_out": '{ unit = "degF", source = "field", address = "north/outlet", path = "gas.temperature", '
        'max_age = "20 s" }',
    }
    port = free_port()
    broker = f'[sources.field]\ntype = "mqtt"\nurl = "{mosquitto.url}"\n'
    site = write_site(tmp_path, settings(port, opcua_server.url, influxd) + broker + section(tags=tags))
    set_state(opcua_server)
    with thermometers(mosquitto), daemon(site, port) as running:
        query = "SELECT * FROM section_state WHERE section = 'north' AND status = 'ok'"
        rows = wait_until(lambda: len(found := influxd.query("plant", query)) >= 4 and found, 60)
        assert rows[-1]["efficiency"] == pytest.approx(0.331, abs=0.002)
        assert rows[-1]["liquid_m3"] == pytest.approx(40.2, rel=0.01)
        assert len(running.result()["low_points"]) == 3
        by_api = running.get("/api/v1/what-if", section="north", flow="500000 m3/d").json()
        assert by_api["slug_m3"] == pytest.approx(40.2 - 22.8, rel=0.15)
        assert slugwatch_json("what-if", site, "north", "--flow", "500000 m3/d")["slug_m3"] == pytest.approx(
            by_api["slug_m3"], rel=0.01
        )

        set_state(opcua_server, 1.65, 500_000)
        query = "SELECT * FROM alarm_event WHERE alarm = 'slug_ejection' AND event = 'raised'"
        (slug,) = wait_until(lambda: influxd.query("plant", query), 60)
        assert slug["slug_m3"] == pytest.approx(40.2 - 22.8, rel=0.1)
        assert slug["arrival_from"] < slug["arrival_to"] and "slug on its way" in slug["message"]
        assert running.alarms()["slug_ejection"]["active"] is True
        assert influxd.query("plant", "SELECT * FROM reading WHERE role = 't_out'")[0]["value"] == 50
        assert 'slugwatch_source_connected{source="field"} 1.0' in running.get("/metrics").text
        assert running.stop() == 0
    assert "slug_ejection raised" in running.log


def test_outages_of_the_source_the_sink_and_the_daemon_lose_nothing(tmp_path, opcua_server, influxd):
    port = free_port()
    text = settings(port, opcua_server.url, influxd) + section(
        keys='alarms = { cleaning_delay = "2 s" }', tags=OPCUA_TAGS
    )
    site = write_site(tmp_path, text)
    set_state(opcua_server)
    influxd.stop()
    with daemon(site, port) as running:
        wait_until(lambda: "cleaning_due" in running.alarms(), 60)
        opcua_server.stop()
        assert "on scada) has lost its link" in wait_until(lambda: running.alarms().get("data_lost"))["message"]
        assert running.result()["status"] == "link_lost_p_in" and running.result()["efficiency"] is None
        assert "cleaning_due" in running.alarms()
        assert "another Slugwatch" in slugwatch("run", site, status=1).stderr
        last_time = running.result()["time"]
        running.stop(signal.SIGKILL)

    opcua_server.start()
    with daemon(site, port) as running:
        wait_until(lambda: list(running.alarms()) == ["cleaning_due"], 60)
        influxd.start()
        events = wait_until(
            lambda: len(found := influxd.query("plant", "SELECT * FROM alarm_event")) >= 3 and found, 60
        )
        expected = [("cleaning_due", "raised"), ("data_lost", "raised"), ("data_lost", "cleared")]
        assert [(event["alarm"], event["event"]) for event in events] == expected
        assert influxd.query("plant", f"SELECT status FROM section_state WHERE time = '{last_time}'")


def test_records_are_made_and_withdrawn_by_command_and_by_api(tmp_path, opcua_server):
    port = free_port()
    site = write_site(tmp_path, settings(port, opcua_server.url) + section(tags=OPCUA_TAGS))
    set_state(opcua_server)
    token = slugwatch_json("user", "add", site, "Ivan", "--role", "engineer", "--token")["token"]
    with daemon(site, port) as running, running.client(token) as api:
        first = slugwatch_json("record", "add", site, "north", "cleaning", "--volume", "35.2 bbl", "--by", "Olena")
        assert first["volume_m3"] == pytest.approx(5.596, abs=0.001)
        new = {"section": "north", "kind": "drained", "volume": "2 m3", "note": "'); DROP TABLE records"}
        second = api.post("/records", json=new).json()
        assert "future" in api.post("/records", json=new | {"time": "2999-01-01"}).json()["detail"]
        assert api.delete(f"/records/{first['id']}").status_code == 204
        assert api.delete("/records/99").status_code == 404
        listed = slugwatch_json("record", "list", site)
        assert [(row["id"], row["withdrawn"], row["note"]) for row in listed] == [
            (first["id"], True, ""),
            (second["id"], False, new["note"]),
        ]
        assert api.get("/records").json() == listed


def test_the_real_trunk_line_through_opc_ua_into_influxdb_is_its_replay(tmp_path, shared_data, influxd):
    times, columns = trunk_readings(shared_data)
    nodes = {column: columns[column] for _, column in TRUNK_COLUMNS.values()}
    start, port, speed = 1_700_000_100.0, free_port(), 15_000
    with Plant(nodes, {}) as plant:
        tags = trunk_section(live=lambda column: f', source = "scada", address = "nsu={NAMESPACE};s={column}"')
        site = make_site(tmp_path, settings(port, plant.url, influxd, "5 min") + tags)
        expected = replay(site, times, columns).trunk.efficiency
        clock = Clock.reading(start, 20, speed)
        with daemon(tmp_path / "site.toml", port, "--speed", speed, "--anchor", clock.anchor) as running:
            plant.play(start + times, clock.now)
            span = f"time >= {start:.0f}s AND time <= {start + times[-1]:.0f}s"
            query = f"SELECT efficiency FROM section_state WHERE {span}"
            wait_until(lambda: clock.now() > start + times[-1], 120)
            rows = wait_until(lambda: len(found := influxd.query("plant", query)) >= 0.99 * len(times) and found, 60)
            assert running.stop() == 0
    live = np.array([row["efficiency"] for row in rows])
    assert live.mean() == pytest.approx(expected.mean(), rel=1e-3)
    assert live.std() / live.mean() < 0.005
    assert influxd.query("plant", "SELECT * FROM alarm_event") == []
