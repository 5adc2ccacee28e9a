"""Fits a network's demand to one cycle's readings, and corrects its pressures by what is left over."""

from typing import NamedTuple

import numpy as np

from monitor.networks.estimation import sensors
from monitor.networks.estimation.sensors import LEAST_LOAD, LOSS_EXPONENT, Instruments
from monitor.networks.solver.newton import Balance
from monitor.physics.arrays import Array, Floats

_LOOSE = 3.0  # typical changes, as the standard deviation of what a cycle finds anew
_WILD = 6.0  # standard deviations a sensor, past which a cycle counts for less
_STOPPED = 0.2
_MOST_LOAD = 20.0


class FittedDemand(NamedTuple):
    balance: Balance
    draw: Floats  # by node
    load: float  # all that is drawn over the file's demand, and no less than `LEAST_LOAD`
    departure: Floats  # of each reading from the model; NaN where there is none
    weight: float  # 1, or less for readings too wild to be remembered in full
    stopped_meter: int | None = None


class DemandFitter:
    def __init__(self, instruments: Instruments) -> None:
        self._instruments, self._solver, self.network = instruments, instruments.solver, instruments.solver.network
        self._passing = instruments.covariance(sensors.PASSING)
        self._whole = self._passing + instruments.covariance(sensors.LASTING)
        self._error_fields = sum(
            instruments.sensitivity.pressures(instruments.errors(uncertainty))
            for uncertainty in (sensors.LASTING, sensors.PASSING)
        )
        self._loose, self._loose_fields = (
            instruments.shown(instruments.loose),
            instruments.sensitivity.pressures(instruments.loose),
        )
        self._is_held = instruments.loose.held.sum(axis=1, keepdims=True) > 0

    def fit(self, values: Floats, load: float, start: Balance | None) -> FittedDemand:
        """Raises NetworkError. The feeds' meters are believed, unless they show next to none of the gas that flows."""
        instruments, fit = self._instruments, self._judged(values, load, start)
        is_flow = (instruments.is_feed_flow | instruments.is_total) & np.isfinite(values)
        if fit.weight < 1 and is_flow.any() and instruments.can_fit_demand(rest := np.where(is_flow, np.nan, values)):
            other = self._judged(rest, 1.0, start)
            shown = np.where(is_flow, values, np.inf) / instruments.readings(other.balance, other.draw).clip(1e-9)
            if other.weight == 1 and shown.min() < _STOPPED:
                return other._replace(stopped_meter=int(shown.argmin()))
        return fit

    def _judged(self, values: Floats, load: float, start: Balance | None) -> FittedDemand:
        balance, draw = self._drawn(values, load, start)
        load = max(float(draw.sum() / self._solver.demand.sum()), LEAST_LOAD)
        departure = values - self._instruments.readings(balance, draw)
        surprise = float(np.nan_to_num(departure) @ self._weights(departure, values, load))
        return FittedDemand(balance, draw, load, departure, min(1.0, _WILD**2 * len(values) / max(surprise, 1e-9)))

    def passing_errors(self, load: float) -> Array:
        """Returns the covariance of the departures that come and go within hours."""
        return self._covariance(self._passing, load)

    def _drawn(self, values: Floats, load: float, balance: Balance | None) -> tuple[Balance, Floats]:
        """Returns the load that the meters give or, without them, that which fits the pressures best."""
        instruments, solver, nodes = self._instruments, self._solver, self.network.nodes
        there, node = np.isfinite(values), instruments.node
        feed, at_feed = (
            nodes.feed.copy(),
            instruments.is_pressure & solver.fed[node] & (values > nodes.atmosphere[node]),
        )
        feed[node[at_feed]] = values[at_feed]
        metered, known = np.zeros(len(feed), bool), np.zeros(len(feed))
        meters = there & instruments.is_meter
        metered[node[meters]], known[node[meters]] = True, values[meters].clip(0)
        rest = solver.demand * ~metered

        total = values[instruments.is_total].sum() if instruments.is_total.any() else np.nan
        if (there & instruments.is_feed_flow).sum() == solver.fed.sum():
            total = values[instruments.is_feed_flow].sum() + solver.injection.sum()
        is_known = np.isfinite(total) or not rest.any()
        if np.isfinite(total) and rest.any():
            load = float(np.clip((total - known.sum()) / rest.sum(), 0.0, _MOST_LOAD))
        for _ in range(10):
            draw = load * rest + known
            balance = solver.solve(load, draw - load * solver.demand, feed, balance)
            if is_known:
                break
            scale = max(load, LEAST_LOAD)
            weights = self._weights(values - instruments.readings(balance, draw), values, scale)
            change = _LOOSE**2 * self._loose_at(scale)[0] @ weights / scale
            fitted = scale * max(1 + LOSS_EXPONENT * change, 0.0) ** (1 / LOSS_EXPONENT)
            fitted = float(np.clip(fitted, LEAST_LOAD, min(3 * scale, _MOST_LOAD)))
            is_known, load = abs(fitted - load) < 0.005 * scale, fitted
        assert balance is not None
        return balance, draw

    def _loose_at(self, load: float) -> Array:
        by_draw = self._instruments.growth(load) / load
        by_pressure = np.where(self._instruments.is_pressure, 1.0, load ** (1 - LOSS_EXPONENT))
        return self._loose * np.where(self._is_held, by_pressure / _LOOSE, by_draw)

    def _covariance(self, errors: Floats, load: float) -> Array:
        growth, loose = self._instruments.growth(load), self._loose_at(load)
        return errors * np.outer(growth, growth) + _LOOSE**2 * loose.T @ loose

    def _weights(self, departure: Floats, values: Floats, load: float) -> Floats:
        """Returns C⁻¹r for one cycle by itself, with zero for a missing reading."""
        there, weights = np.isfinite(departure), np.zeros(len(departure))
        covariance = self._covariance(self._whole, load) + np.diag((self._instruments.bound(values) / 2) ** 2)
        weights[there] = np.linalg.solve(covariance[np.ix_(there, there)], departure[there])
        return weights

    def pressures(self, fit: FittedDemand, values: Floats) -> Floats:
        """Returns the model's pressures, moved by the likeliest errors that would give these departures."""
        balance, _, load, departure, *_ = fit
        weights, losses = self._weights(departure, values, load), load**LOSS_EXPONENT
        loose = _LOOSE**2 * self._loose_at(load) @ weights * np.where(self._is_held[:, 0], 1 / _LOOSE, losses / load)
        errors = losses * self._instruments.growth(load) * weights
        pressure: Floats = balance.pressure + errors @ self._error_fields + loose @ self._loose_fields
        return np.where(np.isnan(pressure), np.nan, np.fmin(pressure, self.too_low(values)))

    def too_low(self, values: Floats) -> Floats:
        """Returns by node the readings under their minimum. They count even if nothing explains them."""
        instruments, pressure = self._instruments, np.full(len(self.network.nodes), np.nan)
        low = instruments.is_pressure & (values < self.network.floor[instruments.node])
        np.fmin.at(pressure, instruments.node[low], values[low])
        return pressure
