"""Defines the commands `backup`, `restore`, `verify`, `export` and `resend`."""

import heapq
import math
import time
from collections import Counter
from contextlib import closing
from pathlib import Path
from typing import Annotated, Literal

import typer

from monitor.cli.stores import each_store, sites_with_stores
from monitor.cli.terminal import FAILURE, AsJson, By, OnlySection, SitePath, option, print_result, remark, who

Since = Annotated[str | None, option('Like "2026-12-21 06:00". Default: the beginning.', "TIME")]
Until = Annotated[str | None, option("Default: the end.", "TIME")]
RESEND_ATTEMPTS = 4


def _stamp() -> str:
    return time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())


def backup(
    site_path: SitePath,
    target: Annotated[Path, typer.Argument(metavar="TO", help="A file, or a folder in which to name one by the time.")],
    replace: Annotated[bool, typer.Option("--replace", help="Write over a file that is there.")] = False,
    as_json: AsJson = False,
) -> None:
    """Copy the store into one checked file, or each shard's into its own. The daemon may be running."""
    from monitor.services.arguments import RequestError
    from monitor.site.shards import shard_of

    sites, stamp, written = sites_with_stores(site_path, or_last_run=True), _stamp(), {}
    if len(sites) > 1 and not target.is_dir():
        raise RequestError(f"{target}: each shard needs a file of its own. Name a folder that is there.")
    for site in sites:
        ending = f"-shard-{shard.number}" if (shard := shard_of(site)) else ""
        file = target / f"slugwatch-{stamp}{ending}.sqlite" if target.is_dir() else target
        written[str(file)] = _back_up(site.site.data_dir, file, replace)
    files = {"file": next(iter(written))} if len(written) == 1 else {"files": list(written)}
    text = "\n".join(f"Wrote {name} ({size / 1e6:.1f} MB)." for name, size in written.items())
    print_result(as_json, {**files, "bytes": sum(written.values())}, text)


def _back_up(data_dir: Path, target: Path, replace: bool) -> int:
    from monitor.services.arguments import RequestError
    from monitor.store import backups, database

    if database.is_part_of_store(target, data_dir):
        raise RequestError(f"{target}: belongs to the store itself. Choose another file.")
    if target.exists() and not (replace and target.is_file()):
        raise RequestError(f"{target}: is there already. Choose another file, or add --replace.")
    if not target.absolute().parent.is_dir():
        raise RequestError(f"{target.parent}: there is no such folder. Make it first.")
    backups.back_up(data_dir, target)
    return target.stat().st_size


def restore(
    site_path: SitePath,
    source: Annotated[Path, typer.Argument(metavar="BACKUP", exists=True, dir_okay=False, help="What `backup` wrote.")],
    by: By = None,
    as_json: AsJson = False,
) -> None:
    """Put a backup in the store's place, with the daemon stopped. The store that was there is kept beside it."""
    from monitor.services.arguments import RequestError
    from monitor.site.load import load_site
    from monitor.site.shards import folder_of
    from monitor.store import backups, database
    from monitor.store.shards import layout
    from monitor.store.tables import journal

    data_dir, name = load_site(site_path).site.data_dir, who(by)
    shards = layout.shard_folders(data_dir)
    if any(database.is_part_of_store(source, folder) for folder in (data_dir, *shards.values())):
        raise RequestError(f"{source}: belongs to the store itself. Give a file that `slugwatch backup` made.")
    try:
        if not database.inspect(source, check_fully_up_to=math.inf):
            raise RequestError(f"{source}: is empty. Give a file that `slugwatch backup` made.")
    except database.StoreError as error:
        raise RequestError(f"{error.finding} Nothing was restored; give another backup.") from None
    if shard := layout.shard_of_file(source):
        data_dir = folder_of(data_dir, shard.number)
    elif shards:
        raise RequestError(f"{source}: is from before the site ran as shards. Move their folders away first.")
    earlier = backups.restore(data_dir, source, _stamp())
    with closing(database.connect(data_dir)) as store:
        words = f"The store was restored from {source.name}.".encode(errors="replace").decode()
        journal.write(store, [journal.Entry(time.time(), "", "", "restored", message=words, by=name)])
    text = f"Restored {source}." + f" The store that was there is now {earlier}." * bool(earlier)
    print_result(as_json, {"restored": str(source), "earlier_store": earlier and str(earlier)}, text)


def verify(site_path: SitePath, as_json: AsJson = False) -> None:
    """Read every page of the store in search of damage. This changes nothing, and the daemon may be running."""
    from monitor.store import database

    folders = [site.site.data_dir for site in sites_with_stores(site_path, or_last_run=True)]
    version = min(database.inspect(folder / database.FILE_NAME, check_fully_up_to=math.inf) for folder in folders)
    size = sum(map(database.bytes_on_disk, folders))
    text = f"The store is sound: format {version}, {size / 1e6:.1f} MB."
    print_result(as_json, {"sound": True, "format": version, "bytes": size}, text)


def export(
    site_path: SitePath,
    what: Annotated[
        Literal["results", "networks", "readings", "days", "journal", "records", "set-aside"], typer.Argument()
    ] = "results",
    since: Since = None,
    until: Until = None,
    section: OnlySection = None,
    out: Annotated[Path | None, option("Default: standard output.", "FILE")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Write a line of JSON for each row.")] = False,
) -> None:
    """Write what the store holds as CSV."""
    from monitor.cli.operation import export_output
    from monitor.services.arguments import RequestError, period
    from monitor.store.database import is_part_of_store

    with each_store(site_path, or_last_run=True) as opened:
        for site, _ in opened:
            if out and (is_part_of_store(out, site.site.data_dir) or out.resolve() == site_path.resolve()):
                raise RequestError(f"--out: {out} is the site file, or belongs to the store. Choose another file.")
        parts = []
        for site, store in [(s, store) for s, store in opened if section in (*s.sections, *s.networks)] or opened:
            names, rows = export_output.table_of(store, what, *period(site, since, until))
            parts.append(rows if section is None else export_output.of_section(store, site, section, names, rows))
        count = export_output.write(names, heapq.merge(*parts, key=lambda row: row.get("time", 0)), out, as_json)
    remark(f"Wrote {count:,} rows.")


def resend(site_path: SitePath, since: Since = None, until: Until = None, as_json: AsJson = False) -> None:
    """Send a stored period to InfluxDB again: alarm events, results and readings. No channel is notified."""
    from monitor.runtime.delivery.sinks import build_writer
    from monitor.services.arguments import RequestError, period
    from monitor.services.resend import stored_batches

    sent: Counter[str] = Counter(events=0, results=0, readings=0, refused=0)
    with each_store(site_path) as opened:
        site = opened[0][0]
        if not site.influxdb:
            raise RequestError(f"{site_path}: there is nowhere to send to. Add a table [influxdb].")
        start, end = period(site, since, until)
        with closing(build_writer(site.influxdb)) as writer:
            batches = (batch for _, store in opened for batch in stored_batches(store, start, end, site.site))
            for number, (kind, lines) in enumerate(batches, 1):
                for attempt in range(1, RESEND_ATTEMPTS + 1):
                    if (outcome := writer.write(lines)).delivered:
                        break
                    if attempt == RESEND_ATTEMPTS:
                        raise OSError(f"{outcome.problem}\nStopped after {sent.total():,} points. Run it again later.")
                    time.sleep(outcome.retry_after or attempt / 2)
                if outcome.refused and not sent["refused"]:
                    remark(f"Warning: {outcome.problem}")
                sent.update({kind: lines.count(b"\n") - len(outcome.refused), "refused": len(outcome.refused)})
                if number % 100 == 0:
                    remark(f"{sent.total():,} points")
    print_result(as_json, sent, ((name, f"{count:,}") for name, count in sent.items()))
    raise typer.Exit(FAILURE * bool(sent["refused"]))
