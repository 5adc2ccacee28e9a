"""Sends each sink its part of the outbox, on a thread of its own and at the sink's pace."""

import logging
import sqlite3
import threading
from collections.abc import Mapping
from contextlib import closing
from time import monotonic

from connectors.influxdb.writer import WriteOutcome
from monitor.runtime.delivery.sinks import Sink, build_sinks
from monitor.site.schema.site import Site
from monitor.store.database import Connect, StoreError
from monitor.store.tables import outbox

log = logging.getLogger(__name__)

FIRST_DELAY = 0.5
LONGEST_DELAY = 10.0
STOP_TIMEOUT = 3.0
REMEMBERED_FOR = 60.0


class Sender:
    def __init__(self, sink: Sink, connect: Connect) -> None:
        self.sink, self._connect = sink, connect
        self._wake, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name=sink.name, daemon=True)
        self._earlier: Sender | None = None
        # A notice that could not be deleted from the outbox must not page again. A point only overwrites itself.
        self._sent: dict[int, float] = {}
        self.problem: str | None = None
        self.refused = self.failures = 0

    def start(self, earlier: "Sender | None" = None) -> None:
        """Starts the thread, which waits until `earlier` has finished what it is sending."""
        self._earlier = earlier
        self._thread.start()

    def wake(self) -> None:
        self._wake.set()

    def ask_to_stop(self) -> None:
        self._stopping.set()
        self._wake.set()

    def join(self, timeout: float | None) -> None:
        if self._thread.is_alive():
            self._thread.join(timeout)

    def _run(self) -> None:
        if earlier := self._earlier:
            earlier.join(None)
            self._sent, self.refused, self.failures = earlier._sent, earlier.refused, earlier.failures
            self._earlier = earlier = None
        delay = FIRST_DELAY
        with closing(self.sink):
            while True:
                last_round = self._stopping.is_set()
                self._wake.clear()
                try:
                    wait = self._send_all()
                except (sqlite3.Error, StoreError) as error:
                    wait = self._failed(f"Cannot use the outbox: {error}", None)
                if last_round or (wait is not None and self._stopping.is_set()):
                    return
                if wait is None:
                    delay = FIRST_DELAY
                    self._wake.wait(LONGEST_DELAY)
                else:
                    self._stopping.wait(max(wait, delay))
                    delay = min(2 * delay, LONGEST_DELAY)

    def _send_all(self) -> float | None:
        """Returns None once the outbox is empty, or after a failure the seconds that the sink asked us to wait."""
        name = self.sink.name
        while True:
            # Anew for each batch, since the store may have moved between the disk and memory.
            with closing(self._connect()) as connection:
                if not (entries := outbox.peek(connection, name, self.sink.batch_bytes)):
                    self._sent = {key: at for key, at in self._sent.items() if monotonic() - at < REMEMBERED_FOR}
                    return None
                outcome = self._send(b"".join(payload for _, payload in entries))
                if not outcome.delivered:
                    return self._failed(outcome.problem, outcome.retry_after)
                damaged = [(b"", "It was damaged in the store.") for _, payload in entries if not payload]
                refused = [*outcome.refused, *damaged]
                outbox.remove(connection, name, entries[-1][0], refused)
            if refused:
                self.refused += len(refused)
                log.warning("%s: %d refused and set aside: %s", name, len(refused), refused[0][1])
            if self.problem:
                self.problem = None
                log.info("%s: sending works again", name)

    def _send(self, payload: bytes) -> WriteOutcome:
        if not payload or hash(payload) in self._sent:
            return WriteOutcome(True)
        outcome = self.sink.send(payload)
        if outcome.delivered and not outcome.refused and self.sink.batch_bytes == 1:
            self._sent[hash(payload)] = monotonic()
        return outcome

    def _failed(self, problem: str | None, retry_after: float | None) -> float:
        if problem != self.problem:
            log.warning("%s: %s (all is kept until it is back)", self.sink.name, problem)
        self.problem = problem
        self.failures += 1
        return retry_after or 0.0


class Senders:
    """Holds a sender for each of a site's sinks. Raises SiteError."""

    def __init__(self, site: Site, connect: Connect) -> None:
        self.by_name = {sink.name: Sender(sink, connect) for sink in build_sinks(site)}

    def start(self) -> None:
        for sender in self.by_name.values():
            sender.start()

    def take_over_from(self, earlier: "Senders", former_names: Mapping[str, str]) -> None:
        for sender in earlier.by_name.values():
            sender.ask_to_stop()
        for name, sender in self.by_name.items():
            sender.start(earlier.by_name.get(former_names.get(name, name)))

    def wake(self) -> None:
        for sender in self.by_name.values():
            sender.wake()

    def stop(self) -> None:
        """Gives the senders a few seconds. What is still unsent stays in the outbox for the next start."""
        deadline = monotonic() + STOP_TIMEOUT
        for sender in self.by_name.values():
            sender.ask_to_stop()
        for sender in self.by_name.values():
            sender.join(max(deadline - monotonic(), 0))
