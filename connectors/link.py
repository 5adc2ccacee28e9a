"""Gives live sources a thread that reconnects, an account of the link's state, and the rules for old dates."""

import logging
import math
import threading
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import cycle, islice
from time import monotonic
from typing import NamedTuple
from urllib.parse import urlsplit

from connectors.reading import Deliver, LinkHealth, Now, PresentReading, Quality, Reading, Subscription, TimeOrigin

FIRST_DELAY = 0.5
LONGEST_DELAY = 10.0
RETRY_REFUSED = 30.0
BRIEF_OUTAGE = 3600.0
STOP_TIMEOUT = 3.0
MOST_NAMED = 20
LATE_AFTER = 30.0  # seconds; a change that is older when it arrives says nothing of the present
INSTANT = 0.001  # puts one reading after another, even in a store that keeps milliseconds

log = logging.getLogger(__name__)


def host_and_port(url: str, scheme: str, default_port: int) -> tuple[str, int]:
    """Raises ValueError, without repeating a URL that may hold a password."""
    parts = urlsplit(url)
    if parts.scheme != scheme or not parts.hostname or "@" in parts.netloc:
        raise ValueError(f"Write the URL as {scheme}://host:port, with no user name or password in it.")
    return parts.hostname, parts.port or default_port


def describe_error(error: BaseException) -> str:
    """Tells why a link failed, for an operator."""
    if isinstance(error, TimeoutError):
        return "no answer in time"
    if isinstance(error, ConnectionRefusedError):
        return "connection refused"
    return " ".join(str(getattr(error, "strerror", None) or error).split()) or type(error).__name__


def some_of(texts: Collection[str], separator: str = ", ") -> str:
    """Returns a list for an operator, which stays short however many there are."""
    more = len(texts) - MOST_NAMED
    return separator.join([*islice(texts, MOST_NAMED), *[f"and {more} more"] * (more > 0)])


class _Newest(NamedTuple):
    """A tag's newest reading by its source's clock."""

    reading: Reading
    first_arrived: float
    clock_was_right: bool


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
        self._newest: dict[int, _Newest] = {}
        self._present_at: dict[int, float] = {}  # when each tag's value was last known to be the present one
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
        """Marks every tag as lost, once for each outage. A slow tag is marked only if the outage lasts."""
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
        """Notes a way in which this connection is worse than the one that was asked for."""
        with self._lock:
            earlier, self._notes[topic] = self._notes.get(topic), text
        if text != earlier:
            log.warning("%s: %s", self._url, text)

    def refuse(self, reasons: Mapping[str, str]) -> None:
        """Marks the tags at these addresses as not found, once however often they are asked for."""
        self.mark(self._tags_at([a for a, why in reasons.items() if self.explain(a, why)]), Quality.NOT_FOUND)

    def explain(self, subject: str, why: str) -> bool:
        """Records why something cannot be read, until it is accepted. Returns True if the reason is new."""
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
        """Counts something unusual, and logs the first of each kind. `reason` is one of a few fixed phrases."""
        with self._lock:
            is_first = reason not in self._rejected
            self._rejected[reason] += times
        if is_first:
            log.warning("%s: %s%s; any more are only counted", self._url, reason, where and f" at {where[:200]!r}")

    def as_present(self, reading: Reading, stated_at: float = -math.inf) -> Reading:
        """Returns the reading as the value that the source says holds now, or at `stated_at` by its own clock.

        A steady value comes back from an outage with its old time. It is dated anew, or it would stay lost for good.
        """
        tag, now = reading.tag, self.now()
        if (newest := self._newest.get(tag)) is None or newest.reading != reading:
            stated = reading if reading.time >= stated_at else reading._replace(time=stated_at)
            self._newest[tag] = _Newest(stated, now, now - stated.time <= LATE_AFTER)
        self._present_at[tag] = now
        if reading.time > (gap := self._gaps.pop(tag, -math.inf)):
            return PresentReading(*reading)
        return reading._replace(time=max(now, gap + INSTANT), time_origin=TimeOrigin.RECEIPT)

    def as_change(self, reading: Reading) -> list[Reading]:
        """Returns what to deliver for a tag that is sent on change. A late reading counts from its own time.

        An old date does not make a reading late if the source goes on repeating it, or if the source's clock is behind.
        That shows when a change is newer than the present value, yet dated before the moment at which that value held.
        """
        tag, now, newest = reading.tag, self.now(), self._newest.get(reading.tag)
        if (age := now - reading.time) <= LATE_AFTER:
            return [self.as_present(reading)]
        if newest and newest.reading == reading:
            # A publisher that empties its buffer also repeats messages, but at once.
            return [self.as_present(reading) if now - newest.first_arrived > LATE_AFTER else reading]
        if self.is_superseded(reading):
            self.count("dated before the present value")
            return [reading]
        # A clock that drifts passes the limit by only a little.
        clock_was_right = newest is not None and newest.clock_was_right and age > 2 * LATE_AFTER
        self._newest[tag] = _Newest(reading, now, clock_was_right)
        if reading.time > self._present_at.get(tag, -math.inf):
            return [reading]
        # With a clock that is right, a buffer began with a repeat: its readings must also replace that one.
        return [reading, self.as_present(reading)] if clock_was_right else [self.as_present(reading)]

    def is_superseded(self, reading: Reading) -> bool:
        """Tells whether the source has already sent a value with a later date for this tag."""
        return reading.tag in self._newest and reading.time < self._newest[reading.tag].reading.time

    def has_present_value(self, tag: int) -> bool:
        return tag in self._present_at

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
        """Delivers readings that leave these tags without a value from now on."""
        now = self.now()
        for tag in tags:
            # If the source's clock runs ahead, its last value would outlast a mark dated now.
            self._gaps[tag] = max(now, self._latest.get(tag, -math.inf) + INSTANT)
            self._present_at.pop(tag, None)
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


class LinkSource:
    """The `Source` interface for a connector that keeps its `Link` in `_link`."""

    _link: Link

    def start(self) -> None:
        self._link.start()

    def stop(self) -> None:
        self._link.stop()

    def health(self) -> LinkHealth:
        return self._link.health()
