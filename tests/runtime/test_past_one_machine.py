"""Shards and a redundant pair as processes, between real servers."""

import json
import math
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import datetime

import pytest
from paho.mqtt.publish import multiple

from connectors.reading import Quality, Reading, TimeOrigin
from monitor.lines.analyser import Analyser
from monitor.lines.model.build import build_model
from monitor.simulator.ports import free_port
from monitor.site.load import load_site
from monitor.site.tags import list_tags
from monitor.store.tables import outbox
from tests.commands import daemon
from tests.receivers import AlertmanagerProcess
from tests.runtime.plants import write_plant
from tests.runtime.stepping import START, STEADY, stepped, write_stepped_site
from tests.sample_lines import TAGS, WITH_PROFILE, inlet_pressure, section, write_site
from tests.servers import wait_until

LINES = {"north": 'downstream = "trunk"', "trunk": "", "south": "", "east": "", "west": ""}
EFFICIENCIES = dict(zip(LINES, (0.95, 0.9, 0.85, 0.8, 0.75), strict=True))


def start_all(stack, *runs):
    """Side by side, which is quicker; but the analysis is compiled first, or each would do that for itself."""
    site = load_site(runs[0][0])
    Analyser(build_model(site, list_tags(site)), site.site.cycle).compile()
    with ThreadPoolExecutor() as pool:
        return list(pool.map(lambda run: stack.enter_context(daemon(*run)), runs))


def seconds(row):
    return datetime.fromisoformat(row["time"]).timestamp()


def nearly(row):
    """Until the loop is compiled it runs as Python, which rounds a little otherwise."""
    return {key: pytest.approx(v, rel=1e-6, abs=1e-6) if isinstance(v, int | float) else v for key, v in row.items()}


def three_free_ports():
    while True:
        first = free_port()
        with ExitStack() as probes:
            try:
                for port in range(first, first + 3):
                    probes.enter_context(socket.create_server(("127.0.0.1", port)))
                return first
            except (OSError, OverflowError):
                continue


def write_lines(folder, mosquitto, influxd, port):
    folder.mkdir()
    (folder / "rules.toml").write_text('[poor]\nwhen = "efficiency < 0.87"\n')
    text = f'[site]\ncycle = "1 s"\nrules = ["rules.toml"]\n[web]\nlisten = "127.0.0.1:{port}"\n'
    text += f'[influxdb]\nurl = "{influxd.url}"\ndatabase = "{folder.name}"\n'
    text += f'[sources.field]\ntype = "mqtt"\nurl = "{mosquitto.url}"\nclient_id = "{folder.name}"\n'
    for name, keys in LINES.items():
        tag = '{{ unit = "{}", source = "field", address = "{}/{}", max_age = "1 h" }}'
        text += section(name, WITH_PROFILE + keys, {role: tag.format(unit, name, role) for role, unit in TAGS.items()})
    return write_site(folder, text)


def publish(mosquitto, moments, quality="good"):
    """The flow rises from each moment to the next."""
    messages = []
    for step, moment in enumerate(moments):
        for name, efficiency in EFFICIENCIES.items():
            flow = 200_000 + 100 * step
            for role, value in (STEADY | {"p_in": float(inlet_pressure(flow, efficiency)), "flow_in": flow}).items():
                payload = json.dumps({"value": value, "timestamp": moment, "quality": quality})
                messages.append((f"{name}/{role}", payload, 1, True))
    multiple(messages, "127.0.0.1", mosquitto.port)


def test_three_shards_give_the_results_and_alarms_of_one_daemon(tmp_path, mosquitto, influxd):
    first = three_free_ports()
    port = next(port for port in iter(free_port, None) if not first <= port < first + 3)
    whole, divided = (
        write_lines(tmp_path / n, mosquitto, influxd, p) for n, p in (("whole", port), ("divided", first))
    )
    publish(mosquitto, [time.time() - 60], "bad")
    with ExitStack() as stack:
        shards = [(divided, first + number, "--shard", f"{number}/3") for number in range(3)]
        running = start_all(stack, (whole, port), *shards)
        wait_until(lambda: all(each.get("/healthz").json()["last_cycle"] for each in running), 120)
        # Dated at rows that all four have passed, the readings count from the same rows however they are scheduled.
        since = math.ceil(time.time())
        wait_until(lambda: all(seconds(each.get("/api/v1/sections").json()[0]) >= since + 4 for each in running), 120)
        publish(mosquitto, [since, since + 1, since + 2])
        until = math.ceil(time.time()) + 4

        def results(database):
            query = f"SELECT * FROM section_state WHERE time >= {since}s AND time <= {until}s"
            return sorted(influxd.query(database, query), key=lambda row: (row["time"], row["section"]))

        def agree():
            one, three = results("whole"), results("divided")
            complete = len(one) == len(three) == (until - since + 1) * len(LINES)
            same = complete and all(a == nearly(b) for a, b in zip(one, three, strict=True))
            return same and all(row["status"] == "ok" for row in one) and three

        rows = wait_until(agree, 120)
        assert {row["section"]: row["efficiency"] for row in rows[:5]} == pytest.approx(EFFICIENCIES, abs=0.03)
        for database in ("whole", "divided"):
            query = "SELECT * FROM alarm_event WHERE alarm = 'poor'"
            wait_until(lambda database=database, query=query: len(influxd.query(database, query)) >= 3, 60)
            events = sorted((row["section"], row["event"]) for row in influxd.query(database, query))
            assert events == [("east", "raised"), ("south", "raised"), ("west", "raised")]

        watched = [[row["section"] for row in each.get("/api/v1/sections").json()] for each in running[1:]]
        assert watched == [["south"], ["east", "west"], ["north", "trunk"]]
        for each, names in zip(running[1:], watched, strict=True):
            metrics = each.get("/metrics").text
            assert f"slugwatch_readings_total {4.0 * len(TAGS) * len(names)}" in metrics
            assert "unexpected topic" not in metrics
            assert "slugwatch_overloaded " in metrics and "overloaded" in each.get("/healthz").json()


class PagingAlertmanager(AlertmanagerProcess):
    def __init__(self, directory, pager):
        super().__init__(directory)
        self._pager = pager

    def _configuration(self):
        # With every label in its groups, two alerts that differ in any would page twice.
        route = "{receiver: pager, group_by: ['...'], group_wait: 0s, group_interval: 1s, repeat_interval: 4h}"
        return f"route: {route}\nreceivers: [{{name: pager, webhook_configs: [{{url: '{self._pager.url}'}}]}}]\n"


def test_one_of_a_pair_killed_in_an_alarm_leaves_no_gap_and_one_page(tmp_path, opcua_server, influxd, webhook):
    def pages():
        told = (alert for request in webhook.requests for alert in json.loads(request.body)["alerts"])
        return [(alert["labels"]["alertname"], alert["status"]) for alert in told if "section" in alert["labels"]]

    def beating():
        told = (alert["labels"] for request in webhook.requests for alert in json.loads(request.body)["alerts"])
        return {labels["daemon"] for labels in told if labels["alertname"] == "slugwatch_heartbeat"}

    def stored(query):
        return influxd.query("plant", query)

    def set_level(level):
        """Just after a row's time, so that both have it for the same row."""
        wait_until(lambda: time.time() % 2 < 0.3)
        opcua_server.write("LEVEL", level)

    with ExitStack() as stack:
        alertmanager = PagingAlertmanager(tmp_path, webhook)
        stack.callback(alertmanager.stop)
        alertmanager.start()
        more = f'[influxdb]\nurl = "{influxd.url}"\ndatabase = "plant"\n'
        more += f'[notify.pager]\ntype = "alertmanager"\nurl = "{alertmanager.url}"\nheartbeat = "1 h"\n'
        runs = []
        for folder in (tmp_path / "a", tmp_path / "b"):
            folder.mkdir()
            runs.append(write_plant(folder, opcua_server, more))
            site = runs[-1][0]
            site.write_text(site.read_text().replace('cycle = "1 s"', 'cycle = "2 s"\nredundant = true'))
        one, other = start_all(stack, *runs)
        wait_until(lambda: one.result().get("status") == other.result().get("status") == "ok", 120)

        set_level(1.5)
        for each in (one, other):
            wait_until(lambda each=each: "first" in each.alarms())
            wait_until(lambda each=each: 'outbox_entries{sink="notify pager"} 0.0' in each.get("/metrics").text)
        wait_until(lambda: pages() and len(beating()) == 2)
        assert one.stop(signal.SIGKILL) == -signal.SIGKILL
        killed_at = time.time()
        wait_until(lambda: seconds(stored("SELECT last(z) FROM section_state")[0]) > killed_at)
        assert pages() == [("first", "firing")]

        set_level(0.0)
        wait_until(lambda: len(pages()) > 1 and len(stored("SELECT * FROM alarm_event WHERE alarm = 'first'")) > 1)
        assert pages() == [("first", "firing"), ("first", "resolved")]
        assert [row["event"] for row in stored("SELECT * FROM alarm_event WHERE alarm = 'first'")] == [
            "raised",
            "cleared",
        ]
        times = [seconds(row) for row in stored("SELECT * FROM section_state")]
        assert times == [times[0] + 2 * number for number in range(len(times))]
        assert times[0] % 2 == 0 and times[-1] > killed_at + 2


def test_a_pair_writes_the_same_points_from_its_first_row_on_whenever_each_starts_and_receives(tmp_path):
    written = []
    for folder, began in ((tmp_path / "a", 7.3), (tmp_path / "b", 31.9)):
        folder.mkdir()
        site = write_stepped_site(folder, f'[influxdb]\nurl = "http://127.0.0.1:{free_port()}"\ndatabase = "unused"\n')
        site.write_text(site.read_text().replace("[site]\n", "[site]\nredundant = true\n"))
        with stepped(site, START + began) as live:
            live.daemon.timetable.wait_for_tags()
            live.daemon.upkeep.run_if_due = lambda *_: None  # or its thread would race the test to add an outlook
            values = STEADY | {"hydrocarbon_dew_point_in": 1.5}
            tags = enumerate(live.daemon.cycle.tags)
            bare = [Reading(tag, live.time, values[c.role], Quality.GOOD, TimeOrigin.RECEIPT) for tag, c in tags]
            live.daemon.live_sources.queue.deliver(bare)
            while live.time < START + 130:
                live.daemon.tick()
                live.time += 1
            lines = b"".join(lines for _, lines in outbox.peek(live.daemon.store.connection, "influxdb", 10**9))
        written.append([line for line in lines.decode().splitlines() if "_health," not in line])
    assert written[0] == written[1]
    assert {line.split(",")[0] for line in written[0]} == {"reading", "section_state", "alarm_event"}
