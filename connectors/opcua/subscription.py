"""Keeps the subscription of one session: it monitors nodes, and turns notifications into readings."""

from collections.abc import Mapping
from time import monotonic
from typing import Any

from asyncua import ua

from connectors.link import Link
from connectors.opcua.nodes import BatchedCalls, NodeValues, read_standard

KEEP_ALIVE = 2.0
GRACE = 4.0  # on top of two missed keep-alives
QUEUE_SIZE = 10_000  # changes of one node between two publications; the server may grant fewer


class StoppedPublishing(ConnectionError):
    """The connection is open, but the server sends nothing."""


class DataSubscription:
    """Uses the services directly, as asyncua's own subscription hides keep-alives and lost messages."""

    def __init__(self, services: Any, link: Link, node_values: NodeValues, sampling_interval: float) -> None:
        """A sampling interval of 0 asks for every change that the server sees."""
        self._services, self._link, self._sampling_interval = services, link, sampling_interval
        self._node_values = node_values
        self._addresses = list(link.by_address)
        self._handles = {address: handle for handle, address in enumerate(self._addresses)}
        self._calls = BatchedCalls(self._create_items)
        self._id = 0
        self._next_message = 1
        self._heard_at = monotonic()
        self._timeout = GRACE
        self._failure: str | None = None
        self.is_publishing = False

    async def create(self, publishing_interval: float) -> None:
        limit = ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxMonitoredItemsPerCall
        self._calls = BatchedCalls(self._create_items, await read_standard(self._services, limit))
        keep_alive_count = max(1, int(KEEP_ALIVE / publishing_interval))
        request = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=publishing_interval * 1000,
            RequestedMaxKeepAliveCount=keep_alive_count,
            RequestedLifetimeCount=30 * keep_alive_count,
            MaxNotificationsPerPublish=10_000,
            PublishingEnabled=True,
        )
        granted = await self._services.create_subscription(request, self._on_publish)
        self._id, self._heard_at = granted.SubscriptionId, monotonic()
        self._timeout += 2 * granted.RevisedMaxKeepAliveCount * granted.RevisedPublishingInterval / 1000

    def check(self) -> None:
        """Raises if the values delivered so far can no longer be taken to hold."""
        if self._failure:
            raise ConnectionError(self._failure)
        if monotonic() - self._heard_at > self._timeout:
            raise StoppedPublishing("the server stopped publishing")

    async def monitor(self, nodes: Mapping[str, ua.NodeId]) -> dict[str, ua.StatusCode]:
        """Returns the server's answer for each address."""
        items = [
            ua.MonitoredItemCreateRequest(
                ua.ReadValueId(node, ua.AttributeIds.Value),
                ua.MonitoringMode.Reporting,
                ua.MonitoringParameters(
                    self._handles[address], self._sampling_interval * 1000, QueueSize=QUEUE_SIZE, DiscardOldest=True
                ),
            )
            for address, node in nodes.items()
        ]
        results = await self._calls.answers(items, ua.MonitoredItemCreateResult)
        return {address: result.StatusCode for address, result in zip(nodes, results, strict=True)}

    def _create_items(self, items: list[ua.MonitoredItemCreateRequest]) -> Any:
        request = ua.CreateMonitoredItemsParameters(self._id, ua.TimestampsToReturn.Both, items)
        return self._services.create_monitored_items(request)

    def _on_publish(self, result: ua.PublishResult) -> None:
        message = result.NotificationMessage
        if message.SequenceNumber > self._next_message:
            # Only a new subscription tells what the values are now.
            self._link.count("notification lost")
            self._failure = "a notification from the server was lost"
        if message.NotificationData:  # a keep-alive bears the next number without using it up
            self._next_message = message.SequenceNumber + 1
        for notification in message.NotificationData or ():
            if isinstance(notification, ua.DataChangeNotification):
                changes = notification.MonitoredItems or ()
                self._node_values.deliver((self._addresses[c.ClientHandle], c.Value) for c in changes)
            elif isinstance(notification, ua.StatusChangeNotification):
                self._failure = f"the server ended the subscription: {notification.Status.name}"
        self._heard_at, self.is_publishing = monotonic(), True
