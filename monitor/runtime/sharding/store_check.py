"""Keeps a daemon off a store that lacks the past of its sections. Each check raises SiteError."""

import sqlite3
from contextlib import suppress
from pathlib import Path

from monitor.site.load import SiteError
from monitor.site.schema.site import Site
from monitor.site.shards import Shard, SitePart
from monitor.store import database
from monitor.store.database import StoreError, transaction
from monitor.store.shards import layout

NAMES_SHOWN = 5


def shard_to_run(path: Path, site: Site, asked: Shard | None) -> Shard | None:
    """Judged by all the stores that can be seen from here, before any is made or opened."""
    data_dir, seen = site.site.data_dir, {}
    for number, folder in layout.shard_folders(data_dir).items():
        with suppress(StoreError):  # another shard's trouble must not stop this one
            seen[number] = layout.shard_in(folder)
    counts = {shard.among for shard in seen.values() if shard}
    if asked is None and counts <= {1} and not (counts and database.exists(data_dir)):
        return Shard(0, 1) if counts else None
    if layout.UNDER_WAY in counts:
        raise _refusal(path, "a hand-over between its shards was not finished", asked.among if asked else 1)
    if asked is None:
        raise _refusal(path, f"its stores are laid out for {max(counts)} shards, and --shard is not given", 1)
    if own := seen.get(asked.number):
        counts = {own.among}
    elif database.exists(data_dir):
        raise _refusal(path, f"its past is in one store, in {data_dir}", asked.among)
    if others := counts - {asked.among}:
        raise _refusal(path, f"its stores are laid out for {max(others)} shards, not {asked.among}", asked.among)
    return asked


def claim(path: Path, site: Site, connection: sqlite3.Connection) -> None:
    """Records where each section is, unless an edit has moved one to this shard or away from it."""
    recorded = layout.recorded_shard(connection)
    if not isinstance(site, SitePart):
        if recorded and recorded.among != 1:
            raise _refusal(path, f"its store is that of shard {recorded}", 1)
        return
    if recorded not in (None, site.shard):
        raise _refusal(path, f"the store in {site.site.data_dir} is that of shard {recorded}", site.shard.among)
    before = layout.recorded_placement(connection)
    changed = {name: number for name, number in site.placement.items() if before.get(name) != number}
    if moved := [name for name in changed if name in before and site.shard.number in (before[name], changed[name])]:
        names = ", ".join(moved[:NAMES_SHOWN]) + " and others" * (len(moved) > NAMES_SHOWN)
        raise _refusal(path, f"sections are joined otherwise than before, which moves {names}", site.shard.among)
    if changed or not recorded:
        with transaction(connection):
            layout.record(connection, site.shard, changed)


def _refusal(path: Path, cause: str, shards: int) -> SiteError:
    remedy = f"stop every daemon of this site, and run `slugwatch reshard {path} --to {shards}`."
    return SiteError([f"{path}: {cause}. To go on like this with nothing lost, {remedy}"])
