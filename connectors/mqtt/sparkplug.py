"""Parses Sparkplug B, and follows its edge nodes through births, data and deaths.

A tag's address is `group/node` or `group/node/device`, and its path the metric's name. An alias is
believed only while the run of messages since the birth that gave it is unbroken.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from time import monotonic
from typing import Any, NamedTuple

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from connectors.link import Link, some_of
from connectors.mqtt.payload import LONGEST_NAME, MAX_BYTES, MAX_DEPTH, Rejected
from connectors.reading import Quality, Reading, TimeOrigin
from connectors.values import choose_time, qualified

NAMESPACE = "spBv1.0"
MAX_METRICS = 100_000
REBIRTH = "Node Control/Rebirth"

_TOPIC = re.compile(r"spBv1\.0/([^/]+)/(?:(NBIRTH|NDATA|NDEATH)/([^/]+)|(DBIRTH|DDATA|DDEATH)/([^/]+)/([^/]+))")
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}  # by data type
_BOOLEAN = 11
_GOOD = 192

# These are the fields that we read, by their numbers in the specification.
# Lists of messages are declared as bytes and parsed one by one, so that their number and depth are ours to limit.
# Text is declared as bytes too, since parsers differ on what is not UTF-8.
_FIELDS = {
    "Payload": ["uint64 timestamp 1", "repeated bytes metrics 2", "uint64 seq 3"],
    "Metric": [
        *("bytes name 1", "uint64 alias 2", "uint64 timestamp 3", "uint32 datatype 4", "bool is_historical 5"),
        *("bool is_null 7", "bytes properties 9", "oneof uint32 int_value 10", "oneof uint64 long_value 11"),
        *("oneof float float_value 12", "oneof double double_value 13", "oneof bool boolean_value 14"),
        *("oneof bytes string_value 15", "oneof bytes template_value 18"),
    ],
    "Template": ["repeated bytes metrics 2", "bool is_definition 5"],
    "PropertySet": ["repeated bytes keys 1", "repeated bytes values 2"],
    "PropertyValue": ["oneof uint32 int_value 3", "oneof uint64 long_value 4", "oneof bytes string_value 8"],
}

REBIRTH_PAUSE = 30.0
_ADDRESS = re.compile(r"([^/+#]+)/([^/+#]+)(/[^/+#]+)?")
_SAME_WITH_A_SIGN = 127


def _message_classes() -> list[Any]:
    kinds = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug_b.proto", syntax="proto2")
    for name, fields in _FIELDS.items():
        message = file.message_type.add(name=name)
        for *label, kind, field_name, number in map(str.split, fields):
            field = message.field.add(name=field_name, number=int(number), type=getattr(kinds, f"TYPE_{kind.upper()}"))
            field.label = kinds.LABEL_REPEATED if label == ["repeated"] else kinds.LABEL_OPTIONAL
            if label == ["oneof"]:
                field.oneof_index = 0
                if not message.oneof_decl:
                    message.oneof_decl.add(name="value")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return [message_factory.GetMessageClass(pool.FindMessageTypeByName(name)) for name in _FIELDS]


_Payload, _Metric, _Template, _PropertySet, _PropertyValue = _message_classes()


class Topic(NamedTuple):
    kind: str
    node: str  # group/node
    address: str  # the same, or group/node/device


class Metric(NamedTuple):
    """A member of a template has the template's name and alias, and its own name as `/member`."""

    name: str | None
    alias: int | None
    member: str
    datatype: int  # 0 if it is left to the birth
    value: bool | int | float | str | None
    quality: Quality
    time: float | None
    historical: bool
    unit: str | None


class Message(NamedTuple):
    time: float | None
    sequence: int | None
    metrics: list[Metric]


def parse_topic(topic: str) -> Topic | None:
    """Returns None for a command, and for all else that is not a node's or a device's birth, data or death.

    >>> parse_topic("spBv1.0/north/DDATA/rtu7/meter")
    Topic(kind='DDATA', node='north/rtu7', address='north/rtu7/meter')
    """
    if not (match := _TOPIC.fullmatch(topic)):
        return None
    group, kind, node, *device = filter(None, match.groups())
    return Topic(kind, f"{group}/{node}", "/".join([group, node, *device]))


def parse_message(payload: bytes) -> Message:
    """Decodes a payload, with its templates flattened. Raises Rejected."""
    if len(payload) > MAX_BYTES:
        raise Rejected("payload too large")
    if not payload:
        raise Rejected("empty payload")
    try:
        message = _Payload.FromString(payload)
        metrics = list(_metrics(message.metrics, None, 0, iter(range(MAX_METRICS))))
    except (DecodeError, UnicodeDecodeError):
        raise Rejected("invalid Sparkplug payload") from None
    return Message(message.timestamp / 1000 or None, message.seq if message.HasField("seq") else None, metrics)


def signed(value: int, datatype: int) -> int:
    """Integers travel unsigned, and publishers differ on how far they extend the sign.

    >>> signed(65449, 2), signed(4294967209, 2), signed(65449, 6)
    (-87, -87, 65449)
    """
    if (bits := _SIGNED_BITS.get(datatype)) is None:
        return value
    half = 1 << bits - 1
    return (value + half) % (2 * half) - half


def rebirth_request(node: str, now: float) -> tuple[str, bytes]:
    group, name = node.split("/")
    time = round(now * 1000)
    metric = _Metric(name=REBIRTH.encode(), timestamp=time, datatype=_BOOLEAN, boolean_value=True)
    payload = _Payload(timestamp=time, metrics=[metric.SerializeToString()])
    return f"{NAMESPACE}/{group}/NCMD/{name}", payload.SerializeToString()


def _metrics(
    encoded: Sequence[bytes], parent: Metric | None, depth: int, metrics_left: Iterator[int]
) -> Iterator[Metric]:
    # Each level holds a copy of those under it, so a large template may be less deep.
    if depth > MAX_DEPTH or (depth and depth * sum(map(len, encoded)) > 4 * MAX_BYTES):
        raise Rejected("nested too deeply")
    for raw in map(_Metric.FromString, encoded):
        if next(metrics_left, None) is None:
            raise Rejected("too many metrics")
        kind = raw.WhichOneof("value")
        value = None if raw.is_null or kind in (None, "template_value") else getattr(raw, kind)
        quality, unit = _properties(raw.properties) if raw.properties else (Quality.GOOD, None)
        metric = Metric(
            raw.name.decode()[:LONGEST_NAME] or None,
            raw.alias if raw.HasField("alias") else None,
            "",
            raw.datatype,
            value.decode(errors="replace") if isinstance(value, bytes) else value,
            quality,
            raw.timestamp / 1000 or None,
            raw.is_historical,
            unit,
        )
        if parent:
            metric = metric._replace(
                name=parent.name,
                alias=parent.alias,
                member=f"{parent.member}/{metric.name}"[:LONGEST_NAME],
                quality=max(quality, parent.quality),
                time=metric.time or parent.time,
                historical=metric.historical or parent.historical,
            )
        if kind != "template_value":
            yield metric
        elif not (template := _Template.FromString(raw.template_value)).is_definition:
            yield from _metrics(template.metrics, metric, depth + 1, metrics_left)


def _properties(encoded: bytes) -> tuple[Quality, str | None]:
    """Of the specification's qualities, 192 is good, and 0 (bad) and 500 (stale) are not."""
    properties, quality, unit = _PropertySet.FromString(encoded), Quality.GOOD, None
    for key, value in zip(properties.keys, properties.values, strict=False):
        if key == b"Quality":
            stated = _PropertyValue.FromString(value)
            quality = Quality.GOOD if _GOOD in (stated.int_value, stated.long_value) else Quality.BAD
        elif key == b"engUnit":
            unit = _PropertyValue.FromString(value).string_value.decode(errors="replace") or None
    return quality, unit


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
