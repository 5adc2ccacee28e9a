"""Joins the state that some sections carry in one store to that of another store's own."""

import sqlite3
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from monitor.physics.structs import copy_shared_fields
from monitor.store.database import transaction
from monitor.store.tables import saved_state
from monitor.store.tables.saved_state import SavedState

# A snapshot, and for each list of names in it the places of those that are wanted.
_Side = tuple[SavedState, dict[str, list[int]]]
_LISTS = ("sections", "networks", "tags")


def take_in(target: sqlite3.Connection, source: sqlite3.Connection, names: Collection[str]) -> None:
    """Each store has a checkpoint at its last row. The target is left with one only, at the later of the two."""
    with transaction(target):
        for kind in (saved_state.CHECKPOINT, saved_state.LATEST):
            theirs, ours = saved_state.load(source, kind), saved_state.load(target, kind)
            if theirs is None:
                continue
            sides = [_side(ours, lambda name: name not in names)] if ours else []
            joined = _join([*sides, _side(theirs, lambda name: name in names)])
            target.execute("DELETE FROM snapshots WHERE kind = ?", (kind,))
            saved_state.save(target, kind, joined, joined.time)


def _side(snapshot: SavedState, wanted: Callable[[str], bool]) -> _Side:
    places = {}
    for key in _LISTS:
        names = snapshot.arrays[key].tolist() if key in snapshot.arrays else []
        # A tag is listed as its owner, a dot, its role and its unit.
        owners = [name.rpartition(".")[0] for name in names] if key == "tags" else names
        places[key] = [place for place, owner in enumerate(owners) if wanted(owner)]
    return snapshot, places


def _list_of(key: str) -> str | None:
    """The names by which an array is laid out."""
    if key in ("tags", "last_readings"):
        return "tags"
    if key.startswith("network"):
        return "networks"
    return "sections" if key.split()[0] in ("sections", "states", "models", "samples", "rule", "window") else None


def _join(sides: Sequence[_Side]) -> SavedState:
    arrays: dict[str, Any] = {}
    for snapshot, _ in sorted(sides, key=lambda side: -side[0].time):
        for key, array in snapshot.arrays.items():
            if key in arrays or key.endswith(" values"):
                continue
            if (listed := _list_of(key)) is None:
                arrays[key] = array
            elif key.endswith(" times"):
                arrays |= _window(sides, key.removesuffix(" times"), listed)
            else:
                arrays[key] = np.concatenate([_rows(side, key, listed, array.dtype) for side in sides])
    return SavedState(max(snapshot.time for snapshot, _ in sides), arrays)


def _rows(side: _Side, key: str, listed: str, dtype: Any) -> Any:
    """Zeros, which mean that nothing is known, where this side lacks the array or a field of it."""
    snapshot, places = side[0], side[1][listed]
    rows = np.zeros(len(places), dtype)
    if places and key in snapshot.arrays:
        if not dtype.names:
            return snapshot.arrays[key][places]
        copy_shared_fields(snapshot.arrays[key][places], rows)
    return rows


def _window(sides: Sequence[_Side], key: str, listed: str) -> dict[str, Any]:
    """Its times begin with that from which it has been watched; its values are time × names."""
    stamps = [snapshot.arrays.get(f"{key} times", np.array([np.inf])) for snapshot, _ in sides]
    times, parts = np.unique(np.concatenate([own[1:] for own in stamps])), []
    for (snapshot, places), own in zip(sides, stamps, strict=True):
        parts.append(np.full((len(times), len(places[listed])), np.nan))
        if len(own) > 1:
            parts[-1][np.searchsorted(times, own[1:])] = snapshot.arrays[f"{key} values"][:, places[listed]]
    return {f"{key} times": np.r_[min(own[0] for own in stamps), times], f"{key} values": np.hstack(parts)}
