"""Parses the topics and payloads of Sparkplug B. Its fields have their numbers from the specification."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from connectors.mqtt.payload import LONGEST_NAME, MAX_BYTES, MAX_DEPTH, Rejected
from connectors.reading import Quality

NAMESPACE = "spBv1.0"
MAX_METRICS = 100_000
REBIRTH = "Node Control/Rebirth"

_TOPIC = re.compile(r"spBv1\.0/([^/]+)/(?:(NBIRTH|NDATA|NDEATH)/([^/]+)|(DBIRTH|DDATA|DDEATH)/([^/]+)/([^/]+))")
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}  # by data type
_BOOLEAN = 11
_GOOD = 192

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
