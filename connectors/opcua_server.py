"""Runs our own read-only OPC UA server, from which the plant's SCADA screens take results and alarm states."""

import asyncio
import logging
import math
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple, NoReturn, Self

from asyncua import Server, ua
from asyncua.common.callback import CallbackType
from asyncua.crypto.permission_rules import User, UserRole

from connectors.certificates import Identity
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


# Named one by one, so that a service that a later asyncua adds is refused.
_READING = frozenset(
    ua.NodeId(getattr(ua.ObjectIds, f"{service}Request_Encoding_DefaultBinary"))
    for service in (
        *("Read", "Browse", "BrowseNext", "TranslateBrowsePathsToNodeIds", "RegisterNodes", "UnregisterNodes"),
        *("CreateSubscription", "ModifySubscription", "DeleteSubscriptions", "TransferSubscriptions"),
        *("CreateMonitoredItems", "ModifyMonitoredItems", "DeleteMonitoredItems", "SetMonitoringMode"),
        *("Publish", "Republish", "SetPublishingMode", "CloseSecureChannel"),
    )
)


class AccessRules:
    """Decides who may connect, and lets nobody change anything. It is asyncua's user manager and permission rules."""

    def __init__(
        self, certificate: Path | None, key: Path | None, check_user: Callable[[str, str], bool] | None
    ) -> None:
        if (certificate is None) != (key is None):
            raise ValueError("Give the OPC UA server both a certificate and its key, or neither.")
        self._identity = Identity.load(certificate, key) if certificate and key else None
        if self._identity and not (self._identity.is_rsa and 2048 <= self._identity.key.key_size <= 4096):
            raise ValueError(f"{key}: Basic256Sha256 needs an RSA key of 2048 to 4096 bits.")
        self._check_user = check_user

    async def server(self, url: str) -> Any:
        """Returns an asyncua server under these rules, not yet started."""
        # asyncua logs a traceback for every client that it turns away.
        for library_log in map(logging.getLogger, ("asyncua.server", "asyncua.uaprotocol")):
            if library_log.level == logging.NOTSET:
                library_log.setLevel(logging.CRITICAL + 1)
        server = Server(user_manager=self)
        server.name = server.manufacturer_name = "Slugwatch"
        server.product_uri, server.application_type = "urn:slugwatch", ua.ApplicationType.Server
        await server.init()
        server.set_endpoint(url)
        server.set_identity_tokens([ua.UserNameIdentityToken if self._check_user else ua.AnonymousIdentityToken])
        policy, uri = ua.SecurityPolicyType.NoSecurity, None
        if self._identity:
            server.iserver.certificate, server.iserver.private_key = self._identity.certificate, self._identity.key
            policy, uri = ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt, self._identity.uri
        # Clients refuse a server whose URI is not the one in its certificate.
        await server.set_application_uri(uri or "urn:slugwatch:server")
        server.set_security_policy([policy], permission_ruleset=self)
        # asyncua would attach a new connection to a live session before checking who asks, by a token that is
        # a mere counter. Without that, a client that reconnects opens a new session.
        server.iserver.lookup_external_session = lambda token: None
        server.iserver.register_server = _refuse  # it needs no session, so the rules never see it
        return server

    def get_user(self, _: object, username: str | None, password: str | None, certificate: bytes | None) -> Any:
        # asyncua opens a plain channel even if none is offered, for discovery, and applies no rules on it.
        if self._identity and not certificate:
            return None
        try:
            if self._check_user and not (username and self._check_user(username, password or "")):
                return None
        except Exception as error:  # its text may hold the password
            log.error("An OPC UA log-in could not be checked, and was refused (%s)", type(error).__name__)
            return None
        return User(UserRole.User, username)

    def check_validity(self, user: object, service: object, body: object) -> bool:
        return service in _READING


def _refuse(*_: object) -> NoReturn:
    raise ua.UaStatusCodeError(ua.StatusCodes.BadServiceUnsupported)


NAMESPACE = "urn:slugwatch"


class _State(NamedTuple):
    kind: Any  # ua.VariantType
    value: float | bool | str | None
    status: int


def node_name(path: tuple[str, ...]) -> str:
    r"""Returns the string of a node's id.

    >>> print(node_name(("sections", "km 1.5", "efficiency")))
    sections.km 1\.5.efficiency
    """
    return ".".join(name.replace("\\", "\\\\").replace(".", "\\.") for name in path)


class AddressSpace:
    """Shows values as nodes. Use it on the server's thread."""

    def __init__(self, server: Any, namespace: int) -> None:
        self._server, self._namespace = server, namespace
        self._folders: dict[tuple[str, ...], Any] = {(): server.nodes.objects}
        self._shown: dict[tuple[str, ...], _State] = {}
        self._unusable: set[tuple[str, ...]] = set()

    @classmethod
    async def within(cls, server: Any) -> Self:
        for change in CallbackType.ItemSubscriptionCreated, CallbackType.ItemSubscriptionModified:
            server.subscribe_server_callback(change, _ignore_deadbands)
        return cls(server, await server.register_namespace(NAMESPACE))

    async def show(
        self,
        time: float | None,
        values: Mapping[tuple[str, ...], float | bool | str | None],
        stale: bool,
        stopping: threading.Event,
    ) -> None:
        source_time = None if time is None else datetime.fromtimestamp(time, UTC)
        for count, path in enumerate([*self._shown, *(path for path in values if path not in self._shown)]):
            if count % 100 == 99:
                await asyncio.sleep(0)  # clients are answered on this thread too
                if stopping.is_set():
                    return
            earlier = self._shown.get(path)
            state = _state(values.get(path), earlier, stale)
            if state != earlier and (earlier or await self._create(path)):
                await self._write(path, state, source_time)

    async def _create(self, path: tuple[str, ...]) -> bool:
        parents = [path[:depth] for depth in range(1, len(path))]
        if path in self._folders or not all(path) or any(parent in self._shown for parent in parents):
            if path not in self._unusable:
                self._unusable.add(path)
                log.warning("OPC UA: %r is left out: a name is empty, or both a folder and a variable", node_name(path))
            return False
        for parent in parents:
            if parent not in self._folders:
                self._folders[parent] = await self._folders[parent[:-1]].add_folder(*self._names(parent))
        await self._folders[path[:-1]].add_variable(*self._names(path), None, datatype=ua.ObjectIds.Double)
        return True

    async def _write(self, path: tuple[str, ...], state: _State, source_time: datetime | None) -> None:
        node, write = self._names(path)[0], self._server.write_attribute_value
        earlier = self._shown.get(path)
        if state.kind != (earlier.kind if earlier else ua.VariantType.Double):
            # A variable that began as unknown was taken for a number. asyncua lets only a Bad one change type.
            await write(node, ua.DataValue(StatusCode=ua.StatusCode(ua.StatusCodes.BadNoData)))
            await write(node, ua.DataValue(ua.Variant(ua.NodeId(state.kind.value))), ua.AttributeIds.DataType)
        variant = ua.Variant() if state.value is None else ua.Variant(state.value, state.kind)
        status = ua.StatusCode(state.status)
        await write(node, ua.DataValue(variant, status, source_time, ServerTimestamp=datetime.now(UTC)))
        self._shown[path] = state

    def _names(self, path: tuple[str, ...]) -> tuple[Any, Any]:
        return ua.NodeId(node_name(path), self._namespace), ua.QualifiedName(path[-1], self._namespace)


def _state(value: float | bool | str | None, earlier: _State | None, stale: bool) -> _State:
    status = ua.StatusCodes.UncertainLastUsableValue if stale else ua.StatusCodes.Good
    if isinstance(value, bool):
        return _State(ua.VariantType.Boolean, value, status)
    if isinstance(value, str):
        return _State(ua.VariantType.String, value.encode(errors="replace").decode(), status)
    if value is not None and math.isfinite(value):
        return _State(ua.VariantType.Double, float(value), status)
    return _State(earlier.kind if earlier else ua.VariantType.Double, None, ua.StatusCodes.BadNoData)


def _ignore_deadbands(event: Any, _: object) -> None:
    """Under a deadband asyncua holds back changes of status, so a screen would keep a dead value as Good."""
    request = event.request_params
    for item in getattr(request, "ItemsToCreate", None) or getattr(request, "ItemsToModify", None) or ():
        if hasattr(item.RequestedParameters.Filter, "DeadbandType"):
            item.RequestedParameters.Filter.DeadbandType = ua.DeadbandType.None_
