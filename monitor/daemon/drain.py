"""Sends the outbox to InfluxDB, on a thread of its own and at the server's pace."""

import logging
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

from connectors.influxdb import InfluxWriter
from monitor.daemon.points import INFLUXDB
from monitor.store import outbox
from monitor.store.database import connect

log = logging.getLogger(__name__)

BATCH_BYTES = 500_000
FIRST_DELAY = 0.5
LONGEST_DELAY = 10.0
LAST_CHANCE = 3.0


class InfluxDrain:
    def __init__(self, writer: InfluxWriter, data_dir: Path) -> None:
        self._writer, self._connection = writer, connect(data_dir)
        self._wake, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name=INFLUXDB, daemon=True)
        self.problem: str | None = None
        self.refused = 0

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        self._wake.set()

    def stop(self) -> None:
        """What cannot be sent in the next moments stays in the outbox for the next start."""
        self._stopping.set()
        self._wake.set()
        if self._thread.is_alive():
            self._thread.join(LAST_CHANCE)

    def _run(self) -> None:
        delay = FIRST_DELAY
        with closing(self._connection), closing(self._writer):
            while True:
                last_round = self._stopping.is_set()
                self._wake.clear()
                try:
                    wait = self._send_all()
                except sqlite3.Error as error:
                    wait = self._failed(f"Cannot use the outbox: {error}", None)
                if last_round:
                    return
                if wait is None:
                    delay = FIRST_DELAY
                    self._wake.wait(LONGEST_DELAY)
                else:
                    self._stopping.wait(max(wait, delay))
                    delay = min(2 * delay, LONGEST_DELAY)

    def _send_all(self) -> float | None:
        """None once the outbox is empty; else the seconds that the server asked us to wait."""
        while entries := outbox.peek(self._connection, INFLUXDB, BATCH_BYTES):
            outcome = self._writer.write(b"".join(payload for _, payload in entries))
            if not outcome.delivered:
                return self._failed(outcome.problem, outcome.retry_after)
            outbox.remove(self._connection, INFLUXDB, entries[-1][0], outcome.refused)
            if outcome.refused:
                self.refused += len(outcome.refused)
                log.warning(
                    "InfluxDB refused %d points, now set aside: %s",
                    len(outcome.refused),
                    outcome.refused[0][1],
                )
            if self.problem:
                self.problem = None
                log.info("InfluxDB takes points again")
        return None

    def _failed(self, problem: str | None, retry_after: float | None) -> float:
        if problem != self.problem:
            log.warning("%s (points are kept until it is back)", problem)
        self.problem = problem
        return retry_after or 0.0
