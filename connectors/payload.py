"""Readings from the payload of an MQTT message.

A payload is UTF-8: a bare value, or JSON with `value` and optionally `timestamp` and `quality`.
A tag's dotted `path`, such as `meters.0.flow`, points at a value or at such an object. Of the
objects on the way there, the innermost `timestamp` and the worst `quality` count.

`quality` is a word that begins with good, uncertain or bad, a boolean, an OPC DA quality (up to
65535; 192 is good) or an OPC UA status code (any other number). The number 0 is bad in DA and good
in UA. It is taken as **bad**: that mistake shows on the first day, where the other would pass off
a failed instrument's numbers as good.
"""

import json
import math
from collections.abc import Sequence
from typing import NamedTuple

from connectors.reading import Quality, Reading, Subscription, TimeOrigin
from connectors.timestamps import choose_time, epoch_seconds
from connectors.values import as_number, da_quality, qualified, ua_quality

MAX_BYTES = 1 << 20
MAX_DEPTH = 32

_QUALITY_WORDS = {
    "good": Quality.GOOD,
    "true": Quality.GOOD,
    "uncertain": Quality.UNCERTAIN,
    "bad": Quality.BAD,
    "false": Quality.BAD,
}


class Decoded(NamedTuple):
    """A message's readings, and a reason for each thing in it that could not be used."""

    readings: list[Reading]
    rejected: list[str]


class _Rejected(Exception):
    """Carries a fixed phrase, never the payload, so that the counters by reason stay few."""


def decode(payload: bytes | bytearray, subscriptions: Sequence[Subscription], now: float, *, retained: bool) -> Decoded:
    """The readings of the tags that share a topic, from one message on it."""
    try:
        document = _parse(payload)
    except _Rejected as reason:
        return Decoded([], [str(reason)])
    decoded = Decoded([], [])
    for subscription in subscriptions:
        try:
            decoded.readings.append(_read(document, subscription, now, retained, decoded.rejected))
        except _Rejected as reason:
            decoded.rejected.append(str(reason))
    return decoded


def _parse(payload: bytes | bytearray) -> object:
    if len(payload) > MAX_BYTES:
        raise _Rejected("payload too large")
    try:
        # Firmware written in C often sends its string's terminator too.
        text = payload.decode("utf-8-sig").strip(" \t\r\n\0")
    except UnicodeDecodeError:
        raise _Rejected("invalid UTF-8") from None
    if not text:
        raise _Rejected("empty payload")
    try:
        document = json.loads(text, parse_int=float)
    except RecursionError:
        raise _Rejected("nested too deeply") from None
    except ValueError:
        if text[0] in '{["':
            raise _Rejected("invalid JSON") from None
        return text  # "+5" and "ERR" are bare values, though not JSON
    if _too_deep(document):
        raise _Rejected("nested too deeply")
    return document


def _too_deep(document: object) -> bool:
    level = [document]
    for _ in range(MAX_DEPTH + 1):
        groups = [n.values() if isinstance(n, dict) else n for n in level if isinstance(n, dict | list)]
        if not groups:
            return False
        level = [child for group in groups for child in group]
    return True


def _read(document: object, wanted: Subscription, now: float, retained: bool, rejected: list[str]) -> Reading:
    value, enclosing = _follow(document, wanted.path)
    stamps = [node["timestamp"] for node in enclosing if node.get("timestamp") is not None]
    time, origin = choose_time(epoch_seconds(stamps[-1]) if stamps else None, None, now)
    if origin is TimeOrigin.RECEIPT:
        if retained:  # its publisher may be long dead
            raise _Rejected("retained without a timestamp")
        if stamps:
            rejected.append("unusable timestamp")
    quality = Quality.GOOD
    for node in enclosing:
        stated = _quality(node.get("quality"))
        if stated is None:
            rejected.append("unknown quality")
        quality = max(quality, Quality.BAD if stated is None else stated)
    return Reading(wanted.tag, time, *qualified(value, quality), origin)


def _follow(node: object, path: str | None) -> tuple[object, list[dict[str, object]]]:
    """The value at a path, and the objects around it from the outside in."""
    enclosing = []
    for step in path.split(".") if path else ():
        if isinstance(node, dict) and step in node:
            enclosing.append(node)
            node = node[step]
        elif isinstance(node, list) and step.isdecimal() and int(step) < len(node):
            node = node[int(step)]
        else:
            raise _Rejected("path not found")
    if isinstance(node, dict) and "value" in node:
        return node["value"], [*enclosing, node]
    if isinstance(node, dict | list):
        raise _Rejected("no value")
    return node, enclosing


def _quality(stated: object) -> Quality | None:
    if stated is None:
        return Quality.GOOD
    if isinstance(stated, bool):
        return Quality.GOOD if stated else Quality.BAD
    code = as_number(stated)
    if not math.isnan(code):
        return da_quality(int(code)) if 0 <= code <= 0xFFFF else ua_quality(int(code))
    word = stated.strip().lower() if isinstance(stated, str) else ""
    return next((quality for start, quality in _QUALITY_WORDS.items() if word.startswith(start)), None)
