"""Runs a history through the pipeline. It changes no store and tells nobody."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from connectors.files.history.file import ABSENT, HistoryBlock
from monitor.engine.pipeline import Outcome, Pipeline
from monitor.lines.records.evidence import HISTORY_COLUMNS, LOOK_BACK, SETTLED_BY, Record, Series
from monitor.physics.arrays import Floats
from monitor.physics.structs import Structs
from monitor.readings.align import READING, Aligner, Readings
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
        self._aligner = Aligner(self.tags)
        self._recent: deque[Structs] = deque()
        self.pipeline = Pipeline(site, self.tags, self._recent_series, more_rules)
        self.pipeline.learner.set_records(records)
        samples_in_a_row = len(site.sections) + SAMPLES_FOR_A_NETWORK * len(site.networks)
        self._rows_in_a_block = max(SAMPLES_IN_A_BLOCK // samples_in_a_row, 1)

    def prepare(self, rows: int) -> None:
        """Compile, unless the history is so short that plain Python is done sooner."""
        if rows * len(self.pipeline.names) > UNCOMPILED_SAMPLES:
            self.pipeline.analyser.compile()

    def run(self, history: HistoryBlock, cuts: Iterable[int] | None = None) -> Iterator[Outcome]:
        """`history` has the `history_columns`, and follows on any that was run before.

        It is analysed in parts that begin at the rows in `cuts`, or at even steps.
        """
        place = {name: index for index, name in enumerate(history_columns(self.tags))}
        columns = [place[tag.column] for tag in self.tags]
        if cuts is None:
            cuts = range(0, len(history.times), self._rows_in_a_block)
        starts = sorted({0, *cuts})
        for rows in map(slice, starts, [*starts[1:], None]):
            times, quality = history.times[rows], history.quality[rows][:, columns]
            row, tag = np.nonzero(quality != ABSENT)
            readings = np.empty(len(row), READING)
            readings["tag"], readings["time"], readings["quality"] = (
                tag,
                times[row],
                quality[row, tag],
            )
            readings["value"] = history.values[rows][:, columns][row, tag]
            yield from self._process(times, readings)

    def run_stored(self, table: ReadingTable, times: Floats) -> Iterator[Outcome]:
        """The daemon's own readings, at the times of its cycles."""
        self._aligner = Aligner(self.tags, live_max_ages(self._site, self.tags))
        rows, after = self._rows_in_a_block, -np.inf
        for start in range(0, len(times), rows):
            until = times[start : start + rows][-1]
            yield from self._process(times[start : start + rows], table.between(after, until))
            after = until

    def _process(self, times: Floats, readings: Readings) -> Iterator[Outcome]:
        for outcome in self.pipeline.process(self._aligner.align(times, readings)):
            if self.pipeline.names:
                self._remember(np.asarray(outcome.samples))
            yield outcome

    def _remember(self, samples: Structs) -> None:
        self._recent.append(samples)
        while self._recent[0]["time"][-1, 0] < samples["time"][-1, 0] - LOOK_BACK - SETTLED_BY:
            self._recent.popleft()

    def _recent_series(self, section: str, start: float, end: float) -> Series:
        index = self.pipeline.names.index(section)
        own = (samples[:, index] for samples in self._recent)
        parts = [part[slice(*np.searchsorted(part["time"], [start, end]))] for part in own]
        return {name: np.concatenate([[], *(part[name] for part in parts)]) for name in ("time", *HISTORY_COLUMNS)}
