"""A rule: when an alarm is raised, when it clears, how urgent it is and what it says."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from rules.expression import CONSTANTS, Expression, WindowCall, nearest, parse
from rules.message import check_template

PRIORITIES = ("low", "medium", "high", "critical")

_EXPRESSIONS = {
    "when": None,
    "delay": "0",
    "clear_when": None,
    "clear_delay": "0",
    "priority": "medium",
    "size": "0",
    "topic": "0",
}
_TEMPLATES = {"message": "{{ section }}: {{ alarm }}.", "clear_message": "{{ section }}: {{ alarm }} has cleared."}
_FLAGS = ("latch", "expected_in_cleaning")
_LISTS = ("details", "follows")
# Each Ukrainian template's key, and the key that it translates.
TRANSLATIONS = {f"{key}_uk": key for key in _TEMPLATES}
KEYS = (*_EXPRESSIONS, *_TEMPLATES, *TRANSLATIONS, *_FLAGS, *_LISTS)


@dataclass(frozen=True)
class Rule:
    """The gap between `when` and `clear_when` is the deadband. Delays are in seconds."""

    name: str
    when: Expression
    delay: Expression
    clear_when: Expression
    clear_delay: Expression
    priority: Expression
    size: Expression  # an active alarm is told again when this has grown by a quarter
    topic: Expression  # and when this has changed
    message: str
    clear_message: str
    message_uk: str
    clear_message_uk: str
    latch: bool
    expected_in_cleaning: bool
    details: tuple[str, ...]  # the values that its events carry
    follows: tuple[str, ...]  # the alarms under which it is suppressed

    @property
    def expressions(self) -> list[Expression]:
        return [getattr(self, key) for key in _EXPRESSIONS]

    @cached_property
    def names(self) -> list[str]:
        """The values and windows that its expressions use."""
        return sorted({name for expression in self.expressions for name in expression.names})

    @cached_property
    def windows(self) -> dict[str, WindowCall]:
        return {text: call for expression in self.expressions for text, call in expression.windows.items()}

    @property
    def all_templates(self) -> list[str]:
        return [getattr(self, key) for key in (*_TEMPLATES, *TRANSLATIONS)]

    def templates(self, key: str, own_language: str) -> dict[str, str]:
        """By language. One that has no translation is taken to be in the site's own."""
        ukrainian = getattr(self, f"{key}_uk")
        return {"en": getattr(self, key), "uk": ukrainian} if ukrainian else {own_language: getattr(self, key)}


class RuleError(ValueError):
    def __init__(self, problems: Mapping[str, str]) -> None:
        self.problems = problems  # by key
        super().__init__(str(problems))


def parse_rule(name: str, table: Mapping[str, Any], values: Collection[str], words: Collection[str] = ()) -> Rule:
    """`values` may be used anywhere, `words` only in messages. Raises RuleError with every wrong key."""
    problems = {key: "unknown key." + nearest(key, KEYS) for key in table if key not in KEYS}
    fields: dict[str, Any] = {}

    def take(key: str, default: Any, convert: Callable[[Any], Any]) -> None:
        try:
            fields[key] = convert(table.get(key, default))
        except ValueError as error:
            problems[key] = str(error)

    def expression(text: Any) -> Expression:
        if text is None:
            raise ValueError('is missing. Add the condition, like when = "efficiency < 0.8".')
        return parse(str(text), values)

    def template(text: Any) -> str:
        check_template(_of_type(text, str, "text in quotes"), {*values, *words, *CONSTANTS, "section", "alarm"})
        return str(text)

    def names(items: Any, known: Collection[str] | None) -> tuple[str, ...]:
        for item in _of_type(items, list, 'a list of names, like ["efficiency"]'):
            if not isinstance(item, str) or (known is not None and item not in known):
                raise ValueError(f'there is no "{item}".' + nearest(str(item), known or ()))
        return tuple(items)

    for key, default in _EXPRESSIONS.items():
        if key != "clear_when" or key in table:
            take(key, default, expression)
    if "when" in fields and "clear_when" not in table:
        fields["clear_when"] = fields["when"].negated()
    for key, text in (_TEMPLATES | dict.fromkeys(TRANSLATIONS, "")).items():
        take(key, text, template)
    for key in _FLAGS:
        take(key, False, lambda flag: _of_type(flag, bool, "true or false"))
    take("details", [], lambda items: names(items, values))
    take("follows", [], lambda items: names(items, None))
    if problems:
        raise RuleError(problems)
    return Rule(name, **fields)


def _of_type(value: Any, kind: type, expected: str) -> Any:
    if not isinstance(value, kind):
        raise ValueError(f"must be {expected}.")
    return value
