"""Writes the engine's inputs, results and state to the store, and reads them back. The caller holds the transaction."""

import json
import math
import sqlite3
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from connectors.influxdb.points import Point, encode
from connectors.reading import Reading
from monitor.engine.analysis import Analysis
from monitor.engine.engine import Engine
from monitor.engine.late_readings import CYCLES_BETWEEN_RECOMPUTING
from monitor.engine.networks import NetworkRow, Networks
from monitor.lines.records.evidence import Record, Series
from monitor.physics.arrays import Structs
from monitor.readings.align import READING, Readings
from monitor.site.schema.site import Site
from monitor.site.tags import Tag
from monitor.store import influx_points
from monitor.store.tables import networks as network_table
from monitor.store.tables import outbox, records, saved_state
from monitor.store.tables.alarms import AlarmTable
from monitor.store.tables.readings import ReadingTable, register_tags
from monitor.store.tables.results import ResultTable, history
from monitor.store.tables.saved_state import RuleStates, SavedState


class Storage:
    def __init__(self, site: Site, tags: Sequence[Tag]) -> None:
        self._site, self._tag_keys = site, [tag.key for tag in tags]
        self._feed = influx_points.InfluxFeed(site, tags) if site.influxdb else None

    def open(self, connection: sqlite3.Connection, archive: sqlite3.Connection | None) -> None:
        """`archive` has the results from before the first one in `connection`."""
        self.connection, self._archive = connection, archive
        register_tags(connection, self._tag_keys)
        self.readings = ReadingTable(connection, self._tag_keys)
        self._results = ResultTable(connection, list(self._site.sections))

    def history(self, section: str, start: float, end: float) -> Series:
        series = history(self.connection, section, start, end)
        if self._archive:
            with suppress(sqlite3.Error):  # it is the store that has failed
                older = history(self._archive, section, start, series["time"].min(initial=end))
                return {name: np.concatenate([older[name], series[name]]) for name in series}
        return series

    def add_readings(self, readings: Sequence[tuple[float, Reading]]) -> Readings:
        taken = np.fromiter(((r.tag, time, r.value, r.quality) for time, r in readings), READING, len(readings))
        # In the order of the table's key, it only appends.
        self.readings.add(readings[place] for place in np.argsort(taken["time"], kind="stable").tolist())
        if self._feed:
            self._feed.add_readings(self.connection, [reading for _, reading in readings], taken)
        return taken

    def add_results(self, samples: Structs, sections: Any = slice(None)) -> None:
        """`samples` is time × the sections at those places."""
        if samples.size:
            self._results.add(samples, sections)
            if self._feed:
                self._feed.add_results(self.connection, samples, sections)

    def save_records(self, found: Iterable[Record], weighed: Iterable[Record]) -> None:
        for record in found:
            if record.section in self._site.sections:
                records.save_from_tags(self.connection, record)
        for record in weighed:
            records.save_evidence(self.connection, record)

    def add_network_rows(self, rows: Collection[NetworkRow]) -> None:
        for row in rows:
            network_table.add_result(self.connection, row.network, row.time, row.result)
        if self._feed and rows:
            outbox.put(self.connection, influx_points.INFLUXDB, encode(_points_of(rows)))

    def save_networks(self, networks: Networks, names: Iterable[str]) -> None:
        for name in names:
            tracker = networks.trackers[name]
            network_table.save(self.connection, tracker.watched, networks.pictures[name], tracker.carried())

    def restore_networks(self, networks: Networks) -> None:
        networks.pictures = {}
        for name, tracker in networks.trackers.items():
            saved = network_table.load(self.connection, tracker.watched)
            tracker.restore(*saved or (math.nan, {}))
            if saved:
                networks.pictures[name] = network_table.snapshot_of(saved)

    def save_checkpoint(self, analysis: Analysis, time: float, *, alone: bool = False) -> None:
        """Unless it is to stand `alone`, the earlier ones stay for as long as a late reading may need them."""
        settings = self._site.site
        keep_from = time if alone else time - settings.late_window - CYCLES_BETWEEN_RECOMPUTING * settings.cycle
        saved_state.save(self.connection, saved_state.CHECKPOINT, analysis.checkpoint(time), keep_from)

    def save_latest(self, engine: Engine, samples: Structs, told_faults: Mapping[str, int], time: float) -> None:
        """Saves what every row changes: its samples and the rules' state."""
        site, arrays = self._site, {"samples": samples, "told faults": json.dumps(told_faults)}
        # Enough to manage alarms by while the site file is being edited.
        arrays |= {"timezone": site.site.timezone.key, "cycle": site.site.cycle, "influxdb": site.influxdb is not None}
        for kind, evaluation in engine.evaluations.items():
            arrays |= RuleStates.of(evaluation.rules, evaluation.subjects).arrays(kind)
            arrays[f"broken templates of {kind}"] = json.dumps(evaluation.broken_templates)
        saved_state.save(self.connection, saved_state.LATEST, SavedState(time, arrays), keep_from=time)

    def restore_rules(self, engine: Engine) -> dict[str, int]:
        """Returns the faults that had been told."""
        latest, alarms = saved_state.load(self.connection, saved_state.LATEST), AlarmTable(self.connection)
        arrays = latest.arrays if latest else {}
        for kind, evaluation in engine.evaluations.items():
            rules, subjects = evaluation.rules, evaluation.subjects
            rules.forget()
            rules.last_time = latest.time if latest else None
            RuleStates.read(latest, kind).restore(rules, subjects)
            # An alarm that was retired since the last row must be able to come again.
            still_active = [alarms.get(subjects[subject], rule).active for subject, rule in rules.active()]
            rules.states["active"][np.flatnonzero(rules.states["active"])] = still_active
            evaluation.broken_templates = json.loads(str(arrays.get(f"broken templates of {kind}", "{}")))
        return dict(json.loads(str(arrays.get("told faults", "{}"))))


def _points_of(rows: Iterable[NetworkRow]) -> Iterator[Point]:
    for row in rows:
        yield influx_points.network_point(row.network, row.time, row.result)
        for node, fields in row.nodes.items():
            if any(value is not None for value in fields.values()):
                yield Point("network_node", {"network": row.network, "node": node}, fields, row.time)
