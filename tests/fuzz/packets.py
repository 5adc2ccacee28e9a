"""MQTT's packets as they come off the wire, in pieces of any size. paho, left to itself, is the judge."""

import socket
from contextlib import suppress
from unittest.mock import patch

from connectors.mqtt import client
from connectors.mqtt.packets import PacketSplitter
from tests.fuzz.driver import run
from tests.fuzz.payloads import odd_bytes, varint

PONG = b"\xd0\x00"


def packet_of(rng, topic, payload, retained, mid, version):
    note = b"n" * rng.choice([1, 200])
    properties = rng.choice([b"", b"", b"\x01\x01", b"\x26\x00\x01k" + len(note).to_bytes(2) + note])
    body = len(topic.encode()).to_bytes(2) + topic.encode() + mid.to_bytes(2) * bool(mid)
    body += (varint(len(properties)) + properties) * (version == "5") + payload
    return bytes([0x30 | bool(mid) * rng.choice([2, 10]) | retained]) + varint(len(body)) + body


def read(pieces, version):
    """Returns the messages that come until the stream ends, or until the connection is given up."""
    broker, got = client.Broker("mqtt://127.0.0.1"), []
    reader = broker.new_client(version)

    def on_message(_, __, message):
        topic = ""
        with suppress(UnicodeDecodeError):
            topic = message.topic
        got.append((topic, bytes(message.payload), bool(message.retain), message.mid if message.qos else 0))

    reader.on_message = on_message
    ours, theirs = socket.socketpair()
    with ours, theirs, suppress(ConnectionError):
        with patch("socket.create_connection", return_value=ours):
            broker.connect(reader)
        for piece in pieces:
            theirs.sendall(piece)
            if not all(client.exchange_packets(reader, 0, got.append) for _ in range(2)):
                break
    return got


def in_pieces(rng, stream):
    size = rng.choice([3, 50, 1000, 60_000]) if len(stream) < 2000 else rng.choice([1000, 60_000])
    return [stream[start : start + size] for start in range(0, len(stream), size)]


def read_to_the_fault(pieces, version):
    """What paho raises on a faulty packet ends the connection, as any other failure does."""
    try:
        return read(pieces, version)
    except Exception as error:
        return type(error)


def check_that_only_long_packets_are_cut(rng):
    longest, lengths = rng.choice([1, 127, 128, 300, 16_384]), [0, 1, 5, 127, 128, 129, 300, 301]
    lengths += [16_383, 16_384, 16_385] * (rng.random() < 0.2)
    packets = [(rng.randrange(256), rng.randbytes(rng.choice(lengths))) for _ in range(rng.randint(1, 12))]
    stream, splitter = (
        b"".join(bytes([kind]) + varint(len(body)) + body for kind, body in packets),
        PacketSplitter(longest),
    )
    split = [packet for piece in in_pieces(rng, stream) for packet in splitter.feed(piece)]
    assert split == [(kind, body[:longest]) for kind, body in packets]


def check(rng, _):
    check_that_only_long_packets_are_cut(rng)
    version = rng.choice(["3.1.1", "5"])
    sent = [
        (
            rng.choice(["a", "північ/тиск", "t" * 300]),
            rng.randbytes(rng.choice([0, 1, 5, 5, 120, 125, 300, 16_380 * (rng.random() < 0.1)])),
            rng.random() < 0.3,
            rng.choice([0, 0, 1, 256, 65535]),
        )
        for _ in range(rng.randint(1, 12))
    ]
    stream = b"".join(packet_of(rng, *message, version) + PONG * (rng.random() < 0.1) for message in sent)
    assert read(in_pieces(rng, stream), version) == sent

    for _ in range(rng.choice([1, 1, 3])):
        stream = odd_bytes(stream, rng)
    if version == "3.1.1":  # in 5, paho also checks the properties, which we pass over
        pieces = in_pieces(rng, stream)
        ours = read_to_the_fault(pieces, version)
        with patch.object(client, "parse_publication", lambda *_: None):
            assert ours == read_to_the_fault(pieces, version)


if __name__ == "__main__":
    run(check)
