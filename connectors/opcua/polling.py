"""Reads again and again the nodes that cannot be subscribed to."""

from time import monotonic

from asyncua import ua

from connectors.link import Link
from connectors.opcua.nodes import NodeValues, ValueReader

# What no later read will mend, unless the server is set up anew.
NOT_THERE = ("BadNodeIdUnknown", "BadNodeIdInvalid", "BadAttributeIdInvalid", "BadNotReadable", "BadUserAccessDenied")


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
