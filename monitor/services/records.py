"""Adds, withdraws and lists the records of cleanings, ejections and drainings."""

import json
import math
import sqlite3
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import get_args

from connectors.files.text import read_text
from monitor.lines.model.structs import SectionModel
from monitor.lines.records.calibration import Calibration, lessons
from monitor.lines.records.evidence import SETTLED_BY, Kind, Record
from monitor.lines.results import iso_time
from monitor.planning.answer import Answer
from monitor.services.arguments import (
    NotFoundError,
    RequestError,
    check_name_and_comment,
    check_section,
    past_moment,
    quantity,
)
from monitor.services.sections import CalibratedSection
from monitor.site import units
from monitor.site.schema.fields import suggestion
from monitor.site.schema.planning import Way
from monitor.site.schema.site import Site
from monitor.store.database import transaction
from monitor.store.tables import journal, outlooks, records
from monitor.store.tables.journal import Entry

LARGEST_VOLUME = 1e6


class RecordSummary(Answer):
    id: int | None
    section: str
    kind: str
    time: str
    volume_m3: float | None
    by: str
    note: str
    way: str | None
    withdrawn: bool
    taught: str


def new_record(
    site: Site,
    section: str,
    kind: str,
    time: str | None,
    volume: str | None,
    by: str,
    note: str,
    now: float,
    way: str | None = None,
) -> Record:
    check_section(site, section)
    kinds: dict[str, Kind] = {name: name for name in get_args(Kind)}
    if kind not in kinds:
        raise RequestError(f'kind: "{kind}" is no kind of record. {suggestion(kind, kinds)}')
    when = now if time is None else past_moment(site, time, now, "Record what has happened.")
    cubic_metres = None if volume is None else quantity("volume", volume, units.VOLUME)
    if cubic_metres is not None and not 0 <= cubic_metres < LARGEST_VOLUME:
        raise RequestError(f'volume: "{volume}" is out of range. Give what came out, like "5.6 m3".')
    if cubic_metres is None and kind == "drained":
        raise RequestError('volume: is missing. A draining tells nothing without it; give one like "5.6 m3".')
    if way is not None and way not in get_args(Way):
        raise RequestError(f"way: must be one of {', '.join(get_args(Way))}.")
    check_name_and_comment(by, note, required=False)
    return Record(section, kinds[kind], when, cubic_metres, by, note, way=way)


def read_records(site: Site, path: Path) -> list[Record]:
    """Reads a file that has a record in JSON on each line."""
    example = '{"section": "north", "kind": "cleaning", "time": "2026-03-01 14:00", "volume": "5.6 m3"}'
    found = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if not line.strip():
            continue
        where = f"{path}, line {number}"
        try:
            entry = {key.strip().lower(): value for key, value in json.loads(line).items() if value not in (None, "")}
            volume = entry.get("volume", f"{entry['volume_m3']} m3" if "volume_m3" in entry else None)
            section, kind, when = (str(entry[key]).strip() for key in ("section", "kind", "time"))
            volume = None if volume is None else str(volume)
            found.append(new_record(site, section, kind, when, volume, "file", "", math.inf))
        except KeyError as error:
            raise RequestError(f'{where}: "{error.args[0]}" is missing. Write it like {example}') from None
        except (ValueError, AttributeError, RecursionError):
            raise RequestError(f"{where}: not a record. Write one on each line, like {example}") from None
        except RequestError as error:
            raise RequestError(f"{where}: {error}") from None
    return found


def add_record(connection: sqlite3.Connection, record: Record, now: float) -> None:
    with transaction(connection):
        records.add_record(connection, record)
        outlooks.mark_outdated(connection, [record.section])
        entry = Entry(now, record.section, "", "recorded", "", record.note, {"record": record.id}, by=record.by)
        journal.write(connection, [entry])


def withdraw_record(connection: sqlite3.Connection, record_id: int, by: str, now: float) -> None:
    check_name_and_comment(by, "", required=False)
    with transaction(connection):
        if not records.withdraw_record(connection, record_id, by):
            raise NotFoundError(f"there is no record {record_id}.")
        journal.write(connection, [Entry(now, "", "", "record_withdrawn", details={"record": record_id}, by=by)])


def summarise_record(record: Record, model: SectionModel | None = None) -> RecordSummary:
    """With the section's calibrated model, the summary says what the record has taught."""
    if record.withdrawn:
        taught = "nothing: it is withdrawn"
    elif record.evidence and model is not None:
        taught = lessons(record.evidence, Calibration.of(model))
    else:
        taught = f"nothing yet: it needs the results until {iso_time(round(record.time + SETTLED_BY))}"
    return RecordSummary(
        id=record.id,
        section=record.section,
        kind=record.evidence.kind if record.evidence else record.kind,
        time=iso_time(round(record.time)),
        volume_m3=record.evidence.volume if record.evidence else record.volume,
        by=record.by,
        note=record.note,
        way=record.way,
        withdrawn=record.withdrawn,
        taught=taught,
    )


def summarise_records(records: Iterable[Record], find: Callable[[str], CalibratedSection]) -> list[RecordSummary]:
    """Lists the records in order of time. `find` is called once for each section."""
    find = cache(find)
    return [summarise_record(record, find(record.section).model) for record in sorted(records, key=lambda r: r.time)]
