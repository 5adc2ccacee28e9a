"""Gathers a report's facts and puts its chapters together, for the command, the API and the schedule alike."""

import math
import sqlite3
from collections.abc import Collection, Iterable, Iterator
from datetime import date, datetime, timedelta

from monitor.lines.records.evidence import Record
from monitor.networks.estimation.monitored_network import MonitoredNetwork
from monitor.physics.constants import DAY
from monitor.reports import events, files, whole_site
from monitor.reports.document import Block, Chapter, Document
from monitor.reports.facts import NetworkFacts, Period, SectionFacts, SiteFacts
from monitor.reports.files import ReportFile
from monitor.reports.section import cleaning, gas, inputs, route, summary, trends
from monitor.reports.wording import Measures, Words
from monitor.services import arguments
from monitor.services.arguments import RequestError
from monitor.services.outlooks import Outlooks, rank_sections
from monitor.site.load import SiteError
from monitor.site.schema.fields import suggestion
from monitor.site.schema.site import Site
from monitor.store.queries.alarms import alarms_of
from monitor.store.queries.trends import first_result, last_result, network_history, section_history, site_totals
from monitor.store.tables import networks, records
from monitor.text.catalogue import LANGUAGES

USUAL_PERIOD = 365 * DAY
SHORTEST_PERIOD = 60
# Advice is of use only if it is fresh, so a period that has only just ended gets today's.
JUST_ENDED = DAY
# A report computes at most this many outlooks that the daemon has not stored. Each takes some tenths of a second.
MOST_OUTLOOKS_MADE = 50


def make_report(
    connection: sqlite3.Connection,
    site: Site,
    now: float,
    *,
    section: str | None = None,
    since: str | None = None,
    until: str | None = None,
    language: str | None = None,
    file_format: str = "html",
) -> ReportFile:
    """Makes the report that a user asks for. It only reads the store, and any thread may call it."""
    check_choice("format", file_format, files.FORMATS)
    period = period_asked(connection, site, since, until, now)
    return files.render(
        compose(connection, site, section, period, language), file_format, stem_of(site, section, period)
    )


def check_choice(argument: str, given: str, choices: Collection[str]) -> None:
    if given not in choices:
        raise RequestError(f'{argument}: there is no "{given}". {suggestion(given, choices)}')


def period_asked(
    connection: sqlite3.Connection, site: Site, since: str | None, until: str | None, now: float
) -> Period:
    """A date alone as `until` includes that day. By default it is the last year, or as much as the store has."""
    end = now if until is None else arguments.moment(site, "until", until)
    if until is not None and _is_a_date(until):
        end = midnight(site, date.fromisoformat(until) + timedelta(1))
    end = min(end, now)
    start = end - USUAL_PERIOD if since is None else arguments.moment(site, "since", since)
    if since is None and (first := first_result(connection)) and first < end:
        start = min(max(start, first), end - SHORTEST_PERIOD)
    if not start <= end - SHORTEST_PERIOD:
        raise RequestError("since: must be in the past, and at least a minute before until.")
    return period_between(start, end, now)


def _is_a_date(text: str) -> bool:
    try:
        date.fromisoformat(text)
    except ValueError:
        return False
    return True


def midnight(site: Site, day: date) -> float:
    return datetime(day.year, day.month, day.day, tzinfo=site.site.timezone).timestamp()


def period_between(start: float, end: float, now: float) -> Period:
    return Period(start, end, now if now - end < JUST_ENDED else end, now)


def stem_of(site: Site, section: str | None, period: Period) -> str:
    first, last = (datetime.fromtimestamp(time, site.site.timezone).date() for time in (period.start, period.end - 1))
    return f"{files.name_part(section or site.site.name)}_{first}_{last}"


def compose(
    connection: sqlite3.Connection, site: Site, section: str | None, period: Period, language: str | None
) -> Document:
    language = language or site.site.language
    check_choice("language", language, LANGUAGES)
    words = Words(language, site.site.timezone)
    if section is None:
        chapters = whole_site.chapters(_site_facts(connection, site, period), Measures(words, site, None))
    else:
        chapters = _section_chapters(_section_facts(connection, site, section, period), words)
    title = words("heading.site" if section is None else "heading.section", site=site.site.name, section=section)
    return Document(language, title, _subtitles(words, period), [Chapter(t, list(blocks)) for t, blocks in chapters])


def _subtitles(words: Words, period: Period) -> list[str]:
    if any(time.hour or time.minute for time in (words.local(period.start), words.local(period.end))):
        first, last = words.moment(period.start), words.moment(period.end)
    else:
        first, last = words.day(period.start), words.day(period.end - 1)
    span = first if first == last else words("heading.span", start=first, end=last)
    return [
        words("heading.period", span=span, zone=words.timezone.key),
        words("heading.written", time=words.moment(period.written))
        + f" {words('heading.as_of', time=words.moment(period.as_of))}" * (period.as_of != period.written),
    ]


def _section_chapters(facts: SectionFacts, words: Words) -> Iterator[tuple[str, Iterable[Block]]]:
    measures = Measures(words, facts.site, facts.name)
    yield words("chapter.summary"), summary.chapter(facts, measures)
    yield words("profile.title"), route.chapter(facts, measures)
    yield words("trend.title"), trends.chapter(facts, measures)
    yield words("chapter.seasons"), trends.seasons(facts, measures)
    yield words("quality.title"), gas.chapter(facts, measures)
    yield words("second.title"), gas.second_opinion(facts, measures)
    yield words("nav.alarms"), events.alarm_chapter(measures, facts.alarms, of_site=False)
    yield words("plan.title"), cleaning.plan_chapter(facts, measures)
    yield words("chapter.economics"), cleaning.economics(facts, measures)
    yield words("past.title"), cleaning.cleanings(facts, measures)
    yield words("chapter.inputs"), inputs.chapter(facts, measures)


def _within(period: Period, stored: list[Record]) -> list[Record]:
    return [record for record in stored if period.start <= record.time < period.end and not record.withdrawn]


def _section_facts(connection: sqlite3.Connection, site: Site, name: str, period: Period) -> SectionFacts:
    maker = Outlooks(site, connection)
    section = maker.calibrator.section(name)
    sample = maker.state(name, period.as_of)
    return SectionFacts(
        site,
        name,
        period,
        section.model,
        maker.make(name, period.as_of),
        sample is not maker.latest[name],
        [] if sample is None else section.low_points(sample),
        section_history(connection, name, period.start, period.end),
        last_result(connection, name, period.as_of),
        _within(period, maker.calibrator.records[name]),
        alarms_of(connection, name, period.start, period.end, period.as_of),
    )


def _site_facts(connection: sqlite3.Connection, site: Site, period: Period) -> SiteFacts:
    totals = site_totals(connection, period.start, period.end)
    is_current = period.as_of == period.written
    stored_since = period.as_of - max(2 * site.outlook.every, JUST_ENDED) if is_current else math.inf

    def largest_loss_first(name: str) -> float:
        return -(totals[name].lost_work or 0.0) if name in totals else math.inf

    return SiteFacts(
        site,
        period,
        rank_sections(connection, site, period.as_of, stored_since, MOST_OUTLOOKS_MADE, largest_loss_first),
        totals,
        [_network_facts(connection, site, name, period) for name in site.networks],
        [record for record in _within(period, records.list_records(connection)) if record.section in site.sections],
        alarms_of(connection, None, period.start, period.end, period.as_of),
    )


def _network_facts(connection: sqlite3.Connection, site: Site, name: str, period: Period) -> NetworkFacts:
    history = network_history(connection, name, period.start, period.end)
    try:
        watched = MonitoredNetwork(site, name)
    except SiteError as error:
        return NetworkFacts(name, None, str(error), None, history)
    return NetworkFacts(name, watched.network, "", networks.latest(connection, watched), history)
