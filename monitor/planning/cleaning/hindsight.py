"""After a cleaning: what the plan promised, beside what was gained."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from monitor.lines.records.evidence import Record
from monitor.lines.results import iso_time
from monitor.planning.cleaning.plan import Plan

PROMISED = ("expelled_m3", "expelled_low_m3", "expelled_high_m3", "drop_gained_pa", "saving_per_day")
# By way; the first is the one that was recommended, if any was.
Promise = Mapping[str, Mapping[str, Any]]


class Outcome(NamedTuple):
    record: int | None
    time: str
    way: str | None
    predicted: Mapping[str, Any] | None
    gained: Mapping[str, Any]


def promise_of(plan: Plan) -> Promise:
    ways = sorted(plan.ways, key=lambda way: (way.way != plan.recommended, -way.expelled_m3))
    return {way.way: {name: getattr(way, name) for name in PROMISED} for way in ways}


def look_back(
    records: Sequence[Record], promised_before: Callable[[float], Promise], worth: Callable[[float], float | None]
) -> list[Outcome]:
    """`worth` prices a drop by the day. A record that names no way is held against the one that was recommended."""
    outcomes = []
    for record in records:
        evidence = record.evidence
        if record.withdrawn or evidence is None or not (record.kind == "cleaning" or record.way):
            continue
        promise = promised_before(record.time)
        way = record.way or ("pig" if record.from_tags else next(iter(promise), None))
        before, after = evidence.before, evidence.after
        drop = before.excess_drop_pa - after.excess_drop_pa if before and after else None
        gained = {
            "expelled_m3": evidence.volume,
            "drop_gained_pa": drop,
            "saving_per_day": None if drop is None else worth(max(drop, 0.0)),
            "efficiency_before": before and before.efficiency,
            "efficiency_after": after and after.efficiency,
        }
        outcomes.append(Outcome(record.id, iso_time(round(record.time)), way, promise.get(way or ""), gained))
    return outcomes
