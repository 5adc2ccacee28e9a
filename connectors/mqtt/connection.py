"""Runs one connection to a broker, and acknowledges each message once its readings are stored.

paho's own thread is not used, since it would hide why attempts fail.
"""

import re
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from threading import Event
from time import monotonic
from typing import Protocol

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage, MQTTv5
from paho.mqtt.reasoncodes import ReasonCode

from connectors.link import RETRY_REFUSED, Link
from connectors.mqtt.client import exchange_packets
from connectors.mqtt.packets import Publication
from connectors.reading import WhenStored

STORE_TIMEOUT = 2.0
STALLED_AFTER = 1.0
_AWAITING_THE_STORE = 0.01

ANSWER_TIMEOUT = 10.0
BURST = 60.0  # seconds' worth of the rate limit that may come at once
LONGEST_BACKLOG = 10.0
SMALLEST_WINDOW = 10  # messages that a broker of MQTT 3.1.1 sends ahead of their acknowledgements
_IDLE = 0.1

# A broker drops the whole connection over a control character in one topic.
_SENDABLE = re.compile(r"[^\x00-\x1f\x7f-\x9f]{1,16000}")


class Acknowledgements:
    """Holds back one connection's acknowledgements, in the order of the messages, until the readings are stored.

    A broker sends only so many messages ahead of their acknowledgements. If it falls silent while the
    store is not committing, fresh readings matter more than safe ones: they are what alarms come from.
    All is then acknowledged at once, and counted, until the store commits again.
    """

    def __init__(self, link: Link, when_stored: WhenStored | None, urgent: bool) -> None:
        """They are `urgent` where the broker sends few messages ahead."""
        self._link, self._when_stored, self._urgent = link, when_stored, urgent
        self._held: deque[tuple[float, Event, list[int]]] = deque()
        self._overdue: Event | None = None

    def __bool__(self) -> bool:
        return bool(self._held)

    def timeout(self, idle: float) -> float:
        """Returns how long to wait for more messages. Where they are urgent, the store has just been waited for."""
        return idle if not self._held else 0.0 if self._urgent else _AWAITING_THE_STORE

    def due(self, delivered: list[int]) -> list[int]:
        """Takes the ids of the messages just delivered, and returns those to acknowledge now."""
        if self._when_stored is None:
            return delivered
        if self._overdue and not self._overdue.is_set():
            return self._count_as_unstored(delivered)
        held, now, due = self._held, monotonic(), []
        if delivered:
            held.append((now, Event(), delivered))
            self._when_stored(held[-1][1].set, self._urgent)
        if held and self._urgent:
            held[0][1].wait(_AWAITING_THE_STORE)
        while held and held[0][1].is_set():
            due += held.popleft()[2]
        if held and now - held[0][0] > STORE_TIMEOUT and now - held[-1][0] > STALLED_AFTER:
            self._overdue = held[-1][1]
            due += self._count_as_unstored([mid for _, _, ids in held for mid in ids])
            held.clear()
        return due

    def _count_as_unstored(self, ids: list[int]) -> list[int]:
        if ids:
            self._link.count("acknowledged before it was stored", len(ids))
        return ids


class HandshakeRefused(ConnectionError):
    """The broker hung up on our greeting, or does not speak its version."""


class Reader(Protocol):
    """Turns messages into readings on the link's thread, and hands them to the link at the latest on `flush`."""

    filters: dict[str, list[str]]  # what to subscribe to, and the addresses that each one serves

    def begin(self) -> None:
        """Starts a new connection. Anything may have happened since the last."""

    def read(self, topic: str, payload: bytes, retained: bool, queued: bool) -> bool:
        """Reads a message, or returns False if the topic is not ours. A `queued` one may have waited for any time."""

    def miss(self, topic: str) -> None:
        """A message on this topic was not read."""

    def flush(self) -> Iterable[tuple[str, bytes]]:
        """Delivers what was read. Returns the messages to publish, as topic and payload."""


class RateLimit:
    """Limits each topic by itself, so that one faulty publisher does not crowd out the others."""

    def __init__(self, per_second: float) -> None:
        self._cost = 1 / per_second
        self._paid_until: dict[str, float] = {}

    def allows(self, topic: str, now: float) -> bool:
        paid_until = max(self._paid_until.get(topic, now), now) + self._cost
        if paid_until > now + BURST:
            return False
        self._paid_until[topic] = paid_until
        return True


class Connection:
    def __init__(
        self, client: Client, link: Link, reader: Reader, acknowledgements: Acknowledgements, limit: RateLimit
    ) -> None:
        self._client, self._link, self._reader, self._limit = client, link, reader, limit
        self._acknowledgements = acknowledgements
        self._wanted = list(reader.filters)
        self._unanswered: dict[int | None, str] = {}
        self._asked_at: float | None = None
        self._delivered: list[int] = []
        self._messages = 0
        self._busy_at = self._backlog_until = 0.0
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message

    def turn(self) -> None:
        """Handles what has arrived, or waits a moment for it. Raises when the link is gone."""
        try:
            is_open = exchange_packets(self._client, self._acknowledgements.timeout(_IDLE), self._on_publication)
        finally:
            requests = self._reader.flush() if self._asked_at is not None else ()
        if not is_open and self._asked_at is None:
            raise HandshakeRefused("the broker hung up unanswered; it may need mqtts://, or a client certificate")
        if not is_open:
            raise ConnectionError("the broker closed the connection or stopped answering")
        if self._link.stopping.is_set() or self._asked_at is None:
            return  # a link that is stopping delivers nothing, so nothing may be acknowledged
        now, delivered, self._delivered = monotonic(), self._delivered, []
        if delivered or self._acknowledgements or self._unanswered:
            self._busy_at = now
        elif now - self._busy_at >= _IDLE:
            self._backlog_until = 0.0
        for mid in self._acknowledgements.due(delivered):
            self._client.ack(mid, qos=1)
        for topic, payload in requests:
            self._client.publish(topic, payload)
        if self._unanswered:
            if now - self._asked_at > ANSWER_TIMEOUT:
                raise TimeoutError
            return
        self._link.up()
        if self._wanted and now - self._asked_at > RETRY_REFUSED:
            self._subscribe()

    def _subscribe(self) -> None:
        # One request a topic, as some brokers cap the topics in a request.
        for topic in self._wanted:
            addresses = self._reader.filters[topic]
            if _SENDABLE.fullmatch(topic) and not re.search("[+#]", "".join(addresses)):
                self._unanswered[self._client.subscribe(topic, qos=1)[1]] = topic
            else:
                self._link.refuse(dict.fromkeys(addresses, "not an exact topic; leave out + and #"))
        self._wanted, self._asked_at = [], monotonic()

    def _on_connect(self, _: object, __: object, flags: ConnectFlags, code: ReasonCode, ___: object) -> None:
        if code.is_failure:
            kind = HandshakeRefused if code == "Unsupported protocol version" else ConnectionError
            raise kind(f"the broker refused the connection: {code}")
        self._backlog_until = (monotonic() + LONGEST_BACKLOG) * flags.session_present
        self._reader.begin()
        self._subscribe()

    def _on_subscribe(self, _: object, __: object, mid: int, codes: list[ReasonCode], ___: object) -> None:
        if (topic := self._unanswered.pop(mid, None)) is None:
            return
        # What a session kept for us comes ahead of this answer. If the broker had to pause, it ends at the first lull.
        if self._client.protocol == MQTTv5 or self._messages < SMALLEST_WINDOW:
            self._backlog_until = 0.0
        if codes[0].is_failure:
            self._wanted.append(topic)
            self._link.refuse(dict.fromkeys(self._reader.filters[topic], "the broker refused the subscription"))
        else:
            self._link.accept(topic)

    def _on_message(self, _: object, __: object, message: MQTTMessage) -> None:
        topic = ""
        with suppress(UnicodeDecodeError):
            topic = message.topic
        self._on_publication((topic, bytes(message.payload), bool(message.retain), message.mid if message.qos else 0))

    def _on_publication(self, publication: Publication) -> None:
        topic, payload, retained, mid = publication
        self._messages += 1
        if mid:
            self._delivered.append(mid)
        now, reader = monotonic(), self._reader
        if not self._limit.allows(topic if topic in reader.filters else "", now):
            self._link.count("message rate too high", where=topic)
            reader.miss(topic)
        elif not reader.read(topic, payload, retained, now < self._backlog_until):
            # A session keeps the subscriptions of an earlier site file.
            self._link.count("unexpected topic", where=topic)
            if _SENDABLE.fullmatch(topic):
                self._client.unsubscribe(topic)
