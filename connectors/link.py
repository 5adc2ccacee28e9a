"""What live sources have in common: a thread that reconnects, and an account of the link's state."""

import logging
import math
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from time import monotonic
from urllib.parse import urlsplit

from connectors.reading import Deliver, LinkHealth, Now, Quality, Reading, Subscription, TimeOrigin

FIRST_DELAY = 0.5
LONGEST_DELAY = 10.0
RETRY_REFUSED = 30.0
STOP_TIMEOUT = 3.0
INSTANT = 0.001  # puts one reading after another, even in a store that keeps milliseconds

log = logging.getLogger(__name__)


def host_and_port(url: str, scheme: str, default_port: int) -> tuple[str, int]:
    """Raises ValueError, without repeating a URL that may hold a password."""
    parts = urlsplit(url)
    if parts.scheme != scheme or not parts.hostname or "@" in parts.netloc:
        raise ValueError(f"Write the URL as {scheme}://host:port, with no user name or password in it.")
    return parts.hostname, parts.port or default_port


def in_words(error: BaseException) -> str:
    """Why a link failed, for an operator."""
    if isinstance(error, TimeoutError):
        return "no answer in time"
    if isinstance(error, ConnectionRefusedError):
        return "connection refused"
    return " ".join(str(getattr(error, "strerror", None) or error).split()) or type(error).__name__


class Link:
    """Calls `attempt` again and again, with back-off, until stopped.

    An attempt connects, reports here what happens, and raises or returns when the link is gone.
    It must return soon after `stopping` is set.
    """

    def __init__(
        self,
        url: str,
        subscriptions: Sequence[Subscription],
        deliver: Deliver,
        now: Now,
        attempt: Callable[[], None],
    ) -> None:
        self.stopping = threading.Event()
        self.by_address: dict[str, list[Subscription]] = {}
        for subscription in subscriptions:
            self.by_address.setdefault(subscription.address, []).append(subscription)
        self._url, self._deliver, self._now, self._attempt = url, deliver, now, attempt
        self._thread = threading.Thread(target=self._run, name=url, daemon=True)
        self._latest: dict[int, float] = {}
        self._gaps: dict[int, float] = {}
        self._lock = threading.Lock()  # for what follows, which health() reads
        self._up_since: float | None = None
        self._outage: str | None = None
        self._refused: dict[str, str] = {}
        self._rejected: Counter[str] = Counter()

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self.stopping.set()
        if self._thread.is_alive():
            # A name look-up can't be interrupted. The thread ends after it, and delivers nothing more.
            self._thread.join(STOP_TIMEOUT)

    def health(self) -> LinkHealth:
        with self._lock:
            connected = self._up_since is not None and not self.stopping.is_set()
            refused = "; ".join(f"{address}: {why}" for address, why in self._refused.items())
            return LinkHealth(connected, self._outage or refused or None, dict(self._rejected))

    def up(self) -> None:
        if self._up_since is None:
            log.info("%s: connected", self._url)
            with self._lock:
                self._up_since, self._outage = monotonic(), None

    def down(self, problem: str) -> None:
        """Mark every tag as lost, once however many attempts the outage takes."""
        if self.stopping.is_set():
            return
        with self._lock:
            earlier, self._outage, self._up_since = self._outage, problem, None
            self._refused.clear()
        if problem != earlier:
            log.warning("%s: no link: %s", self._url, problem)
        if earlier is None:
            self._mark(self.by_address, Quality.LINK_LOST)

    def refuse(self, reasons: Mapping[str, str]) -> None:
        """Mark the tags at these addresses as not found, once however often they are asked for."""
        new = [address for address in reasons if address not in self._refused]
        with self._lock:
            self._refused.update(reasons)
        for address in new:
            log.warning("%s: cannot read %s: %s", self._url, address, reasons[address])
        self._mark(new, Quality.NOT_FOUND)

    def accept(self, address: str) -> None:
        with self._lock:
            was_refused = self._refused.pop(address, None)
        if was_refused:
            log.info("%s: %s can be read now", self._url, address)

    def count(self, reason: str) -> None:
        with self._lock:
            self._rejected[reason] += 1

    def current(self, reading: Reading) -> Reading:
        """For a value that the server says holds now: date it so that it ends the tag's gap.

        A steady value comes back from an outage with its old time, and would stay lost for good.
        """
        gap = self._gaps.pop(reading.tag, -math.inf)
        if reading.time > gap:
            return reading
        return reading._replace(time=max(self._now(), gap + INSTANT), time_origin=TimeOrigin.RECEIPT)

    def deliver(self, readings: Sequence[Reading]) -> None:
        if not readings or self.stopping.is_set():
            return
        for reading in readings:
            if reading.time > self._latest.get(reading.tag, -math.inf):
                self._latest[reading.tag] = reading.time
        try:
            self._deliver(readings)
        except Exception as error:
            if "delivery failed" not in self._rejected:
                log.error("%s: readings could not be handed over: %s", self._url, in_words(error))
            self.count("delivery failed")

    def _mark(self, addresses: Iterable[str], quality: Quality) -> None:
        now = self._now()
        tags = [subscription.tag for address in addresses for subscription in self.by_address[address]]
        for tag in tags:
            # If the source's clock runs ahead, its last value would outlast a mark dated now.
            self._gaps[tag] = max(now, self._latest.get(tag, -math.inf) + INSTANT)
        self.deliver([Reading(tag, self._gaps[tag], math.nan, quality, TimeOrigin.RECEIPT) for tag in tags])

    def _run(self) -> None:
        delay = FIRST_DELAY
        while not self.stopping.is_set():
            began = monotonic()
            try:
                self._attempt()
            except Exception as error:
                log.debug("%s: the attempt ended with %r", self._url, error)
                self.down(in_words(error))
            # Merely connecting is not enough: a server that drops us at once must not be hammered.
            if monotonic() - began > 2 * LONGEST_DELAY:
                delay = FIRST_DELAY
            self.stopping.wait(delay)
            delay = min(2 * delay, LONGEST_DELAY)
