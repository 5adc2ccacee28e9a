"""From a real broker or server to results and alarms, by a clock that the test sets."""

from contextlib import closing, contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
from paho.mqtt.publish import multiple

from monitor.engine.cycle import Cycle
from monitor.lines.status import STATUS_NAMES
from monitor.runtime.clock import Clock
from monitor.runtime.daemon import Daemon
from monitor.runtime.ingest.live_sources import LiveSources
from monitor.store.database import connect
from tests.fuzz.payloads import protobuf
from tests.sample_lines import HOUR, MINUTE, OUTLET, inlet_pressure, make_site, section, write_site
from tests.servers import wait_until

START = 1_700_000_040.0
STATE = {"p_in": round(float(inlet_pressure(500_000))), "p_out": round(OUTLET), "flow_in": 500_000}
UNITS = {"p_in": "Pa a", "p_out": "Pa a", "flow_in": "m3/d"}


@contextmanager
def watching(folder, source, place, units=UNITS):
    tags = {role: f'{{ unit = "{unit}", source = "s", {place(role)} }}' for role, unit in units.items()}
    site = make_site(folder, f"[sources.s]\n{source}\n" + section(tags=tags | {"t_in": "", "t_out": ""}))
    watch = SimpleNamespace(time=START, speed=1.0, now=lambda: watch.time, events=[])
    watch.live_sources = live_sources = LiveSources(site, watch, lambda: connect(site.site.data_dir))
    with closing(connect(site.site.data_dir)) as watch.store:
        cycle = Cycle(site, watch.store)

        def status_after(seconds):
            times = watch.time + np.linspace(0, seconds, 4)[1:]
            watch.events += [(e.alarm, e.event) for e in cycle.run(live_sources.queue.take(), times)]
            watch.time = times[-1]
            live_sources.queue.mark_stored()
            return STATUS_NAMES[cycle.snapshot.samples["status"][0]]

        @contextmanager
        def expecting(count):
            before = live_sources.queue.received
            yield
            wait_until(lambda: live_sources.queue.received >= before + count)

        watch.status_after, watch.expecting = status_after, expecting
        live_sources.start()
        try:
            wait_until(lambda: live_sources.sources["s"].health().connected)
            yield watch
        finally:
            live_sources.stop()


def sparkplug(sequence, values, *more):
    return protobuf(
        [[3, sequence], *([2, [[1, name.encode()], [4, 3], [10, value], *more]] for name, value in values.items())]
    )


@pytest.mark.parametrize("payload", ["sparkplug", "plain"])
def test_a_value_sent_on_change_holds_for_hours_and_is_lost_with_its_link(tmp_path, mosquitto, payload):
    source = f'type = "mqtt"\nurl = "{mosquitto.url}"\npayload = "{payload}"\n'
    source += "report_by_exception = true" * (payload == "plain")
    with watching(tmp_path, source, lambda role: f'address = "g/n", path = "{role}"') as watch:
        with watch.expecting(3):
            mosquitto.publish(*(("g/n", STATE) if payload == "plain" else ("spBv1.0/g/NBIRTH/n", sparkplug(0, STATE))))
        assert watch.status_after(6 * HOUR) == "ok" and watch.events == []
        with watch.expecting(3):
            mosquitto.stop()
        assert watch.status_after(6 * MINUTE) == "link_lost_p_in" and watch.events == [("data_lost", "raised")]


def test_a_daily_dew_point_outlasts_a_restart_of_the_broker_and_of_ours_but_not_a_long_outage(tmp_path, mosquitto):
    def place(role):
        return 'address = "lab"' if "dew" in role else f'address = "g", path = "{role}", report_by_exception = true'

    def dew_point_after(seconds):
        with watch.expecting(3):
            mosquitto.publish("g", STATE)
        assert watch.status_after(seconds) == "ok"
        query = "SELECT water_dew_point_k FROM results ORDER BY time DESC"
        return watch.store.execute(query).fetchone()[0]

    settings = f'type = "mqtt"\nurl = "{mosquitto.url}"', place, UNITS | {"water_dew_point_in": "degC"}
    with watching(tmp_path, *settings) as watch:
        with watch.expecting(1):
            mosquitto.publish("lab", {"value": -20})
        first = dew_point_after(6 * HOUR)
        with watch.expecting(3):
            mosquitto.stop()
        mosquitto.start()
        wait_until(lambda: watch.live_sources.sources["s"].health().connected)
        assert first and dew_point_after(6 * HOUR) == pytest.approx(first) and watch.events == []
    with watching(tmp_path, *settings) as watch:
        watch.time = START + 13 * HOUR
        assert dew_point_after(6 * HOUR) == pytest.approx(first) and watch.events == []
        with watch.expecting(3):
            mosquitto.stop()
        with watch.expecting(1):
            wait_until(lambda: watch.live_sources.sources["s"].health().problem == "connection refused")
            watch.time += 2 * HOUR
        mosquitto.start()
        wait_until(lambda: watch.live_sources.sources["s"].health().connected)
        assert dew_point_after(HOUR) is None and watch.events == [("data_lost", "raised")]


def test_an_hour_old_historical_value_is_stored_and_leaves_the_present_alone(tmp_path, mosquitto):
    source = f'type = "mqtt"\nurl = "{mosquitto.url}"\npayload = "sparkplug"'
    with watching(tmp_path, source, lambda role: f'address = "g/n", path = "{role}"') as watch:
        with watch.expecting(3):
            mosquitto.publish("spBv1.0/g/NBIRTH/n", sparkplug(0, STATE))
        assert watch.status_after(3 * HOUR) == "ok"
        then = watch.time - HOUR - 5
        with watch.expecting(1):
            mosquitto.publish("spBv1.0/g/NDATA/n", sparkplug(1, {"flow_in": 0}, [5, 1], [3, int(then * 1000)]))
        assert watch.status_after(6 * MINUTE) == "ok" and watch.events == []
        assert watch.store.execute("SELECT time FROM readings WHERE value = 0").fetchall() == [(then,)]


def test_live_counts_are_stored_in_the_tags_unit_and_a_sentinel_as_bad(tmp_path, mosquitto):
    keys = 'address = "a", scale = 100, offset = 1e6, sentinels = [32767], valid_range = [0, 2e6]'
    with watching(
        tmp_path, f'type = "mqtt"\nurl = "{mosquitto.url}"', lambda role: f'{keys}, path = "{role}"'
    ) as watch:
        statuses = []
        for count in (4700, 32767, 20000):
            with watch.expecting(3):
                mosquitto.publish("a", {"p_in": count, "p_out": 4000, "flow_in": -5000})
            statuses.append(watch.status_after(MINUTE))
        assert statuses == ["ok", "bad_quality_p_in", "out_of_range_p_in"]
        stored = watch.store.execute("SELECT value FROM readings WHERE tag = 1 ORDER BY time").fetchall()
        assert stored == [(1.47e6,), (None,), (3e6,)]


def test_a_message_is_sent_again_after_a_restart_unless_it_was_committed(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setattr("connectors.mqtt.connection.STORE_TIMEOUT", np.inf)
    settings = f'type = "mqtt"\nurl = "{mosquitto.url}"', lambda role: f'address = "{role}"'
    with watching(tmp_path, *settings) as watch:
        with watch.expecting(1):
            mosquitto.publish("p_in", {"value": 1, "timestamp": START - 2})
        watch.status_after(MINUTE)
        for role in ("p_out", "flow_in"):  # by the second, the first message's receipt has gone out
            with watch.expecting(1):
                mosquitto.publish(role, {"value": 2, "timestamp": START - 1})
    with watching(tmp_path, *settings) as watch:
        wait_until(lambda: watch.live_sources.queue.received >= 2)
        assert [(reading.tag, reading.value) for _, reading in watch.live_sources.queue.take()] == [(1, 2), (2, 2)]


def test_a_broker_that_waits_for_its_acknowledgements_does_not_wait_for_a_tick(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setattr("monitor.runtime.daemon.TICK", HOUR)
    monkeypatch.setattr("connectors.mqtt.connection.STORE_TIMEOUT", np.inf)
    monkeypatch.setattr(Daemon, "_compile", lambda *_: None)
    tags = {role: f'{{ unit = "{unit}", source = "s", address = "{role}" }}' for role, unit in UNITS.items()}
    text = f'[sources.s]\ntype = "mqtt"\nurl = "{mosquitto.url}"\nversion = "3.1.1"\n'
    daemon = Daemon(write_site(tmp_path, text + section(tags=tags | {"t_in": "", "t_out": ""})), Clock())
    daemon.start()
    try:
        wait_until(lambda: daemon.live_sources.sources["s"].health().connected)
        burst = [("p_in", f'{{"value": {n}, "timestamp": {START + n}}}', 1) for n in range(100)]
        multiple(burst, "127.0.0.1", mosquitto.port)
        with closing(connect(daemon.site.site.data_dir)) as store:
            wait_until(lambda: store.execute("SELECT count(*) FROM readings").fetchone() == (100,))
    finally:
        daemon.stop()
