"""What `check --connect` found, for people and for programs."""

import math
from typing import Any

from monitor.cli.terminal import print_rows
from monitor.runtime.connection_check import ConnectionCheck, TagCheck
from monitor.text.display import duration


def all_works(trial: ConnectionCheck, sinks: dict[str, str | None]) -> bool:
    return all(tag.quality == "good" for tag in trial.tags) and not any(sinks.values())


def as_document(trial: ConnectionCheck, sinks: dict[str, str | None]) -> dict[str, Any]:
    return {
        "ok": all_works(trial, sinks),
        "sources": [{"source": name, **vars(link)} for name, link in trial.links.items()],
        "tags": [
            {
                "section": tag.tag.section,
                "role": tag.tag.role,
                "value": _known(tag.value),
                "unit": tag.tag.settings.unit.text,
                "age_s": _known(tag.age),
                "quality": tag.quality,
            }
            for tag in trial.tags
        ],
        "sinks": [{"sink": name, "delivered": not problem, "problem": problem} for name, problem in sinks.items()],
        "mistakes": trial.mistakes,
    }


def print_trial(trial: ConnectionCheck, sinks: dict[str, str | None]) -> None:
    print()
    for name, link in trial.links.items():
        rejects = [f"{reason}: {count}" for reason, count in link.rejected.items()]
        state = "connected" if link.connected else "not connected"
        print_rows([(f"Source {name}: " + "; ".join(filter(None, [state, link.note, link.problem, *rejects])),)])
    if trial.tags:
        print_rows([("  Tag", "Value", "Age", "Quality"), *map(_row, trial.tags)])
    if any(tag.quality == "missing" for tag in trial.tags):
        print("A missing tag sent nothing in time. Check its address with `slugwatch browse`, or give a longer --wait.")
    for name, problem in sinks.items():
        print_rows([(f"Sink {name}: {f'failed: {problem}' if problem else 'delivered'}",)])
    for mistake in trial.mistakes:
        print_rows([(f"Likely mistake: {mistake}",)])


def _row(trial: TagCheck) -> tuple[str, ...]:
    value = "" if math.isnan(trial.value) else f"{trial.value:.7g} {trial.tag.settings.unit.text}"
    age = "" if math.isnan(trial.age) else f"{round(trial.age)} s" if trial.age < 120 else duration(trial.age)
    return f"  {trial.tag.name}", value, age, trial.quality.replace("_", " ")


def _known(number: float) -> float | None:
    return number if math.isfinite(number) else None
