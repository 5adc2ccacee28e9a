"""What people ask of a site, by command or by API: their words checked and turned into the model's terms."""

import math
import sqlite3
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any, TypeVar, get_args

from monitor.lines.model.structs import SectionModel, SiteModel
from monitor.lines.records.calibration import Calibration, calibrate, lessons
from monitor.lines.records.evidence import SETTLED_BY, Kind, Record
from monitor.lines.records.learning import usable_evidence
from monitor.lines.results import iso_time
from monitor.physics.constants import DAY
from monitor.physics.heavy_ends import HEAVY_COMPONENTS
from monitor.planning.lab_samples import LabSample
from monitor.services.lab_file import RICHEST_GAS
from monitor.site import units
from monitor.site.schema.fields import suggestion
from monitor.site.schema.planning import Way
from monitor.site.schema.site import Site
from monitor.site.tags import atmosphere_of, mass_flow_scale
from monitor.store.database import transaction
from monitor.store.tables import journal, outlooks, records
from monitor.store.tables.journal import Entry

LONGEST_TEXT = 500
LARGEST_VOLUME = 1e6
Parsed = TypeVar("Parsed")


class RequestError(Exception):
    """Names the argument, the cause and the remedy."""


class NotFoundError(RequestError):
    pass


def parsed(argument: str, parse: Callable[[str], Parsed], text: str) -> Parsed:
    try:
        return parse(text)
    except ValueError as error:
        raise RequestError(f"{argument}: {error}") from None


def quantity(argument: str, text: str, dimension: units.Dimension) -> float:
    return parsed(argument, lambda text: units.parse(text, dimension), text)


def check_section(site: Site, name: str) -> None:
    if name not in site.sections:
        if name in site.networks:
            raise RequestError(f'"{name}" is a network, and this is for sections. See `slugwatch network --help`.')
        raise RequestError(f'there is no section "{name}". {suggestion(name, [*site.sections, *site.networks])}')


def mass_flow(site: Site, name: str, argument: str, text: str) -> float:
    flow = parsed(argument, units.parse_flow, text)
    return flow.value * mass_flow_scale(site, site.sections[name], flow.unit)


def pressure(site: Site, name: str, role: str, argument: str, text: str) -> float:
    section = site.sections[name]
    atmosphere = atmosphere_of(site, section, getattr(section.tags, role, None))
    absolute = parsed(argument, units.parse_pressure, text).absolute(atmosphere)
    if absolute <= 0:
        raise RequestError(f'{argument}: "{text}" is a vacuum or less. Check its sign, and whether it is gauge.')
    return absolute


def moment(site: Site, argument: str, text: str) -> float:
    """An ISO 8601 time; without an offset, in the site's time zone."""
    try:
        time = datetime.fromisoformat(text)
        if not 1900 < time.year < 3000:
            raise ValueError(text)
        return (time if time.tzinfo else time.replace(tzinfo=site.site.timezone)).timestamp()
    except (ValueError, OverflowError):
        raise RequestError(f'{argument}: "{text}" is no time. Write it like "2026-12-21 14:05".') from None


def planned_days(site: Site, argument: str, texts: Iterable[str], now: float) -> tuple[float, ...]:
    # A date alone is a midnight, which in UTC may be on the day before.
    times = tuple(moment(site, argument, text) + DAY / 2 for text in texts)
    if any(not now // DAY * DAY <= time < now + 366 * DAY for time in times):
        raise RequestError(f"{argument}: give a day in the twelve months ahead; record one that is past.")
    return times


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
    when = now if time is None else moment(site, "time", time)
    if not 0 <= when <= now + 300:
        raise RequestError(f"time: {time} is in the future, or before 1970. Record what has happened.")
    cubic_metres = None if volume is None else quantity("volume", volume, units.VOLUME)
    if cubic_metres is not None and not 0 <= cubic_metres < LARGEST_VOLUME:
        raise RequestError(f'volume: "{volume}" is out of range. Give what came out, like "5.6 m3".')
    if cubic_metres is None and kind == "drained":
        raise RequestError('volume: is missing. A draining tells nothing without it; give one like "5.6 m3".')
    if way is not None and (kind != "cleaning" or way not in get_args(Way)):
        raise RequestError(f"way: only a cleaning has one, and it is one of {', '.join(get_args(Way))}.")
    check_words(by, note, required=False)
    return Record(section, kinds[kind], when, cubic_metres, by, note, way=way)


def check_words(by: str, comment: str, *, required: bool) -> None:
    if not by.strip():
        raise RequestError("by: name who makes the change.")
    if required and not comment.strip():
        raise RequestError("comment: is missing. Say why, for whoever comes after you.")
    if max(len(by), len(comment)) > LONGEST_TEXT or any("\ud800" <= c <= "\udfff" for c in by + comment):
        raise RequestError(f"a name or a comment must be text of at most {LONGEST_TEXT} characters.")


def add_record(connection: sqlite3.Connection, record: Record, now: float) -> None:
    with transaction(connection):
        records.add_record(connection, record)
        outlooks.outdate(connection, [record.section])
        entry = Entry(now, record.section, "", "recorded", "", record.note, {"record": record.id}, by=record.by)
        journal.write(connection, [entry])


def withdraw_record(connection: sqlite3.Connection, record_id: int, by: str, now: float) -> None:
    check_words(by, "", required=False)
    with transaction(connection):
        if not records.withdraw_record(connection, record_id, by):
            raise NotFoundError(f"there is no record {record_id}.")
        journal.write(connection, [Entry(now, "", "", "record_withdrawn", details={"record": record_id}, by=by)])


def new_lab_sample(
    site: Site, section: str, time: str, name: str, mole_percent: Mapping[str, float], now: float
) -> LabSample:
    check_section(site, section)
    check_words("-", name, required=False)
    if not 0 <= (when := moment(site, "time", time)) <= now + 300:
        raise RequestError(f"time: {time} is in the future, or before 1970. Give when the sample was taken.")
    if not mole_percent or mole_percent.keys() - set(HEAVY_COMPONENTS):
        raise RequestError(f"mole_percent: give one or more of {', '.join(HEAVY_COMPONENTS)}, and nothing else.")
    for component, percent in mole_percent.items():
        if not 0 <= percent <= RICHEST_GAS:
            raise RequestError(f"{component}: {percent:g} is not from 0 to {RICHEST_GAS:g}. Give it in mol %.")
    return LabSample(section, when, name, {component: percent / 100 for component, percent in mole_percent.items()})


def add_lab_sample(connection: sqlite3.Connection, sample: LabSample, by: str, now: float) -> None:
    with transaction(connection):
        outlooks.add_lab_samples(connection, [sample])
        outlooks.outdate(connection, [sample.section])
        journal.write(connection, [Entry(now, sample.section, "", "sample_added", message=sample.name, by=by)])


def period(site: Site, since: str | None, until: str | None, now: float, usual: float | None) -> tuple[float, float]:
    """By default it ends now, and lasts the usual time or has no beginning."""
    end = now if until is None else moment(site, "until", until)
    start = moment(site, "since", since) if since is not None else end - usual if usual else -math.inf
    if not start < end:
        raise RequestError("since: must be before until.")
    return start, end


def apply_records(names: Sequence[str], model: SiteModel, stored: Sequence[Record]) -> None:
    """Calibrate a model as the site file gave it, as the daemon does its own."""
    for name, section in zip(names, model.sections, strict=True):
        if evidence := usable_evidence(record for record in stored if record.section == name):
            calibrate(Calibration.of(section), section.has_profile, evidence).apply_to(section)


def record_json(record: Record, model: SectionModel | None) -> dict[str, Any]:
    if record.withdrawn:
        taught = "nothing: it is withdrawn"
    elif record.evidence and model is not None:
        taught = lessons(record.evidence, Calibration.of(model))
    else:
        taught = f"nothing yet: it needs the results until {iso_time(round(record.time + SETTLED_BY))}"
    return {
        "id": record.id,
        "section": record.section,
        "kind": record.evidence.kind if record.evidence else record.kind,
        "time": iso_time(round(record.time)),
        "volume_m3": record.evidence.volume if record.evidence else record.volume,
        "by": record.by,
        "note": record.note,
        "way": record.way,
        "withdrawn": record.withdrawn,
        "taught": taught,
    }
