"""Finds a server's nodes by address, reads or polls them in calls that it takes, and delivers their values."""

from collections.abc import Awaitable, Callable, Iterable, Sequence
from time import monotonic
from typing import Any
from urllib.parse import unquote

from asyncua import ua
from asyncua.ua.ua_binary import nodeid_to_binary

from connectors.link import Link
from connectors.reading import Quality, Reading, TimeOrigin
from connectors.values import choose_time, epoch_seconds, qualified, ua_quality

ITEMS_PER_CALL = 1000
SET_BACK_AFTER = 30.0  # seconds for which a node must stay in the past
_OVERFLOW = 0x480  # the status bits that say that the server's queue dropped a value
_TOO_MANY = (
    ua.uaerrors.BadTooManyOperations,
    ua.uaerrors.BadTooManyMonitoredItems,
    ua.uaerrors.BadRequestTooLarge,
    ua.uaerrors.BadResponseTooLarge,
)

# What no later read will mend, unless the server is set up anew.
NOT_THERE = ("BadNodeIdUnknown", "BadNodeIdInvalid", "BadAttributeIdInvalid", "BadNotReadable", "BadUserAccessDenied")


def node_at(address: str, namespaces: Sequence[str]) -> ua.NodeId:
    """Raises ValueError if the address is no node id, or if the server lacks its namespace."""
    try:
        node = ua.NodeId.from_string(address)
        nodeid_to_binary(node)  # a number out of range would fail the request for all the other nodes
    except Exception:
        raise ValueError('not a node id; write "ns=2;s=Name", "ns=2;i=5" or "nsu=urn:plant;s=Name"') from None
    if (uri := getattr(node, "NamespaceUri", None)) is None:
        return node
    for index, known in enumerate(namespaces):
        if known in (uri, unquote(uri)):
            return ua.NodeId(node.Identifier, index, node.NodeIdType)
    raise ValueError("the server has no such namespace")


async def read_standard(services: Any, node: int) -> Any:
    """Returns the value of one of the nodes that the standard numbers; None if the server lacks it."""
    (answer,) = await services.read_attributes([ua.NodeId(node)], ua.AttributeIds.Value)
    return answer.Value and answer.Value.Value


async def resolve(services: Any, link: Link, addresses: Iterable[str]) -> dict[str, ua.NodeId]:
    """Returns each address's node. An address that names no node is refused."""
    namespaces, nodes = await read_standard(services, ua.ObjectIds.Server_NamespaceArray) or [], {}
    for address in addresses:
        try:
            nodes[address] = node_at(address, namespaces)
        except ValueError as error:
            link.refuse({address: str(error)})
    return nodes


class BatchedCalls:
    """Splits a request into calls of a size that the server takes."""

    def __init__(self, call: Callable[[list[Any]], Awaitable[list[Any]]], stated_cap: int | None = None) -> None:
        self._call, self._size = call, min(stated_cap or ITEMS_PER_CALL, ITEMS_PER_CALL)

    async def answers(self, items: list[Any], refusal: Callable[[ua.StatusCode], Any]) -> list[Any]:
        """Returns an answer for each item. `refusal` makes the answer for an item that is too much even alone."""
        answers: list[Any] = []
        while batch := items[len(answers) : len(answers) + self._size]:
            try:
                answers += [answer for _, answer in zip(batch, await self._call(batch), strict=True)]
            except _TOO_MANY as error:
                if len(batch) == 1:
                    answers.append(refusal(ua.StatusCode(error.code)))
                self._size = max(len(batch) // 2, 1)  # not every server states its cap
        return answers


class ValueReader:
    """Reads nodes' values."""

    def __init__(self, services: Any, stated_cap: int | None = None) -> None:
        def read(items: list[ua.ReadValueId]) -> Any:
            return services.read(ua.ReadParameters(0, ua.TimestampsToReturn.Both, items))

        self._calls = BatchedCalls(read, stated_cap)

    async def of(self, nodes: Iterable[ua.NodeId], attribute: int = ua.AttributeIds.Value) -> list[ua.DataValue]:
        items = [ua.ReadValueId(node, attribute) for node in nodes]
        return await self._calls.answers(items, lambda status: ua.DataValue(None, status))


def sample_of(data: ua.DataValue, now: float) -> tuple[float, float, Quality, TimeOrigin]:
    """Returns a reading without its tag."""
    value, quality = qualified(data.Value and data.Value.Value, ua_quality(_status(data)))
    time, origin = choose_time(epoch_seconds(data.SourceTimestamp), epoch_seconds(data.ServerTimestamp), now)
    return time, value, quality, origin


class NodeValues:
    """Delivers the values that one session subscribes to or polls.

    A node's first value is its present one, whatever its date. A later value that is dated before it comes from the
    server's buffer. If the node then stays in the past, its clock was set back, and its value is the present one.
    """

    def __init__(self, link: Link) -> None:
        self._link = link
        self._backdated: dict[int, tuple[float, Reading]] = {}  # since when, and the last reading

    def deliver(self, changes: Iterable[tuple[str, ua.DataValue]]) -> None:
        link, now, readings = self._link, self._link.now(), []
        for address, data in changes:
            if _status(data) & _OVERFLOW == _OVERFLOW:
                link.count("server queue overflow", where=address)
            sample = sample_of(data, now)
            for tag in [subscription.tag for subscription in link.by_address[address]]:
                reading = Reading(tag, *sample)
                readings += link.as_change(reading) if link.has_present_value(tag) else [link.as_present(reading)]
                since, _ = self._backdated.pop(tag, (now, None))
                if link.is_superseded(reading):
                    self._backdated[tag] = since, reading
        link.deliver(readings)

    def follow_clocks_set_back(self) -> None:
        for tag, (since, reading) in list(self._backdated.items()):
            if self._link.now() - since > SET_BACK_AFTER and self._link.has_present_value(tag):
                del self._backdated[tag]
                self._link.deliver([self._link.as_present(reading)])


def _status(data: ua.DataValue) -> int:
    return 0 if data.StatusCode is None else int(data.StatusCode.value)


class Poller:
    """Like a subscription, it delivers only what has changed."""

    def __init__(self, values: ValueReader, link: Link, node_values: NodeValues, interval: float) -> None:
        self._values, self._link, self._interval = values, link, interval
        self._node_values = node_values
        self._last: dict[str, object] = {}
        self._due = monotonic()
        self.nodes: dict[str, ua.NodeId] = {}

    async def poll_if_due(self) -> None:
        if monotonic() < self._due:
            return
        self._due = monotonic() + self._interval
        changes = []
        # With no node to read, this still shows that the server is there, and keeps the session.
        answers = await self._values.of(self.nodes.values() or [ua.NodeId(ua.ObjectIds.Server_ServerStatus_State)])
        for address, data in zip(self.nodes, answers, strict=False):
            status = "Good" if data.StatusCode is None else data.StatusCode.name
            # As text, NaN equals itself.
            state = (repr(data.Value), status, data.SourceTimestamp)
            if status in NOT_THERE:
                self._link.refuse({address: status})
            elif state != self._last.get(address):
                self._link.accept(address)
                changes.append((address, data))
            self._last[address] = state
        self._node_values.deliver(changes)
