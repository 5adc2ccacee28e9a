"""Compares steel with polyethylene at equal bores, and plans relining (Ksenych and Serediuk 2009; Ksenych 2012)."""

from collections.abc import Collection
from typing import Any

import numpy as np
from scipy.optimize import brentq

from monitor.networks import topology
from monitor.networks.design.capacity import capacity, margins
from monitor.networks.design.catalogue import Size
from monitor.networks.files.keys import size_name
from monitor.networks.model import MATERIALS, PE, PIPE, ROUGHNESS, Flags, Network, NetworkError, first_few, json_number
from monitor.networks.solver import results
from monitor.networks.solver.newton import Solver
from monitor.physics.arrays import Floats

_ROUNDING_PA = 0.01
_HIGHEST_RATING = 1.0e6  # of polyethylene, by DBN V.2.5-41


def made_of(network: Network, material: int) -> Network:
    """Returns the network with every pipe new, of one material, and with the bore that it has."""
    count = len(network.links)
    return network.with_links(material=np.full(count, material), roughness=np.full(count, ROUGHNESS[material]))


def compare(network: Network) -> dict[str, Any]:
    """Compares friction in new steel and in polyethylene. The power that it takes is Σ volume flow × loss."""
    is_pipe = network.links.kind == PIPE
    solved = {name: results.solve(made_of(network, material)) for name, material in MATERIALS.items()}
    power = {name: float(solution.power[is_pipe].sum()) for name, solution in solved.items()}
    return {
        **{
            name: {
                "power_w": power[name],
                "lowest_margin_pa": json_number(margins(network, solution.balance).min()),
                "capacity_factor": json_number(capacity(solution.network).factor),
            }
            for name, solution in solved.items()
        },
        "power_saved_w": power["steel"] - power["pe"],
        "saving": 1 - power["pe"] / power["steel"] if power["steel"] else None,
        "pipes": [
            {"id": network.links.id[link]}
            | {f"{name}_loss_pa": float(solution.friction_loss[link]) for name, solution in solved.items()}
            for link in np.flatnonzero(is_pipe)
        ],
    }


def reline(
    network: Network, sizes: list[Size], clearance: float, chosen: Collection[int] = ()
) -> tuple[Network, dict[str, Any]]:
    """Draws the widest polyethylene that fits into the chosen steel pipes, or all, and finds the pressure at which
    the capacity is what it was. The network that is returned has that pressure, if there is one."""
    links, before = network.links, capacity(network)
    steel = np.flatnonzero((links.kind == PIPE) & (links.material != PE))
    if already := set(chosen) - set(steel):
        raise NetworkError(f"Pipe {first_few(links.id[sorted(already)])} is polyethylene already. Choose steel ones.")
    columns = {name: getattr(links, name).copy() for name in ("bore", "wall", "material", "roughness")}
    working, relined = topology.working_pressure(network), np.zeros(len(links), bool)
    ratings, rows = np.full(len(links), np.inf), []
    for link in sorted(chosen) or steel:
        fitting = [
            size
            for size in sizes
            if size.material == PE
            and size.outer + clearance <= links.bore[link] + 1e-9
            and size.rating >= working[links.start[link]] - 1
        ]
        liner = max(fitting, key=lambda size: size.bore, default=None)
        name = size_name(liner.bore, liner.wall) if liner else None
        rows.append({"id": links.id[link], "bore_m": float(links.bore[link]), "liner": name})
        if liner:
            relined[link], ratings[link] = True, liner.rating
            for column, value in zip(columns.values(), (liner.bore, liner.wall, PE, ROUGHNESS[PE]), strict=True):
                column[link] = value
    if not relined.any():
        raise NetworkError("No steel pipe takes a liner from the catalogue at its pressure. Check the clearance.")
    lined = network.with_links(**columns)
    after, restored = capacity(lined), _restored(lined, relined, ratings, before.factor)
    return restored or lined, {
        "pipes": rows,
        "capacity_factor_before": json_number(before.factor),
        "capacity_factor_after": json_number(after.factor),
        "capacity_lost": 1 - after.factor / before.factor if 0 < before.factor < np.inf else None,
        "restored": restored is not None,
        "pressures": _raised(network, restored) if restored else [],
    }


def _restored(network: Network, relined: Flags, ratings: Floats, load: float) -> Network | None:
    """Raises what feeds the zones that fall short, highest zone first, as far as their liners are rated for."""
    if not 0 < load < np.inf:
        return None
    links = network.links
    zone, working = topology.zones(network), topology.working_pressure(network)

    def raised(by: float, base: Network, inside: Flags) -> Network:
        return base.with_nodes(feed=base.nodes.feed + by * inside).with_links(
            outlet=base.links.outlet + by * inside[links.end]
        )

    def lowest(by: float, base: Network, inside: Flags) -> float:
        return float(margins(base, Solver(raised(by, base, inside)).solve(load))[inside].min()) + _ROUNDING_PA

    for label in sorted(np.unique(zone[links.start[relined]]), key=lambda label: -working[zone == label][0]):
        inside = zone == label
        room = min(ratings[inside[links.start]].min(), _HIGHEST_RATING) - working[inside][0]
        if lowest(0.0, network, inside) < 0:
            if room <= 0 or lowest(room, network, inside) < 0:
                return None
            network = raised(np.ceil(brentq(lowest, 0.0, room, (network, inside), xtol=0.01) + 0.01), network, inside)
    return network if lowest(0.0, network, zone >= 0) >= 0 else None


def _raised(before: Network, after: Network) -> list[dict[str, Any]]:
    nodes, links = before.nodes, before.links
    held = (
        ("feed", nodes.id, nodes.feed, after.nodes.feed, nodes.atmosphere),
        ("regulator", links.id, links.outlet, after.links.outlet, nodes.atmosphere[links.end]),
    )
    return [
        {"element": element, "id": ids[i], "before_gauge_pa": old[i] - air[i], "after_gauge_pa": new[i] - air[i]}
        for element, ids, old, new, air in held
        for i in np.flatnonzero(new > old)
    ]
