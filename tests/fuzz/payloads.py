"""Fuzzes the readers of MQTT payloads: `python -m tests.fuzz.payloads SECONDS [FORMAT]...`, so long for each.

Damaged messages go through a reader as they would from a broker. One that brings a new outcome is kept to be
damaged further. The run stops at the first exception, unsound reading or message that takes over a second.
"""

import json
import logging
import math
import random
import sys
import time

from connectors.link import Link
from connectors.mqtt.browse import detect_format, tags_in
from connectors.mqtt.source import DIALECTS, TextReader
from connectors.mqtt.sparkplug import SparkplugReader
from connectors.reading import Quality, Subscription

NOW = 1_800_000_000.0
MILLISECONDS = int(NOW * 1000)
STAMP = "2026-12-21T14:05:00.1234567+02:00"
PATHS = (None, "p", "a.0", "a.1.p", "w/p", "t/p")
SPARKPLUG_TOPICS = [
    *(f"spBv1.0/g/N{kind}/n" for kind in ("BIRTH", "DATA", "DATA", "DEATH", "CMD")),
    *(f"spBv1.0/g/D{kind}/n/d" for kind in ("BIRTH", "DATA", "DATA", "DEATH")),
]
ODD_VALUES = [
    *(None, True, False, 0, -1, 192, 2**31, 2**64, 10**400, 1e308, -1e308, 5e-324, math.nan, math.inf, "", " "),
    *(
        "good",
        "Bad",
        "nan",
        "1e999",
        "٣",
        "\ud800",
        "\0",
        STAMP,
        "0001-01-01T00:00:00+23:59",
        "9999-12-31T23:59:59-23:59",
    ),
    *([], {}, [[]], {"value": {}}, {"Value": []}, {"Code": []}, "ua-data", "p"),
]
ODD_BYTES = [
    b"\0",
    b"\xff",
    b"\x80" * 10,
    b"\xff" * 9 + b"\x01",
    b"[" * 40,
    b"9" * 400,
    b"\\u",
    b"\xef\xbb\xbf",
    b"\x92\x01",
]


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def protobuf(message):
    """From a list of [field number, value], where a list is a message of its own."""
    encoded = bytearray()
    for number, value in message:
        if isinstance(value, int):
            encoded += varint(number << 3) + varint(value % 2**64)
        else:
            body = protobuf(value) if isinstance(value, list) else value
            encoded += varint(number << 3 | 2) + varint(len(body)) + body
    return bytes(encoded)


def _sparkplug_seeds():
    quality = [9, [[1, b"Quality"], [2, [[1, 3], [3, 192]]], [1, b"engUnit"], [2, [[8, b"bar"]]]]]
    plain = [[1, b"p"], [2, 1], [3, MILLISECONDS], [4, 2], [10, 65449], quality]
    template = [[1, b"t"], [2, 2], [4, 19], [18, [[2, plain], [5, 0]]]]
    metrics = [[[1, b"bdSeq"], [4, 4], [11, 1]], plain, template, [[2, 1], [5, 1], [3, 1000], [15, b"1.5"]]]
    return [[[1, MILLISECONDS], *([2, metric] for metric in metrics[first:]), [3, first]] for first in range(4)]


_DATA_VALUE = {"Value": {"Type": 11, "Body": 1.5}, "Status": {"Code": 0, "Symbol": "Good"}, "SourceTimestamp": STAMP}
_DATA_SET = {
    "DataSetWriterName": "w",
    "DataSetWriterId": 1,
    "Status": 0,
    "Timestamp": STAMP,
    "Payload": {"p": _DATA_VALUE},
}
SEEDS = {
    "plain": [1.5, {"timestamp": STAMP, "p": 2, "a": [{"value": 1.5e3, "quality": 192}, {"p": "3", "timestamp": NOW}]}],
    "kepware": [{"timestamp": MILLISECONDS, "values": [{"id": "p", "v": 250, "q": True, "t": MILLISECONDS}] * 2}],
    "opcua-json": [{"body": {"MessageType": "ua-data", "Messages": [_DATA_SET]}}, [_DATA_SET], {"p": 1}],
    "sparkplug": _sparkplug_seeds(),
}


def reader_of(payload_format, deliver):
    """A reader of tags at every path of the seeds, and its link."""
    addresses = ["g/n", "g/n/d"] if payload_format == "sparkplug" else ["topic"]
    places = [(address, path) for address in addresses for path in PATHS]
    tags = [Subscription(tag, *place, by_exception=tag % 2 == 1) for tag, place in enumerate(places)]
    link = Link(["mqtt://unused"], tags, deliver, lambda: NOW, print)
    reader = (
        SparkplugReader(link, True) if payload_format == "sparkplug" else TextReader(link, DIALECTS[payload_format])
    )
    reader.begin()
    return reader, link


def _odd_json(node, chance):
    if isinstance(node, dict) and node and chance.random() < 0.85:
        key = chance.choice(list(node))
        rest = {other: value for other, value in node.items() if other != key}
        return rest if chance.random() < 0.1 else rest | {key: _odd_json(node[key], chance)}
    if isinstance(node, list) and node and chance.random() < 0.85:
        return [_odd_json(child, chance) if chance.random() < 0.7 else child for child in node]
    return chance.choice([*ODD_VALUES, [node], {"Value": node}, {"value": node}])


def _odd_protobuf(message, chance):
    message, place = list(message), chance.randrange(len(message))
    number, value = message[place]
    if isinstance(value, list) and chance.random() < 0.8:
        message[place] = [number, _odd_protobuf(value, chance)]
    else:
        odd = chance.choice([0, 1, -1, 19, 255, 2**63, chance.randrange(35), b"", b"p", b"\xff", b"nan", message[:]])
        message[place] = [chance.choice([number, number, chance.randint(1, 19)]), odd]
    return message


def odd_bytes(payload, chance):
    start = chance.randint(0, len(payload))
    end = min(start + chance.choice([0, 1, 1, 2, 8, 1000]), len(payload))
    patch = chance.choice(
        [b"", chance.randbytes(1), chance.randbytes(8), chance.choice(ODD_BYTES), payload[start:end] * 3]
    )
    return (payload[:start] + patch + payload[end:])[:20_000]


def fuzz(payload_format, seed):
    """Yields each message's outcome, without end."""
    chance, readings, is_binary = random.Random(seed), [], payload_format == "sparkplug"
    reader, link = reader_of(payload_format, readings.extend)
    kept, counted = {}, {}
    while True:
        document = chance.choice(SEEDS[payload_format])
        for _ in range(chance.randint(0, 3)):
            document = (_odd_protobuf if is_binary else _odd_json)(document, chance)
        payload = protobuf(document) if is_binary else json.dumps(document).encode()
        if kept and chance.random() < 0.3:
            payload = chance.choice(list(kept.values()))
        for _ in range(chance.choice([0, 0, 1, 3])):
            payload = odd_bytes(payload, chance)
        topic, began = chance.choice(SPARKPLUG_TOPICS) if is_binary else "topic", time.process_time()
        try:
            reader.read(topic, payload, chance.random() < 0.1, chance.random() < 0.1)
            reader.flush()
            tags_in(payload_format, topic, payload)
            detect_format(topic, payload)
            assert time.process_time() - began < 1
            for reading in readings:
                assert math.isfinite(reading.value) == (reading.quality < Quality.BAD)
                # The clock stands still here, so marks and the values after them creep ahead of it.
                assert 0 < reading.time < NOW + 86400
        except Exception as error:
            error.add_note(f"{payload_format}, seed {seed}, on {topic}: {payload!r}")
            raise
        before, counted = counted, link.health().rejected
        outcome = frozenset(
            {*(r.quality for r in readings), *(why for why in counted if counted[why] != before.get(why))}
        )
        kept[outcome] = payload
        readings.clear()
        yield outcome


if __name__ == "__main__":
    logging.disable()
    for name in sys.argv[2:] or SEEDS:
        end, outcomes, runs = time.monotonic() + float(sys.argv[1]), set(), 0
        for outcome in fuzz(name, random.randrange(10**9)):
            outcomes.add(outcome)
            runs += 1
            if time.monotonic() > end:
                break
        print(f"{name}: {runs:,} messages, {len(outcomes)} kinds of outcome, no failure", flush=True)
