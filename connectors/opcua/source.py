"""Reads tags from an OPC UA server or its backup, by subscription or by polling."""

import asyncio
from collections.abc import Sequence
from time import monotonic
from typing import Literal

from asyncua import ua

from connectors.link import RETRY_REFUSED, Link, LinkSource, describe_error, host_and_port, some_of
from connectors.opcua.history import Gap, fill_gap
from connectors.opcua.nodes import NOT_THERE, NodeValues, Poller, ValueReader, read_standard, resolve
from connectors.opcua.session import LARGEST_MESSAGE, Credentials, Session, silence_asyncua
from connectors.opcua.subscription import DataSubscription, StoppedPublishing
from connectors.reading import Deliver, Now, Subscription

POLL_INTERVAL = 1.0
SILENCES_BEFORE_POLLING = 2
SOUND_AFTER = 600.0  # a subscription that has lasted so long is not held to have failed
NOTICED_WITHIN = 15.0  # from the last sign of life to the end of a connection
_TICK = 0.1
_TOO_LARGE = f"the server sent a message of over {LARGEST_MESSAGE >> 20} MiB. See that no tag is an array or a file"

Mode = Literal["auto", "subscribe", "poll"]


class OpcUaSource(LinkSource):
    """Delivers every change of the nodes at `ns=2;s=X`, `ns=2;i=5` or `nsu=urn:plant;s=X`.

    In the mode "auto", what cannot be subscribed to is polled. Gaps of up to `history` seconds are filled,
    the first from `last_heard`. Raises ValueError unless each URL is `opc.tcp://host[:port][/path]`.
    """

    def __init__(
        self,
        urls: Sequence[str],
        subscriptions: Sequence[Subscription],
        deliver: Deliver,
        now: Now,
        *,
        credentials: Credentials | None = None,
        mode: Mode = "auto",
        sampling_interval: float | None = None,
        publishing_interval: float = 0.5,
        history: float = 0.0,
        last_heard: Now | None = None,
    ) -> None:
        for url in urls:
            host_and_port(url, "opc.tcp", 4840)
        self._credentials, self._mode = credentials or Credentials(), mode
        self._sampling_interval, self._publishing_interval = sampling_interval, publishing_interval
        self._history, self._last_heard = history, last_heard
        self._gap: Gap | None = None
        self._abandoned: dict[str, Session] = {}
        self._silences = dict.fromkeys(urls, 0)
        # A loop for each attempt: when it ends, so does every task that asyncua started in it.
        self._link = Link(urls, subscriptions, deliver, now, lambda url: asyncio.run(self._attempt(url)))

    def start(self) -> None:
        if self._last_heard:
            self._gap = Gap(self._last_heard() - NOTICED_WITHIN, self._link.now())
        super().start()

    async def _attempt(self, url: str) -> None:
        silence_asyncua()
        session, began = Session(url, self._credentials), monotonic()
        reading = asyncio.create_task(self._read(url, session))
        while not (reading.done() or self._link.stopping.is_set()):
            await asyncio.wait([reading], timeout=_TICK)
        if not reading.done():
            reading.cancel()
        elif error := reading.exception():
            if session.was_sent_too_much:
                self._link.count("payload too large")
            # Before closing, which a silent server drags out.
            self._link.down(_TOO_LARGE if session.was_sent_too_much else describe_error(error))
            self._gap = self._gap or Gap(self._link.now() - NOTICED_WITHIN, self._link.now())
            fell_silent = isinstance(error, StoppedPublishing) and monotonic() - began < SOUND_AFTER
            self._silences[url] = self._silences[url] + 1 if fell_silent else 0
        await session.close()
        if session.is_held:
            self._abandoned[url] = session

    async def _read(self, url: str, session: Session) -> None:
        if url in self._abandoned:
            await self._abandoned[url].close_abandoned()
            del self._abandoned[url]
        await session.open()
        link, services, values = self._link, session.services, NodeValues(self._link)
        cap = await read_standard(services, ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead)
        poller = Poller(ValueReader(services, cap), link, values, self._sampling_interval or POLL_INTERVAL)
        subscription = await self._subscribe(url, session, values)
        nodes: dict[str, ua.NodeId] = {}
        retry_at, gap_filling = monotonic(), None
        while True:
            await session.keep_open()
            if monotonic() >= retry_at and len(nodes) < len(link.by_address):
                retry_at = monotonic() + RETRY_REFUSED
                missing = await resolve(
                    services, link, [address for address in link.by_address if address not in nodes]
                )
                nodes |= await self._watch(missing, subscription, poller)
            if poller.nodes or not subscription:
                await poller.poll_if_due()
            if subscription:
                subscription.check()
            if not subscription or subscription.is_publishing:
                link.up()
                gap_filling = gap_filling or asyncio.create_task(self._fill_gap(session, dict(nodes)))
            values.follow_clocks_set_back()
            await asyncio.sleep(_TICK)

    async def _subscribe(self, url: str, session: Session, values: NodeValues) -> DataSubscription | None:
        if self._mode == "poll":
            return None
        if self._mode == "auto" and self._silences[url] >= SILENCES_BEFORE_POLLING:
            self._link.note("polling", "polling, as the server's subscriptions keep falling silent")
            return None
        subscription = DataSubscription(session.services, self._link, values, self._sampling_interval or 0.0)
        try:
            await subscription.create(self._publishing_interval)
        except ua.UaStatusCodeError as error:
            if self._mode != "auto":
                raise
            self._link.note(
                "polling", f"polling, as the server refused a subscription: {ua.StatusCode(error.code).name}"
            )
            return None
        return subscription

    async def _watch(
        self, nodes: dict[str, ua.NodeId], subscription: DataSubscription | None, poller: Poller
    ) -> dict[str, ua.NodeId]:
        """Returns those that are now subscribed to or polled."""
        if not subscription:
            poller.nodes |= nodes
            return nodes
        refused = {}
        for address, status in (await subscription.monitor(nodes)).items():
            if status.is_good():
                self._link.accept(address)
            elif self._mode == "auto" and status.name not in NOT_THERE:
                poller.nodes[address] = nodes[address]
            else:
                refused[address] = status.name
        self._link.refuse(refused)
        if poller.nodes:
            self._link.note("polling", f"polling what the server refused to monitor: {some_of(poller.nodes)}")
        return {address: node for address, node in nodes.items() if address not in refused}

    async def _fill_gap(self, session: Session, nodes: dict[str, ua.NodeId]) -> None:
        """A gap that the end of the connection leaves half filled is kept for the next."""
        gap, now = self._gap, self._link.now()
        if gap and self._history:
            start = max(gap.start, now - self._history)
            try:
                await fill_gap(session.services, self._link, nodes, Gap(start, max(gap.noticed, start)), now)
            except (ua.UaError, TimeoutError):
                self._link.count("history refused")
        self._gap = None
