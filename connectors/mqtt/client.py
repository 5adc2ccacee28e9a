"""How to reach a broker, and paho's client made fit for bursts and for oversized messages."""

import secrets
import ssl
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from connectors.link import describe_error, host_and_port
from connectors.mqtt.packets import Publication, split_publications
from connectors.mqtt.payload import MAX_BYTES

KEEP_ALIVE = 5  # seconds; a silent broker is given up after twice this
SESSION_EXPIRY = 7 * 86400
MOST_UNACKNOWLEDGED = 65535  # the most that MQTT 5 allows
_CHUNK = 1 << 16
_LONGEST_PACKET = MAX_BYTES + (1 << 18)  # with room for the topic and the properties

Version = Literal["3.1.1", "5"]


@dataclass(frozen=True)
class Broker:
    """Without a `version`, 5 is tried first. A `persistent` session needs a `client_id` that stays the same."""

    url: str
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    version: Version | None = None
    client_id: str = field(default_factory=lambda: f"slugwatch{secrets.token_hex(6)}")
    persistent: bool = False
    ca_file: Path | None = None
    certificate: Path | None = None
    key: Path | None = None
    key_password: str | None = field(default=None, repr=False)

    def host_and_port(self) -> tuple[str, int]:
        return host_and_port(self.url, *(("mqtts", 8883) if self.url.startswith("mqtts:") else ("mqtt", 1883)))

    def tls(self) -> ssl.SSLContext | None:
        """Raises ValueError if the files cannot be used. The broker's certificate is always verified."""
        if not self.url.startswith("mqtts:"):
            return None
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise ValueError(f"{self.ca_file} holds no certificate in PEM: {describe_error(error)}.") from None
        try:
            if self.certificate:
                # Without a password, OpenSSL would ask for one at the terminal.
                context.load_cert_chain(self.certificate, self.key, self.key_password or "")
        except OSError:
            raise ValueError(
                f"{self.certificate} and {self.key} are not a certificate and its key in PEM, "
                "or the key's password is missing or wrong."
            ) from None
        return context


class BrokerClient(Client):
    """Reads and writes in large pieces, where paho makes four system calls for each message.

    An oversized packet is cut short as it comes, so that it is refused without filling the memory.
    """

    def __init__(self, broker: Broker, version: Version) -> None:
        is_5 = version == "5"
        super().__init__(
            CallbackAPIVersion.VERSION2,
            broker.client_id,
            clean_session=None if is_5 else not broker.persistent,
            protocol=MQTTProtocolVersion.MQTTv5 if is_5 else MQTTProtocolVersion.MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        self._broker, self._is_5 = broker, is_5
        self.on_publications: Callable[[list[Publication]], None] = lambda _: None
        self.on_message = self._pass_on
        self._received, self._taken = b"", 0
        if broker.username is not None:
            self.username_pw_set(broker.username, broker.password)
        if context := broker.tls():
            self.tls_set_context(context)

    def open(self) -> None:
        host, port = self._broker.host_and_port()
        try:
            if not self._is_5:
                self.connect(host, port, KEEP_ALIVE)
                return
            wishes = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            wishes.ReceiveMaximum = MOST_UNACKNOWLEDGED
            wishes.SessionExpiryInterval = SESSION_EXPIRY * self._broker.persistent
            self.connect(host, port, KEEP_ALIVE, clean_start=not self._broker.persistent, properties=wishes)
        except ssl.SSLCertVerificationError as error:
            raise ConnectionError(
                f"the broker's certificate is not trusted: {error.verify_message.rstrip('.')}. "
                "Give its issuer's certificate as ca_file, and use the host name that it bears"
            ) from None

    def turn(self, patience: float) -> bool:
        """Handle what has arrived, or wait for it. False when the link is gone."""
        # loop() would open a pair of sockets, to be woken by other threads.
        result = self.loop_read() if self.has_unread else self._loop(patience)
        piece = self._received
        # Only to the end of this piece, or of the packet that it cuts: a flood must not keep us here.
        while not result and self._received is piece and self._taken < len(piece):
            if not self._in_packet["command"]:  # paho is between two packets
                publications, self._taken = split_publications(piece, self._taken, self._is_5)
                self.on_publications(publications)
            if self.has_unread:
                result = self.loop_read()
        return not (result or self.loop_misc())

    @property
    def has_unread(self) -> bool:
        return self._taken < len(self._received)

    def acknowledge(self, ids: list[int]) -> None:
        """Messages of QoS 1, in one write."""
        if ids:
            self._packet_queue(0x40, b"".join([b"\x40\x02" + mid.to_bytes(2) for mid in ids]), 0, 1)

    def _pass_on(self, _: object, __: object, message: MQTTMessage) -> None:
        topic = ""
        with suppress(UnicodeDecodeError):
            topic = message.topic
        self.on_publications([(topic, bytes(message.payload), bool(message.retain), message.mid if message.qos else 0)])

    def _sock_recv(self, bufsize: int) -> bytes:
        if self._taken == len(self._received):
            del self._in_packet["packet"][_LONGEST_PACKET:]
            self._received, self._taken = super()._sock_recv(_CHUNK), 0
        data = self._received[self._taken : self._taken + bufsize]
        self._taken += len(data)
        return data
