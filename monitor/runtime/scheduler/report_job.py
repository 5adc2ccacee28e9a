"""Writes the reports that the site file schedules, each once."""

import hashlib
import logging
import sqlite3
from collections.abc import Iterator
from datetime import date, datetime, timedelta

from monitor.physics.constants import DAY
from monitor.reports import files
from monitor.reports.compose import compose, midnight, period_between
from monitor.reports.facts import Period
from monitor.site.schema.planning import ScheduledReport
from monitor.site.schema.site import Site
from monitor.store.database import transaction
from monitor.store.tables import saved_state

log = logging.getLogger(__name__)

MOST_CAUGHT_UP = 7
_NAMED = {"day": "%Y-%m-%d", "week": "%G-W%V", "month": "%Y-%m", "year": "%Y"}


def write_due_reports(connection: sqlite3.Connection, site: Site, now: float) -> Iterator[None]:
    """Writes the scheduled reports that are not yet written, and yields after each. One that fails stays due."""
    # Until the late window has passed, a result may still change.
    settled = datetime.fromtimestamp(now - site.site.late_window - site.site.cycle, site.site.timezone).date()
    for name, report in site.reports.items():
        # What was written is kept in the store, so that a file that someone took away does not come again.
        subject = repr(
            (name, report.every, report.section, report.language, sorted(report.formats), str(report.folder))
        )
        key = f"report {hashlib.sha256(subject.encode(errors='replace')).hexdigest()[:16]}"
        try:
            for first, after in _due(site, report.every, settled, saved_state.times(connection, key)):
                period = period_between(midnight(site, first), midnight(site, after), now)
                _write(connection, site, report, period, f"{files.name_part(name)}_{first:{_NAMED[report.every]}}")
                with transaction(connection):
                    saved_state.save(connection, key, saved_state.SavedState(period.end, {}), period.end)
                yield
        except Exception as error:  # whatever it is, the other reports and the daemon go on
            log.error('The report "%s" could not be written, and is tried again later: %r', name, error)
            yield


def _first_day(every: str, day: date) -> date:
    monday, new_year = day - timedelta(day.weekday()), day.replace(month=1, day=1)
    return {"day": day, "week": monday, "month": day.replace(day=1), "year": new_year}[every]


def _due(site: Site, every: str, today: date, written: list[float]) -> list[tuple[date, date]]:
    """Returns each due period's first day and the day after its last. A new schedule begins with the latest one."""
    periods, after = list[tuple[date, date]](), _first_day(every, today)
    # A mark from a clock that was ahead must not silence the schedule.
    done = max((end for end in written if end <= midnight(site, after) + DAY / 2), default=None)
    while len(periods) < (1 if done is None else MOST_CAUGHT_UP) and midnight(site, after) > (done or 0) + DAY / 2:
        periods.append((_first_day(every, after - timedelta(1)), after))
        after = periods[-1][0]
    return periods[::-1]


def _write(connection: sqlite3.Connection, site: Site, report: ScheduledReport, period: Period, stem: str) -> None:
    """Writes the formats that are missing. An existing file stays, since someone may have edited it."""
    report.folder.mkdir(parents=True, exist_ok=True)
    if wanted := [kind for kind in report.formats if not (report.folder / (stem + files.FORMATS[kind][0])).exists()]:
        document = compose(connection, site, report.section, period, report.language)
        for file in (files.render(document, kind, stem) for kind in wanted):
            files.write_whole(report.folder / file.name, file.content)
            log.info("Wrote %s.", report.folder / file.name)
