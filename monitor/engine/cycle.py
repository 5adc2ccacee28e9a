"""The live cycle: readings in; results, alarms and what is to be sent out, in one transaction."""

import logging
import math
import sqlite3
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from connectors.reading import Reading
from monitor.alarms.daemon_notices import FaultNotice
from monitor.alarms.life_cycle import LifeCycle
from monitor.engine import limits
from monitor.engine.engine import Engine
from monitor.engine.late_readings import LateReadings
from monitor.engine.recomputation import Recomputation
from monitor.engine.snapshot import Snapshot
from monitor.engine.storage import Storage
from monitor.lines.results import iso_time
from monitor.physics.arrays import Floats, Structs, copy_of
from monitor.readings.align import READING, Readings
from monitor.site.schema.site import Site
from monitor.site.tags import list_tags, live_max_ages
from monitor.store.database import transaction
from monitor.store.tables import journal, networks, records, saved_state
from monitor.store.tables.journal import Entry
from monitor.store.tables.results import cycle_times

log = logging.getLogger(__name__)

CHECKPOINTS_IN_WINDOW = 12


class Cycle:
    """Runs the engine on a store. It reads no clock: it is told the readings and the times of its rows.

    Run it on one thread. Other threads may read `snapshot`, which holds only what has been committed.
    """

    def __init__(self, site: Site, connection: sqlite3.Connection) -> None:
        self.site, self.tags = site, list_tags(site)
        self._storage = Storage(site, self.tags)
        self.engine = engine = Engine(site, self.tags, live_max_ages(site, self.tags), self._storage.history)
        self.move_to(connection)
        self._life_cycle, self._fault_notice = LifeCycle(site, engine.by_alarm), FaultNotice(site, {})
        self._pending: Readings = np.zeros(0, READING)
        self._spacing = max(site.site.late_window / CHECKPOINTS_IN_WINDOW, 10 * site.site.cycle)
        self._late = LateReadings(site, self.tags, engine.networks, self._spacing)
        self._late.restore(connection)
        self._owes_checkpoint, self.journal_id, self._records_revision = False, 0, tuple[float, ...]()
        latest = saved_state.load(connection, saved_state.LATEST)
        self.last_time = latest.time if latest else None
        self._storage.restore_networks(engine.networks)
        self.snapshot = Snapshot(
            site=site,
            sections=engine.names,
            places={name: place for place, name in enumerate(engine.names)},
            networks={name: tracker.watched for name, tracker in engine.networks.trackers.items()},
            tags=self.tags,
            network_tags=engine.networks.columns,
            max_ages=engine.analysis.aligner.max_ages,
            alarms=engine.by_alarm.keys(),
            **self._at_last_row(saved_state.samples_of(latest, engine.names)),
        )

    def _at_last_row(self, samples: Structs) -> dict[str, Any]:
        engine, aligner = self.engine, self.engine.analysis.aligner
        return {
            "time": self.last_time,
            "model": engine.model,
            "samples": copy_of(samples),
            "pictures": dict(engine.networks.pictures),
            "readings": aligner.last.copy(),
            "conditions": aligner.conditions_at(self.last_time or 0.0),
            "faults": tuple(engine.faults),
            "late_readings": self._late.count,
        }

    def show_readings_of(self, earlier: Snapshot) -> None:
        """After a reload, the tags that have stayed the same are shown as they were until the next row."""
        known = {tag.key: place for place, tag in enumerate(earlier.tags)}
        places = np.array([known.get(key, -1) for key in self.engine.analysis.description.tag_keys], int)
        readings, conditions, kept = self.snapshot.readings.copy(), self.snapshot.conditions.copy(), places >= 0
        readings[kept], conditions[kept] = earlier.readings[places[kept]], earlier.conditions[places[kept]]
        self.snapshot = replace(self.snapshot, readings=readings, conditions=conditions)

    def move_to(self, connection: sqlite3.Connection, archive: sqlite3.Connection | None = None) -> None:
        """Goes on in a store that holds the same last cycle. `archive` has the results from before its first."""
        self._connection, self._in_step_with_store = connection, False
        with transaction(connection):
            self._storage.open(connection, archive)

    def run(
        self, readings: Sequence[tuple[float, Reading]], times: Floats, *, review_at: float | None = None
    ) -> list[Entry]:
        """Stores the readings and computes a row at each of the times, if any. Returns the journal's new entries.

        With `review_at`, the alarms' life cycle takes a turn even without a row.
        If this raises, nothing was stored, and the same call can be made again.
        """
        in_step, self._in_step_with_store = self._in_step_with_store, False
        events: list[Entry] = []
        with transaction(self._connection):
            if not in_step:
                self._late.restore(self._connection)
            if len(times) and not in_step:
                self._restore(float(times[-1]))
            self._take(readings)
            if len(times):
                samples, events = self._compute(times, is_first=not in_step)
            elif review_at is not None:
                events = self._life_cycle.take(self._connection, [], review_at)
            self.journal_id = journal.last_id(self._connection)
        if len(times):
            self.last_time = float(times[-1])
            self.snapshot = replace(self.snapshot, **self._at_last_row(samples))
        self._in_step_with_store = in_step or len(times) > 0
        return events

    def between_rows(self) -> None:
        """Does what was too much to keep a row waiting: computing again for late readings, and a large checkpoint."""
        last = self.last_time
        if last is not None and self._in_step_with_store and (self._late.is_due(last) or self._owes_checkpoint):
            self._in_step_with_store = False
            with transaction(self._connection):
                if self._late.is_due(last):
                    self._make_up_for_late_readings(last, last)
                if self._owes_checkpoint:
                    self._storage.save_checkpoint(self.engine.analysis, last)
            self._in_step_with_store, self._owes_checkpoint = True, False

    def settle(self) -> None:
        """Leaves a checkpoint at the last row, and no results owed."""
        if self.last_time is not None:
            self.engine.compile()
            with transaction(self._connection):
                self._restore(self.last_time)
                if self._late.is_due(self.last_time):
                    self._make_up_for_late_readings(self.last_time, self.last_time)
                self._storage.save_checkpoint(self.engine.analysis, self.last_time)

    def _restore(self, until: float) -> None:
        """Goes on from the last checkpoint, through the rows that were committed after it."""
        self._fault_notice = FaultNotice(self.site, self._storage.restore_rules(self.engine))
        self._storage.restore_networks(self.engine.networks)
        if self.last_time is None:
            self.engine.analysis.go_back_to(None)
        else:
            Recomputation(self.engine, self._storage).run(self.last_time)
        cycle, table = self.site.site.cycle, self._storage.readings
        since = -math.inf if self.last_time is None else self.last_time - cycle
        waiting = table.between(since, since if self._is_repeated(until) else until + cycle)
        self._pending = np.concatenate([self._pending, table.overdue(since), waiting])

    def _is_repeated(self, row: float) -> bool:
        """Whether the clock has been set back, so that the store has the readings of two passes for this new row."""
        return len(cycle_times(self._connection, row - 1e-3, row + self.site.site.cycle)) > 0

    def _take(self, readings: Sequence[tuple[float, Reading]]) -> None:
        taken, cycle = self._storage.add_readings(readings), self.site.site.cycle
        self._pending = np.concatenate([self._pending, taken])
        if len(self._pending) > limits.READINGS_IN_MEMORY + 4 * len(self.tags):
            self._pending = limits.thinned(self._pending, self.last_time or 0.0, cycle)
        if self.last_time is not None:
            self._late.note(self._connection, taken, self.last_time)
            is_newest = taken["time"] > self.snapshot.readings["time"][taken["tag"]]
            self._storage.readings.mark_overdue(taken[is_newest & (taken["time"] <= self.last_time - cycle)])

    def _compute(self, times: Floats, *, is_first: bool) -> tuple[Structs, list[Entry]]:
        """Returns the last row's samples, and what all the rows wrote in the journal."""
        first, time, last, storage = float(times[0]), float(times[-1]), self.last_time, self._storage
        if set_back := last is not None and first <= last:
            self._follow_clock_back(times)
        elif last is not None and self._late.is_due(first) and self._late.is_light(last):
            self._make_up_for_late_readings(last, first)
        before = first - self.site.site.cycle if last is None or set_back else last
        self._date_changes(before, first, is_first=is_first or set_back)

        is_repeated = set_back or self._is_repeated(time)
        due, events = self._pending["time"] <= time, []
        readings, self._pending = self._pending[due], self._pending[~due]
        for outcome in self.engine.advance(times, readings):
            storage.add_results(outcome.samples)
            storage.save_records(outcome.found_records, outcome.weighed_records)
            storage.add_network_rows(outcome.network_rows)
            events += outcome.events
        events = self._life_cycle.take(self._connection, events, time)
        self._life_cycle.beat(self._connection, time)
        events += self._fault_notice.after_cycle(self._connection, self.engine.faults, time)

        storage.save_networks(self.engine.networks, self.engine.networks.names)
        storage.save_latest(self.engine, outcome.samples[-1], self._fault_notice.told, time)
        checkpointed = max(saved_state.times(self._connection, saved_state.CHECKPOINT), default=-math.inf)
        # A repeated row cannot be computed again from the store, so nothing may ever go back before it.
        overdue = math.inf if is_repeated else time - checkpointed - self._spacing
        self._owes_checkpoint = 0 <= overdue < self.site.site.cycle and len(self.site.sections) >= limits.MANY_SECTIONS
        if overdue >= 0 and not self._owes_checkpoint:
            storage.save_checkpoint(self.engine.analysis, time, alone=is_repeated)
        return outcome.samples[-1], events

    def _follow_clock_back(self, times: Floats) -> None:
        cycle = self.site.site.cycle
        self.engine.analysis.aligner.last["time"] -= (self.last_time or 0.0) - times[0] + cycle
        self._pending["time"][self._pending["time"] > times[-1] + 2 * cycle] = times[0] - cycle
        self._late.settle(self._connection, -math.inf)
        self._storage.readings.forget_overdue()

    def _date_changes(self, last_row: float, row: float, *, is_first: bool) -> None:
        """New records and acceptances, and a changed site file, take effect at this row. The store keeps that time."""
        connection, analysis = self._connection, self.engine.analysis
        if (revision := records.revision(connection)) != self._records_revision or is_first:
            self._records_revision = revision
            records.date_changes(connection, row)
            analysis.learner.set_records(records.list_records(connection), last_row)
        if self.engine.networks.names:
            networks.date_acceptances(connection, row)
            self.engine.networks.acceptances = networks.acceptances(connection)
        if is_first:
            saved = saved_state.load(connection, saved_state.DESCRIPTION)
            if not (saved and saved.time <= last_row and analysis.description.is_in(saved)):
                oldest = min(saved_state.times(connection, saved_state.CHECKPOINT), default=last_row)
                saved_state.save(connection, saved_state.DESCRIPTION, analysis.description.saved(last_row), oldest)

    def _make_up_for_late_readings(self, last_time: float, now: float) -> None:
        since = self._late.affordable_since(last_time)
        if since > self._late.earliest:
            log.warning(
                "Late readings from %s on are stored, but results before %s stay as they are: there is no time "
                "between two rows to compute so many again.",
                *(iso_time(round(min(time, last_time))) for time in (self._late.earliest, since)),
            )
        if since <= last_time:
            Recomputation(self.engine, self._storage, since, self._late.subjects(last_time - since)).run(last_time)
        self._late.settle(self._connection, now)
