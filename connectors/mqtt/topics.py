"""What makes readings of a connection's messages, and the one that serves payloads of text."""

from collections.abc import Iterable
from typing import Protocol

from connectors.link import Link
from connectors.mqtt.payload import Dialect, Rejected, decode
from connectors.reading import Quality, Reading, TimeOrigin

RETAINED_FRESH_FOR = 60.0


class Reader(Protocol):
    """Used from the link's thread. It hands its readings to the link, at the latest on `flush`."""

    filters: dict[str, list[str]]  # what to subscribe to, and the addresses that each one serves

    def begin(self) -> None:
        """A new connection: anything may have happened since the last."""

    def read(self, topic: str, payload: bytes, retained: bool, queued: bool) -> bool:
        """A `queued` message may have waited at the broker for any time. False if the topic is not ours."""

    def miss(self, topic: str) -> None:
        """A message on this topic was not read."""

    def flush(self) -> Iterable[tuple[str, bytes]]:
        """Deliver what was read. Returns the messages to publish, as topic and payload."""


class TextReader:
    """A tag's address is its exact topic."""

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
        self._in_doubt: set[str] = set()
        self._readings: list[Reading] = []

    def begin(self) -> None:
        """Nothing here depends on the connection."""

    def read(self, topic: str, payload: bytes, retained: bool, queued: bool) -> bool:
        if (tags := self._tags.get(topic)) is None:
            return False
        now, holding = self._link.now(), self._by_exception.get(topic)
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
        if not (holding or queued):
            self._readings += readings
            return True
        for reading in readings:
            if holding and reading.tag in holding:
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
        if holding and not retained:
            self._seen_live[topic] = payload
            self._in_doubt.discard(topic)
        return True

    def miss(self, topic: str) -> None:
        """It may have told of a change, so a value that is only sent on change no longer holds."""
        if topic in self._by_exception and topic not in self._in_doubt:
            self._in_doubt.add(topic)
            self.flush()
            self._link.mark(sorted(self._by_exception[topic]), Quality.BAD)

    def flush(self) -> Iterable[tuple[str, bytes]]:
        readings, self._readings = self._readings, []
        self._link.deliver(readings)
        return ()
