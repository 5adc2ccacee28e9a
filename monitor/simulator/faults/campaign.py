"""Kills a daemon and cuts off its servers at random, under load, and then looks for what was lost or doubled."""

import json
import random
import sqlite3
import time
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlencode

from monitor.alarms.notices import sink_of
from monitor.lines.analyser import Analyser
from monitor.lines.model.build import build_model
from monitor.lines.results import iso_time
from monitor.simulator import servers
from monitor.simulator.faults import plant
from monitor.simulator.ports import free_port
from monitor.simulator.servers import Process, Webhook, get_json, python
from monitor.site.load import load_site
from monitor.site.schema.site import Site
from monitor.site.tags import list_tags
from monitor.store.database import connect
from monitor.store.tables import outbox

# Dealt in a new order each time round, so that a short campaign has every kind too.
FAULT_TARGETS = ("daemon", "daemon", "daemon", "daemon", "database", "source", "broker", "webhook")
TIMEOUT = 300.0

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


class Fault(NamedTuple):
    target: str
    after: float  # seconds since the fault before
    lasts: int  # an outage ends when this many more faults have come
    awaits_cycles: bool  # else the daemon may still be starting


def plan(faults: int, seed: int) -> list[Fault]:
    chance, targets = random.Random(seed), list[str]()
    while len(targets) < faults:
        targets += chance.sample(FAULT_TARGETS, len(FAULT_TARGETS))
    return [Fault(v, chance.uniform(0.1, 2.0), chance.randint(1, 2), chance.random() < 0.8) for v in targets[:faults]]


def run_campaign(folder: Path, faults: int, seed: int, sections: int, progress: Callable[[str], None]) -> AuditResult:
    """Raises OSError if a server is missing, or something does not come back."""
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        campaign, planned = _Campaign(folder, sections, stack), plan(faults, seed)
        campaign.start_all()
        for number, fault in enumerate(planned):
            campaign.inject(number, fault)
            progress(f"{number + 1} of {faults}: {fault.target}")
        campaign.start_all()
        findings = campaign.finish()
    injected = Counter(fault.target for fault in planned)
    counts = {f"{target}_{'outages' if target == 'webhook' else 'kills'}": injected[target] for target in FAULT_TARGETS}
    return findings._replace(seen=counts | findings.seen)


def _compile_for(site: Site) -> None:
    """Compiles beforehand, because under load a first compilation on a slow machine would outlast the timeout."""
    Analyser(build_model(site, list_tags(site)), site.site.cycle).compile()


class _Campaign:
    def __init__(self, folder: Path, sections: int, stack: ExitStack) -> None:
        self._webhook = stack.enter_context(closing(Webhook()))
        self._ports = ports = {name: free_port() for name in ("daemon", "database", "source", "broker")}
        site = plant.write_site(folder, sections, ports, self._webhook.url)
        _compile_for(load_site(site))
        anchor = time.time()
        run = python("from monitor.cli.main import main; main()", "run", site, "--speed", plant.SPEED)
        serve = python(
            "from monitor.simulator.faults.plant import serve_nodes; serve_nodes()", ports["source"], sections
        )
        parts: list[Process | Webhook] = [
            servers.database(folder, ports["database"]),
            servers.broker(folder, ports["broker"]),
            Process(folder, "source", [*serve, anchor]),
            self._webhook,
            Process(folder, "daemon", [*run, "--anchor", anchor]),
        ]
        self._parts = {part.name: part for part in parts}
        self._data_dir = folder / "data"
        with self._store() as store:
            witness_notices(store)
        for part in parts:
            stack.callback(part.kill)
        stack.enter_context(plant.publishing(ports["broker"], sections))
        self._down_until: dict[str, int] = {}
        self._shown: set[tuple[str, str]] = set()

    def inject(self, number: int, fault: Fault) -> None:
        for name in [name for name, until in self._down_until.items() if until < number or name == fault.target]:
            del self._down_until[name]
            self._parts[name].start()
        if fault.awaits_cycles:
            self._wait(self._cycles_run, "the daemon computes no more rows")
        time.sleep(fault.after)
        self._look()
        self._parts[fault.target].check()
        self._parts[fault.target].kill()
        if fault.target == "daemon":
            self._parts["daemon"].start()
        else:
            self._down_until[fault.target] = number + fault.lasts

    def start_all(self) -> None:
        for part in self._parts.values():
            part.start()
        self._wait(lambda: self._cycles_run() and self._look(), "the sections have no results")

    def finish(self) -> AuditResult:
        """Kills the daemon a last time, at a moment when its outbox is empty, and audits what was sent."""
        with self._store() as store:

            def outbox_is_empty() -> bool:
                store.execute("BEGIN IMMEDIATE")  # no further cycle can commit
                try:
                    if done := not outbox.backlogs(store):
                        self._parts["daemon"].kill()
                    return done
                finally:
                    store.rollback()

            self._wait(outbox_is_empty, "the outbox does not drain")
            return audit(store, self._query, self._webhook.notices, self._shown)

    def _store(self) -> closing[sqlite3.Connection]:
        """The connection is not kept open, so that the daemon has to recover the store by itself after a kill."""
        return closing(connect(self._data_dir))

    def _cycles_run(self) -> bool:
        first = get_json(self._ports["daemon"], "/healthz", 5)
        time.sleep(0.3)
        second = first and get_json(self._ports["daemon"], "/healthz", 5)
        return bool(second) and second["last_cycle"] != first["last_cycle"]

    def _look(self) -> bool:
        """Notes the results that the daemon shows. True if every section has one."""
        rows = get_json(self._ports["daemon"], "/api/v1/sections", 0.5) or []
        self._shown |= {(row["time"], row["section"]) for row in rows}
        return bool(rows) and all(row["status"] == "ok" for row in rows)

    def _wait(self, condition: Callable[[], bool], failure: str) -> None:
        deadline = time.monotonic() + TIMEOUT
        while not condition():
            for part in self._parts.values():
                part.check()
            if time.monotonic() > deadline:
                raise OSError(f"{failure}, after {TIMEOUT:.0f} s. Run with --keep to see the logs.")
            time.sleep(0.13)

    def _query(self, measurement: str, names: Sequence[str]) -> list[Sequence[Any]]:
        listed = ", ".join(f'"{name}"' for name in names)
        asked = urlencode({"db": "plant", "epoch": "u", "q": f"SELECT {listed} FROM {measurement}"})
        if (answer := get_json(self._ports["database"], f"/query?{asked}", TIMEOUT)) is None:
            raise OSError("InfluxDB does not answer the final query.")
        return [row for series in answer["results"][0].get("series", []) for row in series["values"]]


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
