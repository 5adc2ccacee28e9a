"""Tags from an OPC UA server, by subscription. Nothing here writes to the server."""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import suppress
from time import monotonic

from asyncua import Client, ua
from asyncua.client.ua_client import UaClientState

from connectors.link import RETRY_REFUSED, Link, host_and_port, in_words
from connectors.opcua_subscription import DataSubscription
from connectors.reading import Deliver, LinkHealth, Now, Subscription

REQUEST_TIMEOUT = 5.0
CLOSE_TIMEOUT = 1.5
SESSION_TIMEOUT = 60.0  # how long the server keeps our session if we are killed
RENEW_AFTER = 0.75  # of the secure channel's lifetime
_TICK = 0.1

log = logging.getLogger(__name__)


class OpcUaSource:
    """Delivers every change of the nodes at `ns=2;s=X`, `ns=2;i=5` or `nsu=urn:plant;s=X`.

    Raises ValueError unless `url` is `opc.tcp://host[:port][/path]`.
    """

    def __init__(
        self,
        url: str,
        subscriptions: Sequence[Subscription],
        deliver: Deliver,
        now: Now,
        *,
        username: str | None = None,
        password: str | None = None,
        publishing_interval: float = 0.5,
    ) -> None:
        self._host, self._port = host_and_port(url, "opc.tcp", 4840)
        self._url, self._now, self._interval = url, now, publishing_interval
        self._username, self._password = username, password
        self._session_owner: Client | None = None  # set for as long as the server may hold a session
        # A loop for each attempt: when it ends, so does every task that asyncua started in it.
        self._link = Link(url, subscriptions, deliver, now, lambda: asyncio.run(self._attempt()))

    def start(self) -> None:
        # asyncua logs a traceback for each step of an outage; the link says it in one line.
        for library_log in map(logging.getLogger, ("asyncua.client", "asyncua.uaprotocol")):
            if library_log.level == logging.NOTSET:
                library_log.setLevel(logging.CRITICAL + 1)
        self._link.start()

    def stop(self) -> None:
        self._link.stop()

    def health(self) -> LinkHealth:
        return self._link.health()

    async def _attempt(self) -> None:
        # Requests that a cut link leaves behind fail with nobody waiting for them.
        asyncio.get_running_loop().set_exception_handler(lambda _, context: log.debug(context["message"]))
        client = self._new_client()
        reading = asyncio.create_task(self._read(client))
        while not (reading.done() or self._link.stopping.is_set()):
            await asyncio.wait([reading], timeout=_TICK)
        if not reading.done():
            reading.cancel()
        elif error := reading.exception():
            self._link.down(in_words(error))  # before closing, which a silent server drags out
        await self._close(client)

    def _new_client(self) -> Client:
        client = Client(self._url, timeout=REQUEST_TIMEOUT)
        client.name = client.description = "Slugwatch"
        client.application_uri = client.product_uri = "urn:slugwatch"
        client.session_timeout = int(SESSION_TIMEOUT * 1000)
        return client

    async def _read(self, client: Client) -> None:
        # Client.connect() would add a watchdog that takes a busy server for a dead one.
        await self._close_abandoned_session()
        await self._open_channel(client)
        renewed_at = monotonic()
        await client.create_session()
        self._session_owner = client
        await client.activate_session(self._username, self._password)
        subscription = DataSubscription(client, self._link, self._now)
        await subscription.create(self._interval)
        retried_at = monotonic()
        while client.state is UaClientState.CONNECTED:
            subscription.check()
            if monotonic() - renewed_at > RENEW_AFTER * client.secure_channel_timeout / 1000:
                renewed_at = monotonic()
                await client.open_secure_channel(renew=True)
            if monotonic() - retried_at > RETRY_REFUSED:
                retried_at = monotonic()
                await subscription.monitor_missing()
            await asyncio.sleep(_TICK)
        raise ConnectionError("the server closed the connection")

    async def _open_channel(self, client: Client) -> None:
        await client.uaclient.connect_socket(self._host, self._port)
        await client.send_hello()
        await client.open_secure_channel()

    async def _close_abandoned_session(self) -> None:
        """A session outlives a cut link, and a PLC allows only a few: take it back, and close it."""
        if (client := self._session_owner) is None:
            return
        try:
            await self._open_channel(client)
            client.uaclient.session.rebind_authentication_token()
            # Whatever the server's objection, usually that it has restarted, asking again won't help.
            with suppress(ua.UaError, ConnectionError, TimeoutError):
                await client.activate_session(self._username, self._password)
                await client.uaclient.close_session(True)
                await client.close_secure_channel()
            self._session_owner = None
        finally:
            client.disconnect_socket()

    async def _close(self, client: Client) -> None:
        owns_session = self._session_owner is client
        with suppress(Exception):
            async with asyncio.timeout(CLOSE_TIMEOUT):
                if owns_session and client.state is not UaClientState.DISCONNECTED:
                    await client.uaclient.close_session(True)
                    self._session_owner = None
                await client.close_secure_channel()
        client.disconnect_socket()
