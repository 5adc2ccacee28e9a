"""Finds the cheapest pipes from a catalogue that keep every pressure and velocity (Ksenych 2012, chapter 4).

With the flows fixed, the loss of a pipe is linear in the share of its length that each size takes, so the cheapest
shares are a linear programme. In a branched network that is the optimum. Loops share their flow out anew, so every
design is solved, widened where it falls short, and gives the flows for the next round.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from monitor.networks import topology
from monitor.networks.design.capacity import margins
from monitor.networks.design.catalogue import Size
from monitor.networks.files.keys import size_name
from monitor.networks.model import (
    MATERIALS,
    PE,
    PIPE,
    REGULATOR,
    ROUGHNESS,
    STEEL,
    Indexes,
    Network,
    NetworkError,
    NetworkLinks,
    NetworkNodes,
)
from monitor.networks.solver import results
from monitor.networks.solver.losses import Resistance
from monitor.networks.solver.newton import HOLDING, SHUT, Balance, Solver
from monitor.networks.solver.sensitivity import Sensitivity
from monitor.physics.arrays import Array, Floats

_ROUNDS = 3
_MOST_FOR_WHOLE_NUMBERS = 150  # pipes; beyond, the shares are rounded up
_SHORTEST_PIECE = 10.0
_RESERVE_PA = 0.02
_SECOND = " (second size)"


class Choice(NamedTuple):
    """By pipe: the size upstream, the size downstream, and the share of the length that the latter takes."""

    wide: Indexes
    narrow: Indexes
    share: Floats


class Design(NamedTuple):
    network: Network
    cost: float
    pipes: list[dict[str, Any]]


def size_network(network: Network, sizes: list[Size], materials: tuple[int, ...] = (), split: bool = False) -> Design:
    """Pipes keep their material unless `materials` are given. With `split`, a run may have two diameters."""
    sizer = _Sizer(network, sorted(sizes, key=lambda size: (size.bore, -size.price)), materials)
    widest = sizer.allowed.shape[1] - 1 - sizer.allowed[:, ::-1].argmax(axis=1)
    choice = Choice(widest, widest, np.zeros(len(widest)))
    solver = Solver(sizer.equivalent(choice))
    balance = solver.solve()
    broken = sizer.broken(solver, balance)
    designs, starts = [] if broken else [sizer.design(choice, balance)], [(solver, balance)]
    if len(solver.live) > len(solver.free):
        # Wide pipes between two feeds carry gas that nobody wants, so the pipes as they are give a second start.
        starts.append((given := Solver(network), given.solve()))
    for solver, balance in starts:
        for _ in range(_ROUNDS if len(starts) > 1 else 2):
            if (shares := sizer.cheapest(solver, balance, split)) is None or (widened := sizer.widen(shares)) is None:
                break
            choice, solver, balance = widened
            designs.append(sizer.design(choice, balance))
    if not designs:
        raise NetworkError(f"Even the widest pipes of the catalogue {broken}. Raise the feed, or ease the limit.")
    return min(designs, key=lambda design: design.cost)


class _Sizer:
    def __init__(self, network: Network, sizes: list[Size], materials: tuple[int, ...]) -> None:
        self.network, links = network, network.links
        self.material, self.bore, self.wall, self.price, rating = np.array(sizes).T
        self.roughness = np.where(self.material == PE, ROUGHNESS[PE], ROUGHNESS[STEEL])
        live = Solver(network).live
        self.pipes = live[links.kind[live] == PIPE]
        self.places = np.searchsorted(live, self.pipes)
        if not len(self.pipes):
            raise NetworkError("No pipe has gas, so there is nothing to size. Open the way from a feed.")
        own = np.where(links.material[self.pipes] == PE, PE, STEEL)[:, None]
        self.allowed = np.isin(self.material, materials) if materials else self.material == own
        self.allowed = self.allowed & (rating >= topology.working_pressure(network)[links.start[self.pipes], None] - 1)
        if len(lacking := self.pipes[~self.allowed.any(axis=1)]):
            raise NetworkError(
                f"The catalogue has nothing for the material and pressure of {network.link_name(lacking[0])}. "
                "Choose another material, or give a catalogue of your own."
            )

    def laid(self, size: Array) -> dict[str, Array]:
        return {name: getattr(self, name)[size] for name in ("material", "bore", "wall", "roughness")}

    def equivalent(self, choice: Choice) -> Network:
        """Gives each run its one size or, for two, the bore that loses as much (Ksenych, eq. 15)."""
        new = self.laid(choice.wide)
        mean = (1 - choice.share) * self.bore[choice.wide] ** -4.75 + choice.share * self.bore[choice.narrow] ** -4.75
        new["bore"] = np.where(choice.share > 0, mean ** (-1 / 4.75), new["bore"])
        columns = {name: getattr(self.network.links, name).copy() for name in new}
        for name, column in columns.items():
            column[self.pipes] = new[name]
        return self.network.with_links(**columns)

    def broken(self, solver: Solver, balance: Balance) -> str:
        network, margin = solver.network, margins(solver.network, balance)
        if margin.min() < 0:
            return f'leave node "{network.nodes.id[margin.argmin()]}" under its minimum'
        fast = self.too_fast(solver, balance)
        return f"leave the gas too fast in {network.link_name(fast[0])}" if len(fast) else ""

    def too_fast(self, solver: Solver, balance: Balance) -> Indexes:
        solution = results.solution_of(solver, balance)
        fast = (solution.peak_velocity > self.network.max_velocity) | (solution.mach > 1)
        return np.flatnonzero(fast & (solver.network.links.kind == PIPE))

    def cheapest(self, solver: Solver, balance: Balance, split: bool) -> Choice | None:
        network, links = self.network, self.network.links
        flow, squared, modes = balance.flow[solver.live], np.nan_to_num(balance.squared), balance.modes[solver.live]
        _, zrt, tilt = solver.terms(squared)
        way = np.where(flow < 0, -1.0, 1.0)
        drops = np.column_stack([self.drops(size, flow[self.places]) for size in range(len(self.bore))])
        pressure = np.fmax(balance.pressure, network.floor)
        lowest = np.minimum(pressure[solver.start], pressure[solver.end])
        volume = ((np.abs(flow) + links.demand[solver.live] / 2) * zrt / lowest)[self.places]
        slow = ~(volume[:, None] / (np.pi / 4 * self.bore**2) > np.fmin(network.max_velocity, 300.0))
        pipe, size = np.nonzero(self.allowed & (slow | ~(self.allowed & slow).any(axis=1, keepdims=True)))

        # Unknowns: the shares, then each node's P − floor², in pascals of its own pressure.
        floor, nodes, count = network.floor, len(squared), len(solver.live)
        unit = 2 * np.sqrt(np.maximum(squared, 1e10))
        a, b, rows = way * (1 - tilt), way * (1 + tilt), np.arange(count)
        cells = (np.tile(rows, 2), np.concatenate([solver.start, solver.end]))
        heads = sparse.csr_array(
            (np.concatenate([a * unit[solver.start], -b * unit[solver.end]]), cells), (count, nodes)
        )
        costs = (way * zrt)[self.places[pipe]] * drops[pipe, size]
        losses = sparse.csr_array((costs, (self.places[pipe], np.arange(len(pipe)))), (count, len(pipe)))
        need = way * zrt * solver.resistance.drop(flow)
        need[self.places] = 0.0
        need -= a * floor[solver.start] ** 2 - b * floor[solver.end] ** 2
        need[modes == SHUT] = -np.inf
        low, high = np.where(solver.supplied, _RESERVE_PA, 0.0), np.full(nodes, np.inf)
        outlets = solver.end[(links.kind[solver.live] == REGULATOR) & (modes == HOLDING)]
        for held in (outlets, solver.fed):
            low[held] = high[held] = ((squared - floor**2) / unit)[held]
        whole = sparse.csr_array(
            (np.ones(len(pipe)), (pipe, np.arange(len(pipe)))), (len(self.pipes), len(pipe) + nodes)
        )
        scaled = sparse.diags_array(1 / unit[solver.start]) @ sparse.hstack([-losses, heads])
        in_whole_numbers = not split and len(self.pipes) <= _MOST_FOR_WHOLE_NUMBERS
        found = milp(
            np.concatenate([links.length[self.pipes[pipe]].clip(0.01) * self.price[size], np.zeros(nodes)]),
            constraints=[LinearConstraint(scaled, need / unit[solver.start]), LinearConstraint(whole, 1, 1)],
            integrality=np.concatenate([np.full(len(pipe), in_whole_numbers), np.zeros(nodes)]),
            bounds=Bounds(np.concatenate([np.zeros(len(pipe)), low]), np.concatenate([np.ones(len(pipe)), high])),
            options={"node_limit": 300},
        )
        if found.x is None:
            return None
        shares = np.zeros(self.allowed.shape)
        shares[pipe, size] = found.x[: len(pipe)]
        used = shares > 1e-5
        wide, narrow = used.shape[1] - 1 - used[:, ::-1].argmax(axis=1), used.argmax(axis=1)
        length = links.length[self.pipes]
        short = np.floor(np.minimum(shares[np.arange(len(wide)), narrow] * length, length - _SHORTEST_PIECE))
        two = split & (wide != narrow) & (short >= _SHORTEST_PIECE) & (self.material[wide] == self.material[narrow])
        return Choice(wide, np.where(two, narrow, wide), np.where(two, short / length.clip(1), 0.0))

    def drops(self, size: int, flow: Floats) -> Array:
        columns = {name: np.full(len(self.network.links), value) for name, value in self.laid(size).items()}
        return Resistance(self.network.with_links(**columns), self.pipes).drop(flow)

    def widen(self, choice: Choice) -> tuple[Choice, Solver, Balance] | None:
        """Widens the pipes that buy the lowest node most pressure for their price, until every limit is kept."""
        wide, narrow, share = choice.wide.copy(), choice.narrow.copy(), choice.share.copy()
        choice, length = Choice(wide, narrow, share), self.network.links.length[self.pipes].clip(0.01)
        for _ in range(50 + len(wide)):
            solver = judged = Solver(self.equivalent(choice))
            balance = state = solver.solve()
            if share.any():  # judged as it will be built, with a node where the size changes
                judged = Solver(self.design(choice, balance).network)
                state = judged.solve()
            if not self.broken(judged, state):
                return choice, solver, balance
            wider = np.where(self.allowed & (self.bore > self.bore[wide, None]), self.price, np.inf)
            following = np.where(share > 0, wide, wider.argmin(axis=1))
            can = (share > 0) | np.isfinite(wider).any(axis=1)
            margin = margins(judged.network, state)[: len(solver.fed)]
            if margin.min() < 0:
                part = np.where(share > 0, share, 1.0)
                slopes = Sensitivity(solver, balance).of(np.array([margin.argmin()])).resistance[0, self.places]
                gain = can * -slopes * part * (1 - (self.bore[narrow] / self.bore[following]) ** 4.75)
                price = part * length * (self.price[following] - self.price[narrow]).clip(1e-9)
                order = np.argsort(-np.minimum(gain, -margin.min()) / price)[: (gain > 0).sum()]
                chosen = order[: 1 + np.searchsorted(np.cumsum(gain[order]), -margin.min() / 2)]
            else:
                fast = judged.network.links.id[self.too_fast(judged, state)]
                names = {str(name).removesuffix(_SECOND) for name in fast}
                chosen = np.flatnonzero(can & [str(name) in names for name in self.network.links.id[self.pipes]])
            if not len(chosen):
                break
            wide[chosen] = narrow[chosen] = following[chosen]
            share[chosen] = 0.0
        return None

    def design(self, choice: Choice, balance: Balance) -> Design:
        network = self.equivalent(choice._replace(share=0 * choice.share))
        length = self.network.links.length[self.pipes]
        cost = float(length @ ((1 - choice.share) * self.price[choice.wide] + choice.share * self.price[choice.narrow]))
        runs = [
            (link, share, balance.flow[link] >= 0, self.laid(narrow))
            for link, narrow, share in zip(self.pipes, choice.narrow, choice.share, strict=True)
            if share
        ]
        names = {code: name for name, code in MATERIALS.items()}
        pipes = [
            {
                "id": self.network.links.id[link],
                "material": names[self.material[wide]],
                "size": size_name(self.bore[wide], self.wall[wide]),
                "length_m": float(whole * (1 - share)),
                "second_size": size_name(self.bore[narrow], self.wall[narrow]) if share else None,
                "second_length_m": float(whole * share),
            }
            for link, whole, wide, narrow, share in zip(self.pipes, length, *choice, strict=True)
        ]
        return Design(_with_second_sizes(network, runs) if runs else network, cost, pipes)


def _with_second_sizes(network: Network, runs: list[tuple[int, float, bool, dict[str, Any]]]) -> Network:
    """Cuts each run in two at a new node, with the narrower pipe downstream."""
    nodes = list(map(network.nodes.row, range(len(network.nodes))))
    links = list(map(network.links.row, range(len(network.links))))
    for index, share, forward, narrow in runs:
        link = links[index]
        upper, lower = ("start", "end") if forward else ("end", "start")
        above, below = nodes[link[upper]], nodes[link[lower]]
        between = {key: share * above[key] + (1 - share) * below[key] for key in ("x", "y", "elevation", "atmosphere")}
        saddles = round(share * link["saddles"])
        second = link | narrow | {"id": f"{link['id']}{_SECOND}", upper: len(nodes), "route": None, "saddles": saddles}
        link |= {lower: len(nodes), "route": None, "saddles": link["saddles"] - saddles}
        for key in ("length", "loss", "demand"):
            second[key], link[key] = share * link[key], (1 - share) * link[key]
        nodes.append({"id": f"{link['id']} (change of size)", **between})
        links.append(second)
    return replace(network, nodes=NetworkNodes.of(nodes), links=NetworkLinks.of(links))
