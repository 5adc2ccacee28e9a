"""Turns readings and records into the sections' samples, under one description of the site. No rule runs here."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from monitor.engine.description import Description
from monitor.lines.analyser import Analyser
from monitor.lines.model.structs import PIPE
from monitor.lines.records.evidence import Record
from monitor.lines.records.learning import History, Learner
from monitor.physics.arrays import Floats, Structs
from monitor.readings.align import Aligner, Block, Readings
from monitor.store.tables.saved_state import SavedState


class Piece(NamedTuple):
    """Rows that one model has served."""

    block: Block
    samples: Structs  # time × section
    found_records: list[Record]  # by the plant's tags
    weighed_records: list[Record]


class Analysis:
    def __init__(self, description: Description, history: History) -> None:
        self.description, self.names = description, description.sections
        self.aligner = Aligner(description.tags)
        self.analyser = Analyser(description.model, description.cycle)
        self.learner = Learner(self.names, self.analyser, history)

    def advance(self, times: Floats, readings: Readings) -> Iterator[Piece]:
        """Yields the rows in pieces, cut where a record changes the model.

        Put each piece's samples where `history` finds them before taking the next.
        """
        block, start = self.aligner.align(times, readings), 0
        while start < len(times):
            weighed = self.learner.catch_up(float(times[start]))
            stop = max(int(np.searchsorted(times, self.learner.next_stop(float(times[start])))), start + 1)
            rows, start = block.rows(start, stop), stop
            samples = self.analyser.analyse(rows)
            yield Piece(rows, samples, self.learner.read_tags(samples), weighed)

    def checkpoint(self, time: float) -> SavedState:
        """Returns all that is carried on from the row at this time, which must be the last."""
        tags, codings = self._tag_labels()
        arrays = {"sections": np.array(self.names), "states": self.analyser.states, "tags": np.array(tags)}
        return SavedState(time, arrays | {"codings": np.array(codings), "last_readings": self.aligner.last})

    def go_back_to(self, checkpoint: SavedState | None) -> None:
        """It may have been made under another description. Without one, nothing is known."""
        states, aligner, (tags, codings) = self.analyser.states, self.aligner, self._tag_labels()
        states.view(np.uint8, np.ndarray)[:] = 0
        aligner.forget()
        if checkpoint is None:
            return
        checkpoint.fill(states, "states", "sections", self.names)
        # Up to format 5, a pipe's fingerprint was kept beside its state, and a tag had no coding.
        pipes, coded = np.zeros(len(states), int), np.zeros(len(tags), int)
        checkpoint.fill(pipes, "models", "sections", self.names)
        states["made_for"][pipes > 0, PIPE] = pipes[pipes > 0]
        checkpoint.fill(coded, "codings", "tags", tags)
        same = [tag if was in (0, now) else "" for tag, was, now in zip(tags, coded.tolist(), codings, strict=True)]
        checkpoint.fill(aligner.last, "last_readings", "tags", same)
        aligner.last["tag"] = np.arange(len(tags))

    def _tag_labels(self) -> tuple[list[str], list[int]]:
        keys = self.description.tag_keys
        return [f"{key.name} {key.unit}" for key in keys], [key.coding for key in keys]
