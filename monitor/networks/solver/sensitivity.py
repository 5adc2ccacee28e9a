"""Works out how pressures and feed flows answer small changes in demand, resistance and held pressures."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from monitor.networks.model import REGULATOR, Indexes
from monitor.networks.solver.newton import HOLDING, Balance, Solver
from monitor.physics.arrays import Array, Floats


class Slopes(NamedTuple):
    """One row for each quantity that is looked at."""

    draw: Floats  # × node: for a kg/s more drawn there
    resistance: Floats  # × live link: for twice its resistance
    held: Floats  # × `Sensitivity.held`: for a pascal more


class Sensitivity:
    """The network made linear about one balance."""

    def __init__(self, solver: Solver, balance: Balance) -> None:
        self._solver, self._factors = solver, solver.linearise(balance)
        links, factors, live = solver.network.links, self._factors, solver.live
        self._pressure = np.where(solver.supplied, np.maximum(balance.pressure, 1e4), np.inf)
        self._friction = solver.terms(np.nan_to_num(balance.squared))[1] * solver.resistance.drop(balance.flow[live])
        self._feeds = np.flatnonzero(solver.fed)
        self._holding = np.flatnonzero((links.kind[live] == REGULATOR) & (balance.modes[live] == HOLDING))
        self.held: Indexes = np.concatenate([self._feeds, solver.end[self._holding]])  # feeds and regulators' outlets
        cells = (np.tile(np.arange(len(live)), 2), np.concatenate([solver.start, solver.end]))
        shape = (len(live), len(solver.fed))
        self._leaving = csr_array((np.repeat([1.0, -1.0], len(live)), cells), shape=shape)
        pushes = np.concatenate([factors.conductance * factors.a, -factors.conductance * factors.b])
        self._outflow = self._leaving.T @ csr_array((pushes, cells), shape=shape)

    def of(self, nodes: Indexes, is_supply: Floats | None = None) -> Slopes:
        """Returns the slopes of each node's pressure or, where `is_supply`, of its feed's flow, by adjoint solves."""
        order = self._factors.order
        picked = np.zeros((len(self._pressure), len(nodes)))
        picked[nodes, np.arange(len(nodes))] = 1.0
        supply = picked * (0.0 if is_supply is None else is_supply)
        direct = (picked - supply) / (2 * self._pressure[:, None]) + self._outflow.T @ supply
        draw = supply.copy()
        draw[order] -= self._factors.lu.solve(direct[order], "T")
        pushed = self._factors.conductance[:, None] * (self._leaving @ draw)
        squared = direct + self._outflow.T @ (draw - supply)
        held = np.vstack([squared[self._feeds], pushed[self._holding]]) * 2 * self._pressure[self.held, None]
        return Slopes(draw.T, -(pushed * self._friction[:, None]).T, held.T)

    def pressures(self, change: Slopes) -> Array:
        """Returns each pressure's change, row × node, for rows of changes in draw, resistance and held pressure."""
        held = change.held.T * 2 * self._pressure[self.held, None]
        push = -(change.resistance * self._friction).T
        push[self._holding] += held[len(self._feeds) :]
        squared = np.zeros(change.draw.T.shape)
        squared[self._feeds] = held[: len(self._feeds)]
        lacking = change.draw.T + self._leaving.T @ (self._factors.conductance[:, None] * push)
        order = self._factors.order
        squared[order] = -self._factors.lu.solve((lacking + self._outflow @ squared)[order])
        return (squared / (2 * self._pressure[:, None])).T
