"""What live sources have in common: a thread that reconnects, and an account of the link's state."""

import logging
import math
import threading
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import cycle, islice
from time import monotonic
from urllib.parse import urlsplit

from connectors.reading import Deliver, LinkHealth, Now, Quality, Reading, Subscription, TimeOrigin

FIRST_DELAY = 0.5
LONGEST_DELAY = 10.0
RETRY_REFUSED = 30.0
BRIEF_OUTAGE = 3600.0
STOP_TIMEOUT = 3.0
MOST_NAMED = 20
INSTANT = 0.001  # puts one reading after another, even in a store that keeps milliseconds

log = logging.getLogger(__name__)


def host_and_port(url: str, scheme: str, default_port: int) -> tuple[str, int]:
    """Raises ValueError, without repeating a URL that may hold a password."""
    parts = urlsplit(url)
    if parts.scheme != scheme or not parts.hostname or "@" in parts.netloc:
        raise ValueError(f"Write the URL as {scheme}://host:port, with no user name or password in it.")
    return parts.hostname, parts.port or default_port


def describe_error(error: BaseException) -> str:
    """Why a link failed, for an operator."""
    if isinstance(error, TimeoutError):
        return "no answer in time"
    if isinstance(error, ConnectionRefusedError):
        return "connection refused"
    return " ".join(str(getattr(error, "strerror", None) or error).split()) or type(error).__name__


def some_of(texts: Collection[str], separator: str = ", ") -> str:
    """A list for an operator, which stays short however many there are."""
    more = len(texts) - MOST_NAMED
    return separator.join([*islice(texts, MOST_NAMED), *[f"and {more} more"] * (more > 0)])


class Link:
    """Calls `attempt` again and again, with back-off, until stopped.

    An attempt connects to the URL that it is given, reports here what happens, and raises or returns
    when the link is gone. It must return soon after `stopping` is set. Several URLs are tried in turn.
    """

    def __init__(
        self,
        urls: Sequence[str],
        subscriptions: Sequence[Subscription],
        deliver: Deliver,
        now: Now,
        attempt: Callable[[str], None],
    ) -> None:
        self.stopping = threading.Event()
        self.by_address: dict[str, list[Subscription]] = {}
        for subscription in subscriptions:
            self.by_address.setdefault(subscription.address, []).append(subscription)
        self.now = now
        self._urls, self._url, self._deliver, self._attempt = urls, urls[0], deliver, attempt
        self._thread = threading.Thread(target=self._run, name=urls[0], daemon=True)
        self._latest: dict[int, float] = {}
        self._gaps: dict[int, float] = {}
        self._all_lost = False  # values can come, and be lost again, before the link counts as up
        self._slow = {subscription.tag for subscription in subscriptions if subscription.slow}
        self._slow_hold_until = math.inf
        self._lock = threading.Lock()  # for what follows, which health() reads
        self._up = False
        self._outages: dict[str, str] = {}
        self._notes: dict[str, str] = {}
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
            connected = self._up and not self.stopping.is_set()
            outages = [f"{url}: {why}" if len(self._urls) > 1 else why for url, why in self._outages.items()]
            problem = some_of(outages or [f"{subject}: {why}" for subject, why in self._refused.items()], "; ")
            return LinkHealth(connected, problem or None, dict(self._rejected), "; ".join(self._notes.values()) or None)

    def up(self) -> None:
        if not self._up:
            log.info("%s: connected", self._url)
            if self._url != self._urls[0]:
                self.note("endpoint", f"reading from the backup {self._url}")
            with self._lock:
                self._up = True
                self._outages.clear()

    def down(self, problem: str) -> None:
        """Mark every tag as lost, once however many attempts the outage takes; a slow tag, only if it lasts."""
        if self.stopping.is_set():
            return
        with self._lock:
            earlier, now = self._outages.get(self._url), self.now()
            self._outages[self._url], self._up = problem, False
            self._refused.clear()
            self._notes.clear()
        if problem != earlier:
            log.warning("%s: no link: %s", self._url, problem)
        lost = [] if self._all_lost else [tag for tag in self._tags_at(self.by_address) if tag not in self._slow]
        if earlier is None:
            self._slow_hold_until = now + BRIEF_OUTAGE
        elif now > self._slow_hold_until:
            lost, self._slow_hold_until = lost + sorted(self._slow), math.inf
        self.mark(lost, Quality.LINK_LOST)
        self._all_lost = True

    def note(self, topic: str, text: str) -> None:
        """Say what is second best about this connection."""
        with self._lock:
            earlier, self._notes[topic] = self._notes.get(topic), text
        if text != earlier:
            log.warning("%s: %s", self._url, text)

    def refuse(self, reasons: Mapping[str, str]) -> None:
        """Mark the tags at these addresses as not found, once however often they are asked for."""
        self.mark(self._tags_at([a for a, why in reasons.items() if self.explain(a, why)]), Quality.NOT_FOUND)

    def explain(self, subject: str, why: str) -> bool:
        """Say why something cannot be read, until it is accepted. True if that is news."""
        with self._lock:
            earlier, self._refused[subject] = self._refused.get(subject), why
        if why != earlier:
            log.warning("%s: cannot read %s: %s", self._url, subject, why)
        return why != earlier

    def accept(self, subject: str) -> None:
        with self._lock:
            was_refused = self._refused.pop(subject, None)
        if was_refused:
            log.info("%s: %s can be read now", self._url, subject)

    def count(self, reason: str, times: int = 1, where: str = "") -> None:
        """The first of each kind is logged too. `reason` is one of a few fixed phrases."""
        with self._lock:
            is_first = reason not in self._rejected
            self._rejected[reason] += times
        if is_first:
            log.warning("%s: %s%s; any more are only counted", self._url, reason, where and f" at {where[:200]!r}")

    def current(self, reading: Reading) -> Reading:
        """For a value that the server says holds now: date it so that it ends the tag's gap.

        A steady value comes back from an outage with its old time, and would stay lost for good.
        """
        gap = self._gaps.pop(reading.tag, -math.inf)
        if reading.time > gap:
            return reading
        return reading._replace(time=max(self.now(), gap + INSTANT), time_origin=TimeOrigin.RECEIPT)

    def deliver(self, readings: Sequence[Reading]) -> None:
        if not readings or self.stopping.is_set():
            return
        latest, self._all_lost = self._latest, False
        for tag, time, _, _, _ in readings:
            if time > latest.get(tag, 0.0):
                latest[tag] = time
        try:
            self._deliver(readings)
        except Exception as error:
            self.count("delivery failed", where=describe_error(error))

    def mark(self, tags: Sequence[int], quality: Quality) -> None:
        """From now on these tags have no value."""
        now = self.now()
        for tag in tags:
            # If the source's clock runs ahead, its last value would outlast a mark dated now.
            self._gaps[tag] = max(now, self._latest.get(tag, -math.inf) + INSTANT)
        self.deliver([Reading(tag, self._gaps[tag], math.nan, quality, TimeOrigin.RECEIPT) for tag in tags])

    def _tags_at(self, addresses: Iterable[str]) -> list[int]:
        return [subscription.tag for address in addresses for subscription in self.by_address[address]]

    def _run(self) -> None:
        delay = FIRST_DELAY
        for url in cycle(self._urls):
            self._url, began = url, monotonic()
            try:
                self._attempt(self._url)
            except Exception as error:
                log.debug("%s: the attempt ended with %r", self._url, error)
                self.down(describe_error(error))
            # Merely connecting is not enough: a server that drops us at once must not be hammered.
            if monotonic() - began > 2 * LONGEST_DELAY:
                delay = FIRST_DELAY
            is_last = self._url == self._urls[-1]
            if self.stopping.wait(delay if is_last else 0):
                return
            if is_last:
                delay = min(2 * delay, LONGEST_DELAY)
