"""The one way from readings and records to results and alarm events, live and in replay. It touches no store."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from monitor.alarms.daemon_notices import Fault
from monitor.alarms.evaluation import Evaluation
from monitor.alarms.network_observations import NetworkObservations
from monitor.alarms.rule_book import load_network_rules, load_rules
from monitor.alarms.section_observations import SectionObservations, SectionSettings
from monitor.engine.analysis import Analysis
from monitor.engine.description import Description
from monitor.engine.networks import NetworkRow, Networks
from monitor.lines.model.structs import SiteModel
from monitor.lines.records.evidence import Record
from monitor.lines.records.learning import History
from monitor.physics.arrays import Floats, Structs
from monitor.readings.align import Block, Readings
from monitor.site.schema.site import Site
from monitor.site.tags import Tag
from monitor.store.tables.journal import Entry

log = logging.getLogger(__name__)


class Outcome(NamedTuple):
    samples: Structs  # time × section
    events: list[Entry]
    found_records: list[Record]
    weighed_records: list[Record]
    network_rows: Sequence[NetworkRow] = ()


class Engine:
    """Owns all that is carried from row to row. Raises SiteError."""

    def __init__(
        self,
        site: Site,
        tags: Sequence[Tag],
        max_ages: Sequence[float],
        history: History,
        more_rules: Sequence[Path] = (),
    ) -> None:
        self.site, self.names, self._settings = site, list(site.sections), SectionSettings(site, tags)
        self.analysis = Analysis(Description.of(site, tags, max_ages), history)
        self.networks = Networks(site, tags)
        # One for each kind of subject.
        self.evaluations = {
            "sections": Evaluation(self.names, load_rules(site, more_rules), site.site.language),
            "networks": Evaluation(self.networks.names, load_network_rules(site, more_rules), site.site.language),
        }
        self.by_alarm = {key: rule for kind in self.evaluations.values() for key, rule in kind.rules_by_alarm().items()}
        self.faults: list[Fault] = []  # of the last rows

    @property
    def model(self) -> SiteModel:
        """As the records have calibrated it by the last row."""
        return self.analysis.analyser.model

    def compile(self) -> None:
        self.analysis.analyser.compile()

    def advance(self, times: Floats, readings: Readings) -> Iterator[Outcome]:
        """Computes a row at each of the times. Put each outcome where `history` finds it before taking the next."""
        for block, samples, found, weighed in self.analysis.advance(times, readings):
            events = self.evaluations["sections"].evaluate(
                SectionObservations(self._settings, self.model, block, samples)
            )
            rows, errors = list[NetworkRow](), dict[str, Exception]()
            for row in range(len(block.times)) if self.networks.names else ():
                events += self._watch_networks(block, row, rows, errors)
            self._gather_faults(errors)
            yield Outcome(samples, sorted(events, key=lambda event: event.time), found, weighed, rows)

    def _watch_networks(
        self, block: Block, row: int, rows: list[NetworkRow], errors: dict[str, Exception]
    ) -> list[Entry]:
        """It goes row by row, because a network's next sample depends on whether it has an alarm."""
        evaluation = self.evaluations["networks"]
        alarmed = {place for place, rule in evaluation.rules.active() if rule != "data_lost"}
        names = enumerate(self.networks.names)
        samples = [self.networks.step(name, block, row, alarmed=place in alarmed) for place, name in names]
        rows += map(self.networks.row_of, samples)
        errors |= {sample.watched.name: sample.error for sample in samples if sample.error}
        return evaluation.evaluate(NetworkObservations(samples, self.site.site.cycle))

    def _gather_faults(self, of_networks: dict[str, Exception]) -> None:
        found: list[tuple[Any, str, Exception | str]] = []
        found += (("section", self.names[index], error) for index, error in self.analysis.analyser.errors.items())
        found += (("records", name, error) for name, error in self.analysis.learner.errors.items())
        found += (("network", name, error) for name, error in of_networks.items())
        for kind, evaluation in self.evaluations.items():
            heading = "" if kind == "sections" else f"{kind}."
            found += (("rule", heading + name, error) for name, error in evaluation.rules.errors.items())
            found += (("message", heading + name, error) for name, error in evaluation.broken_messages.items())
        known, self.faults = {fault.part for fault in self.faults}, []
        for kind, name, error in found:
            self.faults.append(fault := Fault(kind, name, error if isinstance(error, str) else repr(error)))
            if fault.part not in known:
                trace = None if isinstance(error, str) else error
                log.error("%s has failed, and all else goes on: %s", fault.part, fault.error, exc_info=trace)
