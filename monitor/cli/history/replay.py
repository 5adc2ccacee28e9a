"""Defines the command `replay`."""

import json
import sys
import time
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from monitor.cli.stores import site_and_store, site_with_store
from monitor.cli.terminal import AsJson, DateOrder, Encoding, Sheet, SitePath, option, print_json, remark

if TYPE_CHECKING:
    from connectors.files.history.file import HistoryFile

MISSING_COLUMNS_SHOWN = 10


def replay(
    site_path: SitePath,
    history_path: Annotated[
        Path, typer.Argument(metavar="HISTORY", help="A CSV or .xlsx table of times and readings.")
    ],
    out: Annotated[Path | None, option("Write every result here.", "RESULTS.csv")] = None,
    events: Annotated[Path | None, option("Write the alarm events here.", "EVENTS.jsonl")] = None,
    networks_out: Annotated[Path | None, option("Write every result of a network here.", "NETWORKS.csv")] = None,
    records: Annotated[Path | None, option("Cleanings and the like, to learn from.", "RECORDS.jsonl")] = None,
    time_column: Annotated[str | None, option("The column of times, if it is not found.", "NAME")] = None,
    date_order: DateOrder = None,
    decimal: Annotated[Literal[".", ","] | None, typer.Option(help="For numbers that could be either.")] = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    keep: Annotated[bool, typer.Option("--import", help="Keep the results in the store, for the seasons.")] = False,
    replace: Annotated[bool, typer.Option("--replace", help="With --import, overwrite results there.")] = False,
    as_json: AsJson = False,
) -> None:
    """Run a history through the same analysis and rules. Tells nobody; stores nothing without --import."""
    from rich.console import Console
    from rich.progress import Progress

    from connectors.files.history.file import open_history
    from monitor.cli.history.replay_output import NetworkSummary, ResultWriter, Summary, replacing
    from monitor.engine.replay import Replay, history_columns
    from monitor.runtime.startup import checked_networks
    from monitor.services.arguments import RequestError
    from monitor.services.history_import import Importer
    from monitor.services.records import read_records
    from monitor.site.load import SiteError, load_site
    from monitor.site.tags import list_tags, tag_owner

    site = site_with_store(site_path, create=True) if keep else load_site(site_path)  # of shards, one at a time
    if bare := [name for name in site.sections if site.sections[tag_owner(site, name)].tags is None]:
        raise SiteError(
            f"{site_path}: sections.{name}.tags: is missing. Add the tags, with their units." for name in bare
        )
    paths = [path.resolve() for path in (site_path, history_path, records, out, events, networks_out) if path]
    if len(set(paths)) < len(paths):
        raise RequestError("--out and --events must each name a file of their own, and no input.")
    if replace and not keep:
        raise RequestError("--replace: goes with --import.")
    checked_networks(site_path, site)
    if not site.sections:
        out, networks_out = None, networks_out or out
    known = read_records(site, records) if records else []
    if records and not known:
        remark(f"Warning: {records}: the file is empty, so nothing is learned from it.")
    columns = history_columns(list_tags(site))
    history_file = open_history(
        history_path,
        columns,
        site.site.timezone,
        time_column=time_column,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
    with ExitStack() as stack:
        history = stack.enter_context(history_file)
        _report_gaps(history_path, history, set(columns))
        importer = None
        if keep:
            _, store = stack.enter_context(site_and_store(site_path, create=True))
            importer = Importer(store, site, time.time(), replace=replace)
            known = importer.records_with(known)
        run, summary = Replay(site, known), Summary(site, history)
        results = ResultWriter(stack.enter_context(replacing(out)), list(site.sections)) if out else None
        event_file = stack.enter_context(replacing(events)) if events else None
        networks = NetworkSummary(stack.enter_context(replacing(networks_out)) if networks_out else None)
        progress = stack.enter_context(
            Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())
        )
        task, told = progress.add_task("Replaying", total=history.rows), 0
        remark(f"Replaying {history.rows:,} rows.")
        run.prepare(history.rows)
        for outcome in chain.from_iterable(map(run.run, history.blocks())):
            summary.add(outcome)
            networks.add(outcome.network_rows)
            if importer:
                importer.take(outcome)
            if results:
                results.write(outcome.samples)
            if event_file:
                event_file.writelines(
                    json.dumps(event.as_json(), ensure_ascii=False).encode() + b"\n" for event in outcome.events
                )
            progress.advance(task, len(outcome.samples))
            tenths = 10 * summary.rows // history.rows
            if progress.disable and tenths > told:
                told = tenths
                remark(f"{10 * tenths} %")
        imported = importer and importer.finish()
    summary.warn()
    if as_json:
        also = {"imported": imported._asdict()} if imported else {}
        print_json({**summary.as_json(run.engine), "networks": networks.as_json(), **also})
        return
    summary.print(run.engine)
    networks.print()
    if imported:
        print(
            f"Results imported: {imported.added:,}; already there: {imported.already_there:,}; "
            f"left to the daemon as too recent: {imported.too_recent:,}."
        )


def _report_gaps(path: Path, history: "HistoryFile", columns: set[str]) -> None:
    from connectors.files.times.column import is_time_name
    from monitor.site.schema.fields import suggestion

    unused = [name for name in history.header if name not in columns and not is_time_name(name)]
    for column in history.missing_columns[:MISSING_COLUMNS_SHOWN]:
        hint = suggestion(column, unused) if unused else ""
        remark(f'Warning: {path}: there is no column "{column}", so its tag has no readings. {hint}'.rstrip())
    if (more := len(history.missing_columns) - MISSING_COLUMNS_SHOWN) > 0:
        remark(f"Warning: {path}: {more:,} more columns are missing; --json lists them all.")
    if history.skipped:
        lines = history.first_skipped_lines
        counts = ", ".join(f"{count:,} {why} (first at line {lines[why]})" for why, count in history.skipped.items())
        remark(f"Warning: {path}: rows skipped or merged: {counts}.")
    if history.odd_cells:
        remark(f"Warning: {history.first_odd_cell} Such cells in all: {history.odd_cells:,}.")
