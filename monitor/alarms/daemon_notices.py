"""Tells the journal and every channel of the daemon's own trouble: once when it begins, and once when it is over."""

import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Literal, NamedTuple

from monitor.alarms.notices import MIRROR_INTERVAL, encode_notice, plain_notice, sink_of
from monitor.site.schema.site import Site
from monitor.store.database import transaction
from monitor.store.tables import journal, outbox
from monitor.store.tables.journal import Entry
from monitor.text.translator import Translator

# A disk that is nearly full, or a load near the limit, fails and works by turns; the all-clear waits for this many.
STEADY_CYCLES = 5
MOST_FAULTS_NAMED = 5


def describe_overload(site: Site, **counts: float) -> str | None:
    """Takes a count for each of the catalogue's `overload` entries. Returns None if all are zero."""
    words = Translator(site.site.language, "alarms")
    signs = "; ".join(words(f"overload.{sign}", count=count) for sign, count in counts.items() if count > 0)
    return words("notice.overloaded", signs=signs) if signs else None


def describe_store_failure(language: str, folder: Path, error: BaseException | None, cause: str) -> str:
    words = Translator(language, "alarms")
    return words("notice.store_failed", folder=folder, error=error, remedy=words(f"remedy.{cause}"))


class DaemonNotice:
    def __init__(self, begun: str, over: str) -> None:
        """Takes the names of its two events. The all-clear is the catalogue's `notice.<over>`."""
        self._begun, self._over = begun, over
        self.standing: str | None = None  # the trouble's latest words, until the all-clear
        self._told_at, self._good_cycles = 0.0, 0

    def after_cycle(
        self, connection: sqlite3.Connection, site: Site, trouble: str | None, time: float, *, has_grown: bool = False
    ) -> list[Entry]:
        """Trouble that `has_grown` is told again. Returns what it wrote in the journal."""
        self._good_cycles, entries = 0 if trouble else self._good_cycles + 1, []
        if trouble and (has_grown or not self.standing):
            entries = [Entry(time, "", "", self._begun, "high", trouble)]
            self._tell(connection, site, site.notify, entries[0])
        elif trouble and abs(time - self._told_at) >= MIRROR_INTERVAL:
            mirrors = (name for name, channel in site.notify.items() if channel.type == "alertmanager")
            idle = [name for name in mirrors if not outbox.depth(connection, sink_of(name))]
            self._tell(connection, site, idle, Entry(time, "", "", self._begun, "high", trouble), repeat=True)
        elif self.standing and self._good_cycles >= STEADY_CYCLES:
            all_clear = Translator(site.site.language, "alarms")(f"notice.{self._over}")
            entries = [Entry(time, "", "", self._over, "low", all_clear)]
            self._tell(connection, site, site.notify, entries[0])
            self.standing = None
        self.standing = trouble or self.standing
        return entries

    def _tell(
        self, connection: sqlite3.Connection, site: Site, channels: Iterable[str], entry: Entry, *, repeat: bool = False
    ) -> None:
        notice = plain_notice(site, entry.event, entry.time, entry.message, priority=entry.priority)
        with nullcontext() if connection.in_transaction else transaction(connection):
            for name in channels:
                outbox.put(connection, sink_of(name), encode_notice(notice))
            if not repeat:
                journal.write(connection, [entry])
        self._told_at = entry.time


class Fault(NamedTuple):
    """A part of the site whose work raised an exception. All other parts have gone on."""

    kind: Literal["section", "records", "network", "rule", "message"]
    name: str
    error: str

    @property
    def part(self) -> str:
        return f"{self.kind} {self.name}"


class FaultNotice:
    """Tells of each part once when it fails, and of all together when they work again."""

    def __init__(self, site: Site, told: Mapping[str, int]) -> None:
        """`told` is its carried state: for each part, the good cycles after which it would be told of again."""
        self._site, self._words, self.told = site, Translator(site.site.language, "alarms"), dict(told)
        self._notice = DaemonNotice("part_failed", "part_recovered")
        self._notice.standing = ", ".join(told) or None

    def after_cycle(self, connection: sqlite3.Connection, faults: Sequence[Fault], time: float) -> list[Entry]:
        """Returns what it wrote in the journal."""
        has_grown = any(fault.part not in self.told for fault in faults)
        newest_first = sorted(faults, key=lambda fault: fault.part in self.told)
        sentences = [
            self._words(f"notice.failed.{fault.kind}", name=fault.name, error=fault.error)
            for fault in newest_first[:MOST_FAULTS_NAMED]
        ]
        if len(faults) > MOST_FAULTS_NAMED:
            sentences.append(self._words("notice.failed.more", more=len(faults) - MOST_FAULTS_NAMED))
        self.told = {part: cycles - 1 for part, cycles in self.told.items() if cycles > 1}
        self.told |= {fault.part: STEADY_CYCLES for fault in faults}
        return self._notice.after_cycle(connection, self._site, " ".join(sentences) or None, time, has_grown=has_grown)
