"""Writes a running pipeline's state to the store, and brings it back."""

import hashlib
from collections.abc import Sequence

import numpy as np

from monitor.engine.pipeline import Pipeline
from monitor.physics.structs import Structs
from monitor.readings.align import Aligner
from monitor.site.schema.site import Site
from monitor.site.tags import Tag
from monitor.store.tables.alarms import AlarmTable
from monitor.store.tables.saved_state import SavedState
from rules.engine import Engine


def tag_keys(tags: Sequence[Tag]) -> list[str]:
    return [f"{tag.name} {tag.settings.unit.text}" for tag in tags]


def checkpoint_of(time: float, pipeline: Pipeline, tags: Sequence[str], aligner: Aligner) -> SavedState:
    arrays = {
        "sections": pipeline.names,
        "states": pipeline.analyser.states,
        "models": pipeline.analyser.fingerprints,
    }
    return SavedState(time, {**arrays, "tags": tags, "last_readings": aligner.last})


def go_back_to(checkpoint: SavedState, pipeline: Pipeline, tags: Sequence[str], aligner: Aligner) -> None:
    analyser = pipeline.analyser
    analyser.states.view(np.uint8, np.ndarray)[:] = 0
    checkpoint.fill(analyser.states, "states", "sections", pipeline.names)
    described = dict(zip(checkpoint.arrays["sections"].tolist(), checkpoint.arrays["models"].tolist(), strict=True))
    for index, (name, fingerprint) in enumerate(zip(pipeline.names, analyser.fingerprints, strict=True)):
        if described.get(name, fingerprint) != fingerprint:
            analyser.describe_anew(index)
    aligner.forget()
    checkpoint.fill(aligner.last, "last_readings", "tags", tags)
    aligner.last["tag"] = np.arange(len(tags))


def latest_of(time: float, site: Site, pipeline: Pipeline, samples: Structs) -> SavedState:
    arrays = {"sections": pipeline.names, "samples": samples, "networks": pipeline.networks.names}
    # Enough to manage alarms by while the site file is being edited.
    arrays |= {"timezone": site.site.timezone.key, "cycle": site.site.cycle, "influxdb": site.influxdb is not None}
    for prefix, engine in (("", pipeline.rules.engine), ("network ", pipeline.networks.engine)):
        arrays |= {f"{prefix}rule {name}": state for name, state in engine.states.items()}
        for text, window in engine.windows.items():
            key = prefix + _window_key(text)
            arrays |= {f"{key} times": np.r_[window.since, window.times], f"{key} values": window.values}
    return SavedState(time, arrays)


def _window_key(text: str) -> str:
    return f"window {hashlib.sha256(text.encode()).hexdigest()[:16]}"


def restore_rules(latest: SavedState | None, pipeline: Pipeline, alarms: AlarmTable) -> None:
    _restore_engine(latest, pipeline.rules.engine, "", "sections", pipeline.names, alarms)
    _restore_engine(latest, pipeline.networks.engine, "network ", "networks", pipeline.networks.names, alarms)


def _restore_engine(
    latest: SavedState | None, engine: Engine, prefix: str, names_key: str, names: Sequence[str], alarms: AlarmTable
) -> None:
    engine.forget()
    if latest is None or names_key not in latest.arrays:
        return
    engine.last_time = latest.time
    for name, state in engine.states.items():
        latest.fill(state, f"{prefix}rule {name}", names_key, names)
        state[~engine.served[name]] = 0
        # One that was retired since the last row must be able to come again.
        for index in np.flatnonzero(state["active"]).tolist():
            state["active"][index] = alarms.get(names[index], name).active
    stored = {name: index for index, name in enumerate(latest.arrays[names_key].tolist())}
    places = np.array([stored.get(name, -1) for name in names], int)
    for text, window in engine.windows.items():
        key = prefix + _window_key(text)
        if stored and (times := latest.arrays.get(f"{key} times")) is not None:
            window.since, window.times = times[0], times[1:]
            window.values = np.where(places >= 0, latest.arrays[f"{key} values"][:, places], np.nan)
