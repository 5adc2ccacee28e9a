"""Readings with an old date, and pulses, from a real broker or server to the store and the alarms."""

import pytest

from tests.fuzz.payloads import protobuf
from tests.runtime.test_live_sources import START, STATE, UNITS, watching
from tests.sample_lines import HOUR, MINUTE, inlet_pressure
from tests.servers import Relay, running, wait_until

PAYLOADS = ["plain", "kepware", "opcua-json", "sparkplug"]
STOPPED = STATE | {"p_in": STATE["p_out"], "flow_in": 0}
RAMPED = STATE | {"p_in": round(float(inlet_pressure(900_000))), "flow_in": 900_000}


class Publisher:
    """Sends values with a date, in one of the formats. Its first Sparkplug message is a birth."""

    def __init__(self, mosquitto, payload="plain", url=None):
        self._broker, self._payload, self._sent = mosquitto, payload, 0
        self.source = f'type = "mqtt"\nurl = "{url or mosquitto.url}"\npayload = "{payload}"\n'
        self.source += "report_by_exception = true"

    @staticmethod
    def place(role):
        return f'address = "g/n", path = "{role}"'

    def send(self, values, time, *, sent_at=None, retain=False):
        stamp, sent, topic = round(time * 1000), round((sent_at or time) * 1000), "g/n"
        if self._payload == "plain":
            message = values | {"timestamp": stamp}
        elif self._payload == "kepware":
            message = {"timestamp": sent, "values": [{"id": k, "v": v, "t": stamp} for k, v in values.items()]}
        elif self._payload == "opcua-json":
            message = {"Payload": {k: {"Value": v, "SourceTimestamp": stamp} for k, v in values.items()}}
        else:
            metrics = ([2, [[1, k.encode()], [3, stamp], [4, 3], [10, v]]] for k, v in values.items())
            message = protobuf([[1, sent], [3, self._sent], *metrics])
            topic = f"spBv1.0/g/{'NDATA' if self._sent else 'NBIRTH'}/n"
        self._sent += 1
        self._broker.publish(topic, message, retain)


class Nodes:
    """Writes values with a date to the nodes of an OPC UA server."""

    def __init__(self, server):
        self._server, self.source = server, f'type = "opcua"\nurl = "{server.url}"'

    @staticmethod
    def place(role):
        return f'address = "ns=2;s={role}"'

    def send(self, values, time):
        for role, value in values.items():
            self._server.write(role, float(value), time=time)


def send(watch, sender, values, time, **options):
    with watch.expecting(len(values)):
        sender.send(values, time, **options)


def stored(watch, role="flow_in"):
    query = "SELECT time, value FROM readings JOIN tags ON id = tag WHERE name = ? AND value NOT NULL ORDER BY time"
    return watch.store.execute(query, [f"north.{role}"]).fetchall()


def await_nodes(watch):
    wait_until(lambda: watch.live_sources.queue.received >= 2 * len(UNITS))  # a mark and a first value for each


@pytest.mark.parametrize("payload", PAYLOADS)
@pytest.mark.parametrize("old", [STOPPED, RAMPED], ids=["stopped", "ramped"])
def test_readings_of_three_hours_ago_are_stored_at_their_own_time(tmp_path, mosquitto, payload, old):
    publisher = Publisher(mosquitto, payload)
    with watching(tmp_path, publisher.source, publisher.place) as watch:
        send(watch, publisher, STATE, START)
        assert watch.status_after(6 * MINUTE) == "ok"
        times = [START - 3 * HOUR + minute * MINUTE for minute in (0, 1, 1, 2)]
        for time in times:
            send(watch, publisher, old, time, sent_at=watch.time)
        assert watch.status_after(30 * MINUTE) == "ok" and watch.events == []
        assert stored(watch)[:-1] == [(time, old["flow_in"]) for time in sorted(set(times))]
        assert watch.live_sources.sources["s"].health().rejected == {"dated before the present value": 12}


def test_a_brokers_backlog_is_stored_at_its_own_time_and_the_present_stays_unknown(tmp_path, mosquitto):
    publisher, times = Publisher(mosquitto), [START - 3 * HOUR, START - 3 * HOUR, START - 2 * HOUR]
    with watching(tmp_path, publisher.source, publisher.place):
        pass
    for time in times:
        publisher.send(STOPPED, time)
    with watching(tmp_path, publisher.source, publisher.place) as watch:
        wait_until(lambda: watch.live_sources.queue.received >= 12)
        assert watch.status_after(6 * MINUTE) == "link_lost_p_in" and watch.events == [("data_lost", "raised")]
        assert stored(watch) == [(time, 0) for time in times[1:]]
        send(watch, publisher, STATE, watch.time)
        assert watch.status_after(6 * MINUTE) == "ok"


@pytest.mark.parametrize("payload", PAYLOADS)
def test_a_late_change_that_nothing_follows_holds_from_its_own_time(tmp_path, mosquitto, payload):
    publisher = Publisher(mosquitto, payload)
    with watching(tmp_path, publisher.source, publisher.place) as watch:
        send(watch, publisher, STATE, START)
        assert watch.status_after(6 * HOUR) == "ok"
        send(watch, publisher, STOPPED, START + 3 * HOUR)
        assert watch.status_after(6 * MINUTE) == "no_flow" and stored(watch)[-1] == (START + 3 * HOUR, 0)


def test_a_buffer_that_begins_with_a_repeat_is_stored_at_its_own_time(tmp_path, mosquitto):
    publisher = Publisher(mosquitto)
    with watching(tmp_path, publisher.source, publisher.place) as watch:
        send(watch, publisher, STATE, START)
        assert watch.status_after(3 * HOUR) == "ok"
        with watch.expecting(15):  # each change also replaces the repeated value
            for values, time in ((STATE, START), (RAMPED, START + HOUR), (STOPPED, START + 2 * HOUR)):
                publisher.send(values, time)
        assert watch.status_after(6 * MINUTE) == "no_flow"
        assert stored(watch)[1:3] == [(START + HOUR, 900_000), (START + 2 * HOUR, 0)]


def test_an_unchanged_value_that_is_sent_again_and_again_is_the_present_one(tmp_path, mosquitto):
    publisher = Publisher(mosquitto, "kepware")
    with watching(tmp_path, publisher.source, publisher.place) as watch:
        for status in ("link_lost_p_in", "ok"):
            send(watch, publisher, STATE, START - 3 * HOUR, sent_at=watch.time)
            assert watch.status_after(MINUTE) == status


@pytest.mark.parametrize(("last_retained", "status"), [(None, "ok"), (STOPPED, "link_lost_p_in")])
def test_a_retained_message_ends_an_outage_only_if_it_is_the_newest(tmp_path, mosquitto, last_retained, status):
    for relay in running(Relay(mosquitto.port)):
        publisher = Publisher(mosquitto, url=f"mqtt://127.0.0.1:{relay.port}")
        with watching(tmp_path, publisher.source + "\npersistent_session = false", publisher.place) as watch:
            send(watch, publisher, STATE, START, retain=True)
            if last_retained:
                send(watch, publisher, last_retained, START - 3 * HOUR, retain=True)
            assert watch.status_after(3 * HOUR) == "ok"
            with watch.expecting(6):  # a mark and the retained value for each
                relay.cut()
            assert watch.status_after(MINUTE) == status


def test_a_birth_is_the_present_and_data_from_before_it_is_not(tmp_path, mosquitto):
    publisher = Publisher(mosquitto, "sparkplug")
    with watching(tmp_path, publisher.source, publisher.place) as watch:
        send(watch, publisher, STATE, START - 5 * HOUR, sent_at=START)
        send(watch, publisher, STOPPED, START - 3 * HOUR)
        assert watch.status_after(6 * MINUTE) == "ok" and stored(watch)[0] == (START - 3 * HOUR, 0)


def test_an_edge_node_whose_clock_is_behind_is_followed(tmp_path, mosquitto):
    publisher = Publisher(mosquitto, "sparkplug")
    with watching(tmp_path, publisher.source, publisher.place) as watch:
        for values, status in ((STATE, "ok"), (STOPPED, "no_flow")):
            send(watch, publisher, values, watch.time - 3 * HOUR)
            assert watch.status_after(6 * MINUTE) == status


def test_a_server_whose_clock_is_behind_is_followed(tmp_path, opcua_server):
    nodes = Nodes(opcua_server)
    nodes.send(STATE, START - 3 * HOUR)
    with watching(tmp_path, nodes.source, nodes.place) as watch:
        await_nodes(watch)
        assert watch.status_after(6 * MINUTE) == "ok"
        send(watch, nodes, {"flow_in": 0}, watch.time - 3 * HOUR)
        assert watch.status_after(6 * MINUTE) == "no_flow"


def test_a_servers_buffer_is_stored_at_its_own_time_and_a_clock_set_back_is_followed(tmp_path, opcua_server):
    nodes = Nodes(opcua_server)
    nodes.send(STATE, START)
    with watching(tmp_path, nodes.source, nodes.place) as watch:
        await_nodes(watch)
        send(watch, nodes, {"flow_in": 0}, START - 3 * HOUR)
        assert watch.status_after(15) == "ok" and stored(watch)[0] == (START - 3 * HOUR, 0)
        send(watch, nodes, {"flow_in": STATE["flow_in"]}, watch.time)
        assert watch.status_after(6 * MINUTE) == "ok" and watch.events == []
        send(watch, nodes, {"flow_in": 0}, watch.time - HOUR)
        with watch.expecting(1):
            watch.time += MINUTE
        assert watch.status_after(6 * MINUTE) == "no_flow"


@pytest.mark.parametrize("payload", PAYLOADS)
@pytest.mark.parametrize("by_exception", ["true", "false"])
def test_a_pulse_is_stored_whole_though_its_edges_bear_one_time(tmp_path, mosquitto, payload, by_exception):
    publisher = Publisher(mosquitto, payload)
    source = publisher.source.replace("true", by_exception)
    with watching(tmp_path, source, publisher.place, UNITS | {"pig_received": "count"}) as watch:
        send(watch, publisher, STATE | {"pig_received": 0}, START)
        watch.status_after(MINUTE)
        for edge in (1, 0):
            send(watch, publisher, {"pig_received": edge}, watch.time)
        watch.status_after(MINUTE)
        assert [value for _, value in stored(watch, "pig_received")] == [0, 1, 0]


def test_a_pulse_of_a_node_is_stored_whole(tmp_path, opcua_server):
    nodes = Nodes(opcua_server)
    nodes.send(STATE | {"pig_received": 0}, START)
    with watching(tmp_path, nodes.source, nodes.place, UNITS | {"pig_received": "count"}) as watch:
        wait_until(lambda: watch.live_sources.queue.received >= 8)
        with watch.expecting(2):
            for edge in (1, 0):
                nodes.send({"pig_received": edge}, START)
        watch.status_after(MINUTE)
        assert [value for _, value in stored(watch, "pig_received")] == [0, 1, 0]
