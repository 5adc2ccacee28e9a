"""Follows Sparkplug B edge nodes through births, data and deaths.

A tag's address is `group/node` or `group/node/device`, and its path the metric's name. An alias is
believed only while the run of messages since the birth that gave it is unbroken.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from time import monotonic

from connectors.link import Link, some_of
from connectors.mqtt.payload import Rejected
from connectors.mqtt.sparkplug_message import (
    NAMESPACE,
    Message,
    Topic,
    parse_message,
    parse_topic,
    rebirth_request,
    signed,
)
from connectors.reading import Quality, Reading, TimeOrigin
from connectors.values import choose_time, qualified

REBIRTH_PAUSE = 30.0
_ADDRESS = re.compile(r"([^/+#]+)/([^/+#]+)(/[^/+#]+)?")
_SAME_WITH_A_SIGN = 127


@dataclass
class _Publisher:
    """A node or a device that has tags of ours, and what its birth told."""

    tags: dict[str | None, list[int]] = field(default_factory=dict)
    names: dict[int, str] | None = None  # by alias; None without a birth
    datatypes: dict[str, int] = field(default_factory=dict)
    has_values: bool = True


@dataclass
class _Node:
    publishers: dict[str, _Publisher] = field(default_factory=dict)
    birth_number: object = None  # its bdSeq
    next_sequence: int | None = None
    asked_at: float | None = None


class SparkplugReader:
    """Publishes nothing unless it may ask for a `rebirth`."""

    def __init__(self, link: Link, rebirth: bool) -> None:
        self._link, self._rebirth = link, rebirth
        self.filters: dict[str, list[str]] = {}
        self._nodes: dict[str, _Node] = {}
        self._rebirths_due: set[str] = set()
        self._readings: list[Reading] = []
        for address, subscriptions in link.by_address.items():
            if not (match := _ADDRESS.fullmatch(address)):
                raise ValueError(f'"{address}" is no Sparkplug address. Write "group/node" or "group/node/device".')
            # All the node's devices, since they share its sequence numbers.
            self.filters.setdefault(f"{NAMESPACE}/{match[1]}/+/{match[2]}/#", []).append(address)
            publisher = self._nodes.setdefault(f"{match[1]}/{match[2]}", _Node()).publishers[address] = _Publisher()
            for subscription in subscriptions:
                publisher.tags.setdefault(subscription.path, []).append(subscription.tag)

    def begin(self) -> None:
        for name, node in self._nodes.items():
            node.birth_number = node.next_sequence = None
            for address, publisher in node.publishers.items():
                publisher.names, publisher.datatypes, publisher.has_values = None, {}, False
                self._await_birth(name, address, "no birth message has come yet")

    def read(self, topic: str, payload: bytes, retained: bool, queued: bool) -> bool:
        if (about := parse_topic(topic)) is None or about.node not in self._nodes:
            return topic.startswith(NAMESPACE)
        try:
            if retained:  # its node may have died or been born again since
                self._link.count("retained Sparkplug message", where=topic)
            else:
                self._follow(about, self._nodes[about.node], parse_message(payload))
        except Rejected as reason:
            self._link.count(str(reason), where=topic)
            self.miss(topic)
        return True

    def miss(self, topic: str) -> None:
        if (about := parse_topic(topic)) and about.node in self._nodes:
            self._lose_track(about.node)

    def flush(self) -> Iterable[tuple[str, bytes]]:
        self._deliver()
        requests = []
        for name in sorted(self._rebirths_due):
            node = self._nodes[name]
            if node.asked_at is None or monotonic() - node.asked_at > REBIRTH_PAUSE:
                node.asked_at = monotonic()
                self._rebirths_due.remove(name)
                requests.append(rebirth_request(name, self._link.now()))
        return requests

    def _follow(self, about: Topic, node: _Node, message: Message) -> None:
        if about.kind == "NDEATH":
            # The broker may send the will of an earlier connection after the birth on the next.
            if node.birth_number is None or _birth_number(message) in (None, node.birth_number):
                node.birth_number = node.next_sequence = None
                self._rebirths_due.discard(about.node)
                for address, publisher in node.publishers.items():
                    self._end(publisher)
                    self._link.explain(address, "the edge node is offline")
            return
        if about.kind == "NBIRTH":
            node.birth_number = _birth_number(message)
            self._rebirths_due.discard(about.node)
            for address, publisher in node.publishers.items():
                publisher.names, publisher.datatypes = None, {}
                if address != about.node:
                    self._end(publisher)
                    self._link.explain(address, "the edge node has not announced this device")
        elif None not in (message.sequence, node.next_sequence) and message.sequence != node.next_sequence:
            self._link.count("sequence gap", where=about.address)
            self._lose_track(about.node)
        node.next_sequence = None if message.sequence is None else (message.sequence + 1) % 256
        if (own := node.publishers.get(about.address)) is None:
            return
        if about.kind == "DDEATH":
            self._end(own)
            self._link.explain(about.address, "the device is offline")
            return
        if about.kind.endswith("BIRTH"):
            self._learn(about.address, own, message)
        elif own.names is None:
            self._await_birth(about.node, about.address, "its birth message was missed")
        self._take(about, own, message)

    def _learn(self, address: str, publisher: _Publisher, birth: Message) -> None:
        named = [(metric.name, metric) for metric in birth.metrics if metric.name]
        publisher.datatypes = {name + metric.member: metric.datatype for name, metric in named}
        publisher.names = {}
        for name, metric in named:
            # An alias that two metrics claim serves neither.
            if metric.alias is not None and publisher.names.setdefault(metric.alias, name) != name:
                publisher.names[metric.alias] = ""
        if missing := [name for name in publisher.tags if name not in publisher.datatypes]:
            self._link.explain(address, f"its birth message has no metric {some_of(list(map(repr, missing)))}")
            self._deliver()
            self._link.mark([tag for name in missing for tag in publisher.tags[name]], Quality.NOT_FOUND)
        else:
            self._link.accept(address)

    def _take(self, about: Topic, publisher: _Publisher, message: Message) -> None:
        now, names = self._link.now(), publisher.names or {}
        for metric in message.metrics:
            name = metric.name or (metric.alias is not None and names.get(metric.alias))
            if not name:
                self._link.count("unknown alias", where=about.address)
                if self._rebirth:
                    self._rebirths_due.add(about.node)
                continue
            name += metric.member
            if name not in publisher.tags:
                continue
            value, quality = metric.value, metric.quality
            if type(value) is int:
                datatype = metric.datatype or publisher.datatypes.get(name, 0)
                if not datatype and value > _SAME_WITH_A_SIGN:
                    self._link.count("integer of unknown type", where=about.address)
                    quality = Quality.BAD
                value = signed(value, datatype)
            time, origin = choose_time(metric.time, None if metric.historical else message.time, now)
            if metric.historical and origin is not TimeOrigin.SOURCE:
                self._link.count("unusable timestamp", where=about.address)
                continue
            for tag in publisher.tags[name]:
                reading = Reading(tag, time, *qualified(value, quality), origin)
                if metric.historical:
                    self._readings.append(reading._replace(time_origin=TimeOrigin.HISTORY))
                elif about.kind.endswith("BIRTH"):
                    self._readings.append(self._link.as_present(reading, min(message.time or time, now)))
                else:
                    self._readings += self._link.as_change(reading)
            publisher.has_values |= not metric.historical

    def _lose_track(self, name: str) -> None:
        """What was missed may have been a change, or a birth that gave the aliases anew."""
        self._nodes[name].next_sequence = None
        for address, publisher in self._nodes[name].publishers.items():
            self._end(publisher)
            self._await_birth(name, address, "a message was missed")

    def _end(self, publisher: _Publisher) -> None:
        publisher.names = None
        if publisher.has_values:
            publisher.has_values = False
            self._deliver()
            self._link.mark([tag for tags in publisher.tags.values() for tag in tags], Quality.LINK_LOST)

    def _await_birth(self, node: str, address: str, why: str) -> None:
        remedy = "a rebirth is asked for" if self._rebirth else "restart the edge node, or set rebirth = true"
        self._link.explain(address, f"{why}, so aliases and steady values are unknown; {remedy}")
        if self._rebirth:
            self._rebirths_due.add(node)

    def _deliver(self) -> None:
        readings, self._readings = self._readings, []
        self._link.deliver(readings)


def _birth_number(message: Message) -> object:
    return next((metric.value for metric in message.metrics if metric.name == "bdSeq"), None)
