"""Follows one network from row to row: aligned values go in, and a sample comes out."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.networks.estimation.estimate import NetworkEstimate
from monitor.networks.estimation.estimator import EstimatorState
from monitor.networks.estimation.monitored_network import MonitoredNetwork, NetworkSnapshot
from monitor.physics.arrays import Floats
from monitor.readings.condition import Condition


class NetworkSample(NamedTuple):
    """All that is known of one network at one row."""

    watched: MonitoredNetwork
    picture: NetworkSnapshot
    readings: Floats  # in SI; NaN where there is no good one
    faults: dict[int, int]  # the condition of each sensor that has no good reading
    minimum: float  # the gauge pressure that the node with the least to spare must have
    witness_lost: bool  # a sensor on which an active alarm rests has no good reading
    error: Exception | None  # what stopped the estimate, if anything did


class NetworkTracker:
    """Raises SiteError."""

    def __init__(self, watched: MonitoredNetwork) -> None:
        self.watched, self._estimator = watched, watched.prepare()
        self.reported_nodes = watched.reported_nodes(self._estimator.reference.pressure)
        self.restore(math.nan, {})

    def restore(self, time: float, saved: Mapping[str, Any]) -> None:
        """What was learned outlasts a sensor that is added or removed."""
        keys = self.watched.sensor_keys
        self._state, self._last_time, self.witnesses = self._estimator.start(), time, np.zeros(len(keys), bool)
        if saved:
            places = np.array([keys.index(key) if key in keys else -1 for key in saved["sensors"].tolist()])
            state = EstimatorState(*(saved[name] for name in EstimatorState._fields))
            self._state = self._estimator.carried_over(state, places)
            self.witnesses[places[places >= 0]] = saved["witnesses"][places >= 0]

    def carried(self) -> dict[str, Any]:
        return self._state._asdict() | {"witnesses": self.witnesses}

    def step(
        self, time: float, values: Floats, conditions: NDArray[np.int8], *, accepted: bool, alarmed: bool
    ) -> NetworkSample:
        """`accepted` takes the last day as normal. `alarmed` says that an alarm rests on what the sensors have told."""
        watched, network, error = self.watched, self.watched.network, None
        with np.errstate(all="ignore"):
            readings = values * watched.scale + watched.offset
            is_impossible = (conditions == Condition.GOOD) & ~watched.is_possible(readings)
            conditions = np.where(is_impossible, Condition.OUT_OF_RANGE, conditions)
            good = conditions == Condition.GOOD
            readings[~good] = np.nan
            since = 0.0 if math.isnan(self._last_time) else time - self._last_time
            try:
                self._state = self._estimator.accept(self._state) if accepted else self._state
                estimate, state = self._estimator.step(self._state, readings, since)
                picture, self._state = watched.picture(time, estimate), state
            except Exception as caught:  # it keeps what it had learned, and is tried again at the next row
                unknown = (np.full(len(part), np.nan) for part in (network.nodes, network.links))
                error, estimate = caught, NetworkEstimate("failed", next(unknown), next(unknown))
                picture = watched.picture(time, estimate)
        self._last_time, self.witnesses = time, good | (self.witnesses & alarmed)
        faults = {sensor: int(conditions[sensor]) for sensor in np.flatnonzero(~good).tolist()}
        lowest = estimate.lowest_node
        minimum = math.nan if lowest is None else network.floor[lowest] - network.nodes.atmosphere[lowest]
        return NetworkSample(watched, picture, readings, faults, minimum, bool((self.witnesses & ~good).any()), error)
