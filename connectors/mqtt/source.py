"""Reads tags from an MQTT broker, with the reader that suits its payloads."""

from collections.abc import Iterable, Sequence
from typing import Literal

from connectors.link import Link, LinkSource
from connectors.mqtt.client import Broker, Version
from connectors.mqtt.connection import Acknowledgements, Connection, HandshakeRefused, RateLimit, Reader
from connectors.mqtt.payload import Dialect, Rejected, decode, kepware, opcua_json, plain
from connectors.mqtt.sparkplug import SparkplugReader
from connectors.reading import Deliver, Now, Quality, Reading, Subscription, TimeOrigin, WhenStored

MAX_RATE = 5000.0  # messages a second on one topic
DIALECTS: dict[str, Dialect] = {"plain": plain, "kepware": kepware, "opcua-json": opcua_json}

Format = Literal["plain", "kepware", "opcua-json", "sparkplug"]

RETAINED_FRESH_FOR = 60.0


class MqttSource(LinkSource):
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


class TextReader:
    """Reads payloads of text. A tag's address is its exact topic."""

    def __init__(self, link: Link, dialect: Dialect) -> None:
        self._link, self._dialect = link, dialect
        self.filters = {topic: [topic] for topic in link.by_address}
        self._tags: dict[str, dict[str | None, list[int]]] = {topic: {} for topic in link.by_address}
        self._by_exception: dict[str, set[int]] = {}
        for topic, subscriptions in link.by_address.items():
            for subscription in subscriptions:
                self._tags[topic].setdefault(subscription.path, []).append(subscription.tag)
                if subscription.by_exception:
                    self._by_exception.setdefault(topic, set()).add(subscription.tag)
        self._seen_live: dict[str, bytes] = {}
        self._missed: set[str] = set()
        self._readings: list[Reading] = []

    def begin(self) -> None:
        """Nothing here depends on the connection."""

    def read(self, topic: str, payload: bytes, retained: bool, queued: bool) -> bool:
        if (tags := self._tags.get(topic)) is None:
            return False
        now, held_tags = self._link.now(), self._by_exception.get(topic)
        # The very message that we saw being published shows that nothing changed while we were away.
        confirms = retained and self._seen_live.get(topic) == payload
        try:
            readings, rejected = decode(payload, self._dialect, tags, now, retained=retained and not confirms)
        except Rejected as reason:
            self._link.count(str(reason), where=topic)
            self.miss(topic)
            return True
        for why in rejected:
            self._link.count(why, where=topic)
        if not (held_tags or queued):
            self._readings += readings
            return True
        for reading in readings:
            if held_tags and reading.tag in held_tags:
                if not retained:
                    self._readings += self._link.as_change(reading)
                    continue
                if now - reading.time <= RETAINED_FRESH_FOR or (confirms and not self._link.is_superseded(reading)):
                    reading = self._link.as_present(reading)
                else:
                    reading = reading._replace(time_origin=TimeOrigin.HISTORY)
            elif reading.time_origin is TimeOrigin.RECEIPT and confirms:
                continue
            elif reading.time_origin is TimeOrigin.RECEIPT and queued:  # nobody knows how old it is
                reading = reading._replace(quality=max(reading.quality, Quality.UNCERTAIN))
            self._readings.append(reading)
        if held_tags and not retained:
            self._seen_live[topic] = payload
            self._missed.discard(topic)
        return True

    def miss(self, topic: str) -> None:
        """Marks the values that are sent only on change as bad, since the missed message may have changed them."""
        if topic in self._by_exception and topic not in self._missed:
            self._missed.add(topic)
            self.flush()
            self._link.mark(sorted(self._by_exception[topic]), Quality.BAD)

    def flush(self) -> Iterable[tuple[str, bytes]]:
        readings, self._readings = self._readings, []
        self._link.deliver(readings)
        return ()
