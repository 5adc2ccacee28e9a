"""Keeps each shard's daemon on the store that has its sections' past, and moves that past when the shards change."""

import sqlite3
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import NamedTuple

from monitor.alarms.channel_renames import follow_channels
from monitor.site.load import SiteError
from monitor.site.schema.site import Site
from monitor.site.shards import Shard, SitePart, folder_of, narrowed, place
from monitor.site.tags import tag_owner
from monitor.store import database
from monitor.store.database import FILE_NAME, StoreError, transaction
from monitor.store.shards import layout, moving
from monitor.store.tables import journal, saved_state

NAMES_SHOWN = 5


def shard_to_run(path: Path, site: Site, asked: Shard | None) -> Shard | None:
    """Checks the shard against every store that can be seen from here, before any is opened. Raises SiteError."""
    data_dir, seen = site.site.data_dir, {}
    for number, folder in layout.shard_folders(data_dir).items():
        with suppress(StoreError):  # another shard's trouble must not stop this one
            seen[number] = layout.shard_in(folder)
    counts = {shard.among for shard in seen.values() if shard}
    if asked is None and counts <= {1} and not (counts and database.exists(data_dir)):
        return Shard(0, 1) if counts else None
    if layout.RESHARDING in counts:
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


def claim_store(path: Path, site: Site, connection: sqlite3.Connection) -> None:
    """Records where each section is. Raises SiteError if an edit has moved one to this shard or away from it."""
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


class ReshardResult(NamedTuple):
    placement: dict[str, int]
    moved: list[str]
    retired: list[Path]


def reshard(site: Site, shards: int, by: str, now: float, tell: Callable[[str], None]) -> ReshardResult:
    """Lays the stores out for this many shards, while no daemon runs. Raises StoreError, and can then be run again."""
    data_dir, placement = site.site.data_dir, place(site, shards)
    old = [data_dir] * database.exists(data_dir) + list(layout.shard_folders(data_dir).values())
    new = [folder_of(data_dir, number) for number in range(shards)]
    _refuse_unseen_stores(data_dir)
    with ExitStack() as held:
        for folder in dict.fromkeys(old + new):
            held.enter_context(closing(database.lock_out_other_daemons(folder)))
        for folder in old:
            database.inspect(folder / FILE_NAME, check_fully_up_to=float("inf"))
            with closing(_open(folder)) as store:
                _update_checkpoint(site, folder, store)
        for number, folder in enumerate(new):
            with closing(_open(folder)) as store:
                for source in old * (layout.recorded_shard(store) is None):
                    if source != folder:
                        moving.share_accounts(store, source)
                with transaction(store):
                    layout.record(store, Shard(number, layout.RESHARDING), {})

        moved, retired = set[str](), [folder for folder in old if folder not in new]
        for count, folder in enumerate(old):
            successor = count % shards if folder in retired else new.index(folder)
            moved |= _move_out(folder, new, placement, successor, tell)
        # They stay as backups. The last goes first, so that an interruption leaves no gap in the shards' numbers.
        kept = [database.move_aside(folder, f"retired-{now:.0f}") for folder in reversed(retired)]
        _record_layout(new, placement, by, now)
    return ReshardResult(placement, sorted(moved & placement.keys()), kept[::-1])


def _open(folder: Path) -> sqlite3.Connection:
    return database.connect(folder, holds_lock=True)


def _refuse_unseen_stores(data_dir: Path) -> None:
    folders = layout.shard_folders(data_dir)
    counts = [shard.among for folder in folders.values() if (shard := layout.shard_in(folder))]
    # In a hand-over that was cut off, all were seen, and some may have been given up since.
    if layout.RESHARDING not in counts and (unseen := set(range(max(counts, default=0))) - folders.keys()):
        raise StoreError(
            f"{folder_of(data_dir, min(unseen))}: this shard's store is not here, and nothing was changed.",
            "Mount or copy it here; if it is lost, restore it, or start that shard once to give it an empty one.",
        )


def _update_checkpoint(site: Site, folder: Path, store: sqlite3.Connection) -> None:
    """Brings the checkpoint up to the last row, since no other store has the readings in between."""
    from monitor.engine.cycle import Cycle  # `slugwatch check` loads this module, and needs no engine

    follow_channels(store, site)
    latest = saved_state.load(store, saved_state.LATEST)
    owes_results = saved_state.times(store, saved_state.LATE)
    if latest and (owes_results or latest.time not in saved_state.times(store, saved_state.CHECKPOINT)):
        names = moving.names_in(store)
        part = narrowed(site, names | {tag_owner(site, name) for name in names & site.sections.keys()}, folder)
        # No rule runs, and the rule files may name sections that it lacks.
        Cycle(part.model_copy(update={"site": part.site.model_copy(update={"rules": []})}), store).settle()


def _move_out(
    folder: Path, new: list[Path], placement: Mapping[str, int], successor: int, tell: Callable[[str], None]
) -> set[str]:
    """Moves out what belongs elsewhere. The successor gets what the site file no longer names, and unsent entries."""
    with closing(_open(folder)) as source:
        leaving = defaultdict(set)
        for name in moving.names_in(source):
            if new[number := placement.get(name, successor)] != folder:
                leaving[number].add(name)
        for number, names in sorted(leaving.items()):
            tell(f"Moving {len(names - {''}):,} from {folder} to {new[number]}.")
            with closing(_open(new[number])) as target:
                moving.copy(target, folder, names)
                moving.merge_saved_state(target, source, names)
        gone = set[str]().union(*leaving.values())
        if folder not in new:
            with closing(_open(new[successor])) as target:
                moving.copy_outbox(target, folder)
        elif gone:
            moving.drop(source, gone)
    return gone


def _record_layout(new: list[Path], placement: Mapping[str, int], by: str, now: float) -> None:
    found: dict[str, int] = {}
    for number, folder in enumerate(new):
        with closing(_open(folder)) as store:
            found |= dict.fromkeys(moving.names_in(store) - {""}, number)
    for number, folder in enumerate(new):
        with closing(_open(folder)) as store, transaction(store):
            shard = Shard(number, len(new))
            layout.record(store, shard, {**found, **placement})
            words = f"This store is now that of shard {shard}."
            journal.write(store, [journal.Entry(now, "", "", "resharded", message=words, by=by)])
