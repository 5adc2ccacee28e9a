import signal
import socket
import subprocess

import pytest
from paho.mqtt.publish import multiple

from connectors import mqtt
from connectors.mqtt import MqttSource
from connectors.reading import Quality, Reading, Subscription, TimeOrigin
from tests.servers import installed, wait_until

NOW = 1_800_000_000.0


@pytest.fixture
def listen():
    sources = []

    def listen(url, *topics, deliver=None, **options):
        readings = []
        tags = [Subscription(tag, *topic.split(" ")) for tag, topic in enumerate(topics)]
        sources.append(MqttSource(url, tags, deliver or readings.extend, lambda: NOW, **options))
        sources[-1].start()
        wait_until(lambda: sources[-1].health().connected or sources[-1].health().problem)
        return sources[-1], readings

    yield listen
    for source in sources:
        source.stop()


def qualities(readings, tag=0):
    return [reading.quality for reading in readings if reading.tag == tag]


def test_tags_share_a_topic_and_a_burst_arrives_whole(mosquitto, listen):
    _, readings = listen(mosquitto.url, "outlet gas.p", "outlet gas.t")
    burst = [("outlet", f'{{"gas": {{"p": {n}, "t": {-n}}}}}', 1, False) for n in range(1000)]
    multiple(burst, hostname="127.0.0.1", port=mosquitto.port)
    wait_until(lambda: len(readings) == 2000)
    assert [r.value for r in readings] == [value for n in range(1000) for value in (n, -n)]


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
    monkeypatch.setattr(mqtt, "KEEP_ALIVE", 1)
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
    for payload in (b'{"value": 1', b"\xff", b"[1]", b"1" * 2_000_000, b"5"):
        mosquitto.publish("a", payload)
    assert [reading.value for reading in wait_until(lambda: readings)] == [5]
    reasons = ["invalid JSON", "invalid UTF-8", "no value", "payload too large"]
    assert source.health().rejected == dict.fromkeys(reasons, 1)


def test_a_failing_receiver_does_not_end_the_link(mosquitto, listen):
    inverses = []
    source, _ = listen(mosquitto.url, "a", deliver=lambda readings: inverses.append(1 / readings[0].value))
    mosquitto.publish("a", 0)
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
    monkeypatch.setattr(mqtt, "RETRY_REFUSED", 0.1)
    readings = []
    with socket.create_server(("127.0.0.1", 0)) as broker:
        url = f"mqtt://127.0.0.1:{broker.getsockname()[1]}"
        source = MqttSource(url, [Subscription(0, "a")], readings.extend, lambda: NOW)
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
    right, _ = listen(mosquitto.url, "a", username="me", password="pw")
    wrong, _ = listen(mosquitto.url, "a", username="me", password="other")
    assert right.health().connected
    assert wrong.health().problem == "the broker refused the connection: Not authorized"


@pytest.mark.parametrize("url", ["mqtts://127.0.0.1", "127.0.0.1:1883", "mqtt://me:s3cret@127.0.0.1"])
def test_a_url_that_would_expose_a_password_is_refused(url):
    with pytest.raises(ValueError, match="mqtt://host:port"):
        MqttSource(url, [], print, lambda: NOW)
