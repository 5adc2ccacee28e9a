"""Tags from an MQTT 3.1.1 broker. A tag's address is its exact topic."""

import re
import secrets
from collections.abc import Sequence
from time import monotonic

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from connectors.link import RETRY_REFUSED, Link, host_and_port
from connectors.payload import decode
from connectors.reading import Deliver, LinkHealth, Now, Subscription

KEEP_ALIVE = 5  # seconds; a silent broker is given up after twice this
ANSWER_TIMEOUT = 10.0

# A broker drops the whole connection over a control character in one topic.
_EXACT_TOPIC = re.compile(r"[^+#\x00-\x1f\x7f-\x9f]{1,16000}")


class MqttSource:
    """Subscribes at QoS 1, in a clean session. Raises ValueError unless `url` is `mqtt://host[:port]`."""

    def __init__(
        self,
        url: str,
        subscriptions: Sequence[Subscription],
        deliver: Deliver,
        now: Now,
        *,
        username: str | None = None,
        password: str | None = None,
    ) -> None:
        self._host, self._port = host_and_port(url, "mqtt", 1883)
        self._now, self._username, self._password = now, username, password
        # Kept across attempts, so that the broker drops our half-dead connection for the new one.
        self._client_id = f"slugwatch{secrets.token_hex(6)}"
        self._link = Link(url, subscriptions, deliver, now, self._attempt)

    def start(self) -> None:
        self._link.start()

    def stop(self) -> None:
        self._link.stop()

    def health(self) -> LinkHealth:
        return self._link.health()

    def _attempt(self) -> None:
        client = Client(CallbackAPIVersion.VERSION2, self._client_id)
        if self._username is not None:
            client.username_pw_set(self._username, self._password)
        connection = _Connection(client, self._link, self._now)
        client.connect(self._host, self._port, KEEP_ALIVE)
        try:
            while not self._link.stopping.is_set():
                connection.turn()
        finally:
            client.disconnect()


class _Connection:
    """One connection, from CONNECT to its end. paho's own thread would hide why attempts fail."""

    def __init__(self, client: Client, link: Link, now: Now) -> None:
        self._client, self._link, self._now = client, link, now
        self._wanted = list(link.by_address)
        self._unanswered: dict[int | None, str] = {}
        self._asked_at: float | None = None
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message

    def turn(self) -> None:
        """Handle what has arrived, or wait a moment for it. Raises when the link is gone."""
        result = self._client.loop(0.1)
        if result != MQTTErrorCode.MQTT_ERR_SUCCESS:
            raise ConnectionError("the broker closed the connection or stopped answering")
        if self._asked_at is None:
            return
        waited = monotonic() - self._asked_at
        if self._unanswered:
            if waited > ANSWER_TIMEOUT:
                raise TimeoutError
            return
        self._link.up()
        if self._wanted and waited > RETRY_REFUSED:
            self._subscribe()

    def _subscribe(self) -> None:
        # One request a topic, as some brokers cap the topics in a request.
        for topic in self._wanted:
            if _EXACT_TOPIC.fullmatch(topic):
                self._unanswered[self._client.subscribe(topic, qos=1)[1]] = topic
            else:
                self._link.refuse({topic: "not an exact topic; leave out + and #"})
        self._wanted, self._asked_at = [], monotonic()

    def _on_connect(self, _: Client, __: object, flags: ConnectFlags, code: ReasonCode, ___: object) -> None:
        if code.is_failure:
            raise ConnectionError(f"the broker refused the connection: {code}")
        self._subscribe()

    def _on_subscribe(self, _: Client, __: object, mid: int, codes: list[ReasonCode], ___: object) -> None:
        topic = self._unanswered.pop(mid)
        if codes[0].is_failure:
            self._wanted.append(topic)
            self._link.refuse({topic: "the broker refused the subscription"})
        else:
            self._link.accept(topic)

    def _on_message(self, _: Client, __: object, message: MQTTMessage) -> None:
        try:
            subscriptions = self._link.by_address[message.topic]
        except (KeyError, UnicodeDecodeError):
            self._link.count("unexpected topic")
            return
        readings, rejected = decode(message.payload, subscriptions, self._now(), retained=message.retain)
        for reason in rejected:
            self._link.count(reason)
        self._link.deliver(readings)
