"""Keeps the folders and variables of our OPC UA server."""

import asyncio
import logging
import math
import threading
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any, NamedTuple, Self

from asyncua import ua
from asyncua.common.callback import CallbackType

NAMESPACE = "urn:slugwatch"

log = logging.getLogger(__name__)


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
