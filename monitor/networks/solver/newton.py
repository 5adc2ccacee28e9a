"""Solves steady flow by Newton's method on flows and squared pressures, with one sparse matrix of the nodes.

Every link obeys  a·P_start − b·P_end + c = zRT·drop(m),  with P = p². In a pipe, a and b carry the weight of
the gas; in a regulator that holds its outlet, a = 0 and c is the setting.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from monitor.networks import topology
from monitor.networks.model import REGULATOR, Indexes, Network, NetworkError, first_few
from monitor.networks.solver.losses import Resistance
from monitor.physics.arrays import Array, Floats
from monitor.physics.constants import GRAVITY

HOLDING, WIDE_OPEN, SHUT = range(3)
REGULATOR_STATES = ("holding", "wide_open", "shut")
_MOST_STEPS = 150
_TOLERANCE_PA, _TOLERANCE_SHARE = 1e-5, 1e-7


class NotConvergedError(NetworkError):
    pass


class Factors(NamedTuple):
    """The network made linear: dm = conductance·(a·dP_start − b·dP_end + residual)."""

    lu: Any
    order: Indexes  # of the free nodes in `lu`
    conductance: Floats
    a: Floats
    b: Floats


@dataclass(frozen=True)
class Balance:
    """A converged state of the equations. Squared pressures may be negative: `results` judges that."""

    squared: Floats  # by node; NaN without gas
    flow: Floats  # by link, at mid-length, from start to end
    modes: Indexes  # by link; means something for regulators
    load: float = 1.0
    steps: int = 0
    factors: Factors | None = None

    @property
    def pressure(self) -> Floats:
        """It is absolute. Where the demand cannot be carried it goes below zero, so that searches have a slope."""
        return np.copysign(np.sqrt(np.abs(self.squared)), self.squared)


class Solver:
    """Is prepared for one layout of pipes and valves. Demand and feed pressures may change between solves."""

    def __init__(self, network: Network) -> None:
        nodes, links = network.nodes, network.links
        self.network = network
        self.supplied = topology.supplied(network)
        self.fed = np.isfinite(nodes.feed)
        if not self.supplied.all():
            topology.check_islands(network)
        self.live = np.flatnonzero(links.open & self.supplied[links.start])
        self.start, self.end = links.start[self.live], links.end[self.live]
        self.free = np.flatnonzero(self.supplied & ~self.fed)
        self.resistance = Resistance(network, self.live)
        self._temperature = links.temperature[self.live]
        self._lift = GRAVITY * (nodes.elevation[self.end] - nodes.elevation[self.start])
        self._regulators = np.flatnonzero(links.kind[self.live] == REGULATOR)
        self._setting = links.outlet[self.live][self._regulators] ** 2
        half = links.demand[self.live] / 2
        self.demand: Floats = self.supplied * nodes.demand + self._sum(self.start, half) + self._sum(self.end, half)
        self.injection: Floats = self.supplied * nodes.injection

    def solve(
        self, load: float = 1.0, extra: Array = 0.0, feed: Floats | None = None, start: Balance | None = None
    ) -> Balance:
        """Solves with every demand times `load`, `extra` drawn at the nodes, and other pressures at the feeds."""
        feed = self.network.nodes.feed if feed is None else feed
        draw = load * self.demand + extra - self.injection
        if start is None:
            squared = np.full(len(feed), np.nanmax(feed) ** 2)
            flow, modes, factors = np.zeros(len(self.live)), np.full(len(self.live), HOLDING), None
        else:
            squared = np.nan_to_num(start.squared)
            flow, modes, factors = start.flow[self.live], start.modes[self.live], start.factors
        squared[self.fed] = feed[self.fed] ** 2
        steps = 0
        for _ in range(10 + 4 * len(self._regulators)):
            taken, factors = self._newton(squared, flow, modes, draw, load, factors)
            steps += taken
            if not self._switch_regulators(squared, flow, modes):
                squared[~self.supplied] = np.nan
                return Balance(squared, self._by_link(flow), self._by_link(modes), load, steps, factors)
            factors = None
        names = first_few(self.network.links.id[self.live[self._regulators]])
        raise NotConvergedError(f"Regulators {names} find no steady state. Check their settings and directions.")

    def outflow(self, flow: Floats) -> Floats:
        """Returns what each node sends into the live links."""
        return self._sum(self.start, flow) - self._sum(self.end, flow)

    def terms(self, squared: Floats) -> tuple[Floats, Floats, Floats]:
        """Returns for each live link the mean pressure, the factor on its drop, and t in a = 1 − t, b = 1 + t."""
        pressure = np.sqrt(np.maximum(squared, 1e8))
        first, last = pressure[self.start], pressure[self.end]
        mean = 2 / 3 * (first + last - first * last / (first + last))
        zrt = self.network.gas.volume_pressure(mean, self._temperature)
        rise = self._lift / zrt
        # tanh(x)/x by its series: exact to 1e-6 for a pipe that climbs 2 km.
        level = 1 - rise * rise * (1 / 3 - 2 / 15 * rise * rise)
        return mean, zrt * level, rise * level

    def linearise(self, balance: Balance) -> Factors:
        flow = balance.flow[self.live]
        _, zrt, tilt = self.terms(np.nan_to_num(balance.squared))
        slope = self.resistance.slope(flow, self.resistance.drop(flow, balance.load), balance.load)
        return self._factorise(zrt * slope, tilt, balance.modes[self.live], balance.factors)

    def _newton(
        self, squared: Floats, flow: Floats, modes: Indexes, draw: Floats, load: float, factors: Factors | None
    ) -> tuple[int, Factors | None]:
        """Improves `squared` and `flow` in place. The factors are kept for as long as they bring fast progress."""
        regulators, mode = self._regulators, modes[self._regulators]
        before, from_rest = np.inf, factors is None and not flow.any()
        for step in range(_MOST_STEPS):
            mean, zrt, tilt = self.terms(squared)
            drop = self.resistance.drop(flow, load)
            first, last, friction = squared[self.start], squared[self.end], zrt * drop
            residual = first - last - tilt * (first + last) - friction
            if len(regulators):
                held = self._setting - last[regulators] - friction[regulators]
                residual[regulators] = np.choose(mode, [held, residual[regulators], 0.0])
            surplus = self.outflow(flow) + draw
            allowed = 2 * _TOLERANCE_PA * mean + _TOLERANCE_SHARE * np.abs(friction) + 1e-14 * np.abs(first)
            error = np.abs(residual) / allowed
            worst = error.max(initial=0.0)
            balanced = np.abs(surplus[self.free]).max(initial=0.0) <= 1e-13 + 1e-10 * np.abs(flow).max(initial=0.0)
            if worst <= 1 and balanced:
                return step, factors
            if not np.isfinite(worst):
                break
            if factors is None or (step > 1 and worst > before / 8) or (step == 1 and from_rest):
                # At rest every pipe is laminar, which shares flow out badly; a usual speed does better.
                usual = 2e4 / self.resistance.reynolds_per_flow
                at, dropped = (usual, self.resistance.drop(usual, load)) if from_rest and not step else (flow, drop)
                factors = self._factorise(zrt * self.resistance.slope(at, dropped, load), tilt, modes, factors)
            change = np.zeros(len(squared))
            wanted = -surplus - self.outflow(factors.conductance * residual)
            change[factors.order] = factors.lu.solve(wanted[factors.order])
            # A bend in a friction law can make full steps circle.
            share = 0.4 if step > 12 and worst > before / 2 else 1.0
            residual += factors.a * change[self.start] - factors.b * change[self.end]
            flow += share * factors.conductance * residual
            squared += share * change
            before = worst
        raise NotConvergedError(
            f"The flow does not settle around {self.network.link_name(self.live[np.argmax(error)])}. "
            "Check the bores, lengths and demands there."
        )

    def _factorise(self, slope: Floats, tilt: Floats, modes: Indexes, earlier: Factors | None) -> Factors:
        conductance, a, b = 1 / slope, 1 - tilt, 1 + tilt
        holding = self._regulators[modes[self._regulators] == HOLDING]
        a[holding], b[holding] = 0.0, 1.0
        conductance[modes == SHUT] = 0.0
        # Finding an order of elimination costs more than eliminating, so it is done once.
        order = self.free if earlier is None else earlier.order[np.argsort(earlier.lu.perm_c)]
        place = np.full(len(self.fed), -1, np.int32)
        place[order] = np.arange(len(order))
        i, j, diagonal = place[self.start], place[self.end], place[order]
        inner = (i >= 0) & (j >= 0)
        i, j, out, back = i[inner], j[inner], conductance * a, conductance * b
        values = [(self._sum(self.start, out) + self._sum(self.end, back))[order], -back[inner], -out[inner]]
        cells = (np.concatenate([diagonal, i, j]), np.concatenate([diagonal, j, i]))
        try:
            lu = splu(
                csc_array((np.concatenate(values), cells), shape=(len(order), len(order))),
                permc_spec="MMD_AT_PLUS_A" if earlier is None else "NATURAL",
                diag_pivot_thresh=0.0,
                relax=1,
                panel_size=1,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            widest, narrowest = (self.network.link_name(self.live[k]) for k in (slope.argmin(), slope.argmax()))
            raise NotConvergedError(
                f"The equations have no single solution. Check {narrowest} and {widest}, which differ most."
            ) from None
        return Factors(lu, order, conductance, a, b)

    def _switch_regulators(self, squared: Floats, flow: Floats, modes: Indexes) -> bool:
        """Puts right the regulators whose mode the solution contradicts; False if there are none."""
        regulators = self._regulators
        if not len(regulators):
            return False
        inlet, outlet, mode = squared[self.start[regulators]], squared[self.end[regulators]], modes[regulators]
        slack = 1e-8 * self._setting
        backward = flow[regulators] < -1e-9
        if backward.any():
            # Backward flow distorts the rest, so it goes first, and one at a time so that no zone is cut off.
            shut = regulators[np.argmin(flow[regulators])]
            modes[shut], flow[shut] = SHUT, 0.0
            self._reopen_for(shut, modes)
            return True
        wanted = mode.copy()
        wanted[(mode == HOLDING) & (inlet < self._setting - slack)] = WIDE_OPEN
        wanted[(mode == WIDE_OPEN) & (outlet > self._setting + slack)] = HOLDING
        opening = (mode == SHUT) & (outlet < np.minimum(inlet, self._setting) - slack)
        wanted[opening] = np.where(inlet < self._setting, WIDE_OPEN, HOLDING)[opening]
        modes[regulators] = wanted
        return bool((wanted != mode).any())

    def _reopen_for(self, shut: int, modes: Indexes) -> None:
        """If shutting one regulator leaves nodes with no pressure to go by, another that feeds them takes over."""
        reached = topology.supplied(self.network, self._by_link(modes != SHUT))
        if reached[self.end[shut]]:
            return
        others = (modes == SHUT) & reached[self.start] & ~reached[self.end]
        others[shut] = False
        if not others.any():
            raise NetworkError(
                f"More gas is injected behind {self.network.link_name(self.live[shut])} than is drawn there, "
                "and it can't flow back. Lower the injection, or give that zone a feed."
            )
        modes[others] = HOLDING

    def _sum(self, at: Indexes, values: Floats) -> Floats:
        return np.bincount(at, values, len(self.fed)).astype(float, copy=False)

    def _by_link(self, values: Array) -> Array:
        whole = np.zeros(len(self.network.links), values.dtype)
        whole[self.live] = values
        return whole
