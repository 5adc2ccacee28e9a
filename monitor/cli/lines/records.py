"""Defines the commands `record add`, `record list` and `record withdraw`."""

import time
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from monitor.cli.stores import each_store, parts_of, site_and_store, stored_records
from monitor.cli.terminal import AsJson, By, SectionName, SitePath, option, print_result, who

if TYPE_CHECKING:
    from monitor.services.records import RecordSummary

app = typer.Typer(help="Record cleanings, ejections and drainings; the daemon learns from them.", no_args_is_help=True)


@app.command()
def add(
    site_path: SitePath,
    section: SectionName,
    kind: Annotated[str, typer.Argument(metavar="KIND", help="cleaning, ejection or drained.")],
    volume: Annotated[str | None, option('What came out, like "5.6 m3".')] = None,
    when: Annotated[str | None, typer.Option("--time", help="When it arrived. Default: now.", metavar="TIME")] = None,
    by: By = None,
    note: Annotated[str, option("Free text.", "TEXT")] = "",
    way: Annotated[
        Literal["more_flow", "lower_pressure", "pack_and_release", "pig", "drain"] | None,
        typer.Option(help="Which of the plan's ways it was."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Record that liquid was taken out of a section."""
    from monitor.services.records import add_record, new_record, summarise_record

    with site_and_store(site_path, section, create=True) as (site, store):
        record = new_record(site, section, kind, when, volume, who(by), note, time.time(), way)
        add_record(store, record, time.time())
    summary = summarise_record(record)
    print_result(as_json, summary, record_rows([summary]))


@app.command("list")
def show_records(site_path: SitePath, as_json: AsJson = False) -> None:
    """List the records, and what each has taught."""
    from monitor.services.records import summarise_records
    from monitor.services.sections import Calibrator
    from monitor.site.load import load_site

    site = load_site(site_path)
    records = [record for part in parts_of(site) for record in stored_records(part) if record.section in site.sections]
    summaries = summarise_records(records, Calibrator(site, records).section)
    print_result(as_json, summaries, record_rows(summaries))


@app.command()
def withdraw(
    site_path: SitePath,
    record_id: Annotated[int, typer.Argument(metavar="ID")],
    section: Annotated[str | None, option("Its section. Needed where two shards have used the ID.", "NAME")] = None,
    by: By = None,
    as_json: AsJson = False,
) -> None:
    """Withdraw a wrong record. What it taught is unlearned at the next cycle."""
    from monitor.services.arguments import RequestError
    from monitor.services.records import withdraw_record
    from monitor.store.tables.records import list_records

    with each_store(site_path) as opened:
        found = {
            record.section: store
            for _, store in opened
            for record in list_records(store)
            if record.id == record_id and section in (None, record.section)
        }
        if len(found) > 1:
            raise RequestError(f"{' and '.join(found)} each have a record {record_id}. Say which with --section.")
        if not found:
            raise RequestError(f"there is no record {record_id}{f' of {section}' if section else ''}.")
        withdraw_record(found.popitem()[1], record_id, who(by), time.time())
    print_result(as_json, {"id": record_id, "withdrawn": True}, f"Record {record_id} is withdrawn.")


def record_rows(records: Iterable["RecordSummary"]) -> Iterator[Sequence[str]]:
    yield "Id", "Time", "Section", "Kind", "m³", "By", "Taught", "Note"
    for r in records:
        volume = "" if r.volume_m3 is None else f"{r.volume_m3:.3g}"
        yield str(r.id or ""), r.time, r.section, r.kind, volume, r.by, r.taught, r.note
