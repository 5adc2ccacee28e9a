"""One network from row to row: aligned values in; its picture, and the values that its rules may use, out."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.alarms.network_wording import Turn
from monitor.networks.estimation.estimate import NUMBERS
from monitor.networks.estimation.estimator import EstimatorState
from monitor.networks.estimation.monitored_network import MonitoredNetwork
from monitor.physics.arrays import Floats
from monitor.readings.condition import CONDITION_NAMES, Condition
from monitor.store.tables.saved_state import SavedState

_FINDINGS = ("tap", "restriction", "sensor")


class Watcher:
    """Raises SiteError."""

    def __init__(self, watched: MonitoredNetwork) -> None:
        self.watched, self._watch = watched, watched.prepare()
        self.reported_nodes = watched.reported_nodes(self._watch.reference.pressure)
        self.restore(None)

    def restore(self, stored: SavedState | None) -> None:
        """What was learned outlasts a sensor that is added or removed."""
        keys = self.watched.sensor_keys
        self._state, self._last_time, self._witnesses = self._watch.start(), math.nan, np.zeros(len(keys), bool)
        if stored:
            places = np.array([keys.index(key) if key in keys else -1 for key in stored.arrays["sensors"].tolist()])
            state = EstimatorState(*(stored.arrays[name] for name in EstimatorState._fields))
            self._state, self._last_time = self._watch.carried_over(state, places), stored.time
            self._witnesses[places[places >= 0]] = stored.arrays["witnesses"][places >= 0]

    def carried(self) -> dict[str, Any]:
        return self._state._asdict() | {"witnesses": self._witnesses}

    def accept(self) -> None:
        self._state = self._watch.accept(self._state)

    def step(self, time: float, values: Floats, conditions: NDArray[np.int8], alarmed: bool) -> Turn:
        """`alarmed` says that an alarm stands on what its sensors have told."""
        watched = self.watched
        with np.errstate(all="ignore"):
            readings = values * watched.scale + watched.offset
            conditions = np.where(
                (conditions == Condition.GOOD) & ~watched.is_possible(readings), Condition.OUT_OF_RANGE, conditions
            )
            good = conditions == Condition.GOOD
            readings[~good] = np.nan
            since = 0.0 if math.isnan(self._last_time) else time - self._last_time
            estimate, self._state = self._watch.step(self._state, readings, since)
            picture, self._last_time = watched.picture(time, estimate), time
        self._witnesses = good | (self._witnesses & alarmed)
        faults = {sensor: CONDITION_NAMES[conditions[sensor]] for sensor in np.flatnonzero(~good).tolist()}
        result, lowest, network = picture.result, estimate.lowest_node, watched.network
        _, highest, maximum = watched.highest(readings)
        known = estimate.finding is not None
        values_for_rules = {
            **{name: math.nan if result[name] is None else float(result[name]) for name in NUMBERS},
            **{f"{kind}_found": float(estimate.finding == kind) if known else math.nan for kind in _FINDINGS},
            "minimum_gauge_pa": math.nan if lowest is None else (network.floor - network.nodes.atmosphere)[lowest],
            "highest_pressure_gauge_pa": highest,
            "maximum_gauge_pa": maximum,
            "ok": known,
            "witness_lost": (self._witnesses & ~good).any(),
            "input_fault": bool(faults),
            "input_count": len(faults),
            "input_stale": bool(faults) and (conditions[~good] == Condition.STALE).all(),
            "input_topic": -1 if (conditions == Condition.LINK_LOST).any() else min(faults, default=-2),
        }
        return Turn(watched, picture, readings, faults, {key: float(value) for key, value in values_for_rules.items()})
