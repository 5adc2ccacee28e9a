"""The source: a link to a broker, and the reader that suits its payloads."""

from collections.abc import Sequence
from typing import Literal

from connectors.link import Link
from connectors.mqtt.acknowledgements import Acknowledgements
from connectors.mqtt.client import Broker, Version
from connectors.mqtt.connection import Connection, HandshakeRefused, RateLimit
from connectors.mqtt.gateways import kepware, opcua_json
from connectors.mqtt.payload import Dialect, plain
from connectors.mqtt.sparkplug import SparkplugReader
from connectors.mqtt.topics import Reader, TextReader
from connectors.reading import Deliver, LinkHealth, Now, Subscription, WhenStored

MAX_RATE = 5000.0  # messages a second on one topic
DIALECTS: dict[str, Dialect] = {"plain": plain, "kepware": kepware, "opcua-json": opcua_json}

Format = Literal["plain", "kepware", "opcua-json", "sparkplug"]


class MqttSource:
    """Subscribes at QoS 1. With `when_stored`, a message is acknowledged only once its readings are safe.

    Raises ValueError on settings that cannot work.
    """

    def __init__(
        self,
        broker: Broker,
        subscriptions: Sequence[Subscription],
        deliver: Deliver,
        now: Now,
        *,
        payload: Format = "plain",
        rebirth: bool = False,
        max_rate: float | None = None,
        when_stored: WhenStored | None = None,
    ) -> None:
        broker.host_and_port()
        broker.tls()
        self._broker, self._when_stored, self._limit = broker, when_stored, RateLimit(max_rate or MAX_RATE)
        self._link = Link([broker.url], subscriptions, deliver, now, self._attempt)
        self._reader: Reader = (
            SparkplugReader(self._link, rebirth)
            if payload == "sparkplug"
            else TextReader(self._link, DIALECTS[payload])
        )

    def start(self) -> None:
        self._link.start()

    def stop(self) -> None:
        self._link.stop()

    def health(self) -> LinkHealth:
        return self._link.health()

    def _attempt(self, _: str) -> None:
        run_connection(self._broker, self._link, self._reader, self._when_stored, self._limit)


def run_connection(
    broker: Broker, link: Link, reader: Reader, when_stored: WhenStored | None, limit: RateLimit
) -> None:
    """Returns when the link is stopping, and raises when it is gone."""
    versions: list[Version] = [broker.version] if broker.version else ["5", "3.1.1"]
    for version in versions:
        client = broker.new_client(version)
        connection = Connection(client, link, reader, Acknowledgements(link, when_stored, version != "5"), limit)
        broker.connect(client)
        try:
            while not link.stopping.is_set():
                connection.turn()
            return
        except HandshakeRefused:
            if version == versions[-1]:
                raise
        finally:
            client.disconnect()
