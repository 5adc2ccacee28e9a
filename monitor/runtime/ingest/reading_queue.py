"""Holds readings from the sources' threads until they are committed, and decides from when each one counts."""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from time import monotonic

from connectors.link import INSTANT, LATE_AFTER
from connectors.reading import PresentReading, Reading, TimeOrigin
from monitor.runtime.clock import Clock

MOST_WAITING = 1_000_000
READINGS_DURING_A_ROW = 10_000
LONGEST_HOLD = 3.0  # seconds, well under the time after which a link counts as silent
_NO_READING = (math.inf, -math.inf, math.nan)


class ReadingQueue:
    """A reading counts from its source's time, but never from later than it came.

    A `held` tag keeps its value until the next. Its recent readings count in the order in which they came. A late one
    counts from its own time, unless it is a `PresentReading`, which counts from when it came.
    A reading from history counts from its own time, and never displaces the live one.
    """

    def __init__(self, held: Sequence[bool], clock: Clock) -> None:
        self._held, self._now, self._late_after = held, clock.now, LATE_AFTER * clock.speed
        self._lock = threading.Lock()
        self._waiting: list[tuple[float, Reading]] = []
        self._receipts: list[Callable[[], None]] = []
        self._receipts_taken: list[Callable[[], None]] = []
        self._live: dict[int, tuple[float, Reading]] = {}
        self._previous: dict[int, tuple[float, float, float]] = {}  # a tag's last date, its counted time and value
        self._unheard = set(range(len(held)))
        self.commit_wanted = threading.Event()  # set while a source can send no more until its readings are stored
        self._no_row = threading.Event()
        self._no_row.set()
        self._hold_from, self._hold_until = 0, 0.0
        self.received = 0
        self.dropped = 0

    @property
    def all_heard(self) -> bool:
        return not self._unheard

    def expect_only(self, tags: Sequence[int]) -> None:
        with self._lock:
            self._unheard = set(tags)

    def deliver(self, readings: Sequence[Reading]) -> None:
        now, held, live, previous, history = self._now(), self._held, self._live, self._previous, TimeOrigin.HISTORY
        past: dict[int, float] = {}
        with self._lock:
            self.received += len(readings)
            for reading in readings:
                tag, time, is_history = reading.tag, reading.time, reading.time_origin is history
                # Most readings are a sampled tag's next one. In a flood, their cost decides how many can be stored.
                if not (held[tag] or is_history) and previous.get(tag, _NO_READING)[1] < time <= now:
                    previous[tag] = time, time, reading.value
                    self._waiting.append((time, reading))
                    self._unheard.discard(tag)
                    continue
                time, is_late = min(time, now), now - time > self._late_after
                latest = live[tag][0] if tag in live else 0.0
                if is_history or not held[tag] or (is_late and not isinstance(reading, PresentReading)):
                    time = self._own_time(tag, time, reading.value)
                else:
                    # After our clock is set back, the last reading lies in the future and binds nothing.
                    time = max(now if is_late else time, latest + INSTANT) if latest < now + 1 else now
                    latest = -math.inf
                self._waiting.append((time, reading))
                if is_history:
                    past[tag] = max(time, past.get(tag, time))
                elif time >= latest:
                    self._unheard.discard(tag)
                    if held[tag]:
                        live[tag] = (time, reading)
            for tag, time in past.items():
                if tag in live and time >= live[tag][0]:
                    live[tag] = (time + INSTANT, live[tag][1])
                    self._waiting.append(live[tag])
            if len(self._waiting) > MOST_WAITING:
                self._drop_oldest()
        if self.received > self._hold_from:
            self._no_row.wait(self._hold_until - monotonic())

    def _own_time(self, tag: int, time: float, value: float) -> float:
        """Keeps apart the two edges of a pulse that bear the same time, as the store has one reading for each time."""
        dated, counted, previous = self._previous.get(tag, _NO_READING)
        if dated <= time <= counted:
            time = counted if value == previous or (math.isnan(value) and math.isnan(previous)) else counted + INSTANT
        else:
            dated = time
        self._previous[tag] = dated, time, value
        return time

    @contextmanager
    def throttling_sources(self) -> Iterator[None]:
        """While a row is computed, makes a source that floods the queue wait after each delivery.

        A row lets go of the interpreter thousands of times, and a busy thread keeps it for milliseconds each time.
        """
        self._hold_from, self._hold_until = self.received + READINGS_DURING_A_ROW, monotonic() + LONGEST_HOLD
        self._no_row.clear()
        try:
            yield
        finally:
            self._no_row.set()

    def _drop_oldest(self) -> None:
        """Drops the older half, except each tag's last reading: alarms need what is fresh."""
        half = len(self._waiting) // 2
        last = {entry[1].tag: entry for entry in self._waiting[:half]}
        self._waiting[:half] = last.values()
        self.dropped += half - len(last)

    def when_stored(self, receipt: Callable[[], None], urgent: bool = False) -> None:
        """Calls `receipt` once all that was delivered so far is committed."""
        with self._lock:
            self._receipts.append(receipt)
            if urgent:
                self.commit_wanted.set()

    def mark_stored(self) -> None:
        """Tells the sources that all that was taken is committed."""
        with self._lock:
            receipts, self._receipts_taken = self._receipts_taken, []
        for receipt in receipts:
            receipt()

    def take(self) -> list[tuple[float, Reading]]:
        with self._lock:
            taken, self._waiting = self._waiting, []
            self._receipts_taken += self._receipts
            self._receipts = []
            self.commit_wanted.clear()
        return taken

    def put_back(self, readings: list[tuple[float, Reading]]) -> None:
        with self._lock:
            self._waiting[:0] = readings


_POLL_INTERVAL = 0.2  # a reload may bring another event to wait for


class EarlyCommit:
    """Commits readings between ticks, so that MQTT 3.1.1 messages can be acknowledged.

    Such a broker sends 20 messages ahead of their acknowledgements, which is 80 a second at one commit a tick.
    """

    def __init__(self, commit_wanted: Callable[[], threading.Event], store: Callable[[], None]) -> None:
        """`store` must clear the event."""
        self._commit_wanted, self._store = commit_wanted, store
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="early commit", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()

    def _run(self) -> None:
        while not self._stopping.is_set():
            if self._commit_wanted().wait(_POLL_INTERVAL):
                self._store()
