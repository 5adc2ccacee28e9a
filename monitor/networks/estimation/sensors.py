"""Works out what a network's instruments should read, and how every kind of error would show in them.

All of it is worked out once, at the file's demand. At another load α a loss of pressure goes as α^1.8.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy.sparse import csgraph

from monitor.networks import topology
from monitor.networks.model import REGULATOR, Network, NetworkError
from monitor.networks.solver import results
from monitor.networks.solver.newton import Balance, Solver
from monitor.networks.solver.sensitivity import Sensitivity, Slopes
from monitor.physics.arrays import Array, Floats

LOSS_EXPONENT = 1.8
LEAST_LOAD = 0.05
USUAL_SHARE = {"pressure": 0.005, "feed_flow": 0.01, "consumption": 0.01}  # where no accuracy is given
_COLLAPSED = 0.25  # of the gauge pressure at the file's demand
_HELD_SHARE = 0.02  # of a feed's or a regulator's gauge pressure


class Sensor(NamedTuple):
    """Its error is within `accuracy`, in Pa or kg/s, plus `share` of the gauge pressure or of the flow.

    A reading is an absolute pressure or a mass flow. A consumption without a node is that of all lawful consumers.
    """

    kind: Literal["pressure", "feed_flow", "consumption"]
    node: int | None
    accuracy: float = 0.0
    share: float = 0.0


class Uncertainty(NamedTuple):
    """Standard deviations, as shares of the file's values."""

    consumer: float
    district: float  # the consumers nearest to one pressure sensor, together
    pipe: float  # its resistance
    all_pipes: float


LASTING = Uncertainty(0.3, 0.08, 0.2, 0.25)
PASSING = Uncertainty(0.3, 0.02, 0.0, 0.01)  # from hour to hour
DRIFTING = Uncertainty(0.05, 0.01, 0.02, 0.05)  # since what is normal was learned


class Instruments:
    def __init__(self, network: Network, sensors: Sequence[Sensor]) -> None:
        self.solver = solver = Solver(network)
        _check(solver, sensors)
        self.reference = results.checked(results.solution_of(solver, solver.solve())).balance
        self.sensitivity = Sensitivity(solver, self.reference)
        kinds = np.array([sensor.kind for sensor in sensors])
        self.node = np.array([sensor.node or 0 for sensor in sensors], np.intp)
        self.is_pressure, self.is_feed_flow = kinds == "pressure", kinds == "feed_flow"
        self.is_total = np.array([sensor.node is None for sensor in sensors])
        self.is_meter = (kinds == "consumption") & ~self.is_total
        self._accuracy, self._share = np.array([sensor[2:] for sensor in sensors], float).T
        self._zero = self.is_pressure * network.nodes.atmosphere[self.node]
        self.expected = self.readings(self.reference, solver.demand)
        links = network.links
        self.distances = topology.graph(len(solver.fed), solver.start, solver.end, links.length[solver.live] + 1e-3)

        self.slopes = self.sensitivity.of(self.node, 1.0 * self.is_feed_flow)
        for slopes in self.slopes:
            slopes[kinds == "consumption"] = 0.0
        self.slopes.resistance[:, links.kind[solver.live] == REGULATOR] = 0.0
        self.tap = self.slopes.draw.copy()  # no meter counts a tap
        self.slopes.draw[self.is_total] = solver.supplied
        self.slopes.draw[self.is_meter, self.node[self.is_meter]] = 1.0
        self.unmetered = solver.demand.copy()
        self.unmetered[self.node[self.is_meter]] = 0.0
        self._district = np.zeros(len(solver.fed), np.intp)
        if self.is_pressure.any():
            sources = np.unique(self.node[self.is_pressure])
            nearest = csgraph.dijkstra(self.distances, False, sources, return_predecessors=True, min_only=True)[2]
            self._district = nearest.clip(0)
        self.loose = self._loose()

    def readings(self, balance: Balance, draw: Floats) -> Floats:
        solver = self.solver
        supply = solver.outflow(balance.flow[solver.live]) + draw - solver.injection
        choices = [balance.pressure[self.node], supply[self.node], draw[self.node]]
        return np.select([self.is_pressure, self.is_feed_flow, self.is_meter], choices, draw.sum())

    def bound(self, readings: Floats) -> Array:
        """Bounds each reading's error. None is better than 1 Pa, or a hundred-thousandth of the demand."""
        least = np.where(self.is_pressure, 1.0, 1e-5 * self.solver.demand.sum())
        return np.fmax(self._accuracy + self._share * np.abs(readings - self._zero), least)

    def can_fit_demand(self, readings: Floats) -> bool:
        at_feed = self.is_pressure & self.solver.fed[self.node]
        return bool((np.isfinite(readings) & ~self.is_meter & ~at_feed).any())

    def have_collapsed(self, readings: Floats) -> bool:
        """Tells whether a pressure has fallen so far that consumers no longer draw as they would."""
        return bool((self.is_pressure & (readings - self._zero < _COLLAPSED * (self.expected - self._zero))).any())

    def growth(self, load: float) -> Floats:
        """Returns how an error that follows the load shows in each sensor, over how it shows at the file's demand."""
        return np.where(self.is_pressure, load**LOSS_EXPONENT, load)

    def errors(self, uncertainty: Uncertainty) -> Slopes:
        """Returns the covariance of each sensor with every demand and resistance."""
        draw, resistance = self.slopes.draw * self.unmetered, self.slopes.resistance
        by_district = np.array([np.bincount(self._district, row)[self._district] for row in draw])
        return Slopes(
            (uncertainty.consumer**2 * draw + uncertainty.district**2 * by_district) * self.unmetered,
            uncertainty.pipe**2 * resistance + uncertainty.all_pipes**2 * resistance.sum(axis=1, keepdims=True),
            np.zeros(self.slopes.held.shape),
        )

    def covariance(self, uncertainty: Uncertainty) -> Array:
        return self.shown(self.errors(uncertainty))

    def shown(self, changes: Slopes) -> Array:
        """Returns how each change shows in each sensor, as change × sensor."""
        return sum(change @ slopes.T for change, slopes in zip(changes, self.slopes, strict=True))

    def _loose(self) -> Slopes:
        """Returns a typical change of what each cycle finds anew: the load, metered consumers and held pressures."""
        meters, held = self.node[self.is_meter], self.sensitivity.held
        count, demand = 1 + len(meters) + len(held), self.solver.demand
        loose = Slopes(*(np.zeros((count, slopes.shape[1])) for slopes in self.slopes))
        loose.draw[0] = self.unmetered
        loose.draw[1 + np.arange(len(meters)), meters] = np.maximum(demand[meters], 0.05 * demand.sum())
        gauge = (self.reference.pressure - self.solver.network.nodes.atmosphere)[held]
        loose.held[-len(held) :] = np.diag(_HELD_SHARE * gauge + 10.0)
        return loose


def _check(solver: Solver, sensors: Sequence[Sensor]) -> None:
    ids, problems, seen = solver.network.nodes.id, [], set()
    if not solver.demand.any():
        problems.append("The network has no demand to fit. Give its consumers their usual demand.")
    if all(s.kind == "pressure" and s.node is not None and solver.fed[s.node] for s in sensors):
        problems.append("Nothing tells the demand. Add a feed's flow, or a pressure away from the feeds.")
    for kind, node, *_ in sensors:
        where = f"The {kind.replace('_', ' ')}" + ("" if node is None else f' at node "{ids[node]}"')
        if node is None and kind != "consumption":
            problems.append(f"{where} has no node. Name one.")
        elif node is not None and not solver.supplied[node]:
            problems.append(f"{where}: no gas reaches that node. Open its valve, or remove the sensor.")
        elif kind == "feed_flow" and not solver.fed[node]:
            problems.append(f"{where}: that node is no feed. Name the feed's own node.")
        elif kind != "pressure" and (kind, node) in seen:
            problems.append(f"{where} is given twice. Keep one.")
        seen.add((kind, node))
    if problems:
        raise NetworkError(*problems)
