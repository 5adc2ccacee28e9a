"""Takes readings from the sources' threads, and decides from when each one counts."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from time import monotonic

from connectors.link import INSTANT
from connectors.reading import Reading, TimeOrigin
from monitor.runtime.clock import Clock

LONGEST_DELAY = 30.0
MOST_WAITING = 1_000_000
READINGS_DURING_A_ROW = 10_000
LONGEST_HOLD = 3.0  # seconds, well within what the links take for silence


class ReadingQueue:
    """A reading counts from its source's time, but never from later than it came.

    Some sources send what holds now, whatever their clocks say; so for such a `held` tag each
    reading counts from after the one before, and from when it came if its time is far behind.
    A reading from history counts from its own time, and never displaces the live one.
    """

    def __init__(self, held: Sequence[bool], clock: Clock) -> None:
        self._held, self._now, self._longest_delay = held, clock.now, LONGEST_DELAY * clock.speed
        self._lock = threading.Lock()
        self._waiting: list[tuple[float, Reading]] = []
        self._receipts: list[Callable[[], None]] = []
        self._receipts_taken: list[Callable[[], None]] = []
        self._live: dict[int, tuple[float, Reading]] = {}
        self._unheard = set(range(len(held)))
        self.awaited = threading.Event()  # set while a source can send no more until its readings are stored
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
        now, held, live = self._now(), self._held, self._live
        past: dict[int, float] = {}
        with self._lock:
            self.received += len(readings)
            for reading in readings:
                tag, time = reading.tag, min(reading.time, now)
                if reading.time_origin is TimeOrigin.HISTORY:
                    past[tag] = max(time, past.get(tag, time))
                    self._waiting.append((time, reading))
                    continue
                if held[tag]:
                    time = now if now - time > self._longest_delay else time
                    latest = live[tag][0] if tag in live else 0.0
                    # After our clock is set back, the last reading lies in the future and binds nothing.
                    time = max(time, latest + INSTANT) if latest < now + 1 else now
                    live[tag] = (time, reading)
                self._waiting.append((time, reading))
                self._unheard.discard(tag)
            for tag, time in past.items():
                if tag in live and time >= live[tag][0]:
                    live[tag] = (time + INSTANT, live[tag][1])
                    self._waiting.append(live[tag])
            if len(self._waiting) > MOST_WAITING:
                self._shed()
        if self.received > self._hold_from:
            self._no_row.wait(self._hold_until - monotonic())

    @contextmanager
    def giving_way(self) -> Iterator[None]:
        """While a row is computed, sources that flood the queue are held up, after their readings are taken.

        A row lets go of the interpreter thousands of times, and a busy thread keeps it for milliseconds each time.
        """
        self._hold_from, self._hold_until = self.received + READINGS_DURING_A_ROW, monotonic() + LONGEST_HOLD
        self._no_row.clear()
        try:
            yield
        finally:
            self._no_row.set()

    def _shed(self) -> None:
        """Drop the older half, but for each tag's last: alarms need what is fresh."""
        half = len(self._waiting) // 2
        last = {entry[1].tag: entry for entry in self._waiting[:half]}
        self._waiting[:half] = last.values()
        self.dropped += half - len(last)

    def when_stored(self, receipt: Callable[[], None], urgent: bool = False) -> None:
        """Have `receipt` called once all that was delivered so far is committed."""
        with self._lock:
            self._receipts.append(receipt)
            if urgent:
                self.awaited.set()

    def mark_stored(self) -> None:
        """All that was taken is committed."""
        with self._lock:
            receipts, self._receipts_taken = self._receipts_taken, []
        for receipt in receipts:
            receipt()

    def take(self) -> list[tuple[float, Reading]]:
        with self._lock:
            taken, self._waiting = self._waiting, []
            self._receipts_taken += self._receipts
            self._receipts = []
            self.awaited.clear()
        return taken

    def put_back(self, readings: list[tuple[float, Reading]]) -> None:
        with self._lock:
            self._waiting[:0] = readings
