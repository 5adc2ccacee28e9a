"""Defines the command `report`."""

import os
import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.stores import each_store
from monitor.cli.terminal import AsJson, SitePath, option, print_result, remark


def report(
    site_path: SitePath,
    section: Annotated[str | None, option("Default: the whole site.", "NAME")] = None,
    since: Annotated[str | None, option('Like "2026-01-01". Default: a year before the end, at most.', "TIME")] = None,
    until: Annotated[
        str | None, option("A date alone includes that day. Default: now, or when the results end.", "TIME")
    ] = None,
    language: Annotated[str | None, option("Default: the site's.", "en|uk")] = None,
    formats: Annotated[
        list[str] | None,
        typer.Option(
            "--format", metavar="html|docx|xlsx|csv", help="Repeatable. Default: by the name of --out, or html."
        ),
    ] = None,
    out: Annotated[str, option('A file, a folder, or "-" for standard output.', "PATH")] = ".",
    as_json: AsJson = False,
) -> None:
    """Write a report on a section or on the site, as HTML, Word, .xlsx, or a ZIP of CSV files."""
    from monitor.lines.results import iso_time
    from monitor.reports import compose, files
    from monitor.services.arguments import RequestError, moment
    from monitor.services.outlooks import catch_up
    from monitor.site.shards import shard_of

    is_folder = out != "-" and (out.endswith(("/", os.sep)) or Path(out).is_dir())
    kinds = _formats(formats or [], out, is_folder)
    documents, written = {}, []
    with each_store(site_path, section) as opened:
        if len(opened) > 1 and not is_folder:
            raise RequestError('--out: each shard has a report of its own, so name a folder. End its name with "/".')
        for site, store in opened:
            last, end = catch_up(store, site, now := time.time()), until
            # After an import with no daemon since, a report up to now would say nothing.
            if last is not None and not until and (since is None or moment(site, "since", since) < last):
                end = iso_time(round(last))
                remark(f"Warning: the results end at {end}, and so does the report.")
            period = compose.period_asked(store, site, since, end or None, now)
            stem = compose.stem_of(site, section, period)
            stem += f"-shard-{shard.number}" if (shard := shard_of(site)) else ""
            documents[stem] = compose.compose(store, site, section, period, language)
    for file in (files.render(document, kind, stem) for stem, document in documents.items() for kind in kinds):
        if out == "-":
            sys.stdout.buffer.write(file.content)
            return
        path = Path(out, file.name) if is_folder else Path(out)
        try:
            if is_folder:
                path.parent.mkdir(parents=True, exist_ok=True)
            files.write_whole(path, file.content)
        except OSError as error:
            raise RequestError(f"--out: cannot write {path}: {error.strerror}. Choose another place.") from None
        written.append(str(path))
    print_result(as_json, {"files": written}, ([path] for path in written))


def _formats(asked: list[str], out: str, is_folder: bool) -> list[str]:
    """A file's suffix must be its format's, so no report is ever written over a site file or a store."""
    from monitor.reports.compose import check_choice
    from monitor.reports.files import FORMATS
    from monitor.services.arguments import RequestError

    kinds = list(dict.fromkeys(kind.strip().lower() for text in asked for kind in text.split(",")))
    for kind in kinds:
        check_choice("--format", kind, FORMATS)
    if len(kinds) > 1 and not is_folder:
        raise RequestError('--out: several formats need a folder. End its name with "/".')
    if is_folder or out == "-":
        return kinds or ["html"]
    suffix = Path(out).suffix.lower()
    fitting = [kind for kind in kinds or FORMATS if FORMATS[kind][0] == {".htm": ".html"}.get(suffix, suffix)]
    if not fitting:
        ends = " or ".join(FORMATS[kind][0] for kind in kinds or FORMATS)
        why = " CSV is a file for each table, in one ZIP." * (suffix == ".csv")
        raise RequestError(f'--out: end the name of a file with {ends}, or that of a folder with "/".{why}')
    return fitting
