"""Lays a site's stores out for another number of shards, while no daemon runs. It can be run again if it is cut off."""

import sqlite3
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

from monitor.alarms.channel_renames import follow_channels
from monitor.engine.cycle import Cycle
from monitor.site.schema.site import Site
from monitor.site.shards import Shard, folder_of, narrowed, place
from monitor.site.tags import tag_owner
from monitor.store import database
from monitor.store.database import FILE_NAME, StoreError, transaction
from monitor.store.shards import joining, layout, moving
from monitor.store.tables import journal, saved_state


class Outcome(NamedTuple):
    placement: dict[str, int]
    moved: list[str]
    retired: list[Path]


def reshard(site: Site, shards: int, by: str, now: float, tell: Callable[[str], None]) -> Outcome:
    """Raises StoreError."""
    data_dir, placement = site.site.data_dir, place(site, shards)
    old = [data_dir] * database.exists(data_dir) + list(layout.shard_folders(data_dir).values())
    new = [folder_of(data_dir, number) for number in range(shards)]
    _refuse_unseen_stores(data_dir)
    with ExitStack() as held:
        for folder in dict.fromkeys(old + new):
            held.enter_context(closing(database.lock_out_other_daemons(folder)))
        for folder in old:
            database.inspect(folder / FILE_NAME, whole_up_to=float("inf"))
            with closing(_open(folder)) as store:
                _settle(site, folder, store)
        for number, folder in enumerate(new):
            with closing(_open(folder)) as store:
                for source in old * (layout.recorded_shard(store) is None):
                    if source != folder:
                        moving.share_accounts(store, source)
                with transaction(store):
                    layout.record(store, Shard(number, layout.UNDER_WAY), {})

        moved, retired = set[str](), [folder for folder in old if folder not in new]
        for count, folder in enumerate(old):
            heir = count % shards if folder in retired else new.index(folder)
            moved |= _hand_over(folder, new, placement, heir, tell)
        # From the last, so that those which remain after a cut are not taken for a layout with a gap.
        kept = [_retire(folder, now) for folder in reversed(retired)]
        _conclude(new, placement, by, now)
    return Outcome(placement, sorted(moved & placement.keys()), kept[::-1])


def _open(folder: Path) -> sqlite3.Connection:
    return database.connect(folder, holds_lock=True)


def _refuse_unseen_stores(data_dir: Path) -> None:
    folders = layout.shard_folders(data_dir)
    counts = [shard.among for folder in folders.values() if (shard := layout.shard_in(folder))]
    # In a hand-over that was cut off, all were seen, and some may have been given up since.
    if layout.UNDER_WAY not in counts and (unseen := set(range(max(counts, default=0))) - folders.keys()):
        raise StoreError(
            f"{folder_of(data_dir, min(unseen))}: this shard's store is not here, and nothing was changed.",
            "Mount or copy it here; if it is lost, restore it, or start that shard once to give it an empty one.",
        )


def _settle(site: Site, folder: Path, store: sqlite3.Connection) -> None:
    """Brings the checkpoint up to the last row, since no other store has the readings in between."""
    follow_channels(store, site)
    latest = saved_state.load(store, saved_state.LATEST)
    owes_results = saved_state.times(store, saved_state.LATE)
    if latest and (owes_results or latest.time not in saved_state.times(store, saved_state.CHECKPOINT)):
        names = moving.names_in(store)
        part = narrowed(site, names | {tag_owner(site, name) for name in names & site.sections.keys()}, folder)
        # No rule runs, and the rule files may name sections that it lacks.
        Cycle(part.model_copy(update={"site": part.site.model_copy(update={"rules": []})}), store).settle()


def _hand_over(
    folder: Path, new: list[Path], placement: Mapping[str, int], heir: int, tell: Callable[[str], None]
) -> set[str]:
    """The heir is the shard for what the site file no longer names, and for what is still to be sent."""
    with closing(_open(folder)) as source:
        leaving = defaultdict(set)
        for name in moving.names_in(source):
            if new[number := placement.get(name, heir)] != folder:
                leaving[number].add(name)
        for number, names in sorted(leaving.items()):
            tell(f"Moving {len(names - {''}):,} from {folder} to {new[number]}.")
            with closing(_open(new[number])) as target:
                moving.copy(target, folder, names)
                joining.take_in(target, source, names)
        gone = set[str]().union(*leaving.values())
        if folder not in new:
            with closing(_open(new[heir])) as target:
                moving.inherit_outbox(target, folder)
        elif gone:
            moving.drop(source, gone)
    return gone


def _retire(folder: Path, now: float) -> Path:
    """It is kept as it was, as a backup. Its log goes with it."""
    kept = folder / f"retired-{now:.0f}.sqlite"
    while kept.exists():
        kept = kept.with_stem(kept.stem + "+")
    for suffix in database.SUFFIXES:
        if (part := folder / (FILE_NAME + suffix)).exists():
            part.replace(kept.with_name(kept.name + suffix))
    return kept


def _conclude(new: list[Path], placement: Mapping[str, int], by: str, now: float) -> None:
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
