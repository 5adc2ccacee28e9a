"""Defines the commands `network capacity`, `size`, `reline`, `compare`, `age` and `connect`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.cli.networks.options import (
    Catalogue,
    Friction,
    MinPressure,
    NetworkPath,
    NewNetwork,
    open_network,
    parse_option,
    percent,
    pipe_sizes,
    refuse_overwriting,
)
from monitor.cli.networks.output import broken_limits, demand_factor, figure, kpa, m3h, print_answer
from monitor.cli.terminal import AsJson, option

if TYPE_CHECKING:
    from monitor.networks.model import Network


def capacity(
    path: NetworkPath, friction: Friction = None, min_pressure: MinPressure = None, as_json: AsJson = False
) -> None:
    """Find how far demand can grow, and which node limits it."""
    from monitor.networks.design import capacity as search
    from monitor.networks.model import json_number
    from monitor.networks.solver import results
    from monitor.networks.solver.newton import Solver

    with open_network(path, friction, min_pressure) as network:
        most, solver = search.capacity(network), Solver(network)
    factor = json_number(most.factor)
    broken = results.violations(results.solution_of(solver, most.balance)) if factor else []
    result = {
        "capacity_factor": factor,
        "capacity_kg_s": json_number(most.factor * solver.demand.sum()),
        "demand_kg_s": float(solver.demand.sum()),
        "limiting_node": None if factor is None else network.nodes.id[most.node],
        "violations_at_capacity": [each for each in broken if each["limit"] != "min_pressure"],
    }
    rows = [
        ("Demand", m3h(network, result["demand_kg_s"])),
        ("Capacity", f"{m3h(network, result['capacity_kg_s'])}, {demand_factor(factor)}"),
        ("Limited by", "nothing" if factor is None else f'the pressure at node "{result["limiting_node"]}"'),
        *(("At that flow", row[1]) for row in broken_limits(result["violations_at_capacity"])),
    ]
    print_answer(with_minimum_note(network), result, as_json, rows)


def size(
    path: NetworkPath,
    material: Annotated[str | None, option("steel, pe or any. Default: each pipe keeps its own.", "M")] = None,
    two_diameters: Annotated[bool, typer.Option("--two-diameters", help="A run may change its size once.")] = False,
    catalogue: Catalogue = None,
    out: NewNetwork = None,
    friction: Friction = None,
    min_pressure: MinPressure = None,
    as_json: AsJson = False,
) -> None:
    """Find the cheapest diameters that keep every pressure and velocity."""
    from monitor.networks.design.capacity import margins
    from monitor.networks.design.sizing import size_network
    from monitor.networks.files import keys, save
    from monitor.networks.model import PE, STEEL, NetworkError, json_number
    from monitor.networks.solver import results

    choices = keys.choice({"steel": (STEEL,), "pe": (PE,), "any": (STEEL, PE)})
    materials = parse_option("--material", choices, material) if material else ()
    if len(materials) > 1 and not catalogue:
        raise typer.BadParameter("to choose between materials takes prices. Add --catalogue.", param_hint="--material")
    refuse_overwriting(path, out)
    sizes = pipe_sizes(catalogue)
    with open_network(path, friction, min_pressure) as network:
        if not (network.nodes.min_pressure > 0).any():
            raise NetworkError("No node has a minimum pressure to size for. Give one with --min-pressure.")
        network = save.as_saved(network) if out else network
        design = size_network(network, sizes, materials, two_diameters)
        solution = results.solve(design.network)
    if out:
        save.save_network(design.network, out)
    result: dict[str, Any] = {
        "cost": design.cost,
        "cost_unit": "price" if catalogue else "kg",
        "lowest_margin_pa": json_number(margins(design.network, solution.balance).min()),
        "pipes": design.pipes,
        "violations": results.violations(solution),
    }
    pipes = [
        (
            str(row["id"]),
            row["material"],
            f"{row['length_m']:,.0f} m of {row['size']}"
            + (f", then {row['second_length_m']:,.0f} m of {row['second_size']}" if row["second_size"] else ""),
        )
        for row in design.pipes
    ]
    totals = [
        ("Cost", figure(design.cost) + ("" if catalogue else " kg of pipe; --catalogue gives prices")),
        ("Lowest margin", kpa(result["lowest_margin_pa"], "")),
        *broken_limits(result["violations"]),
    ]
    noted = network if materials else with_material_note(network)
    print_answer(noted, result, as_json, [("Pipe", "Material", "Sizes, along the flow"), *pipes], totals)


def reline(
    path: NetworkPath,
    pipe: Annotated[list[str] | None, option("A steel pipe to reline; may be repeated. Default: all.", "ID")] = None,
    clearance: Annotated[str, option("By how much the liner is narrower than the steel's bore.")] = "20 mm",
    catalogue: Catalogue = None,
    out: NewNetwork = None,
    friction: Friction = None,
    min_pressure: MinPressure = None,
    as_json: AsJson = False,
) -> None:
    """Draw polyethylene into steel pipes.

    Tells the capacity that is lost, and the pressure that restores it.
    """
    from monitor.networks.design import materials
    from monitor.networks.files import keys, save
    from monitor.site.units import LENGTH

    gap = parse_option("--clearance", keys.measure(LENGTH, "0 mm", "200 mm"), clearance)
    refuse_overwriting(path, out)
    sizes = pipe_sizes(catalogue)
    with open_network(path, friction, min_pressure) as network:
        network = save.as_saved(network) if out else network
        lined, result = materials.reline(network, sizes, gap, {network.pipe(name) for name in pipe or ()})
    if out:
        save.save_network(lined, out)
    pipes = [(str(p["id"]), f"{1000 * p['bore_m']:g} mm", p["liner"] or "none fits") for p in result["pipes"]]
    raised = [
        f'{held["element"]} "{held["id"]}" from {kpa(held["before_gauge_pa"])} to {kpa(held["after_gauge_pa"])}'
        for held in result["pressures"]
    ]
    otherwise = "nothing is needed" if result["restored"] else "no pressure that the liners and the feeds allow"
    rows = [
        ("Capacity before", demand_factor(result["capacity_factor_before"])),
        ("Capacity after", demand_factor(result["capacity_factor_after"])),
        *(("To restore it", f"raise {words}") for words in raised),
        ("Then", "check what consumers' regulators and appliances take") if raised else ("To restore it", otherwise),
    ]
    noted = with_material_note(with_minimum_note(network))
    print_answer(noted, result, as_json, [("Pipe", "Bore", "Liner"), *pipes], rows)


def compare(
    path: NetworkPath, friction: Friction = None, min_pressure: MinPressure = None, as_json: AsJson = False
) -> None:
    """Show what polyethylene saves against new steel of the same bores."""
    from monitor.networks.design import materials

    with open_network(path, friction, min_pressure) as network:
        result = materials.compare(network)
    both = result["steel"], result["pe"]
    rows = [
        ("", "Steel", "Polyethylene"),
        ("Power lost to friction", *(f"{figure(each['power_w'])} W" for each in both)),
        ("Lowest margin", *(kpa(each["lowest_margin_pa"], "") for each in both)),
        ("Capacity", *(demand_factor(each["capacity_factor"]) for each in both)),
    ]
    saved = f"{100 * (result['saving'] or 0):.1f} %, {figure(8.76 * result['power_saved_w'])} kWh a year at this demand"
    print_answer(with_minimum_note(network), result, as_json, rows, [("Polyethylene saves", saved)])


def age(
    path: NetworkPath,
    years: Annotated[int, typer.Option(help="How far to look.", min=0, max=100, metavar="N")] = 50,
    growth: Annotated[str, option("Of all demand, in a year.", "PERCENT")] = "0 %",
    taps_per_year: Annotated[float, option("New taps in a year.", "N")] = 0.0,
    taps: Annotated[int, typer.Option(help="Also: today with so many more taps.", min=0, max=100_000, metavar="N")] = 0,
    tap_demand: Annotated[str, option("What each new tap draws.")] = "0 m3/h",
    tap_opening: Annotated[float, option("The share of the bore that a welded tap leaves.", "SHARE")] = 0.9,
    pipe: Annotated[str | None, option("The pipe that is tapped. Default: all, by their length.", "ID")] = None,
    friction: Friction = None,
    min_pressure: MinPressure = None,
    as_json: AsJson = False,
) -> None:
    """Forecast the capacity over the years and with added taps.

    Tells the year in which each node first falls under its minimum.
    """
    from monitor.networks.design import ageing
    from monitor.networks.files import keys

    rise, opening = percent("--growth", growth, -20), parse_option("--tap-opening", keys.number(0.3, 1), tap_opening)
    rate = parse_option("--taps-per-year", keys.number(0, 1e4), taps_per_year)
    each = parse_option("--tap-demand", keys.flow, tap_demand)
    counts = sorted({round(taps * step / 20) for step in range(21)}) if taps else []
    with open_network(path, friction, min_pressure) as network:
        shares, demand = ageing.tap_shares(network, network.pipe(pipe) if pipe else None), network.gas.mass_flow(each)
        result = ageing.forecast(network, years, rise, rate * shares, demand, opening)
        result["taps"] = [
            {"taps": count, **ageing.capacity_and_margin(ageing.tapped(network, count * shares, demand, opening))}
            for count in counts
        ]

    def table(key: str, rows: list[dict[str, Any]]) -> list[tuple[str, ...]]:
        body = [
            (
                str(row[key]),
                m3h(network, row["capacity_kg_s"]),
                demand_factor(row["capacity_factor"]),
                "can't be carried" if row["lowest_margin_pa"] is None else kpa(row["lowest_margin_pa"], ""),
                str(row["lowest_node"]),
            )
            for row in rows
        ]
        return [(key.capitalize(), "Capacity", "", "Lowest margin", "At node"), *body] if body else []

    below = [
        (f"Year {row['year']}", f'node "{row["id"]}" is under its minimum') for row in result["nodes_below_minimum"]
    ]
    verdict = below[:10] or [(f"In {years} years", "no node falls under its minimum")]
    if len(below) > 10:
        verdict.append(("And", f"{len(below) - 10:,} more; --json has them all"))
    tables = table("year", result["years"]), verdict, table("taps", result["taps"])
    print_answer(with_material_note(with_minimum_note(network)), result, as_json, *tables)


def connect(
    path: NetworkPath,
    node: Annotated[str, typer.Argument(metavar="NODE", help="Where the consumer would be joined.")],
    flow: Annotated[str, option('Its demand, like "25 m3/h".')],
    years: Annotated[int, typer.Option(help="Judge the network as it will be then.", min=0, max=100, metavar="N")] = 0,
    friction: Friction = None,
    min_pressure: MinPressure = None,
    as_json: AsJson = False,
) -> None:
    """Check whether a new consumer fits, and the most that it could draw."""
    from monitor.networks.design import ageing
    from monitor.networks.files import keys

    wanted = parse_option("--flow", keys.flow, flow)
    with open_network(path, friction, min_pressure) as network:
        result = ageing.connection(ageing.aged(network, years), network.node(node), network.gas.mass_flow(wanted))
    gauge = result["pressure_gauge_pa"]
    limit = "" if result["limiting_node"] is None else f', for the pressure at node "{result["limiting_node"]}"'
    rows = [
        ("Can be connected", "yes" if result["can_connect"] else "no"),
        ("Its pressure", "none: that flow can't be carried" if gauge is None else kpa(gauge)),
        ("At most", m3h(network, result["most_kg_s"]) + limit),
        *broken_limits(result["violations"]),
    ]
    print_answer(with_minimum_note(with_material_note(network) if years else network), result, as_json, rows)


def with_minimum_note(network: "Network") -> "Network":
    """Adds a note if no node has a minimum pressure, for results that depend on one."""
    if (network.nodes.min_pressure > 0).any():
        return network
    note = "No node has a minimum pressure, so the atmosphere's is taken. Give one with --min-pressure."
    return replace(network, notes=(*network.notes, note))


def with_material_note(network: "Network") -> "Network":
    """Adds a note if a pipe has no material, for results that treat steel and polyethylene differently."""
    from monitor.networks.model import PIPE, UNKNOWN, first_few

    links = network.links
    if not (unknown := (links.kind == PIPE) & (links.material == UNKNOWN)).any():
        return network
    note = f"Pipe {first_few(links.id[unknown])}: the file names no material, so it is taken as steel."
    return replace(network, notes=(*network.notes, note))
