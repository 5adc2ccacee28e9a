import math
import re
import signal
import socket
import subprocess
import time
from pathlib import Path

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client
from paho.mqtt.publish import multiple

from connectors.mqtt import client, connection
from connectors.mqtt.client import Broker
from connectors.mqtt.source import MqttSource
from connectors.reading import Quality, Reading, Subscription, TimeOrigin
from monitor.simulator.ports import free_port
from tests.connectors.authority import issue
from tests.connectors.listening import NOW, qualities
from tests.servers import Relay, installed, running, wait_until


@pytest.mark.parametrize("version", ["3.1.1", "5"])
def test_tags_share_a_topic_and_a_burst_arrives_whole(mosquitto, listen, version):
    _, readings = listen(mosquitto.url, "outlet gas.p", "outlet gas.t", broker={"version": version})
    burst = [("outlet", f'{{"gas": {{"p": {n}, "t": {-n}}}}}', 1, False) for n in range(1000)]
    multiple(burst, hostname="127.0.0.1", port=mosquitto.port)
    wait_until(lambda: len(readings) == 2000)
    assert [r.value for r in readings] == [value for n in range(1000) for value in (n, -n)]


def test_no_private_attribute_of_paho_is_used():
    private = {name for name in dir(Client(CallbackAPIVersion.VERSION2)) if re.match("_[a-z]", name)}
    for path in Path(client.__file__).parents[1].rglob("*.py"):
        source = path.read_text("utf-8")
        assert not re.search(r"(?m)^class \w+\(Client\)", source), path
        assert not private & set(re.findall(r"client\.(_\w+)", source)), path


def test_each_outage_is_marked_once_and_the_subscription_renewed(mosquitto, listen):
    mosquitto.stop()
    source, readings = listen(mosquitto.url, "a")
    mosquitto.start()
    wait_until(lambda: source.health().connected)
    mosquitto.publish("a", 1)
    wait_until(lambda: len(readings) == 2)
    mosquitto.stop()
    wait_until(lambda: source.health().problem == "connection refused")  # a second failure, so far unmarked
    mosquitto.start()
    wait_until(lambda: source.health().connected)
    mosquitto.publish("a", 2)
    wait_until(lambda: readings[-1].value == 2)
    assert qualities(readings) == [Quality.LINK_LOST, Quality.GOOD] * 2
    assert (readings[0].time, readings[0].time_origin) == (NOW, TimeOrigin.RECEIPT)


def test_a_frozen_broker_is_a_lost_link(mosquitto, listen, monkeypatch):
    monkeypatch.setattr(client, "KEEP_ALIVE", 1)
    _, readings = listen(mosquitto.url, "a")
    mosquitto.process.send_signal(signal.SIGSTOP)
    try:
        wait_until(lambda: qualities(readings) == [Quality.LINK_LOST])
    finally:
        mosquitto.process.send_signal(signal.SIGCONT)


def test_a_retained_value_is_never_taken_as_fresh(mosquitto, listen):
    mosquitto.publish("bare", 1, retain=True)
    mosquitto.publish("dated", {"value": 2, "timestamp": NOW - 86400}, retain=True)
    source, readings = listen(mosquitto.url, "bare", "dated")
    mosquitto.publish("bare", "", retain=True)
    mosquitto.publish("bare", 3, retain=True)  # seen as it is published, so fresh
    wait_until(lambda: qualities(readings))
    assert readings == [
        Reading(1, NOW - 86400, 2, Quality.GOOD),
        Reading(0, NOW, 3, Quality.GOOD, TimeOrigin.RECEIPT),
    ]
    assert source.health().rejected == {"retained without a timestamp": 1, "empty payload": 1}


def test_rubbish_is_counted_and_the_next_message_handled(mosquitto, listen):
    source, readings = listen(mosquitto.url, "a")
    for payload in (b'{"value": 1', b"\xff", b"[1]", b"1" * 5_000_000, b"5"):
        mosquitto.publish("a", payload)
    assert [reading.value for reading in wait_until(lambda: readings)] == [5]
    reasons = ["invalid JSON", "invalid UTF-8", "no value", "payload too large"]
    assert source.health().rejected == dict.fromkeys(reasons, 1)


def test_a_failing_receiver_does_not_end_the_link(mosquitto, listen):
    inverses = []
    source, _ = listen(mosquitto.url, "a", deliver=lambda readings: inverses.append(1 / readings[0].value))
    mosquitto.publish("a", 0)
    wait_until(lambda: source.health().rejected)
    mosquitto.publish("a", 4)
    assert wait_until(lambda: inverses) == [0.25]
    assert source.health().rejected == {"delivery failed": 1}


def test_a_wildcard_is_named_and_the_other_tags_flow(mosquitto, listen):
    source, readings = listen(mosquitto.url, "north/#", "north/p")
    wait_until(lambda: source.health().connected)
    mosquitto.publish("north/p", 1)
    wait_until(lambda: qualities(readings, 1))
    assert qualities(readings) == [Quality.NOT_FOUND]
    assert "north/#" in source.health().problem


def test_a_refused_subscription_is_not_found_until_it_is_granted(monkeypatch):
    """Mosquitto grants even the subscriptions that its access list forbids, so we play the broker."""
    monkeypatch.setattr(connection, "RETRY_REFUSED", 0.1)
    readings = []
    with socket.create_server(("127.0.0.1", 0)) as broker:
        url = f"mqtt://127.0.0.1:{broker.getsockname()[1]}"
        source = MqttSource(Broker(url, version="3.1.1"), [Subscription(0, "a")], readings.extend, lambda: NOW)
        source.start()
        with broker.accept()[0] as peer:
            peer.recv(1024)
            peer.sendall(b"\x20\x02\x00\x00")
            for code in (b"\x80", b"\x80", b"\x01"):
                request = peer.recv(1024)
                assert request[4:] == b"\x00\x01a\x01"  # the topic, at QoS 1
                peer.sendall(b"\x90\x03" + request[2:4] + code)
            wait_until(lambda: source.health().problem is None)
            source.stop()
    assert qualities(readings) == [Quality.NOT_FOUND]


def test_a_password_is_sent_and_a_wrong_one_is_named(mosquitto, listen):
    passwords = mosquitto.directory / "passwords"
    subprocess.run([installed("mosquitto_passwd", "mosquitto"), "-b", "-c", passwords, "me", "pw"], check=True)
    mosquitto.stop()
    mosquitto.settings |= {"allow_anonymous": "false", "password_file": passwords}
    mosquitto.start()
    right, _ = listen(mosquitto.url, "a", broker={"username": "me", "password": "pw"})
    wrong, _ = listen(mosquitto.url, "a", broker={"username": "me", "password": "other"})
    assert right.health().connected
    assert wrong.health().problem == "the broker refused the connection: Not authorized"


@pytest.mark.parametrize("url", ["http://127.0.0.1", "127.0.0.1:1883", "mqtt://me:s3cret@127.0.0.1"])
def test_a_url_that_would_expose_a_password_is_refused(url):
    with pytest.raises(ValueError, match="mqtt://host:port"):
        MqttSource(Broker(url), [], print, lambda: NOW)


def test_a_broker_that_does_not_speak_5_is_greeted_again_in_3_1_1():
    """Mosquitto speaks both, so we play the broker."""
    with socket.create_server(("127.0.0.1", 0)) as broker:
        url = f"mqtt://127.0.0.1:{broker.getsockname()[1]}"
        source = MqttSource(Broker(url), [], print, lambda: NOW)
        source.start()
        with broker.accept()[0] as first:
            assert first.recv(1024)[4:9] == b"MQTT\x05"
            first.sendall(b"\x20\x02\x00\x01")
            with broker.accept()[0] as second:
                assert second.recv(1024)[4:9] == b"MQTT\x04"
                second.sendall(b"\x20\x02\x00\x00")
                wait_until(lambda: source.health().connected)
                source.stop()


def test_over_tls_each_side_must_know_the_other(mosquitto, listen, tmp_path):
    authority, _ = issue(tmp_path, "authority", is_authority=True), issue(tmp_path, "stranger", is_authority=True)
    issue(tmp_path, "broker", authority), issue(tmp_path, "us", authority)
    port = free_port()
    mosquitto.stop()
    mosquitto.settings |= {f"listener {port}": "127.0.0.1", "require_certificate": "true"}
    files = {"cafile": "authority.pem", "certfile": "broker.pem", "keyfile": "broker.key"}
    mosquitto.settings |= {key: tmp_path / name for key, name in files.items()}
    mosquitto.start()
    url, ours = f"mqtts://127.0.0.1:{port}", {"certificate": tmp_path / "us.pem", "key": tmp_path / "us.key"}
    issuer = {"ca_file": tmp_path / "authority.pem"}
    _, readings = listen(url, "a", broker=issuer | ours)
    burst = [("a", str(n).ljust(1000), 1, False) for n in range(200)]
    multiple(burst, hostname="127.0.0.1", port=mosquitto.port)
    wait_until(lambda: [reading.value for reading in readings] == list(range(200)))
    for wrong_url, settings, remedy in (
        (url, {"ca_file": tmp_path / "stranger.pem"} | ours, "ca_file"),
        (url.replace("127.0.0.1", "localhost"), issuer | ours, "host name"),
        (url, issuer, "client certificate"),
        (url.replace("mqtts", "mqtt"), {}, "mqtts://"),
    ):
        assert remedy in listen(wrong_url, "a", broker=settings)[0].health().problem


@pytest.mark.parametrize("version", ["3.1.1", "5"])
def test_what_was_not_stored_or_was_sent_meanwhile_comes_at_the_next_start(mosquitto, listen, version, monkeypatch):
    monkeypatch.setattr(connection, "STORE_TIMEOUT", math.inf)
    session, receipts = {"client_id": "us", "persistent": True, "version": version}, []
    first, readings = listen(mosquitto.url, "a", "b", broker=session, when_stored=lambda done, _: receipts.append(done))
    for value in (1, 2):
        mosquitto.publish("a", {"value": value, "timestamp": NOW - 100 + value})
        wait_until(lambda value=value: len(receipts) == value)
        receipts[0]()
    first.stop()
    backlog = [("a", f'{{"value": {n}, "timestamp": {NOW - 100 + n}}}', 1, False) for n in range(3, 60)]
    multiple([*backlog, ("b", "7", 1, False)], hostname="127.0.0.1", port=mosquitto.port)
    _, readings = listen(mosquitto.url, "a", "b", broker=session, when_stored=lambda done, _: done())
    wait_until(lambda: qualities(readings, 1))
    assert readings[:-1] == [Reading(0, NOW - 100 + n, n, Quality.GOOD) for n in range(2, 60)]
    assert readings[-1] == Reading(1, NOW, 7, Quality.UNCERTAIN, TimeOrigin.RECEIPT)  # of unknown age
    wait_until(lambda: mosquitto.publish("b", 8) or time.sleep(0.2) or readings[-1].quality is Quality.GOOD)


@pytest.mark.parametrize(("version", "unsafe"), [("3.1.1", True), ("5", False)])
def test_readings_keep_coming_while_nothing_can_be_stored(mosquitto, listen, monkeypatch, version, unsafe):
    monkeypatch.setattr(connection, "STORE_TIMEOUT", 0.2 if unsafe else math.inf)
    monkeypatch.setattr(connection, "STALLED_AFTER", 0.1)
    source, readings = listen(mosquitto.url, "a", broker={"version": version}, when_stored=lambda *_: None)
    multiple([("a", str(n), 1, False) for n in range(100)], hostname="127.0.0.1", port=mosquitto.port)
    wait_until(lambda: len(readings) == 100)
    wait_until(lambda: source.health().rejected == ({"acknowledged before it was stored": 100} if unsafe else {}))


def test_a_session_lets_go_of_a_topic_that_is_no_longer_wanted(mosquitto, listen):
    session = {"client_id": "us", "persistent": True}
    listen(mosquitto.url, "old", broker=session)[0].stop()
    source, readings = listen(mosquitto.url, "new", broker=session)
    for value in range(1, 4):
        mosquitto.publish("old", value)
        mosquitto.publish("new", value)
        wait_until(lambda value=value: len(readings) == value)
    assert source.health().rejected == {"unexpected topic": 1}


def test_a_flood_on_one_topic_is_cut_and_counted_and_spares_the_others(mosquitto, listen):
    source, readings = listen(mosquitto.url, "wild", "tame", max_rate=0.1)
    multiple([*[("wild", "1", 1, False)] * 100, ("tame", "2", 1, False)], hostname="127.0.0.1", port=mosquitto.port)
    wait_until(lambda: qualities(readings, 1))
    taken = len(qualities(readings, 0))
    assert 6 <= taken <= 9 and source.health().rejected == {"message rate too high": 100 - taken}


def test_a_value_sent_on_change_outlasts_an_outage_only_if_the_broker_confirms_it(mosquitto, listen):
    mosquitto.publish("dead", {"value": 1, "timestamp": NOW - 86400}, retain=True)
    for relay in running(Relay(mosquitto.port)):
        _, readings = listen(f"mqtt://127.0.0.1:{relay.port}", "dead", "kept", "unkept", by_exception=True)
        mosquitto.publish("kept", 2, retain=True)
        mosquitto.publish("unkept", 3)
        wait_until(lambda: qualities(readings, 2))  # noqa: B023
        relay.cut()
        wait_until(lambda: qualities(readings, 1) == [Quality.GOOD, Quality.LINK_LOST, Quality.GOOD])  # noqa: B023
        assert qualities(readings, 2) == [Quality.GOOD, Quality.LINK_LOST]
        assert {r.time_origin for r in readings if r.tag == 0 and r.value == 1} == {TimeOrigin.HISTORY}
        mosquitto.publish("kept", '{"value": 4')  # it told of some change
        wait_until(lambda: qualities(readings, 1)[-1] is Quality.BAD)  # noqa: B023


def test_a_tag_that_changes_its_type_gives_numbers_or_bad_quality(mosquitto, listen):
    _, readings = listen(mosquitto.url, "gateway Line.PLC.PT101", payload="kepware")
    for value in (50, 50.5, True, "ERR", math.nan):
        mosquitto.publish("gateway", {"values": [{"id": "Line.PLC.PT101", "v": value, "q": True, "t": NOW * 1000}]})
    wait_until(lambda: len(readings) == 5)
    assert [repr(reading.value) for reading in readings] == ["50.0", "50.5", "1.0", "nan", "nan"]
    assert qualities(readings) == [Quality.GOOD] * 3 + [Quality.BAD] * 2
