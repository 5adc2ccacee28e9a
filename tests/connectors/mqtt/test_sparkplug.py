"""Through mosquitto, with payloads that Eclipse Tahu's library encodes."""

import math
import queue

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from connectors.mqtt import sparkplug
from connectors.mqtt.payload import Rejected
from connectors.mqtt.sparkplug import parse_message
from connectors.reading import Quality, Reading, TimeOrigin
from tests.connectors.listening import NOW, qualities
from tests.servers import Mosquitto, NodeScript, Relay, running, wait_until

GOOD, UNCERTAIN, BAD, LINK_LOST, NOT_FOUND = Quality


@pytest.fixture(scope="module")
def tahu():
    yield from running(NodeScript("sparkplug.js"))


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    yield from running(Mosquitto(tmp_path_factory.mktemp("sparkplug")))


def metric(name, value, type="Double", **more):
    """A number for a name is an alias."""
    return {"alias" if isinstance(name, int) else "name": name, "value": value, "type": type, **more}


def encode(tahu, *metrics, **payload):
    return bytes.fromhex(tahu.ask("encode", payload={"timestamp": NOW * 1000, "metrics": metrics, **payload}))


@pytest.fixture
def edge(tahu, broker):
    """Publishes as the node or device at an address, with each node's next sequence number unless one is given."""
    sequences = {}

    def edge(kind, address, *metrics, seq=None, retain=False):
        group, node, *device = address.split("/")
        numbered = {}
        if kind != "NDEATH":
            sequences[node] = seq if seq is not None else 0 if kind == "NBIRTH" else (sequences.get(node, 8) + 1) % 256
            numbered = {"seq": sequences[node]}
        broker.publish("/".join(["spBv1.0", group, kind, node, *device]), encode(tahu, *metrics, **numbered), retain)

    return edge


@pytest.fixture
def host(listen, broker):
    return lambda *tags, url=broker.url, **options: listen(url, *tags, payload="sparkplug", **options)


@pytest.fixture
def commands(broker):
    heard, client = queue.Queue(), Client(CallbackAPIVersion.VERSION2)
    client.on_message = lambda _, __, message: heard.put(message)
    client.on_subscribe = lambda *_: heard.put(None)
    client.connect("127.0.0.1", broker.port)
    client.subscribe("spBv1.0/+/NCMD/#")
    client.loop_start()
    heard.get(timeout=30)

    def so_far():
        broker.publish("spBv1.0/end/NCMD/end", b"end")
        return list(iter(lambda: (message := heard.get(timeout=30)).payload != b"end" and message, False))

    yield so_far
    client.disconnect()
    client.loop_stop()


def values(readings):
    return [(reading.tag, reading.value) for reading in readings if reading.quality is GOOD]


def bd_seq(number):
    return metric("bdSeq", number, "Int64")


def test_two_nodes_share_an_alias_and_a_rebirth_renumbers(edge, host):
    source, readings = host("g/a p", "g/a t", "g/b p")
    edge("NBIRTH", "g/a", metric("p", 10, alias=1), metric("t", 20, alias=2))
    edge("NBIRTH", "g/b", metric("p", 30, alias=2))
    edge("NDATA", "g/a", metric(2, 21))
    edge("NDATA", "g/b", metric(2, 31))
    edge("NBIRTH", "g/a", metric("p", 11, alias=2), metric("t", 22, alias=0))
    edge("NDATA", "g/a", metric(2, 12), metric(0, 23), metric(1, 99))
    wait_until(lambda: len(readings) == 9)
    assert values(readings) == [(0, 10), (1, 20), (2, 30), (1, 21), (2, 31), (0, 11), (1, 22), (0, 12), (1, 23)]
    assert source.health().rejected == {"unknown alias": 1} and source.health().problem is None


def test_after_a_missed_birth_no_alias_is_guessed_and_the_link_says_why(edge, host, commands):
    edge("NBIRTH", "g/late", metric("p", 1, alias=1), retain=True)
    source, readings = host("g/late p", "g/late t")
    edge("NDATA", "g/late", metric(1, 2), metric("t", 3))
    assert values(wait_until(lambda: readings)) == [(1, 3)]
    assert "birth message was missed" in source.health().problem and "rebirth = true" in source.health().problem
    assert commands() == []


def test_a_rebirth_is_asked_for_once_in_a_while(edge, host, commands, tahu, monkeypatch):
    source, readings = host("g/asked/meter p", rebirth=True)
    for value in range(5):
        edge("DDATA", "g/asked/meter", metric(1, value))
    wait_until(lambda: source.health().rejected == {"unknown alias": 5})
    (request,) = commands()
    (asked,) = tahu.ask("decode", hex=request.payload.hex())["metrics"]
    assert request.topic == "spBv1.0/g/NCMD/asked"
    assert (asked["name"], asked["type"], asked["value"]) == ("Node Control/Rebirth", "Boolean", True)
    monkeypatch.setattr(sparkplug, "REBIRTH_PAUSE", 0)
    assert len(wait_until(commands)) == 1
    edge("NBIRTH", "g/asked")
    edge("DBIRTH", "g/asked/meter", metric("p", 7, alias=1))
    assert values(wait_until(lambda: readings)) == [(0, 7)]
    assert commands() == [] and source.health().problem is None


def test_the_sequence_wraps_with_no_gap_and_a_true_gap_ends_the_aliases(edge, host):
    source, readings = host("g/seq p")
    edge("NBIRTH", "g/seq", metric("p", 0, alias=1), seq=253)
    edge("DDATA", "g/seq/not-ours", metric(1, 99))
    for value in (1, 2, 3):
        edge("NDATA", "g/seq", metric(1, value))
    wait_until(lambda: len(readings) == 4)
    assert source.health().rejected == {}
    edge("NDATA", "g/seq", metric(1, 4), seq=3)
    wait_until(lambda: source.health().rejected == {"sequence gap": 1, "unknown alias": 1})
    assert qualities(readings) == [GOOD] * 4 + [LINK_LOST]


def test_only_the_current_death_ends_a_node_and_its_devices(edge, host):
    source, readings = host("g/mortal p", "g/mortal/meter q", "g/mortal/valve v")
    edge("NBIRTH", "g/mortal", bd_seq(5), metric("p", 1))
    edge("DBIRTH", "g/mortal/meter", metric("q", 2))
    edge("DBIRTH", "g/mortal/valve", metric("v", 3))
    edge("NDEATH", "g/mortal", bd_seq(4))
    edge("DDEATH", "g/mortal/valve")
    wait_until(lambda: len(readings) >= 4)
    assert [qualities(readings, tag) for tag in range(3)] == [[GOOD], [GOOD], [GOOD, LINK_LOST]]
    edge("NDEATH", "g/mortal", bd_seq(5))
    wait_until(lambda: [qualities(readings, tag) for tag in range(3)] == [[GOOD, LINK_LOST]] * 3)
    edge("NBIRTH", "g/mortal", bd_seq(6), metric("p", 1, timestamp=(NOW - 7200) * 1000))
    wait_until(lambda: qualities(readings) == [GOOD, LINK_LOST, GOOD])
    assert readings[-1].time > readings[-2].time  # though it has not changed for hours
    assert "g/mortal/meter: the edge node has not announced" in source.health().problem


def test_aliases_do_not_outlast_our_own_outage(edge, host, broker):
    for relay in running(Relay(broker.port)):
        source, readings = host("g/cut p", url=f"mqtt://127.0.0.1:{relay.port}")
        edge("NBIRTH", "g/cut", metric("p", 1, alias=1))
        wait_until(lambda: readings)  # noqa: B023
        relay.cut()
        wait_until(lambda: len(readings) == 2 and source.health().connected)  # noqa: B023
        edge("NDATA", "g/cut", metric(1, 2))
        wait_until(lambda: source.health().rejected == {"unknown alias": 1})  # noqa: B023
        assert qualities(readings) == [GOOD, LINK_LOST]


@pytest.mark.parametrize(
    ("kind", "sent", "meant"),
    [
        *[("Int16", sent, -87) for sent in (65449, 4294967209, -87)],
        ("Int8", 169, -87),
        ("Int32", -87, -87),
        ("Int64", -87, -87),
        ("UInt16", 65449, 65449),
        ("UInt32", 4294967209, 4294967209),
        ("Float", 1.5, 1.5),
        ("Boolean", True, 1),
        ("String", "50.5", 50.5),
    ],
)
def test_a_number_gets_its_sign_from_its_type(edge, host, kind, sent, meant):
    _, readings = host("g/typed p")
    edge("NBIRTH", "g/typed", metric("p", sent, kind))
    assert values(wait_until(lambda: readings)) == [(0, meant)]


def test_data_may_leave_the_type_to_the_birth(edge, host, broker, tahu):
    _, readings = host("g/terse p")
    edge("NBIRTH", "g/terse", metric("p", 0, "Int16", alias=1))
    typed = encode(tahu, metric(1, 65449, "Int16"), seq=1)
    assert typed.count(b"\x20\x02") == 1  # the field of the data type
    broker.publish("spBv1.0/g/NDATA/terse", typed.replace(b"\x20\x02", b"\x20\x00"))
    wait_until(lambda: values(readings) == [(0, 0), (0, -87)])


def test_a_historical_value_keeps_its_time_and_is_marked_as_past(edge, host):
    _, readings = host("g/past p")
    edge("NBIRTH", "g/past", metric("p", 1, alias=1))
    edge("NDATA", "g/past", metric(1, 9, isHistorical=True, timestamp=(NOW - 3600) * 1000))
    wait_until(lambda: len(readings) == 2)
    assert readings[1] == Reading(0, NOW - 3600, 9, GOOD, TimeOrigin.HISTORY)


def test_templates_nulls_qualities_and_missing_metrics(edge, host):
    source, readings = host("g/rich meter/flow", "g/rich null", "g/rich stale", "g/rich fine", "g/rich absent")
    instance = {"isDefinition": False, "templateRef": "Meter", "metrics": [metric("flow", 4)]}
    rated = {name: {"Quality": {"type": "Int32", "value": code}} for name, code in (("stale", 500), ("fine", 192))}
    birth = [metric(name, 1, properties=properties) for name, properties in rated.items()]
    edge("NBIRTH", "g/rich", metric("meter", instance, "Template", alias=3), metric("null", None), *birth)
    edge("NDATA", "g/rich", metric(3, instance | {"metrics": [metric("flow", 5)]}, "Template"))
    wait_until(lambda: len(readings) == 6)
    assert [qualities(readings, tag) for tag in range(5)] == [[GOOD, GOOD], [BAD], [BAD], [GOOD], [NOT_FOUND]]
    assert values(readings) == [(0, 4), (3, 1), (0, 5)] and "no metric 'absent'" in source.health().problem


def test_a_damaged_message_is_counted_and_ends_the_values_that_it_may_have_changed(edge, host, broker, tahu):
    source, readings = host("g/torn p")
    edge("NBIRTH", "g/torn", metric("p", 1))
    broker.publish("spBv1.0/g/NDATA/torn", encode(tahu, metric("p", 2), seq=1)[:-5])
    edge("NDATA", "g/torn", metric("p", 3), seq=2)
    wait_until(lambda: qualities(readings) == [GOOD, LINK_LOST, GOOD])
    assert source.health().rejected == {"invalid Sparkplug payload": 1} and math.isnan(readings[1].value)


def test_templates_nest_only_so_deep(tahu):
    nested = metric("flow", 1)
    for _ in range(32):
        nested = metric("in", {"metrics": [nested]}, "Template")
    assert parse_message(encode(tahu, nested)).metrics[0].member == "/in" * 31 + "/flow"
    with pytest.raises(Rejected, match="nested too deeply"):
        parse_message(encode(tahu, metric("in", {"metrics": [nested]}, "Template")))
