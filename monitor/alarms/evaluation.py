"""Runs the rules over a block of rows, and puts what they find into words, with its reasons.

It is the same for every kind of subject. A kind supplies its `Observations`, and a book of rules.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from monitor.lines.results import finite, iso_time
from monitor.physics.arrays import Floats
from monitor.store.tables.journal import Entry
from rules.engine import Assignment, Change, RuleEngine
from rules.expression import CONSTANTS
from rules.message import render
from rules.rule import Rule

_TIMES = ("arrival_from", "arrival_to")


class Account(NamedTuple):
    """What an event can tell of its subject at its row."""

    status: str
    numbers: Mapping[str, float]  # every value that a rule may use
    readings: Mapping[str, float]  # by role
    result_names: Iterable[str]
    details: Mapping[str, Any]  # beside the values that the rule lists
    wording: Callable[[str], Mapping[str, Any]]  # for a language, the further names that a message may use


class Observations(Protocol):
    """What is known of all the subjects of one kind, over some rows."""

    times: Floats

    def values(self, name: str) -> Any:
        """Returns numbers that broadcast to rows × subjects."""

    def between_rows(self, extreme: np.ufunc, name: str) -> Any:
        """Returns the extreme of what the value was before each row (rows × subjects), or None if it is not known."""

    def accounts(self, changes: Sequence[Change]) -> Iterable[Account]:
        """Returns one for each change."""


class Evaluation:
    def __init__(self, subjects: Sequence[str], book: Sequence[Assignment], language: str) -> None:
        self.subjects, self._language, self._book = subjects, language, book
        self.rules = RuleEngine(book, len(subjects))
        self.broken_templates: dict[str, str] = {}  # each one that failed when it was last used, with the error

    def rules_by_alarm(self) -> dict[tuple[str, str], Rule]:
        return {(self.subjects[subject], rule.name): rule for rule, served in self._book for subject in served}

    @property
    def broken_messages(self) -> dict[str, str]:
        """The rules that have a broken template, each with the error."""
        broken = self.broken_templates
        used = ((rule.name, template) for rule, _ in (self._book if broken else ()) for template in rule.all_templates)
        return {name: broken[template] for name, template in used if template in broken}

    def evaluate(self, seen: Observations) -> list[Entry]:
        changes = self.rules.evaluate(seen.times, seen.values, seen.between_rows)
        accounts = zip(changes, seen.accounts(changes), strict=True) if changes else ()
        return [self._event(float(seen.times[change.row]), change, account) for change, account in accounts]

    def _event(self, time: float, change: Change, account: Account) -> Entry:
        rule, cleared, numbers = change.rule, change.event == "cleared", account.numbers
        templates = rule.templates("clear_message" if cleared else "message", self._language)
        messages = {code: self._message(template, change, account, code) for code, template in templates.items()}
        details: dict[str, Any] = {} if cleared else {key: finite(numbers[key]) for key in rule.details}
        details |= {key: iso_time(round(details[key])) for key in _TIMES if details.get(key) is not None}
        details |= {} if cleared else account.details
        reasons = {
            "condition": (rule.clear_when if cleared else rule.when).text,
            "values": {key: finite(value) for key, value in change.values.items()},
            "readings": {role: value for role, value in account.readings.items() if math.isfinite(value)},
            "results": {key: numbers[key] for key in account.result_names if math.isfinite(numbers[key])},
            "status": account.status,
        }
        if len(messages) > 1:
            reasons["translations"] = messages
        subject, message = self.subjects[change.subject], messages[self._language]
        return Entry(time, subject, rule.name, change.event, change.priority, message, details, reasons)

    def _message(self, template: str, change: Change, account: Account, language: str) -> str:
        """An alarm goes out even if its words cannot be found."""
        message = f"{self.subjects[change.subject]}: {change.rule.name} {change.event}."
        try:
            with np.errstate(all="ignore"):
                context = {**CONSTANTS, **account.numbers, **account.wording(language), "alarm": change.rule.name}
                written = render(template, context)
            # No store or channel takes the halves in which JSON writes a character like \ud83d\udea8.
            message = written.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
            if message != written:
                raise ValueError("it has a character written as \\u escapes. Write the character itself")
            self.broken_templates.pop(template, None)
        except Exception as error:
            self.broken_templates[template] = repr(error)
        return message
