"""Long work beside the cycle, on a thread and a connection of its own, in steps with rests between."""

import logging
import math
import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import closing
from time import monotonic

from monitor.runtime.live_store import LiveStore
from monitor.site.schema.site import Site
from monitor.store.database import StoreError, connect

log = logging.getLogger(__name__)

# After each step it rests three times as long as that took, within these bounds, so that the cycle comes first.
SHORTEST_REST, LONGEST_REST = 0.01, 1.0

Work = Callable[[sqlite3.Connection, Site, float], Iterator[None]]


class BackgroundJob:
    """`work` yields after each step. A round never begins while the last is under way."""

    def __init__(self, subject: str, work: Work, store: LiveStore) -> None:
        self._subject, self._work, self._store = subject, work, store
        self._thread: threading.Thread | None = None
        self._began_at = -math.inf
        self._called_off = threading.Event()
        self._failure = ""

    @property
    def under_way(self) -> bool:
        return bool(self._thread and self._thread.is_alive())

    def begin_if_due(self, site: Site, now: float, every: float) -> None:
        if abs(now - self._began_at) >= every and not self.under_way:
            self._began_at, self._called_off = now, threading.Event()
            self._thread = threading.Thread(target=self._go_round, args=(site, now), name=self._subject, daemon=True)
            self._thread.start()

    def call_off(self) -> None:
        """Ends the round that is under way, and makes the next one due."""
        self._called_off.set()
        self._began_at = -math.inf
        if self._thread:
            self._thread.join(LONGEST_REST)

    def _go_round(self, site: Site, now: float) -> None:
        try:
            with closing(connect(site.site.data_dir)) as connection:
                began = monotonic()
                for _ in self._work(connection, site, now):
                    rest = min(max(3 * (monotonic() - began), SHORTEST_REST), LONGEST_REST)
                    if self._called_off.wait(rest) or self._store.memory:
                        return
                    began = monotonic()
            self._failure = ""
        except (sqlite3.Error, StoreError) as error:
            if str(error) != self._failure:
                log.error("%s failed, and will be tried again: %s", self._subject, error)
            self._failure = str(error)
