"""Carried state, stored so that it survives a changed site file and a newer release.

Arrays are matched by the names of their sections or tags, and structs by the names of their fields.
"""

import io
import math
import sqlite3
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from monitor.lines.sample import blank_samples
from monitor.physics.structs import Structs

# The analysis's state, kept as far back as a late reading may reach.
CHECKPOINT = "checkpoint"
# The last cycle's samples and the rules' state.
LATEST = "latest"
# What the site file said of the sections and their tags. Each holds for the rows after its time.
DESCRIPTION = "description"
# Its time is that from which results must be computed again for late readings.
LATE = "late"

# The names under which a release stored fields that have been renamed. With "", a struct's fields stood in its place.
FORMER_NAMES = {"liquid": "", "sweep_history": "endurance", "period": "spell"}


def copy_shared_fields(source: Structs, target: Structs) -> None:
    """Copies each field that both have in the same shape, so that old structs fill newer ones."""
    for name in target.dtype.names:
        stored = name if name in source.dtype.names else FORMER_NAMES.get(name)
        if stored == "":
            copy_shared_fields(source, target[name])
        elif stored not in source.dtype.names:
            continue
        elif source.dtype[stored].names and target.dtype[name].names:
            copy_shared_fields(source[stored], target[name])
        elif source.dtype[stored].shape == target.dtype[name].shape:
            target[name] = source[stored]


class SavedState(NamedTuple):
    time: float
    arrays: Mapping[str, Any]

    def fill(self, target: Any, key: str, names_key: str, names: Sequence[str]) -> None:
        """Copies the stored elements into those of `target` that have the same names."""
        if key not in self.arrays:
            return
        stored = {name: index for index, name in enumerate(self.arrays[names_key].tolist())}
        places = np.array([stored.get(name, -1) for name in names], int)
        filled, source = target[places >= 0], self.arrays[key][places[places >= 0]]
        if target.dtype.names:
            copy_shared_fields(source, filled)
        target[places >= 0] = filled if target.dtype.names else source


def save(connection: sqlite3.Connection, kind: str, state: SavedState, keep_from: float) -> None:
    """Also drops those before the last one that reaches back to `keep_from`, and any from a clock that was ahead."""
    file = io.BytesIO()
    np.savez(file, **{key: np.asarray(array) for key, array in state.arrays.items()})  # type: ignore[arg-type]
    connection.execute("DELETE FROM snapshots WHERE kind = ? AND time >= ?", (kind, state.time))
    connection.execute("INSERT INTO snapshots VALUES (?, ?, ?)", (kind, state.time, file.getbuffer()))
    connection.execute(
        "DELETE FROM snapshots WHERE kind = ?1 "
        "AND time < (SELECT max(time) FROM snapshots WHERE kind = ?1 AND time <= ?2)",
        (kind, keep_from),
    )


def load(connection: sqlite3.Connection, kind: str, before: float = math.inf) -> SavedState | None:
    """The last one before the time."""
    query = "SELECT time, arrays FROM snapshots WHERE kind = ? AND time < ? ORDER BY time DESC LIMIT 1"
    row = connection.execute(query, (kind, before)).fetchone()
    if row is None:
        return None
    with np.load(io.BytesIO(row[1]), allow_pickle=False, max_header_size=1_000_000) as arrays:
        try:
            return SavedState(row[0], dict(arrays))
        except SystemError:  # Python 3.11 may fail on an array's header while another thread parses (gh-106905)
            return SavedState(row[0], dict(arrays))


def load_nearest(connection: sqlite3.Connection, kind: str, before: float) -> SavedState | None:
    """The last one before the time; or, if all are later, the first."""
    first = min(times(connection, kind), default=0.0)
    return load(connection, kind, max(before, math.nextafter(first, math.inf)))


def delete(connection: sqlite3.Connection, kind: str) -> None:
    connection.execute("DELETE FROM snapshots WHERE kind = ?", (kind,))


def times(connection: sqlite3.Connection, kind: str) -> list[float]:
    return [time for (time,) in connection.execute("SELECT time FROM snapshots WHERE kind = ? ORDER BY time", (kind,))]


def latest_samples(connection: sqlite3.Connection, names: Sequence[str]) -> Structs:
    """The last cycle's sample of each section. One that it did not know has NaN for its time."""
    return samples_of(load(connection, LATEST), names)


def samples_of(latest: SavedState | None, names: Sequence[str]) -> Structs:
    samples = blank_samples(1, len(names))[0]
    if latest:
        latest.fill(samples, "samples", "sections", names)
    return samples
