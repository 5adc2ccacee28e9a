"""Keeps account of readings that came after their rows: which results are to be computed again, and when."""

import math
from collections.abc import Sequence

import numpy as np

from monitor.readings.align import Readings
from monitor.site.schema.site import Site
from monitor.site.shards import group_names
from monitor.site.tags import Tag

# A source whose clock is behind is always late; computing again at every cycle would gain nothing.
CYCLES_BETWEEN_RECOMPUTING = 10
# Work is counted in results analysed. To store and send one as well costs this many more.
COST_OF_WRITING = 4
WORK_IN_A_SECOND = 75_000
SECONDS_ALWAYS_ALLOWED = 5.0


class LateReadings:
    def __init__(self, site: Site, tags: Sequence[Tag], checkpoint_spacing: float) -> None:
        self._settings, self._spacing = site.site, checkpoint_spacing
        groups = group_names(site)
        numbers = {group: number for number, group in enumerate(dict.fromkeys(groups.values()))}
        self._group_of_tag = np.array([numbers[groups[tag.section]] for tag in tags], int)
        self._group_of_section = np.array([numbers[groups[name]] for name in site.sections], int)
        self._touched = np.zeros(len(numbers), bool)
        self.count = 0
        self.settle(-math.inf)

    def settle(self, time: float) -> None:
        """Nothing is owed from before the row at this time."""
        self.earliest, self._settled_at, self._touched[:] = math.inf, time, False

    def note(self, readings: Readings, last_time: float) -> None:
        age = last_time - readings["time"]
        self.count += int((age >= 0).sum())
        self._touched[self._group_of_tag[readings["tag"][age >= 0]]] = True
        # One that only just missed its row serves the next, and changes too little to compute again for.
        worth_it = readings["time"][(age >= self._settings.cycle) & (age <= self._settings.late_window)]
        self.earliest = worth_it.min(initial=self.earliest)

    @property
    def sections(self) -> np.ndarray:
        """The places of those whose results may change."""
        return np.flatnonzero(self._touched[self._group_of_section])

    def is_due(self, time: float) -> bool:
        waited = time - self._settled_at >= CYCLES_BETWEEN_RECOMPUTING * self._settings.cycle
        return waited and math.isfinite(self.earliest)

    def is_light(self, last_time: float) -> bool:
        """Whether a row can wait for it."""
        return self._reach(last_time, 1.0) <= self.earliest

    def affordable_since(self, last_time: float) -> float:
        """From when results can be computed again in half a cycle. Past the last row, if none can."""
        return max(self.earliest, self._reach(last_time, max(self._settings.cycle / 2, SECONDS_ALWAYS_ALLOWED)))

    def _reach(self, last_time: float, seconds: float) -> float:
        cycle, analysed = self._settings.cycle, len(self._group_of_section)
        # It begins at a checkpoint, which may lie this much further back.
        work = seconds * WORK_IN_A_SECOND - analysed * self._spacing / cycle
        return last_time - cycle * work / max(analysed + COST_OF_WRITING * len(self.sections), 1)
