"""Runs the rules over a block's samples, and puts what they find into words, with its reasons."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from connectors.reading import Quality
from monitor.alarms import names
from monitor.alarms.wording import Facts, Wording
from monitor.lines import status
from monitor.lines.model.structs import SiteModel
from monitor.lines.results import NUMBERS, finite, iso_time
from monitor.physics.structs import Structs
from monitor.readings.align import Block
from monitor.readings.condition import Condition
from monitor.site.schema.site import Site
from monitor.site.schema.tag import ROLES
from monitor.site.tags import Tag
from monitor.store.tables.journal import Entry
from rules.engine import Assignment, Change, Engine
from rules.expression import CONSTANTS
from rules.message import render
from rules.rule import Rule

log = logging.getLogger(__name__)

# Of one alarm at one row. Each flow that a message advises takes a search, and a flood of alarms must not wait for it.
MOST_ADVISED = 20


def _fault_topic(condition: Any, role: Any) -> Any:
    """Another tag, or a lost link, is news. One tag that wavers between bad and silent is not."""
    return np.where(condition == Quality.LINK_LOST, -1, role)


_FROM_STATUS: dict[str, Callable[[Structs], Any]] = {
    "ok": lambda samples: samples["status"] == status.OK,
    "input_fault": lambda samples: samples["fault"] != status.OK,
    "input_topic": lambda samples: _fault_topic(
        *np.divmod(samples["fault"] - status.FIRST_INPUT_FAULT, status.INPUT_COUNT)
    ),
    "input_stale": lambda samples: (
        (samples["fault"] - status.FIRST_INPUT_FAULT) // status.INPUT_COUNT == Condition.STALE
    ),
    "input_spare": lambda samples: (samples["status"] < status.FIRST_INPUT_FAULT) | samples["thermometer_lost"],
}
_TIMES = ("arrival_from", "arrival_to")


class AlarmRules:
    def __init__(self, site: Site, tags: Sequence[Tag], model: SiteModel, book: Sequence[Assignment]) -> None:
        self._site, self._model, self._names = site, model, list(site.sections)
        self._tags = {tag.name: tag for tag in tags}
        limits = [section.alarms for section in site.sections.values()]
        self._fixed: dict[str, Any] = {
            **names.UNITS,
            "cycle": site.site.cycle,
            "cleaning_efficiency": np.array([limit.cleaning_efficiency for limit in limits]),
            "cleaning_volume": np.array([limit.cleaning_volume for limit in limits]),
            "cleaning_delay": np.array([limit.cleaning_delay for limit in limits]),
            "imbalance_setting": np.array([limit.imbalance for limit in limits]),
        }
        self.engine = Engine(book, len(limits))
        self.by_alarm: dict[tuple[str, str], Rule] = {
            (self._names[subject], rule.name): rule for rule, subjects in book for subject in subjects
        }

    def evaluate(self, samples: Structs, block: Block, given: Mapping[str, Any] | None = None) -> list[Entry]:
        """`given` takes the place of any value, for a test of the rules."""
        plain, tables = np.asarray(samples), self._fixed | dict(given or {})

        def values(name: str) -> Any:
            if name not in tables:
                if name in ROLES:
                    tag = self._model.sections["tag"][:, status.INPUTS.index(name)]
                    usable = (tag >= 0) & (block.conditions[:, tag] == Condition.GOOD)
                    tables[name] = np.where(usable, block.values[:, tag], np.nan)
                else:
                    tables[name] = _FROM_STATUS[name](plain) if name in _FROM_STATUS else np.array(plain[name])
            return tables[name]

        if not (changes := self.engine.evaluate(block.times, values)):
            return []
        places = tuple(np.array([(change.row, change.subject) for change in changes]).T)
        table = np.array([np.broadcast_to(values(name), plain.shape)[places] for name in names.VALUES], float)
        events, alike = [], Counter[tuple[int, str]]()
        for change, row in zip(changes, table.T, strict=True):
            alike[change.row, change.rule.name] += change.event != "cleared"
            numbers, sample = dict(zip(names.VALUES, row.tolist(), strict=True)), samples[change.row, change.subject]
            events.append(self._event(change, sample, numbers, alike[change.row, change.rule.name] <= MOST_ADVISED))
        return events

    def _event(self, change: Change, sample: Any, numbers: dict[str, float], searches: bool) -> Entry:
        rule, name, cleared = change.rule, self._names[change.subject], change.event == "cleared"
        facts = Facts(self._site, self._tags, self._model, name, change.subject, sample, searches=searches)
        language = self._site.site.language
        templates = rule.templates("clear_message" if cleared else "message", language)
        messages = {code: _message(template, change, facts, code, numbers) for code, template in templates.items()}
        details: dict[str, Any] = {} if cleared else {key: finite(numbers[key]) for key in rule.details}
        details |= {key: iso_time(round(details[key])) for key in _TIMES if details.get(key) is not None}
        if rule.name == "data_lost" and not cleared:
            details |= facts.fault
        reasons = {
            "condition": (rule.clear_when if cleared else rule.when).text,
            "values": {key: finite(value) for key, value in change.values.items()},
            "readings": {role: numbers[role] for role in ROLES if math.isfinite(numbers[role])},
            "results": {key: numbers[key] for key in NUMBERS if math.isfinite(numbers[key])},
            "status": status.STATUS_NAMES[sample.status],
        }
        if len(messages) > 1:
            reasons["translations"] = messages
        message = messages[language]
        return Entry(float(sample.time), name, rule.name, change.event, change.priority, message, details, reasons)


def _message(template: str, change: Change, facts: Facts, language: str, numbers: dict[str, float]) -> str:
    try:
        with np.errstate(all="ignore"):
            context = CONSTANTS | numbers | Wording(facts, language).context() | {"alarm": change.rule.name}
            return render(template, context)
    except Exception as error:  # an alarm goes out even if its words cannot be found
        log.error("%s: cannot word the message of %s: %r", facts.name, change.rule.name, error)
        return f"{facts.name}: {change.rule.name} {change.event}."
