"""Opens a site's store for a command; or, where the site runs as shards, the stores that the command needs."""

import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

from monitor.cli.terminal import remark

if TYPE_CHECKING:
    from monitor.lines.records.evidence import Record
    from monitor.site.schema.site import Site
    from monitor.site.shards import Shard


# A command reads every page of a store up to this size before it uses it.
LARGEST_FULLY_CHECKED = 32 * 2**20
SHARD_VARIABLE = "SLUGWATCH_SHARD"

Opened = tuple["Site", sqlite3.Connection]


@contextmanager
def site_and_store(
    path: Path, section: str | None = None, *, create: bool = False, or_last_run: bool = False
) -> Iterator[Opened]:
    """Opens the store. If the site runs as shards, it opens the one that has the section or network."""
    site = site_with_store(path, section, create=create, or_last_run=or_last_run)
    with closing(_connect(site)) as connection:
        yield site, connection


@contextmanager
def each_store(
    path: Path, section: str | None = None, *, create: bool = False, or_last_run: bool = False
) -> Iterator[list[Opened]]:
    """Opens every store, each with the part of the site that it holds; or only the one that has `section`."""
    sites = sites_with_stores(path, section, create=create, or_last_run=or_last_run)
    with ExitStack() as opened:
        yield [(site, opened.enter_context(closing(_connect(site)))) for site in sites]


def site_with_store(
    path: Path, section: str | None = None, *, create: bool = False, or_last_run: bool = False
) -> "Site":
    from monitor.site.load import SiteError

    parts = sites_with_stores(path, section, create=create, or_last_run=or_last_run)
    if len(parts) > 1:
        example = f"{SHARD_VARIABLE}=0/{len(parts)}"
        raise SiteError(
            [f"{path}: this site runs as shards, and this works on one at a time. Set {example}, and so on."]
        )
    return parts[0]


def sites_with_stores(
    path: Path, section: str | None = None, *, create: bool = False, or_last_run: bool = False
) -> list["Site"]:
    """With `or_last_run`, a broken site file does not keep a dispatcher from the alarms."""
    site = _site(path, or_last_run)
    return [_with_store(part, create) for part in (parts_of(site) if section is None else [holder_of(site, section)])]


def parts_of(site: "Site") -> list["Site"]:
    """Returns each shard's part of the site, or the site itself if it has no shards."""
    from monitor.site.shards import part_of

    shards = _shards(site.site.data_dir)
    if shards and len(shards) < shards[0].among and not named_shard():
        remark(f"Warning: of {shards[0].among} shards, only the stores of {', '.join(map(str, shards))} are here.")
    return [part_of(site, shard) for shard in shards] or [site]


def holder_of(site: "Site", name: str) -> "Site":
    """Returns the site with the store that has this section or network. The caller must refuse an unknown name."""
    from monitor.site.load import SiteError
    from monitor.site.shards import folder_of, narrowed, place
    from monitor.store import database
    from monitor.store.shards import layout

    if not (shards := _shards(site.site.data_dir)):
        return site
    placement, first = place(site, shards[0].among), folder_of(site.site.data_dir, shards[0].number)
    if database.exists(first):
        # Until the next hand-over, an edit of the site file moves nothing.
        with closing(database.connect(first)) as connection:
            placement |= layout.recorded_placement(connection)
    holder = shards[0]._replace(number=placement.get(name, shards[0].number))
    if holder not in shards:
        raise SiteError([f'"{name}" is watched by shard {holder}. Give this command where that shard runs.'])
    return narrowed(site, placement, folder_of(site.site.data_dir, holder.number))


def named_shard() -> "Shard | None":
    from monitor.site.load import SiteError
    from monitor.site.shards import Shard

    try:
        return Shard.parse(text) if (text := os.environ.get(SHARD_VARIABLE)) else None
    except ValueError as error:
        raise SiteError([f"{SHARD_VARIABLE}: {error}"]) from None


def _shards(data_dir: Path) -> list["Shard"]:
    """Returns the shard that the environment names, or else those whose stores are here."""
    from monitor.store.database import StoreError
    from monitor.store.shards import layout

    if shard := named_shard():
        return [shard]
    found = [shard for folder in layout.shard_folders(data_dir).values() if (shard := layout.shard_in(folder))]
    if len({shard.among for shard in found}) > 1 or any(shard.among == layout.RESHARDING for shard in found):
        raise StoreError(f"{data_dir}: a hand-over between shards was not finished. Run `slugwatch reshard` again.")
    return found


def _with_store(site: "Site", create: bool) -> "Site":
    from monitor.site.load import SiteError
    from monitor.store import database

    if not (create or database.exists(site.site.data_dir)):
        raise SiteError([f"{site.site.data_dir}: there is no store yet. Start `slugwatch run` first."])
    if database.is_behind_daemon(site.site.data_dir):
        remark("Warning: the daemon cannot write the store, which lacks its latest alarms. Use the console or the API.")
    return site


def _connect(site: "Site") -> sqlite3.Connection:
    from monitor.store import database

    if database.exists(site.site.data_dir):
        database.inspect(site.site.data_dir / database.FILE_NAME, LARGEST_FULLY_CHECKED)
    return database.connect(site.site.data_dir)


def _site(path: Path, or_last_run: bool) -> "Site":
    from monitor.site.load import SiteError, load_site

    try:
        return load_site(path)
    except SiteError:
        if not (or_last_run and (outline := _last_run(path))):
            raise
        remark(f"Warning: {path} has errors; going by the site that last ran.")
        return outline


def _last_run(path: Path) -> "Site | None":
    """Returns the site that last ran, with only its settings and the names of its sections and networks."""
    from connectors.files.text import read_text
    from monitor.site.schema.outputs import InfluxSettings
    from monitor.site.schema.section import Section
    from monitor.site.schema.site import Settings, Site
    from monitor.store import database
    from monitor.store.shards import layout
    from monitor.store.tables import saved_state

    named = path.is_file() and re.search(r"""^\s*data_dir\s*=\s*["'](.+?)["']""", read_text(path), re.MULTILINE)
    data_dir = path.absolute().parent / (named[1] if named else "data")
    stored: Any = None
    sections: dict[str, Any] = {}
    networks: dict[str, Any] = {}
    for folder in (data_dir, *layout.shard_folders(data_dir).values()):
        if path.is_file() and database.exists(folder):
            database.inspect(folder / database.FILE_NAME, LARGEST_FULLY_CHECKED)
            with closing(database.open_to_read(folder / database.FILE_NAME)) as connection:
                if latest := saved_state.load(connection, saved_state.LATEST):
                    stored = latest.arrays
                    sections |= dict.fromkeys(stored["sections"].tolist(), Section.model_construct())
                    networks |= dict.fromkeys(stored["networks"].tolist() if "networks" in stored else ())
    if stored is None:
        return None
    return Site.model_construct(
        site=Settings.model_construct(
            data_dir=data_dir, timezone=ZoneInfo(str(stored["timezone"])), cycle=float(stored["cycle"])
        ),
        influxdb=InfluxSettings.model_construct(url="") if stored["influxdb"] else None,
        sections=sections,
        networks=networks,
    )


def stored_records(site: "Site") -> list["Record"]:
    """Returns no records if there is no store; none is made just to be read."""
    from monitor.store import database
    from monitor.store.tables.records import list_records

    if not database.exists(site.site.data_dir):
        return []
    with closing(database.connect(site.site.data_dir)) as connection:
        return list_records(connection)
