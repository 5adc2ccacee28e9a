"""`outlook` and `ranking`."""

import sqlite3
import time
from typing import TYPE_CHECKING, Annotated, Any

from monitor.cli.stores import each_store, site_and_store
from monitor.cli.terminal import AsJson, SectionName, SitePath, option, print_json, print_rows, remark

if TYPE_CHECKING:
    from monitor.site.schema.site import Site

At = Annotated[str | None, option("As it stood then. Default: now, or when the results end.", "TIME")]


def outlook(
    site_path: SitePath,
    section: SectionName,
    at: At = None,
    clean_on: Annotated[
        list[str] | None, option("A cleaning for the forecast to count on. Repeatable.", "DATE")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """A section's gas quality, its next twelve months, what its liquid costs, and how to clean it."""
    from monitor.cli.lines.outlook_output import print_outlook
    from monitor.physics.constants import DAY
    from monitor.services import arguments
    from monitor.services.outlooks import Outlooks

    with site_and_store(site_path, section) as (site, store):
        arguments.check_section(site, section)
        now = _as_of(site, store, at)
        # A date alone is a midnight, which in UTC may be on the day before.
        planned = [arguments.moment(site, "--clean-on", text) + DAY / 2 for text in clean_on or ()]
        if any(not now // DAY * DAY <= when < now + 366 * DAY for when in planned):
            raise arguments.RequestError("--clean-on: give a day in the twelve months ahead; record one that is past.")
        made = Outlooks(site, store).make(section, now, planned)
    if as_json:
        print_json(made)
    else:
        print_outlook(site, made)


def ranking(site_path: SitePath, at: At = None, as_json: AsJson = False) -> None:
    """All sections, by the money that their liquid loses in a day."""
    from monitor.cli.lines.outlook_output import ranking_rows
    from monitor.planning.outlook import ranked, ranking_row
    from monitor.services.outlooks import Outlooks
    from monitor.store.tables.outlooks import load_ranking_rows

    rows, sections = [], dict[str, Any]()
    with each_store(site_path) as opened:
        for site, store in opened:
            now = _as_of(site, store, at)
            # The daemon's own, where they are fresh: a large site's take long to make.
            stored = {} if at else {row.section: row for row in load_ranking_rows(store, now - 2 * site.outlook.every)}
            maker = Outlooks(site, store)
            rows += [stored.get(name) or ranking_row(maker.make(name, now)) for name in site.sections]
            sections |= site.sections
    rows = ranked(rows)
    if as_json:
        print_json(rows)
    else:
        print_rows(ranking_rows(site.model_copy(update={"sections": sections}), rows))


def _as_of(site: "Site", store: sqlite3.Connection, at: str | None) -> float:
    from monitor.lines.results import iso_time
    from monitor.planning.outlook import PLAN_STALE_AFTER
    from monitor.services import arguments
    from monitor.store.tables import days

    now = time.time()
    days.roll_up_all(store, now - site.site.late_window - site.site.cycle)
    if at is not None:
        return arguments.moment(site, "--at", at)
    last = days.results_end(store)
    if last is None or last > now - PLAN_STALE_AFTER:
        return now
    remark(f"Warning: the results end at {iso_time(round(last))}. This is how things stood then.")
    return last
