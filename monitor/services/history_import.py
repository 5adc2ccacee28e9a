"""Keeps a replay's results in the store, so that the seasons can learn from the years before the daemon."""

import math
import sqlite3
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from monitor.engine.engine import Outcome
from monitor.lines import status
from monitor.lines.records.evidence import Record
from monitor.physics.arrays import Structs
from monitor.site.schema.site import Site
from monitor.store.database import transaction
from monitor.store.tables import days, outlooks, records, saved_state
from monitor.store.tables.results import ResultTable

# Few enough that a running daemon never waits long for the store.
RESULTS_IN_A_TRANSACTION = 10_000
SAME_TIME = 1.0


class Imported(NamedTuple):
    added: int
    already_there: int
    too_recent: int


class Importer:
    """A good result that is there stays, unless `replace` is set. What the daemon may still compute is left to it."""

    def __init__(self, connection: sqlite3.Connection, site: Site, now: float, *, replace: bool = False) -> None:
        self._connection, self._names, self._replace, self._now = connection, list(site.sections), replace, now
        self._until = min([now, *saved_state.times(connection, saved_state.CHECKPOINT)])
        self._records = records.list_records(connection)
        self._tables: dict[str, ResultTable] = {}
        self.added = self.already_there = self.too_recent = 0

    def records_with(self, more: Iterable[Record]) -> list[Record]:
        """The store's records, after adding those that it lacks. One that found no results is to be weighed again."""
        with transaction(self._connection):
            for record in more:
                self._keep(record)
        for record in self._records:
            if record.evidence and (self._replace or not (record.evidence.before or record.evidence.after)):
                record.evidence = None
        # The replay finds the plant's own signals again.
        return [record for record in self._records if not record.from_tags]

    def _keep(self, record: Record) -> None:
        same = (r for r in self._records if (r.section, r.kind) == (record.section, record.kind))
        if found := next((r for r in same if abs(r.time - record.time) < SAME_TIME), None):
            record.id = found.id
        else:
            records.add_record(self._connection, record)
            self._records.append(record)

    def take(self, outcome: Outcome) -> None:
        samples = np.asarray(outcome.samples)
        rows = max(RESULTS_IN_A_TRANSACTION // max(len(self._names), 1), 1)
        for start in range(0, len(samples) if self._names else 0, rows):
            with transaction(self._connection):
                self._add(samples[start : start + rows])
        with transaction(self._connection):
            for record in outcome.found_records:
                if record.time < self._until:
                    self._keep(record)
            for record in outcome.weighed_records:
                if record.id is not None and record.evidence and (record.evidence.before or record.evidence.after):
                    records.save_evidence(self._connection, record)

    def _add(self, samples: Structs) -> None:
        times = samples["time"][:, 0]
        there: dict[str, list[float]] = {}
        for name, time in self._connection.execute(
            "SELECT name, time FROM results JOIN sections ON id = section "
            "WHERE time BETWEEN ? AND ? AND (status = 'ok' OR z IS NOT NULL)",
            (times[0], -math.inf if self._replace else times[-1]),
        ):
            there.setdefault(name, []).append(time)
        for index, name in enumerate(self._names):
            # A file that lacks a section's columns says nothing of it.
            read = samples["status"][:, index] < status.FIRST_INPUT_FAULT
            old, new = times < self._until, ~np.isin(times, there.get(name, []))
            self.too_recent += int((read & ~old).sum())
            self.already_there += int((read & old & ~new).sum())
            if (wanted := read & old & new).any():
                if name not in self._tables:
                    self._tables[name] = ResultTable(self._connection, [name])
                self._tables[name].add(samples[wanted, index : index + 1])
                days.roll_again(self._connection, times[0], times[-1])
                self.added += int(wanted.sum())

    def finish(self) -> Imported:
        days.roll_up_all(self._connection, self._now)
        outlooks.mark_outdated(self._connection, self._tables)
        return Imported(self.added, self.already_there, self.too_recent)
