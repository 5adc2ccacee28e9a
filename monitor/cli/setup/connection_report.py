"""Shows what `check --connect` found, to people and to programs."""

import math
from typing import Any

from monitor.cli.terminal import print_rows
from monitor.networks.model import json_number
from monitor.runtime.connection_check import ConnectionCheck, TagCheck
from monitor.text.display import duration


def all_works(check: ConnectionCheck, sinks: dict[str, str | None]) -> bool:
    return all(tag.quality == "good" for tag in check.tags) and not any(sinks.values())


def as_document(check: ConnectionCheck, sinks: dict[str, str | None]) -> dict[str, Any]:
    return {
        "ok": all_works(check, sinks),
        "sources": [{"source": name, **vars(link)} for name, link in check.links.items()],
        "tags": [
            {
                "section": tag.tag.section,
                "role": tag.tag.role,
                "value": json_number(tag.value),
                "unit": tag.tag.settings.unit.text,
                "age_s": json_number(tag.age),
                "quality": tag.quality,
            }
            for tag in check.tags
        ],
        "sinks": [{"sink": name, "delivered": not problem, "problem": problem} for name, problem in sinks.items()],
        "mistakes": check.mistakes,
    }


def print_report(check: ConnectionCheck, sinks: dict[str, str | None]) -> None:
    print()
    for name, link in check.links.items():
        rejects = [f"{reason}: {count}" for reason, count in link.rejected.items()]
        state = "connected" if link.connected else "not connected"
        print_rows([(f"Source {name}: " + "; ".join(filter(None, [state, link.note, link.problem, *rejects])),)])
    if check.tags:
        print_rows([("  Tag", "Value", "Age", "Quality"), *map(_row, check.tags)])
    if any(tag.quality == "missing" for tag in check.tags):
        print("A missing tag sent nothing in time. Check its address with `slugwatch browse`, or give a longer --wait.")
    for name, problem in sinks.items():
        print_rows([(f"Sink {name}: {f'failed: {problem}' if problem else 'delivered'}",)])
    for mistake in check.mistakes:
        print_rows([(f"Likely mistake: {mistake}",)])


def _row(check: TagCheck) -> tuple[str, ...]:
    value = "" if math.isnan(check.value) else f"{check.value:.7g} {check.tag.settings.unit.text}"
    age = "" if math.isnan(check.age) else f"{round(check.age)} s" if check.age < 120 else duration(check.age)
    return f"  {check.tag.name}", value, age, check.quality.replace("_", " ")
