"""A rule: when an alarm is raised, when it clears, how urgent it is and what it says."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from rules.expression import Expression, parse

PRIORITIES = ("low", "medium", "high", "critical")
# Names that every expression may use.
CONSTANTS = {
    **{name: float(rank) for rank, name in enumerate(PRIORITIES)},
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": 86_400.0,
}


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
    message: str
    clear_message: str
    details: tuple[str, ...]  # the values that its events carry


def parse_rule(name: str, table: Mapping[str, Any], known_names: Collection[str]) -> Rule:
    names = {*known_names, *CONSTANTS}

    def expression(key: str, default: str) -> Expression:
        return parse(str(table.get(key, default)), names)

    return Rule(
        name=name,
        when=parse(table["when"], names),
        delay=expression("delay", "0"),
        clear_when=expression("clear_when", f"not ({table['when']})"),
        clear_delay=expression("clear_delay", "0"),
        priority=expression("priority", "medium"),
        size=expression("size", "0"),
        message=table["message"],
        clear_message=table["clear_message"],
        details=tuple(table.get("details", ())),
    )
