"""Runs a history through the engine. It changes no store and tells nobody."""

import math
import sqlite3
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from connectors.files.history.file import ABSENT, HistoryBlock
from monitor.engine.engine import Engine, Outcome
from monitor.lines.records.evidence import HISTORY_COLUMNS, LOOK_BACK, SETTLED_BY, Record, Series
from monitor.physics.arrays import Floats, Structs
from monitor.readings.align import READING, Aligner, Readings, tag_models
from monitor.site.schema.site import Site
from monitor.site.tags import Tag, list_tags, live_max_ages
from monitor.store.tables.readings import ReadingTable

SAMPLES_IN_A_BLOCK = 20_000
SAMPLES_FOR_A_NETWORK = 40
UNCOMPILED_SAMPLES = 30


def history_columns(tags: Sequence[Tag]) -> list[str]:
    return list(dict.fromkeys(tag.column for tag in tags))


class Replay:
    def __init__(self, site: Site, records: Iterable[Record] = (), more_rules: Sequence[Path] = ()) -> None:
        self._site, self.tags = site, list_tags(site)
        self._recent: deque[Structs] = deque()
        self.engine = Engine(site, self.tags, [tag.max_age for tag in self.tags], self._recent_series, more_rules)
        # A replay knows every record from its start, whenever it was entered.
        known = (replace(record, counts_from=-math.inf) for record in records if not record.withdrawn)
        self.engine.analysis.learner.set_records(known)
        samples_in_a_row = len(site.sections) + SAMPLES_FOR_A_NETWORK * len(site.networks)
        self._rows_in_a_block = max(SAMPLES_IN_A_BLOCK // samples_in_a_row, 1)

    def prepare(self, rows: int) -> None:
        """Compile, unless the history is so short that plain Python is done sooner."""
        if rows * len(self.engine.names) > UNCOMPILED_SAMPLES:
            self.engine.compile()

    def run(self, history: HistoryBlock, cuts: Iterable[int] | None = None) -> Iterator[Outcome]:
        """`history` has the `history_columns`, and follows on any that was run before.

        It is analysed in parts that begin at the rows in `cuts`, or at even steps.
        """
        place = {name: index for index, name in enumerate(history_columns(self.tags))}
        columns = [place[tag.column] for tag in self.tags]
        coded = {index: tag.settings for index, tag in enumerate(self.tags) if tag.settings.is_coded}
        if cuts is None:
            cuts = range(0, len(history.times), self._rows_in_a_block)
        starts = sorted({0, *cuts})
        for rows in map(slice, starts, [*starts[1:], None]):
            times, quality = history.times[rows], history.quality[rows][:, columns]
            row, tag = np.nonzero(quality != ABSENT)
            readings = np.empty(len(row), READING)
            readings["tag"], readings["time"], readings["quality"] = tag, times[row], quality[row, tag]
            values = history.values[rows][:, columns]
            for index, settings in coded.items():  # a file has its values as they were sent
                values[:, index] = settings.in_unit(values[:, index])
            readings["value"] = values[row, tag]
            yield from self._process(times, readings)

    def run_stored(self, connection: sqlite3.Connection, times: Floats) -> Iterator[Outcome]:
        """The daemon's own readings, at the times of its cycles."""
        table = ReadingTable(connection, self.engine.analysis.description.tag_keys, any_coding=True)
        self.engine.analysis.aligner = Aligner(tag_models(self.tags, live_max_ages(self._site, self.tags)))
        rows, after = self._rows_in_a_block, -np.inf
        for start in range(0, len(times), rows):
            until = times[start : start + rows][-1]
            yield from self._process(times[start : start + rows], table.between(after, until))
            after = until

    def _process(self, times: Floats, readings: Readings) -> Iterator[Outcome]:
        for outcome in self.engine.advance(times, readings):
            if self.engine.names:
                self._remember(np.asarray(outcome.samples))
            yield outcome

    def _remember(self, samples: Structs) -> None:
        self._recent.append(samples)
        while self._recent[0]["time"][-1, 0] < samples["time"][-1, 0] - LOOK_BACK - SETTLED_BY:
            self._recent.popleft()

    def _recent_series(self, section: str, start: float, end: float) -> Series:
        index = self.engine.names.index(section)
        own = (samples[:, index] for samples in self._recent)
        parts = [part[slice(*np.searchsorted(part["time"], [start, end]))] for part in own]
        return {name: np.concatenate([[], *(part[name] for part in parts)]) for name in ("time", *HISTORY_COLUMNS)}
