"""Defines the commands `outlook` and `ranking`."""

import math
import sqlite3
import time
from typing import TYPE_CHECKING, Annotated, Any

from monitor.cli.stores import each_store, site_and_store
from monitor.cli.terminal import AsJson, SectionName, SitePath, naming_options, option, print_json, print_result, remark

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
    """Show a section's gas quality, its next twelve months, what its liquid costs, and how to clean it."""
    from monitor.cli.lines.outlook_output import print_outlook
    from monitor.services import arguments
    from monitor.services.outlooks import Outlooks

    with site_and_store(site_path, section) as (site, store):
        arguments.check_section(site, section)
        now = _as_of(site, store, at)
        with naming_options():
            planned = arguments.planned_days(site, clean_on or (), now)
        made = Outlooks(site, store).make(section, now, planned)
    if as_json:
        print_json(made)
    else:
        print_outlook(site, made)


def ranking(site_path: SitePath, at: At = None, as_json: AsJson = False) -> None:
    """Rank the sections by the money that their liquid loses in a day."""
    from monitor.cli.lines.outlook_output import ranking_rows
    from monitor.planning.outlook import ranked
    from monitor.services.outlooks import rank_sections

    rows, sections = [], dict[str, Any]()
    with each_store(site_path) as opened:
        for site, store in opened:
            now = _as_of(site, store, at)
            rows += rank_sections(store, site, now, math.inf if at else now - 2 * site.outlook.every)
            sections |= site.sections
    rows = ranked(rows)
    print_result(as_json, rows, ranking_rows(site.model_copy(update={"sections": sections}), rows))


def _as_of(site: "Site", store: sqlite3.Connection, at: str | None) -> float:
    from monitor.lines.results import iso_time
    from monitor.services.arguments import moment
    from monitor.services.outlooks import catch_up

    last = catch_up(store, site, now := time.time())
    if at is not None:
        return moment(site, "--at", at)
    if last is None:
        return now
    remark(f"Warning: the results end at {iso_time(round(last))}. This is how things stood then.")
    return last
