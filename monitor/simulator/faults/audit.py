"""After a fault campaign, compares what the store committed with what InfluxDB and the webhook hold."""

import json
import sqlite3
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from monitor.alarms.notices import sink_of
from monitor.lines.results import iso_time

# For a measurement and some of its names, rows that begin with the time in microseconds.
Query = Callable[[str, Sequence[str]], list[Sequence[Any]]]
_RESULT_NAMES = ("section", "status", "efficiency", "liquid_m3")
_EVENT_NAMES = ("section", "alarm", "event", "message")


class AuditResult(NamedTuple):
    seen: dict[str, int]
    wrong: dict[str, int]

    @property
    def passed(self) -> bool:
        """A run in which nothing happened has shown nothing."""
        happened = all(self.seen[name] for name in ("results_ok", "events", "notices"))
        return happened and not any(self.wrong.values())


def witness_notices(store: sqlite3.Connection) -> None:
    """The outbox forgets what it has sent; this table, filled in the same transaction, does not."""
    store.execute("CREATE TABLE witnessed (payload BLOB)")
    store.execute(
        f"CREATE TRIGGER witness AFTER INSERT ON outbox WHEN new.sink = '{sink_of('hook')}' "
        "BEGIN INSERT INTO witnessed VALUES (new.payload); END"
    )


def audit(
    store: sqlite3.Connection, query: Query, heard: Sequence[dict[str, Any]], shown: Iterable[tuple[str, str]]
) -> AuditResult:
    """`heard` is what the webhook took, in order; `shown` is the time and section of results that the API gave out."""
    columns = ", ".join(_RESULT_NAMES[1:])
    results = store.execute(f"SELECT time, name, {columns} FROM results JOIN sections ON id = section").fetchall()
    events = store.execute(f"SELECT time, {', '.join(_EVENT_NAMES)} FROM journal WHERE alarm != ''").fetchall()
    queued = {json.loads(zlib.decompress(row[0]))["id"] for row in store.execute("SELECT payload FROM witnessed")}
    distinct = {notice["id"]: notice for notice in heard}
    seen = {
        "results": len(results),
        "results_ok": sum(row[2] == "ok" for row in results),
        "events": len(events),
        "notices": len(queued),
        "notices_repeated_with_their_id": len(heard) - len(distinct),
    }
    wrong = {
        **_differences("results", results, query("section_state", _RESULT_NAMES)),
        **_differences("events", events, query("alarm_event", _EVENT_NAMES)),
        "results_shown_but_not_stored": len(set(shown) - {(iso_time(row[0]), row[1]) for row in results}),
        "events_out_of_turn": _out_of_turn(row[1:4] for row in events),
        "notices_lost": len(queued - distinct.keys()),
        "notices_never_committed": len(distinct.keys() - queued),
        "pages_out_of_turn": _out_of_turn(
            (alarm["section"], alarm["alarm"], notice["kind"])
            for notice in distinct.values()
            for alarm in notice["alarms"]
        ),
        "set_aside": store.execute("SELECT count(*) FROM set_aside").fetchone()[0],
    }
    return AuditResult(seen, wrong)


def _differences(kind: str, stored: Iterable[Sequence[Any]], sent: Iterable[Sequence[Any]]) -> dict[str, int]:
    """A point with another value is both lost and extra."""
    ours, theirs = Counter((round(time * 1e6), *rest) for time, *rest in stored), Counter(map(tuple, sent))
    return {f"{kind}_lost": (ours - theirs).total(), f"{kind}_doubled_or_extra": (theirs - ours).total()}


def _out_of_turn(events: Iterable[Sequence[str]]) -> int:
    """Each alarm's raises and clears must alternate: two of a kind mean that one was doubled, or the other lost."""
    last: dict[tuple[str, str], str] = {}
    count = 0
    for section, alarm, event in events:
        if event in ("raised", "cleared"):
            count += last.get((section, alarm), "cleared") == event
            last[section, alarm] = event
    return count
