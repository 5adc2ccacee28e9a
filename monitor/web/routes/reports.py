"""Reports, as files to save."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Query, Response

from monitor.web.access import FOR_VIEWERS, Running

router = APIRouter(prefix="/api/v1", dependencies=FOR_VIEWERS)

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
    """A report on a section or on the site."""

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
