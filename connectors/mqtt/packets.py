"""Stands between the broker's socket and paho, through paho's public interface only.

paho would hold a packet of any size in memory, and it spends more on a message than all the rest of ingest does.
So oversized packets are cut short here, and the ordinary messages of a burst are parsed here.
"""

import socket
import ssl
from contextlib import suppress
from typing import Any

from connectors.mqtt.payload import MAX_BYTES

LONGEST_PACKET = MAX_BYTES + (1 << 18)  # with room for the topic and the properties
_CHUNK = 1 << 16  # more than a TLS record, so that TLS holds nothing back
_LONGEST_HEADER = 5
_PUBLISH = frozenset(0x30 | duplicate | qos | retain for duplicate in (0, 8) for qos in (0, 2) for retain in (0, 1))

# The first byte, and all that follows the length.
Packet = tuple[int, bytes]
# The topic, the payload, whether it is retained, and the id to acknowledge (0 at QoS 0).
Publication = tuple[str, bytes, bool, int]


class PacketSplitter:
    r"""Splits a stream that comes in any pieces into packets, and cuts each one's body to the `longest`.

    >>> PacketSplitter(longest=3).feed(b"\x30\x05abcde\xd0\x00\x30")
    [(48, b'abc'), (208, b'')]
    """

    def __init__(self, longest: int = LONGEST_PACKET) -> None:
        self._longest, self._unfinished = longest, bytearray()
        self._needed = self._to_drop = 0

    def feed(self, piece: bytes) -> list[Packet]:
        self._unfinished += piece[self._to_drop :]
        self._to_drop = max(self._to_drop - len(piece), 0)
        if len(self._unfinished) < self._needed:
            return []
        data, start, packets, self._needed = bytes(self._unfinished), 0, [], 0
        while header := _parse_header(data[start : start + _LONGEST_HEADER]):
            size, length = header
            if (end := start + size + min(length, self._longest)) > len(data):
                self._needed = end - start
                break
            packets.append((data[start], data[start + size : end]))
            start += size + length
        self._unfinished, self._to_drop = bytearray(data[start:]), max(start - len(data), self._to_drop)
        return packets


def _parse_header(start: bytes) -> tuple[int, int] | None:
    """Returns the header's size and the length that it states, or None if more of it is yet to come."""
    length = 0
    for place, byte in enumerate(start[1:]):
        length |= (byte & 127) << 7 * place
        if byte < 128:
            return place + 2, length
    if len(start) == _LONGEST_HEADER:
        raise ConnectionError("the broker sent a packet with a malformed length")
    return None


def _encode_length(length: int) -> bytes:
    return bytes([length]) if length < 128 else bytes([length & 127 | 128]) + _encode_length(length >> 7)


def parse_publication(packet: Packet, has_properties: bool) -> Publication | None:
    r"""Returns None for a packet that is faulty, unusual or of another kind, which is left to paho.

    >>> parse_publication((0x32, b"\x00\x01a\x00\x0942"), has_properties=False)
    ('a', b'42', False, 9)
    """
    flags, body = packet
    topic_end = 2 + int.from_bytes(body[:2])
    id_end = payload_start = topic_end + (flags & 2)
    if flags not in _PUBLISH or topic_end == 2 or id_end + has_properties > len(body):
        return None
    if has_properties:
        payload_start += 1 + body[id_end]
        if body[id_end] > 127 or payload_start > len(body):
            return None
    try:
        return body[2:topic_end].decode(), body[payload_start:], bool(flags & 1), int.from_bytes(body[topic_end:id_end])
    except UnicodeDecodeError:
        return None


class PacketSocket:
    """To paho it is a socket that holds only the packets that are handed over. What paho writes waits for `flush`."""

    def __init__(self, wrapped: socket.socket) -> None:
        self._wrapped, self._splitter = wrapped, PacketSplitter()
        self._handed_over, self._unsent = bytearray(), bytearray()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._wrapped, name)

    def do_handshake(self) -> None:
        if isinstance(self._wrapped, ssl.SSLSocket):
            self._wrapped.do_handshake()

    def receive(self) -> list[Packet] | None:
        """Returns the packets that have arrived, or None if the link is gone."""
        try:
            piece = self._wrapped.recv(_CHUNK)
        except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            return []
        except OSError:
            return None
        return self._splitter.feed(piece) if piece else None

    def hand_over(self, packet: Packet) -> None:
        self._handed_over += bytes([packet[0]]) + _encode_length(len(packet[1])) + packet[1]

    def recv(self, size: int) -> bytes:
        if not (data := bytes(self._handed_over[:size])):
            raise BlockingIOError
        del self._handed_over[:size]
        return data

    def send(self, data: bytes) -> int:
        self._unsent += data
        return len(data)

    def flush(self) -> bool:
        """Sends as much as the socket takes, and returns whether that was all. A broken link shows in `receive`."""
        with suppress(OSError):
            while self._unsent:
                del self._unsent[: self._wrapped.send(self._unsent)]
        return not self._unsent

    def close(self) -> None:
        self.flush()
        self._wrapped.close()


class PacketSocketContext:
    """Stands in for a TLS context, also on a plain link: that is the one public way to give paho a socket."""

    def __init__(self, tls: ssl.SSLContext | None) -> None:
        self._tls = tls
        self.check_hostname = tls is not None

    def wrap_socket(self, plain: socket.socket, **options: Any) -> PacketSocket:
        return PacketSocket(self._tls.wrap_socket(plain, **options) if self._tls else plain)
