"""The one way from an aligned block to results and alarm events, live and in replay."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from monitor.alarms.evaluation import AlarmRules
from monitor.alarms.rule_book import load_rules
from monitor.engine.networks import Networks, Row
from monitor.lines.analyser import Analyser
from monitor.lines.records.evidence import Record
from monitor.lines.records.learning import History, Learner
from monitor.physics.structs import Structs
from monitor.readings.align import Block
from monitor.site.schema.site import Site
from monitor.site.tags import Tag
from monitor.store.tables.journal import Entry


class Outcome(NamedTuple):
    samples: Structs  # time × section
    events: list[Entry]
    new_records: list[Record]
    weighed_records: list[Record]
    network_rows: Sequence[Row] = ()


class Pipeline:
    def __init__(self, site: Site, tags: Sequence[Tag], history: History, more_rules: Sequence[Path] = ()) -> None:
        self.names = list(site.sections)
        self.analyser = Analyser(site, tags)
        self.learner = Learner(self.names, self.analyser, history)
        self.rules = AlarmRules(site, tags, self.analyser.model, load_rules(site, more_rules))
        self.networks = Networks(site, tags, more_rules)
        self.by_alarm = self.rules.by_alarm | self.networks.by_alarm

    def process(self, block: Block) -> Iterator[Outcome]:
        """The block in pieces, cut where a record changes the model.

        Put each outcome where `history` finds it before taking the next.
        """
        start = 0
        while start < len(block.times):
            time = float(block.times[start])
            weighed = self.learner.catch_up(time)
            stop = max(int(np.searchsorted(block.times, self.learner.next_stop(time))), start + 1)
            piece = block.rows(start, stop)
            samples = self.analyser.analyse(piece)
            rows, events = self.networks.process(piece)
            events = sorted(self.rules.evaluate(samples, piece) + events, key=lambda event: event.time)
            yield Outcome(samples, events, self.learner.read_tags(samples), weighed, rows)
            start = stop
