"""Applies a site's records to its model as their evidence comes in.

The calibration at a row depends only on the records that count at that row. So a stretch that is computed again is
calibrated at each row as it was the first time.
"""

import heapq
import math
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from monitor.lines import status
from monitor.lines.analyser import Analyser
from monitor.lines.model.structs import AS_CONFIGURED, CALIBRATION, SectionModel
from monitor.lines.records.calibration import Calibration, calibrate
from monitor.lines.records.evidence import LOOK_BACK, SETTLED_BY, Evidence, Kind, Record, Series, gather_evidence
from monitor.lines.step import note_cleaning
from monitor.physics.arrays import Structs, copy_of
from monitor.physics.constants import HOUR

# (section, from, until but not including)
History = Callable[[str, float, float], Series]
SAME_EVENT = 2 * SETTLED_BY


class Learner:
    def __init__(self, names: Sequence[str], analyser: Analyser, history: History) -> None:
        self._names, self._analyser, self._history, self._configured = names, analyser, history, analyser.model
        self._places = {name: index for index, name in enumerate(names)}
        plant_tags = [status.CATCHER_LEVEL, status.DRAINED_VOLUME, status.PIG_RECEIVED]
        self._has_plant_tags = bool((analyser.model.sections["tag"][:, plant_tags] >= 0).any())
        self._records: dict[str, list[Record]] = defaultdict(list)
        # A heap of the times at which a section's records come to count otherwise.
        self._agenda: list[tuple[float, str]] = []
        self._last_row = -math.inf
        self.expected: list[Record] = []  # those that the plant's tags gave the first time, and have yet to give again
        self.errors: dict[str, Exception] = {}  # of the sections whose records could not be applied

    @property
    def records(self) -> list[Record]:
        standing = (record for own in self._records.values() for record in own if not record.withdrawn)
        return sorted(standing, key=lambda record: record.time)

    def set_records(self, records: Iterable[Record], last_row: float = -math.inf) -> None:
        """Replaces all records. The carried state has seen what they did up to `last_row`."""
        earlier, self._records, self._last_row = self._records, defaultdict(list), last_row
        self._agenda = []
        for record in records:
            if record.section in self._places:
                self._add(record)
        self._agenda += [(-math.inf, section) for section in {*earlier, *self._records}]
        heapq.heapify(self._agenda)

    def _add(self, record: Record) -> None:
        self._records[record.section].append(record)
        for time in (max(record.counts_from, record.time), _weighed_from(record), record.counts_until):
            if self._last_row < time < math.inf:
                heapq.heappush(self._agenda, (time, record.section))

    def next_stop(self, time: float) -> float:
        """From a row at `time`, the loop may run until this before the learner needs a turn."""
        due = self._agenda[0][0] if self._agenda else math.inf
        return min(due, time + SETTLED_BY) if self._has_plant_tags else due

    def catch_up(self, time: float) -> list[Record]:
        """Does what is due before the row at `time`. Returns the records that gained their evidence."""
        due, weighed = set(), list[Record]()
        while self._agenda and self._agenda[0][0] <= time:
            due.add(heapq.heappop(self._agenda)[1])
        if due:
            sections = copy_of(self._analyser.model.sections)
            for name in sorted(due):
                try:
                    self._learn(name, sections[self._places[name]], time, weighed)
                    self.errors.pop(name, None)
                except Exception as error:  # it is watched with what it had learned before
                    self.errors[name] = error
            self._analyser.model = self._analyser.model._replace(sections=sections)
        self._last_row = time
        return weighed

    def _learn(self, name: str, model: SectionModel, time: float, weighed: list[Record]) -> None:
        counting = [record for record in self._records[name] if record.counts_from <= time < record.counts_until]
        for record in counting:
            is_news = self._last_row < max(record.counts_from, record.time) <= time < record.time + LOOK_BACK
            if is_news and record.kind == "cleaning" and not record.from_tags:
                note_cleaning(self._analyser.states[self._places[name]])
        settled = sorted((record for record in counting if _weighed_from(record) <= time), key=lambda r: r.time)
        self._calibrate(name, model, settled)
        for record in settled:
            if record.evidence is None:
                series = self._history(name, record.time - LOOK_BACK, record.time + SETTLED_BY)
                record.evidence = gather_evidence(model, self._configured.terrain, record, series)
                weighed.append(record)
                self._calibrate(name, model, settled)

    def _calibrate(self, name: str, model: SectionModel, records: Sequence[Record]) -> None:
        configured = Calibration.of(self._configured.sections[self._places[name]])
        found = calibrate(configured, model.has_profile, _each_event_once(records))
        found.apply_to(model)
        is_changed = repr(found) != repr(configured)
        model.fingerprints[CALIBRATION] = zlib.crc32(repr(found).encode()) if is_changed else AS_CONFIGURED

    def read_tags(self, samples: Structs) -> list[Record]:
        """Returns records of the pigs and the liquid that the plant's tags saw arrive."""
        found = []
        for row, index in np.argwhere(samples["pig_arrived"] | samples["liquid_arrived"]).tolist():
            name, time = self._names[index], float(samples[row, index].time)
            kind: Kind = "cleaning" if samples[row, index].pig_arrived else "drained"
            alike = [record for record in self.expected if (record.section, record.kind) == (name, kind)]
            # A withdrawal must not pass to another event.
            alike = [record for record in alike if not record.withdrawn or abs(record.time - time) < HOUR]
            if record := min(alike, key=lambda record: abs(record.time - time), default=None):
                self.expected.remove(record)
            record = record or Record(name, kind, time, by="plant", from_tags=True)
            record.time = record.counts_from = time
            self._add(record)
            found.append(record)
        return found


def _weighed_from(record: Record) -> float:
    """A record that is given to a replay with its evidence counts from the start."""
    if record.evidence and record.counts_from == -math.inf:
        return -math.inf
    return max(record.counts_from, record.time + SETTLED_BY)


def usable_evidence(records: Iterable[Record]) -> list[Evidence]:
    """Returns the evidence of one section's records as they stand now."""
    return _each_event_once(record for record in records if not record.withdrawn)


def _each_event_once(records: Iterable[Record]) -> list[Evidence]:
    """In order of time. A person's word comes first, then a pig signal's."""
    kept: list[Record] = []
    for record in sorted((r for r in records if r.evidence), key=lambda r: (r.from_tags, r.kind != "cleaning", r.time)):
        if not (record.from_tags and any(abs(record.time - other.time) < SAME_EVENT for other in kept)):
            kept.append(record)
    return [record.evidence for record in sorted(kept, key=lambda r: r.time) if record.evidence]
