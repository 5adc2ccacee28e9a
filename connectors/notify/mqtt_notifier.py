"""Sends notices as JSON on one MQTT topic."""

import re
import secrets
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from connectors.mqtt.client import Broker
from connectors.notify.notifier import NOT_JSON, Attempts, Notice, SendResult, json_body, time_left

# Brokers keep topics that begin with $ for themselves, and drop the connection over a control character.
_TOPIC = re.compile(r"(?!\$)[^+#\x00-\x1f\x7f-\x9f]{1,16000}")


class MqttNotifier:
    """Publishes at QoS 1, not retained. Connects for each notice: an idle connection dies unnoticed."""

    def __init__(
        self,
        url: str,
        topic: str,
        *,
        username: str | None = None,
        password: str | None = None,
        ca_file: Path | None = None,
        certificate: Path | None = None,
        key: Path | None = None,
    ) -> None:
        broker = Broker(url, ca_file=ca_file, certificate=certificate, key=key)
        try:
            self._host, self._port = broker.host_and_port()
        except ValueError:  # a bad port is quoted, and may be half of a password
            raise ValueError("Write the URL as mqtt://host:port, with no user name or password in it.") from None
        self._tls = broker.tls()
        if (ca_file or certificate) and not self._tls:
            raise ValueError("No certificate would be used, as the URL is not encrypted. Begin it with mqtts://")
        if not _TOPIC.fullmatch(topic):
            raise ValueError("Write one exact topic, such as slugwatch/alarms, with no +, # or leading $.")
        if password is not None and username is None:
            raise ValueError("MQTT takes a password only with a user name. Give one.")
        self._topic, self._username, self._password = topic, username, password
        self._attempts = Attempts("the MQTT broker")

    def send(self, notice: Notice) -> SendResult:
        body = json_body(notice.payload)
        if body is None:
            return NOT_JSON
        return self._attempts.make(lambda deadline: self._publish(body, deadline))

    def _publish(self, body: bytes, deadline: float) -> SendResult:
        # Version 5 first, because in 3.1.1 a broker acknowledges even what its access rules make it drop.
        for version in MQTTProtocolVersion.MQTTv5, MQTTProtocolVersion.MQTTv311:
            connack, puback = self._connect_and_publish(version, body, deadline)
            if connack is not None and connack != "Unsupported protocol version":
                break
        if connack is not None and connack.is_failure:
            return SendResult(False, problem=f"The MQTT broker refused the connection: {connack}.")
        if puback is None:
            raise ConnectionError("it closed the connection")
        if puback.is_failure:
            is_permanent = str(puback) in ("Packet too large", "Payload format invalid")
            return SendResult(False, is_permanent, problem=f"The MQTT broker did not take the notice: {puback}.")
        return SendResult(True)

    def _connect_and_publish(
        self, version: MQTTProtocolVersion, body: bytes, deadline: float
    ) -> tuple[ReasonCode | None, ReasonCode | None]:
        """Returns the broker's answers to CONNECT and to PUBLISH, as far as they came."""
        connack: list[ReasonCode] = []
        puback: list[ReasonCode] = []

        def on_connect(client: Client, _: object, flags: object, code: ReasonCode, properties: object) -> None:
            connack.append(code)
            if not code.is_failure:
                client.publish(self._topic, body, qos=1)

        def on_disconnect(client: Client, _: object, flags: object, code: ReasonCode, properties: object) -> None:
            if code == "Packet too large":
                puback.append(code)

        identity = f"slugwatch{secrets.token_hex(6)}"
        client = Client(CallbackAPIVersion.VERSION2, identity, protocol=version, reconnect_on_failure=False)
        client.on_connect, client.on_disconnect = on_connect, on_disconnect
        client.on_publish = lambda client, _, mid, code, properties: puback.append(code)
        if self._username is not None:
            client.username_pw_set(self._username, self._password)
        if self._tls:
            client.tls_set_context(self._tls)
        client.connect_timeout = time_left(deadline)
        client.connect(self._host, self._port)
        try:
            while not puback and client.loop(time_left(deadline)) == MQTTErrorCode.MQTT_ERR_SUCCESS:
                pass
        finally:
            client.disconnect()
        return next(iter(connack), None), next(iter(puback), None)
