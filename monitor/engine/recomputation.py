"""Computes stored rows again from a checkpoint: after a restart, or for readings that came late.

Each row gets the inputs that belong to its time: its readings, the records and acceptances that counted at it, and
the description of the site that held then. No rule runs, so nobody is told anything twice.
"""

import math
from collections.abc import Collection

import numpy as np

from monitor.engine.analysis import Analysis, Piece
from monitor.engine.engine import Engine
from monitor.engine.limits import rows_in_a_tick
from monitor.engine.storage import Storage
from monitor.lines.records.evidence import SETTLED_BY, Record
from monitor.store.tables import networks, records, saved_state
from monitor.store.tables.readings import ReadingTable
from monitor.store.tables.results import cycle_times


class Recomputation:
    def __init__(
        self, engine: Engine, storage: Storage, since: float = math.inf, subjects: Collection[str] = ()
    ) -> None:
        """It replaces the results of the sections and networks in `subjects`, from `since` on."""
        self._engine, self._storage, self._connection = engine, storage, storage.connection
        self._since, self._subjects, self._networks = since, subjects, list[str]()
        start = saved_state.load_nearest(self._connection, saved_state.CHECKPOINT, since)
        assert start is not None  # the first cycle leaves a checkpoint
        self._start, self._time = start, start.time
        self._records, self._expected = list[Record](), list[Record]()
        for record in records.list_records(self._connection):
            if record.section in subjects and record.time + SETTLED_BY > since:
                record.evidence = None  # it rests on results that are about to change
            comes_again = record.from_tags and start.time < record.time == record.counts_from < record.counts_until
            (self._expected if comes_again else self._records).append(record)

    def run(self, last_row: float) -> None:
        """Leaves the engine at `last_row`."""
        checkpoints = saved_state.times(self._connection, saved_state.CHECKPOINT)
        changes = saved_state.times(self._connection, saved_state.DESCRIPTION)
        self._engine.networks.acceptances = networks.acceptances(self._connection)
        # Readings from before the checkpoint that came after it are still newer than what it knew.
        after, analysis = min(self._since, self._time) - self._engine.site.site.cycle, None
        for until in sorted({time for time in (*checkpoints, *changes, last_row) if self._time < time <= last_row}):
            if analysis is None or self._time in changes:
                analysis = self._go_over_to(self._analysis_of_row(until), analysis)
                table = ReadingTable(self._connection, analysis.description.tag_keys)
                overdue = table.overdue(after)
            if analysis is self._engine.analysis:
                self._rewind_networks()
            rows, at_once = cycle_times(self._connection, self._time, until), rows_in_a_tick(len(analysis.names))
            for times in (rows[first : first + at_once] for first in range(0, len(rows), at_once)):
                for piece in analysis.advance(times, np.concatenate([overdue, table.between(after, times[-1])])):
                    self._keep(analysis, piece)
                after, overdue = times[-1], overdue[:0]
            self._time = until
            if until in checkpoints:
                self._storage.save_checkpoint(analysis, until)
            self._storage.save_networks(self._engine.networks, self._networks)
        if analysis is not self._engine.analysis:
            self._go_over_to(self._engine.analysis, analysis)
        learner = self._engine.analysis.learner
        learner.expected = []
        if self._expected:
            # Liquid that seemed to come at once may have trickled in. A pig's signal is not in doubt.
            for record in self._expected:
                if record.kind == "drained" and record.section in self._subjects:
                    records.retract(self._connection, record)
            learner.set_records(records.list_records(self._connection), last_row)

    def _analysis_of_row(self, time: float) -> Analysis:
        present = self._engine.analysis
        saved = saved_state.load_nearest(self._connection, saved_state.DESCRIPTION, time)
        if (description := present.description.or_earlier(saved)) is present.description:
            return present
        earlier = Analysis(description, self._storage.history)
        earlier.analyser.loop = present.analyser.loop
        return earlier

    def _go_over_to(self, analysis: Analysis, before: Analysis | None) -> Analysis:
        if analysis is not before:
            analysis.go_back_to(before.checkpoint(self._time) if before else self._start)
            analysis.learner.set_records(self._records, self._time)
            analysis.learner.expected = self._expected
        return analysis

    def _rewind_networks(self) -> None:
        """A network joins in at the first checkpoint that has its state. The witnesses of its alarms stay."""
        for name, tracker in self._engine.networks.trackers.items():
            if name in self._subjects and name not in self._networks:
                saved = networks.load(self._connection, tracker.watched, math.nextafter(self._time, math.inf))
                if saved and saved.time == self._time:
                    witnesses = tracker.witnesses
                    tracker.restore(*saved)
                    tracker.witnesses = witnesses
                    self._networks.append(name)

    def _keep(self, analysis: Analysis, piece: Piece) -> None:
        first, engine = int(np.searchsorted(piece.block.times, self._since)), self._engine
        if self._subjects:
            own = {name: place for place, name in enumerate(analysis.names) if name in self._subjects}
            places = {name: place for place, name in enumerate(engine.names) if name in own}
            self._storage.add_results(piece.samples[first:, [own[name] for name in places]], list(places.values()))
        self._records += piece.found_records
        self._storage.save_records(piece.found_records, piece.weighed_records)
        for name in self._networks:
            samples = [engine.networks.step(name, piece.block, row, alarmed=True) for row in range(len(piece.samples))]
            self._storage.add_network_rows([engine.networks.row_of(sample) for sample in samples[first:]])
