import json
import subprocess
from dataclasses import replace

import pytest
from paho.mqtt.subscribe import simple

from connectors.notify.mqtt_notifier import MqttNotifier
from connectors.notify.notifier import SendResult
from monitor.runtime.delivery.sinks import build_notifiers
from monitor.simulator.ports import free_port
from tests.connectors.authority import issue
from tests.sample_lines import make_site, section
from tests.servers import installed, wait_until


def restart(mosquitto, **settings):
    mosquitto.stop()
    mosquitto.settings.update(settings)
    mosquitto.start()


def old_broker(published, acknowledges):
    """Speaks only 3.1.1."""

    def script(connection, stopping):
        version = connection.recv(4096).partition(b"MQTT")[2][0]
        connection.sendall(b"\x20\x02\x00" + bytes([version != 4]))
        if version == 4:
            published.append(connection.recv(4096))
            if acknowledges:
                connection.sendall(b"\x40\x02" + published[-1].partition(b"alarms")[2][:2])
            stopping.wait()

    return script


def test_the_payload_arrives_on_the_topic_and_is_not_retained(mosquitto, mqtt_listener, notice):
    assert MqttNotifier(mosquitto.url, "plant/alarms").send(notice) == SendResult(True)
    [(topic, payload)] = wait_until(lambda: mqtt_listener)
    assert (topic, json.loads(payload)) == ("plant/alarms", notice.payload)
    mosquitto.publish("retained", "only this", retain=True)
    assert simple(["plant/alarms", "retained"], hostname="127.0.0.1", port=mosquitto.port).topic == "retained"


def test_a_wrong_password_or_a_forbidden_topic_is_not_delivery(mosquitto, notice):
    passwords, rules = mosquitto.directory / "passwords", mosquitto.directory / "rules"
    subprocess.run([installed("mosquitto_passwd", "mosquitto"), "-b", "-c", passwords, "me", "right"], check=True)
    rules.write_text("user me\ntopic write alarms\n")
    restart(mosquitto, allow_anonymous="false", password_file=passwords, acl_file=rules)
    for topic, password in ("alarms", "wrong"), ("other", "right"):
        sent = MqttNotifier(mosquitto.url, topic, username="me", password=password).send(notice)
        assert not sent.delivered and not sent.refused and "Not authorized" in sent.problem
    assert MqttNotifier(mosquitto.url, "alarms", username="me", password="right").send(notice).delivered


def test_a_notice_too_large_for_the_broker_is_set_aside(mosquitto, notice):
    channel = MqttNotifier(mosquitto.url, "alarms")
    restart(mosquitto, max_packet_size=1000)
    assert channel.send(replace(notice, payload={"message": "x" * 2000})).refused
    assert channel.send(notice).delivered


def test_a_broker_without_version_5_is_served_at_qos_1(scripted, notice):
    published = []
    assert MqttNotifier(f"mqtt://127.0.0.1:{scripted(old_broker(published, True))}", "alarms").send(notice).delivered
    assert [packet[0] for packet in published] == [0b0011_0010]  # PUBLISH, QoS 1, not retained


def test_a_notice_that_is_not_acknowledged_is_not_delivered(scripted, notice, impatient):
    published = []
    sent = MqttNotifier(f"mqtt://127.0.0.1:{scripted(old_broker(published, False))}", "alarms").send(notice)
    assert published and not sent.delivered and not sent.refused


@pytest.mark.parametrize("topic", ["", "alarms/#", "a/+/b", "$SYS/alarms", "a\nb"])
def test_a_topic_that_cannot_be_published_to_is_refused_at_once(topic):
    with pytest.raises(ValueError, match="exact topic"):
        MqttNotifier("mqtt://127.0.0.1", topic)


def test_over_tls_a_notice_goes_only_to_a_broker_that_is_known_and_knows_us(mosquitto, notice, tmp_path):
    authority, _ = issue(tmp_path, "authority", is_authority=True), issue(tmp_path, "stranger", is_authority=True)
    issue(tmp_path, "broker", authority), issue(tmp_path, "us", authority)
    port, files = free_port(), {"cafile": "authority.pem", "certfile": "broker.pem", "keyfile": "broker.key"}
    listener = {f"listener {port}": "127.0.0.1", "require_certificate": "true"}
    restart(mosquitto, **listener, **{key: tmp_path / name for key, name in files.items()})
    url, ours = f"mqtts://127.0.0.1:{port}", {"certificate": tmp_path / "us.pem", "key": tmp_path / "us.key"}
    keys = f'url = "{url}", ca_file = "authority.pem", certificate = "us.pem", key = "us.key"'
    site = make_site(tmp_path, f'notify.bus = {{ type = "mqtt", {keys} }}\n' + section())
    assert build_notifiers(site, ["bus"])["bus"].send(notice) == SendResult(True)
    assert "certificate" in MqttNotifier(url, "alarms", ca_file=tmp_path / "stranger.pem", **ours).send(notice).problem
    assert not MqttNotifier(url, "alarms", ca_file=tmp_path / "authority.pem").send(notice).delivered
    with pytest.raises(ValueError, match="mqtts://"):
        MqttNotifier(mosquitto.url, "alarms", **ours)
