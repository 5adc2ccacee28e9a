"""The subscription of one OPC UA session: addresses to monitored items, notifications to readings."""

from collections.abc import Sequence
from time import monotonic
from typing import Any
from urllib.parse import unquote

from asyncua import Client, ua
from asyncua.ua.ua_binary import nodeid_to_binary

from connectors.link import Link
from connectors.reading import Now, Reading
from connectors.timestamps import choose_time, epoch_seconds
from connectors.values import qualified, ua_quality

KEEP_ALIVE = 2.0
GRACE = 4.0  # on top of two missed keep-alives
QUEUE_SIZE = 10_000  # changes of one node between two publications; the server may grant fewer
ITEMS_PER_CALL = 1000
_OVERFLOW = 0x480  # the status bits that say that the server's queue dropped a value


def parse_address(address: str) -> ua.NodeId:
    """Raises ValueError if `address` is not a node id."""
    try:
        node = ua.NodeId.from_string(address)
        nodeid_to_binary(node)  # a number out of range would fail the request for all the other nodes
    except Exception:
        raise ValueError('not a node id; write "ns=2;s=Name", "ns=2;i=5" or "nsu=urn:plant;s=Name"') from None
    return node


def _resolve(address: str, namespaces: Sequence[str]) -> ua.NodeId:
    node = parse_address(address)
    if (uri := getattr(node, "NamespaceUri", None)) is None:
        return node
    for index, known in enumerate(namespaces):
        if known in (uri, unquote(uri)):
            return ua.NodeId(node.Identifier, index, node.NodeIdType)
    raise ValueError("the server has no such namespace")


class DataSubscription:
    """Uses the services directly, as asyncua's own subscription hides keep-alives and lost messages."""

    def __init__(self, client: Client, link: Link, now: Now) -> None:
        self._services, self._link, self._now = client.uaclient, link, now
        self._addresses = list(link.by_address)  # an item's client handle is its index here
        self._missing = set(range(len(self._addresses)))
        self._per_call = ITEMS_PER_CALL
        self._id = 0
        self._next_message = 1
        self._heard_at = monotonic()
        self._patience = GRACE
        self._publishing = False
        self._failure: str | None = None

    async def create(self, publishing_interval: float) -> None:
        cap = await self._read(ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxMonitoredItemsPerCall)
        self._per_call = min(cap or ITEMS_PER_CALL, ITEMS_PER_CALL)
        keep_alive_count = max(1, int(KEEP_ALIVE / publishing_interval))
        request = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=publishing_interval * 1000,
            RequestedMaxKeepAliveCount=keep_alive_count,
            RequestedLifetimeCount=30 * keep_alive_count,
            MaxNotificationsPerPublish=10_000,
            PublishingEnabled=True,
        )
        granted = await self._services.create_subscription(request, self._on_publish)
        self._id = granted.SubscriptionId
        self._patience += 2 * granted.RevisedMaxKeepAliveCount * granted.RevisedPublishingInterval / 1000
        await self.monitor_missing()

    def check(self) -> None:
        """Raises if the values delivered so far can no longer be taken to hold."""
        if self._failure:
            raise ConnectionError(self._failure)
        if monotonic() - self._heard_at > self._patience:
            raise ConnectionError("the server stopped publishing")
        if self._publishing:
            self._link.up()

    async def monitor_missing(self) -> None:
        """Ask for every node that is not monitored yet."""
        if not self._missing:
            return
        namespaces = await self._read(ua.ObjectIds.Server_NamespaceArray) or []
        items, refused = [], {}
        for handle in sorted(self._missing):
            try:
                items.append(_item(handle, _resolve(self._addresses[handle], namespaces)))
            except ValueError as error:
                refused[self._addresses[handle]] = str(error)
        while items:
            statuses = await self._monitor(items)
            for item, status in zip(items, statuses, strict=False):
                handle = item.RequestedParameters.ClientHandle
                if status.is_good():
                    self._missing.remove(handle)
                    self._link.accept(self._addresses[handle])
                else:
                    refused[self._addresses[handle]] = status.name
            del items[: len(statuses)]
        self._link.refuse(refused)

    async def _monitor(self, items: list[ua.MonitoredItemCreateRequest]) -> list[ua.StatusCode]:
        """The status of as many of the first items as the server takes in one call."""
        while True:
            batch = items[: self._per_call]
            request = ua.CreateMonitoredItemsParameters(self._id, ua.TimestampsToReturn.Both, batch)
            try:
                results = await self._services.create_monitored_items(request)
            except (ua.uaerrors.BadTooManyOperations, ua.uaerrors.BadTooManyMonitoredItems) as error:
                if len(batch) == 1:
                    return [ua.StatusCode(error.code)]
                self._per_call = len(batch) // 2  # not every server states its cap
            else:
                return [result.StatusCode for _, result in zip(batch, results, strict=True)]

    async def _read(self, node: int) -> Any:
        (answer,) = await self._services.read_attributes([ua.NodeId(node)], ua.AttributeIds.Value)
        return answer.Value and answer.Value.Value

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
                self._link.deliver(self._readings(notification.MonitoredItems or ()))
            elif isinstance(notification, ua.StatusChangeNotification):
                self._failure = f"the server ended the subscription: {notification.Status.name}"
        self._heard_at, self._publishing = monotonic(), True

    def _readings(self, changes: Sequence[ua.MonitoredItemNotification]) -> list[Reading]:
        now, readings = self._now(), []
        for change in changes:
            data = change.Value
            status = data.StatusCode.value if data.StatusCode is not None else 0
            if status & _OVERFLOW == _OVERFLOW:
                self._link.count("server queue overflow")
            value, quality = qualified(data.Value and data.Value.Value, ua_quality(status))
            source, server = epoch_seconds(data.SourceTimestamp), epoch_seconds(data.ServerTimestamp)
            time, origin = choose_time(source, server, now)
            for subscription in self._link.by_address[self._addresses[change.ClientHandle]]:
                readings.append(self._link.current(Reading(subscription.tag, time, value, quality, origin)))
        return readings


def _item(handle: int, node: ua.NodeId) -> ua.MonitoredItemCreateRequest:
    # A sampling interval of 0 asks for every change that the server sees.
    how = ua.MonitoringParameters(handle, SamplingInterval=0, QueueSize=QUEUE_SIZE, DiscardOldest=True)
    what = ua.ReadValueId(node, ua.AttributeIds.Value)
    return ua.MonitoredItemCreateRequest(what, ua.MonitoringMode.Reporting, how)
