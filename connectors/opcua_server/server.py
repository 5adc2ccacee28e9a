"""Runs our own read-only OPC UA server, from which the plant's SCADA screens take results and alarm states."""

import asyncio
import logging
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from pathlib import Path
from typing import NamedTuple

from connectors.link import STOP_TIMEOUT, describe_error

POLL = 0.05  # seconds between looks for a new snapshot

log = logging.getLogger(__name__)


class _Snapshot(NamedTuple):
    time: float
    values: Mapping[tuple[str, ...], float | bool | str | None]
    stale: bool = False


class StateServer:
    """Serves the newest results on a thread of its own. Raises ValueError on settings that cannot work.

    With `certificate` and `key` (PEM or DER), only Basic256Sha256 SignAndEncrypt is served, to a client with any
    certificate. With `check_user`, a client must log in; it is called on the server's thread, which waits for it.
    """

    def __init__(
        self,
        host: str,
        port: int,
        *,
        certificate: Path | None = None,
        key: Path | None = None,
        check_user: Callable[[str, str], bool] | None = None,
    ) -> None:
        from connectors.opcua_server.access import AccessRules  # asyncua is slow to import

        if not host or not 0 < port < 65536:
            raise ValueError("Give the OPC UA server a host, such as 127.0.0.1, and a port from 1 to 65535.")
        self._url = f"opc.tcp://[{host}]:{port}" if ":" in host else f"opc.tcp://{host}:{port}"
        self._access = AccessRules(certificate, key, check_user)
        self._newest = _Snapshot(0.0, {})
        self._lock = threading.Lock()  # so that mark_stale can't put an older snapshot back
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        """Returns once clients can connect. Raises OSError if the address can't be listened on."""
        if self._thread:
            return
        listening: Future[None] = Future()
        stopping = self._stopping = threading.Event()
        thread = threading.Thread(
            target=lambda: asyncio.run(self._serve(listening, stopping)), name=self._url, daemon=True
        )
        thread.start()
        listening.result()
        self._thread = thread

    def publish(self, time: float, values: Mapping[tuple[str, ...], float | bool | str | None]) -> None:
        """Returns at once. A key is a path of folders that ends in the variable's name; `time` is epoch seconds.

        NaN and None are Bad, as is a variable that was in an earlier snapshot and is not in this one.
        """
        snapshot = _Snapshot(time, dict(values))
        with self._lock:
            self._newest = snapshot

    def mark_stale(self) -> None:
        """Every Good value turns Uncertain until the next `publish`."""
        with self._lock:
            self._newest = self._newest._replace(stale=True)

    def stop(self) -> None:
        self._stopping.set()
        if self._thread:
            self._thread.join(STOP_TIMEOUT)
            self._thread = None

    async def _serve(self, listening: Future[None], stopping: threading.Event) -> None:
        try:
            from connectors.opcua_server.nodes import AddressSpace

            server = await self._access.server(self._url)
            nodes = await AddressSpace.within(server)
            await server.start()
        except Exception as error:
            listening.set_exception(error)
            return
        listening.set_result(None)
        shown = None
        while not stopping.is_set():
            if shown is not self._newest:
                shown = self._newest
                try:
                    await nodes.show(shown.time, shown.values, shown.stale, stopping)
                except Exception as error:
                    log.error("%s: the results could not be shown: %s", self._url, describe_error(error))
                    await nodes.show(None, {}, False, stopping)  # rather than leave old values as Good
            await asyncio.sleep(POLL)
        await server.stop()
