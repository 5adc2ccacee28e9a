"""Runs one cycle of a watched network. It has no I/O and no clock: readings and a state go in, and both come out."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from monitor.networks.estimation import evidence, suspects
from monitor.networks.estimation.demand_fit import DemandFitter, FittedDemand
from monitor.networks.estimation.estimate import NetworkEstimate
from monitor.networks.estimation.evidence import CauseFinder, LikelyCause, Sums
from monitor.networks.estimation.sensors import LOSS_EXPONENT, Instruments, Sensor
from monitor.networks.model import Indexes, Network, NetworkError
from monitor.networks.solver.newton import Balance
from monitor.physics.arrays import Array, Floats
from monitor.physics.constants import HOUR

_ALIKE_FOR = HOUR  # demand keeps its pattern about so long, so faster cycles bring no more news of it
_SLOW_NOISE = 0.2  # the part of a sensor's noise that is as slow
_TIE = 1e-6  # among nodes without gas, a measured one is named


class EstimatorState(NamedTuple):
    """Plain arrays, to be stored by name. It belongs to one network and one list of sensors."""

    recent_matrix: Floats
    recent_vector: Floats
    learned_matrix: Floats
    learned_vector: Floats
    fresh_matrix: Floats
    fresh_vector: Floats
    balance: Floats  # the recent sums of unaccounted gas, of its error, and of time
    scalars: Floats  # the load, the seconds watched, 1 while something is suspected, and the last day's mean load
    squared: Floats  # the last solution, as a warm start
    flow: Floats
    modes: Floats


class NetworkEstimator:
    """Is prepared once for one network and its sensors."""

    def __init__(self, network: Network, placed: Sequence[Sensor]) -> None:
        self.network = network
        self._instruments = instruments = Instruments(network, placed)
        self.reference = instruments.reference  # at the file's demand
        self._solver, self._evidence = instruments.solver, CauseFinder(instruments)
        self._demand = DemandFitter(instruments)
        self._by_load = instruments.shown(instruments.loose)[0]
        consumers = np.flatnonzero(self._solver.demand)
        sizes = np.full(len(consumers), 0.02 * self._solver.demand.sum())
        self._next_sensor = suspects.next_sensor(instruments, consumers, sizes)

    def start(self) -> EstimatorState:
        """Returns the state in which nothing is known, which is all zeros."""
        count, nodes, links = len(self._instruments.node), len(self.network.nodes), len(self.network.links)
        recent, learned = (((parts * count,) * 2, parts * count) for parts in (3, 2))
        shapes: tuple[Array, ...] = (*recent, *learned, *recent, 3, 4, nodes, links, links)
        return EstimatorState(*(np.zeros(shape) for shape in shapes))

    def accept(self, state: EstimatorState) -> EstimatorState:
        """Takes the last day as what is normal, as when a suspected tap turns out to be a new customer."""
        size = len(state.learned_vector)
        learned = state.recent_matrix[:size, :size].copy(), state.recent_vector[:size].copy()
        scalars = state.scalars * [1, 1, 0, 1]
        return self.start()._replace(
            learned_matrix=learned[0], learned_vector=learned[1], balance=state.balance, scalars=scalars
        )

    def carried_over(self, state: EstimatorState, places: Indexes) -> EstimatorState:
        """Adapts a state from other sensors. `places` has each one's position here, or -1 if it is gone."""
        count = len(self._instruments.node)
        recent, learned, fresh = (evidence.rearranged(Sums(*state[at : at + 2]), places, count) for at in (0, 2, 4))
        return EstimatorState(*recent, *learned, *fresh, *state[6:])

    def step(self, state: EstimatorState, readings: Floats, dt: float) -> tuple[NetworkEstimate, EstimatorState]:
        """`readings` are in the sensors' order, NaN where missing; `dt` is the time since the last step."""
        instruments, (last_load, watched, suspected, usual_load) = self._instruments, state.scalars
        values = np.where(np.abs(readings) < 1e9, readings, np.nan)
        dt = min(max(dt, 1.0), evidence.RECENT) if watched else _ALIKE_FOR
        if not instruments.can_fit_demand(values):
            return self._unknown("no_data", values, watched), state
        warm = Balance(state.squared, state.flow, state.modes.astype(np.intp)) if state.squared.any() else None
        try:
            fit = self._demand.fit(values, last_load or 1.0, warm)
        except NetworkError:
            return self._unknown("not_solved", values, watched), state

        slow, noise = max(_ALIKE_FOR / dt, 1.0), np.diag((instruments.bound(values) / 2) ** 2)
        covariance = noise + slow * (self._demand.passing_errors(fit.load) + _SLOW_NOISE**2 * noise)
        # An outage is nothing that the model knows, and must not be remembered as a tap or a bad instrument.
        weight = 0.0 if instruments.have_collapsed(values) else fit.weight
        cycle = self._evidence.of_cycle(fit.departure, covariance, instruments.growth(fit.load), fit.load).times(weight)
        recent, learned = evidence.decayed(Sums(*state[0:2]), Sums(*state[2:4]), dt, learning=not suspected)
        recent, fresh = recent.plus(cycle), Sums(*state[4:6]).times(math.exp(-dt / evidence.FRESH)).plus(cycle)
        usual_load += (fit.load - usual_load) * dt / min(watched + dt, evidence.RECENT)
        verdict, tap_load = self._evidence.judge(recent, learned), usual_load
        if sudden := self._evidence.sudden_tap(cycle.times(slow), fresh, recent, learned, verdict):
            verdict, tap_load = sudden, fit.load
        if fit.stopped_meter is not None and weight:
            verdict = verdict._replace(finding="sensor", suspect=fit.stopped_meter)

        imbalance = self._imbalance(values) if fit.stopped_meter is None else np.full(3, np.nan)
        sums = np.exp(-dt / evidence.RECENT) * state.balance + weight * min(dt, _ALIKE_FOR) * np.nan_to_num(imbalance)
        if verdict.finding == "sensor":
            fit.departure[verdict.suspect] = np.nan
        estimate = self._estimate(fit, values, verdict, sums * imbalance[2], tap_load)
        balance, scalars = (
            fit.balance,
            np.array([fit.balance.load, watched + dt, verdict.finding != "none", usual_load]),
        )
        solution = np.nan_to_num(balance.squared), balance.flow, balance.modes.astype(float)
        return replace(estimate, watched=float(watched + dt)), EstimatorState(
            *recent, *learned, *fresh, sums, scalars, *solution
        )

    def _unknown(self, status: str, values: Floats, watched: float) -> NetworkEstimate:
        network = self.network
        pressure = np.maximum(self._demand.too_low(values), network.nodes.atmosphere)
        unknown = NetworkEstimate(status, pressure, np.full(len(network.links), np.nan), watched=float(watched))
        if np.isnan(margin := pressure - network.floor).all():
            return unknown
        return replace(unknown, lowest_margin=float(np.nanmin(margin)), lowest_node=int(np.nanargmin(margin)))

    def _imbalance(self, values: Floats) -> Floats:
        """Returns gas fed less gas metered, the bound of its error, and 1; NaN unless both are wholly measured."""
        instruments = self._instruments
        used = instruments.is_total if instruments.is_total.any() else instruments.is_meter
        is_whole = instruments.is_total.any() or not instruments.unmetered.any()
        lacking = values[instruments.is_feed_flow].sum() + self._solver.injection.sum() - values[used].sum()
        if not (is_whole and instruments.is_feed_flow.sum() == self._solver.fed.sum() and np.isfinite(lacking)):
            return np.full(3, np.nan)
        return np.array([lacking, instruments.bound(values)[instruments.is_feed_flow | used].sum(), 1.0])

    def _lost_capacity(self, verdict: LikelyCause, deviations: float) -> float:
        """Judges by the sensor that uses most of the drop that it is allowed, at the file's demand."""
        instruments = self._instruments
        drop = -instruments.slopes.resistance.sum(axis=1)
        allowed = instruments.expected + drop - self.network.floor[instruments.node]
        used = instruments.is_pressure & (drop > instruments.bound(instruments.expected)) & (allowed > 0)
        if not used.any() or not (instruments.is_feed_flow | instruments.is_total).any():
            return math.nan  # without a meter, resistance passes for demand
        # Each cycle fits the load to the meters, so an error that they share is none of the pipes'.
        meters = instruments.is_feed_flow if instruments.is_feed_flow.any() else instruments.is_total
        by_load = self._by_load
        own = np.eye(len(drop)) - np.outer(by_load, meters) / (by_load[meters].sum() or np.inf)
        error = own @ verdict.error + deviations * np.sqrt(np.diag(own @ verdict.error_covariance @ own.T).clip(0))
        designed, found = (drop[used] / allowed[used]).max(), ((drop - error)[used] / allowed[used]).max()
        return float(1 - (designed / max(found, designed / 4)) ** (1 / LOSS_EXPONENT))

    def _estimate(
        self, fit: FittedDemand, values: Floats, verdict: LikelyCause, sums: Floats, load: float
    ) -> NetworkEstimate:
        instruments, nodes, pressure = self._instruments, self.network.nodes, self._demand.pressures(fit, values)
        margin = np.maximum(pressure, nodes.atmosphere) - self.network.floor
        starved = pressure < nodes.atmosphere
        # As a share of its minimum, so that a main at high pressure and a street at low can be compared.
        spare = margin / np.maximum(self.network.floor - nodes.atmosphere, 1.0) - _TIE * starved
        is_read = np.isfinite(self._demand.too_low(values))
        lowest = int(np.nanargmin(np.where(nodes.hidden, np.inf, spare - 2 * _TIE * is_read)))
        status = "ok" if np.isfinite(values).all() else "readings_missing"
        found = suspects.candidates(instruments, self._evidence, verdict, load) if verdict.finding == "tap" else []
        unaccounted, low, helpful = math.nan, 0.0, self._next_sensor
        if found:
            unaccounted, low = found[0].flow, min(candidate.flow_low for candidate in found)
            places = np.concatenate([candidate.nodes for candidate in found])
            helpful = (
                None if suspects.told_apart(found) else suspects.next_sensor(instruments, places, verdict.sizes[places])
            )
        if sums[2] > 0:
            unaccounted, low = sums[0] / sums[2], max(low, (sums[0] - sums[1]) / sums[2])
        kind, suspect = (verdict.rival or (None, None)) if found else (verdict.finding, verdict.suspect)
        if kind == "restriction":
            suspect = int(self._solver.live[suspect])
        return NetworkEstimate(
            "below_atmosphere" if starved.any() else status,
            np.where(starved, np.nan, pressure),
            fit.balance.flow,
            load=float(fit.draw.sum() / self._solver.demand.sum()),
            supply=float(fit.draw.sum()),
            under_minimum=float(((spare < 0) & ~nodes.hidden).sum()),
            lowest_margin=float(margin[lowest]),
            lowest_node=lowest,
            lost_capacity=self._lost_capacity(verdict, 0.0),
            lost_capacity_low=self._lost_capacity(verdict, 3.0),
            unaccounted=float(unaccounted),
            unaccounted_low=float(min(low, max(unaccounted, 0.0)) if low else 0.0),
            finding=verdict.finding,
            suspect=None if kind == "none" else suspect,
            suspect_is_sensor=kind == "sensor",
            tap_score=float(verdict.scores.max()),
            candidates=found,
            told_apart=suspects.told_apart(found) if found else None,
            next_sensor=helpful,
        )
