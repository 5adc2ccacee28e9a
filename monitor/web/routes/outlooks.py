"""Serves outlooks, the ranking, laboratory samples and reports."""

import asyncio
import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Query, Response
from pydantic import Field

from monitor.physics.constants import MINUTE
from monitor.physics.wet_gas import HEAVY_COMPONENTS
from monitor.planning.lab_samples import Laboratory
from monitor.planning.outlook import Outlook, RankingRow
from monitor.services import arguments
from monitor.services.lab_samples import add_lab_samples, laboratory_of, new_lab_sample
from monitor.services.outlooks import Outlooks, rank_sections
from monitor.store.tables import journal, outlooks
from monitor.web.access import FOR_VIEWERS, Body, Engineer, Running, Store
from monitor.web.cache import Cache
from monitor.web.paging import Page, Paging, Search, matching

router = APIRouter(prefix="/api/v1", dependencies=FOR_VIEWERS)


class LiveRankingRow(RankingRow):
    slug_on_its_way: bool


class Ranking(Page[LiveRankingRow]):
    currency: str
    lost_money: float | None = Field(description="In a day, by all the sections that have a price")
    unpriced: int = Field(description="Sections whose loss is not known in money")
    waiting: int = Field(description="Sections that have no outlook yet, and so no row")


class NewSample(Body):
    section: str
    time: str
    name: str = ""
    mole_percent: dict[str, float] = Field(description=f"Of any of {', '.join(HEAVY_COMPONENTS)}")


_made: Cache[Outlook] = Cache(most=32)
_ranked: Cache[list[RankingRow]] = Cache()


@router.get("/outlook")
def outlook(
    daemon: Running,
    store: Store,
    section: str,
    clean_on: Annotated[list[str], Query(max_length=12, description="Days of cleanings to count on")] = [],  # noqa: B006
) -> Outlook:
    """Get a section's gas quality, its next twelve months, what its liquid costs, and how to clean it."""
    snapshot, now = daemon.snapshot, daemon.clock.now()
    arguments.check_section(snapshot.site, section)
    planned = arguments.planned_days(snapshot.site, clean_on, now)
    stored = outlooks.load_outlook(store, section, now - 2 * snapshot.site.outlook.every)
    if stored and not planned:
        return stored
    # The daemon's round has not come to it yet, which on a large site takes hours.
    revision = section, planned, now // (MINUTE * daemon.clock.speed), journal.last_id(store)
    return _made.get(
        snapshot.site, revision, lambda: Outlooks(snapshot.site, store, snapshot.samples).make(section, now, planned)
    )


@router.get("/ranking")
def ranking(daemon: Running, store: Store, paging: Paging, search: Search = "") -> Ranking:
    """Rank the sections by the money that their liquid loses in a day, or by throughput where that is not known."""
    snapshot = daemon.snapshot
    site, places, slugs = snapshot.site, snapshot.places, snapshot.samples["slug_on_its_way"]
    revision = store.execute("SELECT count(*), total(time) FROM outlooks").fetchone()
    rows = _ranked.get(site, revision, lambda: rank_sections(store, site, daemon.clock.now(), -math.inf, most_made=0))
    priced = [row.lost_money for row in rows if row.lost_money is not None]
    found = matching([row.section.casefold() for row in rows], search).nonzero()[0]
    window = paging.over(len(found))
    shown = [rows[place] for place in found[window]]
    return Ranking(
        total=len(found),
        offset=window.start,
        rows=[LiveRankingRow(**dict(row), slug_on_its_way=bool(slugs[places[row.section]] > 0)) for row in shown],
        currency=site.economics.currency,
        lost_money=math.fsum(priced) if priced else None,
        unpriced=len(rows) - len(priced),
        waiting=len(site.sections) - len(rows),
    )


@router.get("/samples")
def samples(daemon: Running, store: Store, section: str) -> Laboratory:
    """List a section's laboratory samples, and whether each is sound."""
    return laboratory_of(store, daemon.site, section)


@router.post("/samples", status_code=201)
def add_sample(new: NewSample, who: Engineer, daemon: Running, store: Store) -> Laboratory:
    """Store a sample, and judge the section's again. One with the same time and name is replaced."""
    now = daemon.clock.now()
    sample = new_lab_sample(daemon.site, new.section, new.time, new.name, new.mole_percent, now)
    entry = journal.Entry(now, new.section, "", "sample_added", message=new.name, by=who.name)
    add_lab_samples(store, [sample], entry)
    return samples(daemon, store, new.section)


# One at a time, for the cycle's sake; and those that wait take no thread from the other routes.
_writer = ThreadPoolExecutor(1, "report")


@router.get("/report", response_class=Response, responses={200: {"description": "The file, as an attachment"}})
async def report(
    daemon: Running,
    section: Annotated[str | None, Query(description="Default: the whole site")] = None,
    since: Annotated[str | None, Query(description="Default: 365 days before the end")] = None,
    until: Annotated[str | None, Query(description="A date includes its day. Default: now")] = None,
    language: Annotated[str | None, Query(description="en or uk. Default: the site's")] = None,
    file_format: Annotated[str, Query(alias="format", description="html, docx, xlsx, or csv (a ZIP)")] = "html",
) -> Response:
    """Write a report on a section or on the site."""

    def write() -> Response:
        from monitor.reports.compose import make_report

        site, now = daemon.site, daemon.clock.now()
        with closing(daemon.connect()) as store:
            file = make_report(
                store, site, now, section=section, since=since, until=until, language=language, file_format=file_format
            )
        disposition = f"attachment; filename*=utf-8''{quote(file.name, safe='')}"
        return Response(file.content, media_type=file.media_type, headers={"Content-Disposition": disposition})

    return await asyncio.wrap_future(_writer.submit(write))
