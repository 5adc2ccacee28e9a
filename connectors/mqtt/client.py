"""Says how to reach a broker, and drives paho's client from the caller's own thread."""

import secrets
import select
import ssl
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, cast

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from connectors.link import describe_error, host_and_port
from connectors.mqtt.packets import PacketSocket, PacketSocketContext, Publication, parse_publication

KEEP_ALIVE = 5  # seconds; a silent broker is given up after twice this
SESSION_EXPIRY = 7 * 86400
MOST_UNACKNOWLEDGED = 65535  # the most that MQTT 5 allows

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

    def new_client(self, version: Version) -> Client:
        """Returns a client that acknowledges a message only when told to, and does not reconnect by itself."""
        client = Client(
            CallbackAPIVersion.VERSION2,
            self.client_id,
            clean_session=None if version == "5" else not self.persistent,
            protocol=MQTTProtocolVersion.MQTTv5 if version == "5" else MQTTProtocolVersion.MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        if self.username is not None:
            client.username_pw_set(self.username, self.password)
        client.tls_set_context(cast(ssl.SSLContext, PacketSocketContext(self.tls())))
        return client

    def connect(self, client: Client) -> None:
        host, port = self.host_and_port()
        try:
            if client.protocol != MQTTProtocolVersion.MQTTv5:
                client.connect(host, port, KEEP_ALIVE)
                return
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.ReceiveMaximum = MOST_UNACKNOWLEDGED
            properties.SessionExpiryInterval = SESSION_EXPIRY * self.persistent
            client.connect(host, port, KEEP_ALIVE, clean_start=not self.persistent, properties=properties)
        except ssl.SSLCertVerificationError as error:
            raise ConnectionError(
                f"the broker's certificate is not trusted: {error.verify_message.rstrip('.')}. "
                "Give its issuer's certificate as ca_file, and use the host name that it bears"
            ) from None


def exchange_packets(client: Client, timeout: float, on_publication: Callable[[Publication], None]) -> bool:
    """Handles what has arrived, or waits that long for it. Returns False when the link is gone.

    A message goes either to `on_publication` or to the client's `on_message`, in the order of arrival.
    """
    connection: Any = client.socket()
    if not isinstance(connection, PacketSocket):
        return False
    select.select([connection], [] if connection.flush() else [connection], [], timeout)
    if (packets := connection.receive()) is None:
        return False
    has_properties = client.protocol == MQTTProtocolVersion.MQTTv5
    for place, packet in enumerate(packets):
        # paho gets the first of each burst, or it would take a busy broker for a silent one.
        if place and (publication := parse_publication(packet, has_properties)):
            on_publication(publication)
            continue
        connection.hand_over(packet)
        if client.loop_read():
            return False
    return not (client.loop_write() or client.loop_misc())
