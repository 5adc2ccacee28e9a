"""Decodes payloads of text: the plain form, and the JSON of gateways that send many tags in one message.

A plain payload is a bare value, or JSON with `value` and optionally `timestamp` and `quality`.
A tag's dotted `path`, such as `meters.0.flow`, points at a value or at such an object. Of the
objects on the way there, the innermost `timestamp` and the worst `quality` count. These three keys
may have capitals, as publishers written in .NET give them.
"""

import json
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from connectors.reading import Quality, Reading, TimeOrigin
from connectors.values import choose_time, epoch_seconds, named_quality, qualified, stated_quality, ua_quality

MAX_BYTES = 4 << 20
MAX_DEPTH = 32
LONGEST_NAME = 1000  # a name is repeated for all that is under it

_VALUE = ("value", "Value", "VALUE")
_QUALITY = ("quality", "Quality", "QUALITY")
_TIMESTAMP = ("timestamp", "Timestamp", "TimeStamp", "timeStamp", "TIMESTAMP")
_JSON = json.JSONDecoder(parse_int=float)

_DATA_FRAMES = (None, "ua-data", "ua-keyframe", "ua-deltaframe", "ua-event")
_STATUS_CODE = 19  # among the built-in types


class Rejected(Exception):
    """Carries a fixed phrase, never the payload, so that the counters by reason stay few."""


class Item(NamedTuple):
    """A value as a message states it. A quality of None was stated and not understood."""

    path: str | None
    value: object
    quality: Quality | None = Quality.GOOD
    source_time: object = None
    server_time: object = None


# The items of a document, at least those at the given paths (None: all). It may add to the list of reasons.
Dialect = Callable[[object, Collection[str | None] | None, list[str]], Iterable[Item]]


class Decoded(NamedTuple):
    """A message's readings, and a reason for each thing in it that could not be used."""

    readings: list[Reading]
    rejected: list[str]


def decode(
    payload: bytes, dialect: Dialect, tags: Mapping[str | None, Sequence[int]], now: float, *, retained: bool
) -> Decoded:
    """Decodes the readings of the tags that share a topic, given by path. Raises Rejected if nothing can be read."""
    readings: list[Reading] = []
    rejected: list[str] = []
    for path, value, quality, source_time, server_time in dialect(parse(payload), tags, rejected):
        if path not in tags:
            continue
        time, origin = choose_time(epoch_seconds(source_time), epoch_seconds(server_time), now)
        if origin is TimeOrigin.RECEIPT:
            if retained:  # its publisher may be long dead
                rejected.append("retained without a timestamp")
                continue
            if source_time is not None:
                rejected.append("unusable timestamp")
        if quality is None:
            rejected.append("unknown quality")
        number, quality = qualified(value, Quality.BAD if quality is None else quality)
        for tag in tags[path]:
            readings.append(Reading(tag, time, number, quality, origin))
    return Decoded(readings, rejected)


def parse(payload: bytes) -> object:
    """Returns the payload's JSON document, or its bare text. Raises Rejected."""
    if len(payload) > MAX_BYTES:
        raise Rejected("payload too large")
    try:
        # Firmware written in C often sends its string's terminator too.
        text = payload.decode().strip(" \t\r\n\0\ufeff")
    except UnicodeDecodeError:
        raise Rejected("invalid UTF-8") from None
    if not text:
        raise Rejected("empty payload")
    try:
        document, end = _JSON.raw_decode(text)
    except RecursionError:
        raise Rejected("nested too deeply") from None
    except ValueError:
        document, end = None, 0
    if end < len(text):
        if text[0] in '{["':
            raise Rejected("invalid JSON")
        return text  # "+5" and "ERR" are bare values, though not JSON
    if text.count("{") + text.count("[") > MAX_DEPTH and _too_deep(document):
        raise Rejected("nested too deeply")
    return document


def _too_deep(document: object) -> bool:
    level = [document]
    for _ in range(MAX_DEPTH + 1):
        groups = [node for node in level if isinstance(node, (dict, list))]
        if not groups:
            return False
        level = [child for group in groups for child in (group.values() if isinstance(group, dict) else group)]
    return True


def worst(first: Quality | None, second: Quality | None) -> Quality | None:
    return None if first is None or second is None else max(first, second)


def plain(document: object, paths: Collection[str | None] | None, rejected: list[str]) -> Iterator[Item]:
    for path in _paths_in(document, None) if paths is None else paths:
        try:
            value, enclosing = _follow(document, path)
        except Rejected as reason:
            rejected.append(str(reason))
            continue
        quality: Quality | None = Quality.GOOD
        stamp = None
        for node in enclosing:
            for key in _QUALITY:
                if key in node:
                    quality = worst(quality, stated_quality(node[key]))
            for key in _TIMESTAMP:
                if node.get(key) is not None:
                    stamp = node[key]
        yield Item(path, value, quality, stamp)


def _follow(node: object, path: str | None) -> tuple[object, list[dict[str, object]]]:
    """Returns the value at a path, and the objects around it from the outside in."""
    enclosing = []
    while path:
        # A key may itself hold dots, as the names of SCADA tags do.
        step, _, rest = (path, "", "") if isinstance(node, dict) and path in node else path.partition(".")
        if isinstance(node, dict) and step in node:
            enclosing.append(node)
            node = node[step]
        elif isinstance(node, list) and step.isdecimal() and float(step) < len(node):
            node = node[int(float(step))]
        else:
            raise Rejected("path not found")
        path = rest
    if isinstance(node, dict):
        for key in _VALUE:
            if key in node:
                return node[key], [*enclosing, node]
    if isinstance(node, (dict, list)):
        raise Rejected("no value")
    return node, enclosing


def _paths_in(node: object, path: str | None) -> Iterator[str | None]:
    if isinstance(node, list) or (isinstance(node, dict) and node.keys().isdisjoint(_VALUE)):
        for step, child in node.items() if isinstance(node, dict) else enumerate(node):
            if step not in _TIMESTAMP + _QUALITY:
                yield from _paths_in(child, (str(step) if path is None else f"{path}.{step}")[:LONGEST_NAME])
    else:
        yield path


def kepware(document: object, paths: Collection[str | None] | None, rejected: list[str]) -> Iterator[Item]:
    """Reads `{"timestamp": ms, "values": [{"id": tag, "v": 250, "q": true, "t": ms}]}`. A tag's path is its id."""
    if not isinstance(document, dict) or not isinstance(document.get("values"), list):
        raise Rejected("not a Kepware message")
    for entry in document["values"]:
        if not isinstance(entry, dict) or not isinstance(name := entry.get("id"), str):
            rejected.append("value without an id")
        elif paths is None or name in paths:
            yield Item(name, entry.get("v"), stated_quality(entry.get("q")), entry.get("t"), document.get("timestamp"))


def opcua_json(document: object, paths: Collection[str | None] | None, rejected: list[str]) -> Iterator[Item]:
    """Reads OPC UA PubSub (OPC 10000-14), with or without its headers, in any of its field encodings.

    A tag's path is its field's name, or `writer/field` with the writer's name or id.
    """
    for message in _data_sets(document):
        fields = message.get("Payload")
        if not isinstance(fields, dict):
            continue  # a keep-alive
        writers = [message[key] for key in ("DataSetWriterName", "DataSetWriterId") if key in message]
        prefixes = [
            f"{w:.0f}/" if isinstance(w, float) else f"{w[:LONGEST_NAME]}/"
            for w in writers
            if isinstance(w, (float, str))
        ]
        prefixes = list(dict.fromkeys([*prefixes, ""]))[: 1 if paths is None else None]
        shared = _status(message.get("Status"))
        for name, field in fields.items():
            for path in (prefix + name for prefix in prefixes if paths is None or prefix + name in paths):
                data = field if isinstance(field, dict) else {"Value": field}
                quality = worst(shared, _status(data.get("Status", data.get("StatusCode"))))
                server_time = data.get("ServerTimestamp", message.get("Timestamp"))
                yield Item(path, _value(data), quality, data.get("SourceTimestamp"), server_time)


def _data_sets(node: object) -> Iterator[dict[str, Any]]:
    if isinstance(node, list):
        for child in node:
            yield from _data_sets(child)
    elif not isinstance(node, dict):
        raise Rejected("not an OPC UA PubSub message")
    elif node.get("MessageType") not in _DATA_FRAMES:
        return
    elif "Messages" in node:
        yield from _data_sets(node["Messages"])
    elif isinstance(node.get("body"), (dict, list)):  # as a cloud hub passes it on
        yield from _data_sets(node["body"])
    else:
        yield node if "Payload" in node else {"Payload": node}


def _value(data: dict[str, Any]) -> object:
    """Returns the value in a data value or a variant. A status code that stands in for a failed value is none."""
    variant = data["Value"] if isinstance(data.get("Value"), dict) else data
    is_status = variant.get("UaType", variant.get("Type")) == _STATUS_CODE
    return None if is_status else variant.get("Body", variant.get("Value"))


def _status(stated: object) -> Quality | None:
    """Reads a status code as a number, a symbol, or an object with either. A good status may be left out."""
    if isinstance(stated, dict):
        stated = stated.get("Code", stated.get("Symbol"))
    if stated is None:
        return Quality.GOOD
    if isinstance(stated, float) and stated.is_integer():
        return ua_quality(int(stated))
    return named_quality(stated)
