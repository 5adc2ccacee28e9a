"""Applies a site's records to its model as their evidence comes in."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from monitor.lines import status
from monitor.lines.analyser import Analyser
from monitor.lines.liquid.inventory import forget_liquid
from monitor.lines.records.calibration import Calibration, calibrate
from monitor.lines.records.evidence import LOOK_BACK, SETTLED_BY, Evidence, Kind, Record, Series, gather_evidence
from monitor.lines.step import note_cleaning
from monitor.physics.structs import Structs

# (section, from, until but not including)
History = Callable[[str, float, float], Series]
SAME_EVENT = 2 * SETTLED_BY


class Learner:
    def __init__(self, names: Sequence[str], analyser: Analyser, history: History) -> None:
        self._names, self._analyser, self._history = names, analyser, history
        self._position = {name: index for index, name in enumerate(names)}
        self._configured: dict[str, Calibration] = {}
        self._records: dict[str, list[Record]] = defaultdict(list)
        self._waiting: list[Record] = []
        self._unnoticed: list[Record] = []
        plant_tags = [status.CATCHER_LEVEL, status.DRAINED_VOLUME, status.PIG_RECEIVED]
        self._has_plant_tags = bool((analyser.model.sections["tag"][:, plant_tags] >= 0).any())

    @property
    def records(self) -> list[Record]:
        return sorted((record for own in self._records.values() for record in own), key=lambda record: record.time)

    def set_records(self, records: Iterable[Record], *, restoring: bool = False) -> None:
        """Replace all records. `restoring` says that the carried state has already seen these."""
        seen = {(record.section, record.time) for record in self.records}
        touched, self._records = set(self._records), defaultdict(list)
        for record in records:
            if record.section in self._position and not record.withdrawn:
                self._records[record.section].append(record)
        self._waiting = [record for record in self.records if record.evidence is None]
        seen -= {(record.section, record.time) for record in self._unnoticed}
        self._unnoticed = [
            record
            for record in self._waiting
            if record.kind == "cleaning" and not record.from_tags and (record.section, record.time) not in seen
        ]
        for section in touched | set(self._records):
            self._recalibrate(section, restoring)

    def next_stop(self, time: float) -> float:
        """From a row at `time`, the loop may run until this before the learner needs a turn."""
        stops = [record.time + SETTLED_BY for record in self._waiting] + [record.time for record in self._unnoticed]
        return min([*stops, time + SETTLED_BY if self._has_plant_tags else math.inf])

    def catch_up(self, time: float) -> list[Record]:
        """Do what is due before the row at `time`. Returns the records that gained their evidence."""
        for record in self._unnoticed:
            if time - LOOK_BACK < record.time <= time:
                note_cleaning(self._analyser.states[self._position[record.section]])
        self._unnoticed = [record for record in self._unnoticed if record.time > time]
        due = [record for record in self._waiting if record.time + SETTLED_BY <= time]
        self._waiting = [record for record in self._waiting if record.time + SETTLED_BY > time]
        site = self._analyser.model
        for record in due:
            series = self._history(record.section, record.time - LOOK_BACK, record.time + SETTLED_BY)
            record.evidence = gather_evidence(
                site.sections[self._position[record.section]], site.terrain, record, series
            )
            self._recalibrate(record.section, restoring=False)
        return due

    def read_tags(self, samples: Structs) -> list[Record]:
        """New records of the pigs and the liquid that the plant's tags saw arrive."""
        found = []
        for row, index in np.argwhere(samples["pig_arrived"] | samples["liquid_arrived"]).tolist():
            sample = samples[row, index]
            kind: Kind = "cleaning" if sample.pig_arrived else "drained"
            found.append(Record(self._names[index], kind, float(sample.time), by="plant", from_tags=True))
            self._records[self._names[index]].append(found[-1])
        self._waiting += found
        return found

    def _recalibrate(self, section: str, restoring: bool) -> None:
        index = self._position[section]
        model = self._analyser.model.sections[index]
        current = Calibration.of(model)
        configured = self._configured.setdefault(section, current)
        found = calibrate(configured, model.has_profile, usable_evidence(self._records[section]))
        found.apply_to(model)
        if not restoring and not np.array_equal(found, current, equal_nan=True):
            # Volumes remembered on the old scale would look like a slug on the new one.
            forget_liquid(self._analyser.states[index].inventory)


def usable_evidence(records: Iterable[Record]) -> list[Evidence]:
    """One section's evidence in order of time, each event once: a person's word first, then a pig signal's."""
    kept: list[Record] = []
    standing = (record for record in records if not record.withdrawn and record.evidence)
    for record in sorted(standing, key=lambda r: (r.from_tags, r.kind != "cleaning", r.time)):
        if not (record.from_tags and any(abs(record.time - other.time) < SAME_EVENT for other in kept)):
            kept.append(record)
    return [record.evidence for record in sorted(kept, key=lambda r: r.time) if record.evidence]
