"""Keeps account of readings that came after their rows: which results are to be computed again, and when."""

import math
import sqlite3
from collections.abc import Sequence

import numpy as np

from monitor.engine import limits
from monitor.engine.networks import Networks
from monitor.readings.align import Readings
from monitor.site.schema.site import Site
from monitor.site.shards import group_names
from monitor.site.tags import Tag
from monitor.store.tables import saved_state

# A source whose clock is behind is always late; computing again at every cycle would gain nothing.
CYCLES_BETWEEN_RECOMPUTING = 10
# Work is counted in results analysed. To store and send one as well costs this many more.
COST_OF_WRITING = 4
COST_OF_A_NETWORK, COST_OF_A_NODE = 200, 0.5
WORK_IN_A_SECOND = 75_000
SECONDS_ALWAYS_ALLOWED = 5.0
SECONDS_FOR_NETWORKS = 2.0


class LateReadings:
    """That results are owed is kept in the store, so that a restart does not forget it."""

    def __init__(self, site: Site, tags: Sequence[Tag], networks: Networks, checkpoint_spacing: float) -> None:
        self._settings, self._spacing = site.site, checkpoint_spacing
        groups = group_names(site)
        numbers = {group: number for number, group in enumerate(dict.fromkeys(groups.values()))}
        self._group_of = {name: numbers[group] for name, group in groups.items()}
        self._group_of_tag = np.array([self._group_of[tag.section] for tag in tags], int)
        self._group_of_section = np.array([self._group_of[name] for name in site.sections], int)
        self._nodes = {name: len(tracker.watched.network.nodes) for name, tracker in networks.trackers.items()}
        # On a large site, a reading that only just missed its row changes too little to compute again for.
        self._least_age = site.site.cycle if len(site.sections) >= limits.MANY_SECTIONS else 0.0
        self._touched = np.zeros(len(numbers), bool)
        self.count, self.earliest, self._settled_at = 0, math.inf, -math.inf

    def restore(self, connection: sqlite3.Connection) -> None:
        self.earliest = min(saved_state.times(connection, saved_state.LATE), default=math.inf)
        self._touched[:] = math.isfinite(self.earliest)

    def settle(self, connection: sqlite3.Connection, time: float) -> None:
        """Nothing is owed from before the row at this time."""
        self.earliest, self._settled_at, self._touched[:] = math.inf, time, False
        saved_state.delete(connection, saved_state.LATE)

    def note(self, connection: sqlite3.Connection, readings: Readings, last_time: float) -> None:
        age = last_time - readings["time"]
        self.count += int((age >= 0).sum())
        self._touched[self._group_of_tag[readings["tag"][age >= 0]]] = True
        earliest = readings["time"][(age >= self._least_age) & (age <= self._settings.late_window)].min(initial=np.inf)
        if earliest < self.earliest:
            self.earliest = float(earliest)
            saved_state.save(connection, saved_state.LATE, saved_state.SavedState(self.earliest, {}), self.earliest)

    def is_due(self, time: float) -> bool:
        waited = time - self._settled_at >= CYCLES_BETWEEN_RECOMPUTING * self._settings.cycle
        return waited and math.isfinite(self.earliest)

    def is_light(self, last_time: float) -> bool:
        """Whether a row can wait for it."""
        return self._reach(last_time, 1.0) <= self.earliest

    def affordable_since(self, last_time: float) -> float:
        """From when results can be computed again in half a cycle. Past the last row, if none can."""
        return max(self.earliest, self._reach(last_time, max(self._settings.cycle / 2, SECONDS_ALWAYS_ALLOWED)))

    def subjects(self, span: float) -> set[str]:
        """The sections whose results may change; and the networks too, if there is time to go over such a span."""
        touched = {name for name, group in self._group_of.items() if self._touched[group]}
        work = sum(COST_OF_A_NETWORK + COST_OF_A_NODE * nodes for name, nodes in self._nodes.items() if name in touched)
        has_time = work * (span + self._spacing) / self._settings.cycle <= SECONDS_FOR_NETWORKS * WORK_IN_A_SECOND
        return touched if has_time else touched - self._nodes.keys()

    def _reach(self, last_time: float, seconds: float) -> float:
        cycle, analysed = self._settings.cycle, len(self._group_of_section)
        # It begins at a checkpoint, which may lie this much further back.
        work = seconds * WORK_IN_A_SECOND - analysed * self._spacing / cycle
        written = self._touched[self._group_of_section].sum()
        return float(last_time - cycle * work / max(analysed + COST_OF_WRITING * written, 1))
