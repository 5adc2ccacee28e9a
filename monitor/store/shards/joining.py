"""Joins the state that some sections carry in one store to that of another store's own."""

import sqlite3
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from monitor.lines.step import SectionState
from monitor.physics.structs import struct_type
from monitor.store.database import transaction
from monitor.store.tables import rule_states, saved_state
from monitor.store.tables.saved_state import SavedState, copy_shared_fields

# A saved state, and for each list of names in it the places of those that are wanted.
_Side = tuple[SavedState, dict[str, list[int]]]
# The arrays that are laid out by each list of names.
_LISTS = {
    "sections": ("sections", "states", "models", "samples"),
    "tags": ("tags", "codings", "last_readings"),
    "networks": (),
}


def take_in(target: sqlite3.Connection, source: sqlite3.Connection, names: Collection[str]) -> None:
    """Each store has a checkpoint at its last row. The target is left with one only, at the later of the two."""
    with transaction(target):
        saved_state.delete(target, saved_state.DESCRIPTION)
        for kind in (saved_state.CHECKPOINT, saved_state.LATEST):
            theirs, ours = saved_state.load(source, kind), saved_state.load(target, kind)
            if theirs is None:
                continue
            sides = [_side(ours, lambda name: name not in names)] if ours else []
            sides.append(_side(theirs, lambda name: name in names))
            joined = _join(sides, _join_rules(sides) if kind == saved_state.LATEST else {})
            saved_state.delete(target, kind)
            saved_state.save(target, kind, joined, joined.time)


def _side(saved: SavedState, wanted: Callable[[str], bool]) -> _Side:
    places = {}
    for key in _LISTS:
        names = saved.arrays[key].tolist() if key in saved.arrays else []
        # A tag is listed as its owner, a dot, its role and its unit.
        owners = [name.rpartition(".")[0] for name in names] if key == "tags" else names
        places[key] = [place for place, owner in enumerate(owners) if wanted(owner)]
    return saved, places


def _join(sides: Sequence[_Side], rules: dict[str, Any]) -> SavedState:
    arrays = {
        key: array for saved, _ in sorted(sides, key=lambda side: side[0].time) for key, array in saved.arrays.items()
    }
    for listed, keys in _LISTS.items():
        for key in arrays.keys() & keys:
            dtype = struct_type(SectionState) if key == "states" else arrays[key].dtype
            arrays[key] = np.concatenate([_rows(side, key, listed, dtype) for side in sides])
    return SavedState(max(saved.time for saved, _ in sides), arrays | rules)


def _rows(side: _Side, key: str, listed: str, dtype: Any) -> Any:
    """Zeros, which mean that nothing is known, where this side lacks the array or a field of it."""
    saved, places = side[0], side[1][listed]
    rows = np.zeros(len(places), dtype)
    if places and key in saved.arrays:
        if not dtype.names:
            return saved.arrays[key][places]
        copy_shared_fields(saved.arrays[key][places], rows)
    return rows


def _join_rules(sides: Sequence[_Side]) -> dict[str, Any]:
    arrays: dict[str, Any] = {}
    for kind in rule_states.PREFIXES:
        parts = [(rule_states.RuleStates.read(saved, kind), places[kind]) for saved, places in sides]
        wanted = [part.renumbered(part.rules, [part.subjects[at] for at in places]) for part, places in parts]
        arrays |= rule_states.joined(wanted).arrays(kind)
    return arrays
