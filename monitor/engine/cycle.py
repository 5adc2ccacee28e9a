"""The live cycle: readings in; results, alarms and what is to be sent out, in one transaction."""

import logging
import math
import sqlite3
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from connectors.influxdb.points import encode
from connectors.reading import Reading
from monitor.alarms.life_cycle import LifeCycle
from monitor.engine import checkpoints as carried_state
from monitor.engine import network_storage, overload
from monitor.engine.late_readings import LateReadings
from monitor.engine.pipeline import Pipeline
from monitor.engine.snapshot import Snapshot
from monitor.lines.records.evidence import Series
from monitor.lines.results import iso_time
from monitor.physics.arrays import Floats
from monitor.physics.structs import Structs
from monitor.readings.align import READING, Aligner, Block, Readings
from monitor.site.schema.site import Site
from monitor.site.tags import list_tags, live_max_ages
from monitor.store import influx_points
from monitor.store.database import transaction
from monitor.store.tables import journal, outbox, records, saved_state
from monitor.store.tables.alarms import AlarmTable
from monitor.store.tables.journal import Entry
from monitor.store.tables.readings import ReadingTable
from monitor.store.tables.results import ResultTable, cycle_times, history

log = logging.getLogger(__name__)

CHECKPOINTS_IN_WINDOW = 12


class Cycle:
    """Reads no clock: it is told the readings and the times of its rows. Run it on one thread.

    Others may read `snapshot`, which holds only what has been committed.
    """

    def __init__(self, site: Site, connection: sqlite3.Connection) -> None:
        self.site, self.tags = site, list_tags(site)
        self.move_to(connection)
        self.pipeline = Pipeline(site, self.tags, self._history)
        self._life_cycle = LifeCycle(site, self.pipeline.by_alarm)
        self._aligner = Aligner(self.tags, live_max_ages(site, self.tags))
        self._tag_keys = carried_state.tag_keys(self.tags)
        latest = saved_state.load(connection, saved_state.LATEST)
        network_storage.restore(connection, self.pipeline.networks)
        self.snapshot = self._first_snapshot(
            saved_state.samples_of(latest, self.pipeline.names), latest.time if latest else None
        )
        self.last_time = latest.time if latest else None
        self.journal_id = 0
        self._pending: Readings = np.zeros(0, READING)
        self._spacing = max(site.site.late_window / CHECKPOINTS_IN_WINDOW, 10 * site.site.cycle)
        self._owes_checkpoint = False
        self._late = LateReadings(site, self.tags, self._spacing)
        self._feed = influx_points.InfluxFeed(site, self.tags) if site.influxdb else None
        self._records_revision = (-1, -1)

    def _first_snapshot(self, samples: Structs, time: float | None) -> Snapshot:
        names, networks, model = self.pipeline.names, self.pipeline.networks, self.pipeline.analyser.model
        return Snapshot(
            site=self.site,
            sections=names,
            places={name: place for place, name in enumerate(names)},
            networks=networks.by_name,
            tags=self.tags,
            network_tags=dict(zip(networks.names, networks._columns, strict=True)),
            max_ages=self._aligner.max_ages,
            alarms=self.pipeline.by_alarm.keys(),
            time=time,
            model=model._replace(sections=model.sections.copy()),
            samples=samples,
            pictures=networks.latest,
            readings=self._aligner.last.copy(),
            conditions=self._aligner.conditions_at(time or 0.0),
        )

    @property
    def late_readings(self) -> int:
        return self._late.count

    def move_to(self, connection: sqlite3.Connection, archive: sqlite3.Connection | None = None) -> None:
        """Go on in a store that holds the same last cycle. `archive` has the results from before its first."""
        self._connection, self._archive, self._in_step_with_store = connection, archive, False
        with transaction(connection):
            self._readings = ReadingTable(connection, self.tags)
            self._results = ResultTable(connection, list(self.site.sections))

    def _history(self, section: str, start: float, end: float) -> Series:
        series = self._results.history(section, start, end)
        if self._archive:
            with suppress(sqlite3.Error):  # it is the store that has failed
                older = history(self._archive, section, start, series["time"].min(initial=end))
                return {name: np.concatenate([older[name], series[name]]) for name in series}
        return series

    def run(
        self, readings: Sequence[tuple[float, Reading]], times: Floats, *, review_at: float | None = None
    ) -> list[Entry]:
        """Store the readings and compute a row at each of the times, if any. Returns the journal's new entries.

        `review_at` gives the desk a turn even without a row.

        If this raises, nothing was stored, and the same call can be made again.
        """
        in_step, self._in_step_with_store = self._in_step_with_store, False
        events: list[Entry] = []
        with transaction(self._connection):
            if len(times) and not in_step:
                self._restore(float(times[-1]))
            self._take(readings)
            if len(times):
                latest, events = self._compute(times)
                events = self._life_cycle.take(self._connection, events, float(times[-1]))
                self._life_cycle.beat(self._connection, float(times[-1]))
            elif review_at is not None:
                events = self._life_cycle.take(self._connection, [], review_at)
            self.journal_id = journal.last_id(self._connection)
        if len(times):
            self.last_time = float(times[-1])
            self.snapshot = self._first_snapshot(latest.copy(), self.last_time)
        self._in_step_with_store = in_step or len(times) > 0
        return events

    def between_rows(self) -> None:
        """Does what was too much to keep a row waiting: computing again for late readings, and a large checkpoint."""
        last = self.last_time
        if last is not None and self._in_step_with_store and (self._late.is_due(last) or self._owes_checkpoint):
            self._in_step_with_store = False
            with transaction(self._connection):
                if self._late.is_due(last):
                    self._mend(last, last)
                if self._owes_checkpoint:
                    self._checkpoint(last)
            self._in_step_with_store, self._owes_checkpoint = True, False

    def settle(self) -> None:
        """Leaves a checkpoint at the last row."""
        if self.last_time is not None:
            self.pipeline.analyser.compile()
            with transaction(self._connection):
                self._restore(self.last_time)
                self._checkpoint(self.last_time)

    def _restore(self, until: float) -> None:
        """Go on from the last checkpoint, through the cycles that were committed after it."""
        carried_state.restore_rules(
            saved_state.load(self._connection, saved_state.LATEST), self.pipeline, AlarmTable(self._connection)
        )
        network_storage.restore(self._connection, self.pipeline.networks)
        self._follow_records(restoring=True)
        self.pipeline.analyser.states.view(np.uint8, np.ndarray)[:] = 0
        self._aligner.forget()
        if self.last_time is not None:
            self._recompute(math.inf)
        since = -math.inf if self.last_time is None else self.last_time - self.site.site.cycle
        self._pending = np.concatenate([self._pending, self._readings.between(since, until + self.site.site.cycle)])

    def take_over_from(self, earlier: "Cycle") -> None:
        """Of one with the same tags: a tag that seldom changes will not send its value again."""
        self._pending = np.concatenate([earlier._aligner.last, earlier._pending])

    def _follow_records(self, *, restoring: bool) -> None:
        revision = records.revision(self._connection)
        if restoring or revision != self._records_revision:
            self.pipeline.learner.set_records(records.list_records(self._connection), restoring=restoring)
            self._records_revision = revision

    def _take(self, readings: Sequence[tuple[float, Reading]]) -> None:
        taken = np.fromiter(((r.tag, time, r.value, r.quality) for time, r in readings), READING, len(readings))
        # In the order of the table's key, it only appends.
        self._readings.add(readings[place] for place in np.argsort(taken["time"], kind="stable").tolist())
        if self._feed:
            self._feed.add_readings(self._connection, [reading for _, reading in readings], taken)
        self._pending = np.concatenate([self._pending, taken])
        if len(self._pending) > overload.READINGS_IN_MEMORY + 4 * len(self.tags):
            self._pending = overload.thinned(self._pending, self.last_time or 0.0, self.site.site.cycle)
        if self.last_time is not None:
            self._late.note(taken, self.last_time)

    def _compute(self, times: Floats) -> tuple[Structs, list[Entry]]:
        """The last row's samples, and the events of all."""
        settings, set_back = self.site.site, self.last_time is not None and times[0] <= self.last_time
        if self.last_time is not None and set_back:
            self._aligner.last["time"] -= self.last_time - times[0] + settings.cycle
            self._pending["time"][self._pending["time"] > times[-1] + 2 * settings.cycle] = times[0] - settings.cycle
            self._late.settle(-math.inf)
        if self.last_time is not None and self._late.is_due(times[0]) and self._late.is_light(self.last_time):
            self._mend(self.last_time, times[0])
        self._follow_records(restoring=False)
        network_storage.follow_acceptances(self._connection, self.pipeline.networks)

        due = self._pending["time"] <= times[-1]
        block, self._pending = self._aligner.align(times, self._pending[due]), self._pending[~due]
        (latest, events), time = self._process(block), float(times[-1])
        snapshot = carried_state.latest_of(time, self.site, self.pipeline, latest)
        saved_state.save(self._connection, saved_state.LATEST, snapshot, keep_from=time)
        checkpointed = max(saved_state.times(self._connection, saved_state.CHECKPOINT), default=-math.inf)
        overdue = math.inf if set_back else time - checkpointed - self._spacing
        self._owes_checkpoint = 0 <= overdue < settings.cycle and len(self.site.sections) >= overload.MANY_SECTIONS
        if overdue >= 0 and not self._owes_checkpoint:
            self._checkpoint(time)
        return latest, events

    def _process(self, block: Block) -> tuple[Structs, list[Entry]]:
        events = []
        for outcome in self.pipeline.process(block):
            self._keep(outcome.samples)
            for record in outcome.new_records:
                records.add_record(self._connection, record)
            for record in outcome.weighed_records:
                records.save_evidence(self._connection, record)
            network_storage.save(self._connection, self.pipeline.networks, outcome.network_rows)
            if self._feed:
                outbox.put(
                    self._connection, influx_points.INFLUXDB, encode(network_storage.row_points(outcome.network_rows))
                )
            events += outcome.events
        return outcome.samples[-1], events

    def _keep(self, samples: Structs, sections: Any = slice(None)) -> None:
        if samples.size:
            self._results.add(samples, sections)
            if self._feed:
                self._feed.add_results(self._connection, samples, sections)

    def _mend(self, last_time: float, now: float) -> None:
        since = self._late.affordable_since(last_time)
        if since > self._late.earliest:
            log.warning(
                "Late readings from %s on are stored, but results before %s stay as they are: there is no time "
                "between two rows to compute so many again.",
                *(iso_time(round(min(time, last_time))) for time in (self._late.earliest, since)),
            )
        if since <= last_time:
            self._recompute(since)
        self._late.settle(now)

    def _recompute(self, since: float) -> None:
        """Analyse again from the checkpoint before `since`, and replace the results from then on. No rule runs."""
        checkpoints = saved_state.times(self._connection, saved_state.CHECKPOINT)
        start = saved_state.load(self._connection, saved_state.CHECKPOINT, max(since, checkpoints[0] + 1e-3))
        assert start is not None and self.last_time is not None  # the first cycle leaves a checkpoint
        carried_state.go_back_to(start, self.pipeline, self._tag_keys, self._aligner)
        # Readings from before the checkpoint that came after it are still newer than what it knew.
        after = min(since, start.time) - self.site.site.cycle
        sections, at_once = self._late.sections, overload.rows_in_a_tick(len(self.pipeline.names))
        for until in sorted({*(time for time in checkpoints if time > start.time), self.last_time}):
            rows = cycle_times(self._connection, max(after, start.time), until)
            for times in (rows[first : first + at_once] for first in range(0, len(rows), at_once)):
                block = self._aligner.align(times, self._readings.between(after, times[-1]))
                samples, after = self.pipeline.analyser.analyse(block), times[-1]
                if after >= since:
                    self._keep(samples[np.searchsorted(times, since) :, sections], sections)
            if len(rows) and until in checkpoints:
                self._checkpoint(until)

    def _checkpoint(self, time: float) -> None:
        checkpoint = carried_state.checkpoint_of(time, self.pipeline, self._tag_keys, self._aligner)
        saved_state.save(self._connection, saved_state.CHECKPOINT, checkpoint, time - self.site.site.late_window)
