"""The state of the analysis and of the rules, stored so that it survives a changed site file and a newer release.

Arrays are matched by the names of their sections, tags or rules, and structs by the names of their fields.
"""

import hashlib
import io
import math
import sqlite3
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from monitor.lines.sample import blank_samples
from monitor.physics.arrays import Structs
from rules.engine import ALARM_STATE, RuleEngine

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
    """Saves a state. Deletes those older than the last one at or before `keep_from`, and any that are dated later."""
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
    """Returns the last state saved before the time."""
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
    """Returns the last state saved before the time; or, if all are later, the first."""
    first = min(times(connection, kind), default=0.0)
    return load(connection, kind, max(before, math.nextafter(first, math.inf)))


def delete(connection: sqlite3.Connection, kind: str) -> None:
    connection.execute("DELETE FROM snapshots WHERE kind = ?", (kind,))


def times(connection: sqlite3.Connection, kind: str) -> list[float]:
    return [time for (time,) in connection.execute("SELECT time FROM snapshots WHERE kind = ? ORDER BY time", (kind,))]


def latest_samples(connection: sqlite3.Connection, names: Sequence[str]) -> Structs:
    """Returns the last cycle's sample of each section. A section that it did not have gets NaN for its time."""
    return samples_of(load(connection, LATEST), names)


def samples_of(latest: SavedState | None, names: Sequence[str]) -> Structs:
    samples = blank_samples(1, len(names))[0]
    if latest:
        latest.fill(samples, "samples", "sections", names)
    return samples


# The key under which each kind of subject is listed, and the prefix of its rules' keys.
PREFIXES = {"sections": "", "networks": "network "}


class SavedWindow(NamedTuple):
    times: Any  # the first is that from which it has been watched
    values: Any  # time × its subjects
    subjects: Any


class RuleStates(NamedTuple):
    """Holds the rules' state for sections or for networks. Alarms and windows refer to rules and subjects by index."""

    rules: Sequence[str]
    subjects: Sequence[str]
    alarms: Structs
    windows: Mapping[str, SavedWindow]

    @classmethod
    def of(cls, engine: RuleEngine, subjects: Sequence[str]) -> "RuleStates":
        windows = {
            _window_key(text): SavedWindow(np.r_[window.since, window.times], window.values, window.subjects)
            for text, window in engine.windows.items()
        }
        return cls(engine.rule_names, subjects, engine.states, windows)

    @classmethod
    def read(cls, latest: SavedState | None, kind: str) -> "RuleStates":
        prefix, saved = PREFIXES[kind], latest.arrays if latest else {}
        arrays = {key.removeprefix(prefix): array for key, array in saved.items() if key.startswith(prefix)}
        subjects = saved[kind].tolist() if kind in saved else []
        everyone = np.arange(len(subjects))
        keys = [key.removesuffix(" times") for key in arrays if key.startswith("window ") and key.endswith(" times")]
        windows = {
            key: SavedWindow(arrays[f"{key} times"], arrays[f"{key} values"], arrays.get(f"{key} subjects", everyone))
            for key in keys
        }
        if "alarms" in arrays:
            alarms = np.zeros(len(arrays["alarms"]), ALARM_STATE)
            copy_shared_fields(arrays["alarms"], alarms)
            return cls(arrays["rules"].tolist(), subjects, alarms, windows)
        # Up to format 5, each rule had an array of its own, with a state for every subject.
        rules = [key.removeprefix("rule ") for key in arrays if key.startswith("rule ")]
        table = np.zeros((len(rules), len(subjects)), ALARM_STATE)
        table["rule"], table["subject"] = np.indices(table.shape)
        for rule, row in zip(rules, table, strict=True):
            copy_shared_fields(arrays[f"rule {rule}"], row)
        return cls(rules, subjects, table.ravel(), windows)

    def arrays(self, kind: str) -> dict[str, Any]:
        own = {"rules": self.rules, "alarms": self.alarms}
        own |= {f"{key} {part}": array for key, w in self.windows.items() for part, array in w._asdict().items()}
        return {kind: self.subjects} | {PREFIXES[kind] + key: array for key, array in own.items()}

    def keys_of(self, alarms: Structs) -> list[tuple[str, str]]:
        """Returns the subject and the rule of each alarm."""
        return [(self.subjects[subject], self.rules[rule]) for subject, rule in alarms[["subject", "rule"]].tolist()]

    def renumbered(self, rules: Sequence[str], subjects: Sequence[str]) -> "RuleStates":
        """Returns the states for other lists of rules and subjects. What those do not name is left out."""
        new_rules, new_subjects = _places(self.rules, rules), _places(self.subjects, subjects)
        alarms, windows = self.alarms.copy(), {}
        alarms["rule"], alarms["subject"] = new_rules[alarms["rule"]], new_subjects[alarms["subject"]]
        for key, (times, values, watched) in self.windows.items():
            places = new_subjects[watched]
            windows[key] = SavedWindow(times, values[:, places >= 0], places[places >= 0])
        return RuleStates(rules, subjects, alarms[(alarms["rule"] >= 0) & (alarms["subject"] >= 0)], windows)

    def restore(self, engine: RuleEngine, subjects: Sequence[str]) -> None:
        """Gives the engine what was saved of its own rules and subjects."""
        saved = self.renumbered(engine.rule_names, subjects)
        keys = (
            alarms["rule"].astype(int) * len(subjects) + alarms["subject"] for alarms in (engine.states, saved.alarms)
        )
        _, ours, theirs = np.intersect1d(*keys, return_indices=True)
        engine.states[ours] = saved.alarms[theirs]
        for text, window in engine.windows.items():
            if found := saved.windows.get(_window_key(text)):
                _, ours, theirs = np.intersect1d(window.subjects, found.subjects, return_indices=True)
                window.since, window.times = found.times[0], found.times[1:]
                window.values = np.full((len(window.times), len(window.subjects)), np.nan)
                window.values[:, ours] = found.values[:, theirs]


def joined(parts: Sequence[RuleStates]) -> RuleStates:
    """Joins states of which no two have a subject in common."""
    rules = sorted({rule for part in parts for rule in part.rules})
    subjects = [subject for part in parts for subject in part.subjects]
    parts, windows = [part.renumbered(rules, subjects) for part in parts], {}
    for key in {key for part in parts for key in part.windows}:
        own = [part.windows[key] for part in parts if key in part.windows]
        times = np.unique(np.concatenate([window.times[1:] for window in own]))
        columns = [np.full((len(times), len(window.subjects)), np.nan) for window in own]
        for column, window in zip(columns, own, strict=True):
            column[np.searchsorted(times, window.times[1:])] = window.values
        since, watched = min(window.times[0] for window in own), np.concatenate([window.subjects for window in own])
        windows[key] = SavedWindow(np.r_[since, times], np.hstack(columns), watched)
    return RuleStates(rules, subjects, np.concatenate([part.alarms for part in parts]), windows)


def _places(names: Sequence[str], among: Sequence[str]) -> Any:
    places = {name: place for place, name in enumerate(among)}
    return np.array([places.get(name, -1) for name in names], int)


def _window_key(text: str) -> str:
    return f"window {hashlib.sha256(text.encode()).hexdigest()[:16]}"
