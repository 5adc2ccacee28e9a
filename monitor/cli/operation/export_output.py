"""Selects and writes the tables of the command `export`."""

import csv
import io
import json
import sqlite3
import sys
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from monitor.cli.history.replay_output import replacing
from monitor.lines.results import iso_time
from monitor.services.arguments import RequestError
from monitor.site.schema.fields import suggestion
from monitor.site.schema.site import Site
from monitor.store.queries import periods
from monitor.store.queries.periods import Row
from monitor.store.tables import journal, networks, records
from monitor.text.spreadsheets import as_spreadsheet_text

_TIMES = ("time", "source_time")
_RECORD_NAMES = ("id", "time", "section", "kind", "volume_m3", "by", "note", "withdrawn")


def table_of(store: sqlite3.Connection, what: str, start: float, end: float) -> tuple[Sequence[str], Iterable[Row]]:
    if what == "results":
        return periods.RESULT_NAMES, periods.results(store, start, end)
    if what == "networks":
        return networks.RESULT_NAMES, networks.results(store, start, end)
    if what == "readings":
        return periods.READING_NAMES, periods.readings(store, start, end)
    if what == "days":
        return periods.DAY_NAMES, periods.days(store, start, end)
    if what == "journal":
        return journal.Entry._fields, (entry._asdict() for entry in periods.entries(store, start, end))
    if what == "records":
        kept = (r for r in records.list_records(store) if start <= r.time <= end)
        values = ((r.id, r.time, r.section, r.kind, r.volume, r.by, r.note, r.withdrawn) for r in kept)
        return _RECORD_NAMES, (dict(zip(_RECORD_NAMES, row, strict=True)) for row in values)
    return periods.SET_ASIDE_NAMES, periods.set_aside(store)


def of_section(
    store: sqlite3.Connection, site: Site, section: str, names: Sequence[str], rows: Iterable[Row]
) -> Iterable[Row]:
    """Keeps the rows of one section, which may be one that the site no longer has."""
    if "section" not in names:
        raise RequestError("--section: these rows belong to no section. Leave it out.")
    known = {*site.sections, *site.networks, *(name for (name,) in store.execute("SELECT name FROM sections"))}
    if section not in known:
        raise RequestError(f'--section: there is no section "{section}". {suggestion(section, sorted(known))}')
    return (row for row in rows if row["section"] == section)


def write(names: Sequence[str], rows: Iterable[Row], out: Path | None, as_json: bool) -> int:
    """Writes the rows in UTF-8, whatever the console's code page, and returns their number."""
    count = 0
    with replacing(out) if out else nullcontext(sys.stdout.buffer) as file:
        text = io.TextIOWrapper(file, "utf-8", newline="")
        try:
            table = csv.writer(text)
            if not as_json:
                table.writerow(names)
            for row in rows:
                row |= {name: iso_time(row[name]) for name in _TIMES if name in row}
                if as_json:
                    text.write(json.dumps(row, ensure_ascii=False) + "\n")
                else:
                    table.writerow([_cell(row[name]) for name in names])
                count += 1
        finally:
            text.detach()
    return count


def _cell(value: Any) -> Any:
    if isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False) if value else ""
    return as_spreadsheet_text(value) if isinstance(value, str) else value
