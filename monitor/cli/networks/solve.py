"""Defines the `network` group, and its commands that solve a network and convert its file."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.cli.networks import design, monitoring, pipe
from monitor.cli.networks.options import (
    Friction,
    MapPath,
    MinPressure,
    NetworkPath,
    open_network,
    parse_option,
    refuse_overwriting,
)
from monitor.cli.networks.output import broken_limits, figure, kpa, m3h, print_answer
from monitor.cli.terminal import AsJson, option, remark

if TYPE_CHECKING:
    from monitor.networks.model import Network

app = typer.Typer(help="Solve, design and watch town networks.", no_args_is_help=True)
_ROWS_SHOWN = 40


@app.command()
def example(path: Annotated[Path, typer.Argument(metavar="FILE", help="The .toml file to make.")]) -> None:
    """Write a small made-up town to start from."""
    from importlib.resources import files

    from monitor.networks.files.save import write_file

    if path.exists() or path.suffix.lower() != ".toml":
        raise typer.BadParameter(f"{path} is there already, or is no .toml. Name a new .toml file.")
    write_file(path, (files("monitor.networks") / "town.toml").read_bytes())
    remark(f"Wrote {path}. Next: slugwatch network solve {path} --map town.svg")


@app.command()
def solve(
    path: NetworkPath,
    friction: Friction = None,
    min_pressure: MinPressure = None,
    out: Annotated[Path | None, option("Write the results: .csv, .xlsx or .geojson.", "FILE")] = None,
    map_path: MapPath = None,
    colour: Annotated[str, option("Colour the map by pressure or velocity.", "BY")] = "pressure",
    as_json: AsJson = False,
) -> None:
    """Compute pressures, flows and velocities, and the limits that are broken."""
    from monitor.networks.files import keys, save
    from monitor.networks.maps import svg_map
    from monitor.networks.solver import results

    by_velocity = parse_option("--colour", keys.choice({"pressure": False, "velocity": True}), colour)
    refuse_overwriting(path, out)
    if out and out.stem.lower() in keys.KEYS and out.resolve().parent in (path.resolve(), path.resolve().parent):
        raise typer.BadParameter(f"{out} is named like a table of the network. Name another file.", param_hint="--out")
    with open_network(path, friction, min_pressure) as network:
        solution = results.solve(network)
    report = results.report(solution)
    if out:
        save.save_results(network, report, out)
    if map_path:
        velocity = solution.velocity if by_velocity else None
        save.write_file(map_path, svg_map(network, solution.pressure, velocity).encode())
    print_answer(network, report, as_json, _nodes(network, report), _pipes(network, report), _summary(network, report))


@app.command()
def convert(
    path: NetworkPath,
    out: Annotated[Path, typer.Argument(metavar="FILE", help="A .toml, .xlsx or .geojson, or a new folder for CSV.")],
) -> None:
    """Write a network as another kind of file."""
    from monitor.networks.files.load import load_network
    from monitor.networks.files.save import as_saved, save_network

    refuse_overwriting(path, out)
    save_network(network := as_saved(load_network(path)), out)
    for note in network.notes:
        remark(note)
    remark(f"Wrote {out}.")


def _shortened(rows: list[dict[str, Any]], key: Any) -> list[dict[str, Any]]:
    return rows if len(rows) <= _ROWS_SHOWN else sorted(rows, key=key)[:10]


def _nodes(network: "Network", report: dict[str, Any]) -> Iterator[tuple[str, ...]]:
    rows = _shortened(report["nodes"], lambda row: (row["pressure_gauge_pa"] is None, row["pressure_gauge_pa"]))
    yield "Node" if rows is report["nodes"] else "Lowest nodes", "Pressure", "Over minimum", "Demand"
    for row in rows:
        margin = "" if row["margin_pa"] is None else kpa(row["margin_pa"], "")
        demand = m3h(network, row["demand_kg_s"]) if row["demand_kg_s"] else ""
        yield str(row["id"]), kpa(row["pressure_gauge_pa"]), margin, demand


def _pipes(network: "Network", report: dict[str, Any]) -> Iterator[tuple[str, ...]]:
    rows = _shortened(report["pipes"], lambda row: -abs(row["velocity_m_s"]))
    yield "Pipe" if rows is report["pipes"] else "Fastest pipes", "From", "To", "Flow", "Velocity", "Loss"
    for row in rows:
        flow, speed = m3h(network, row["mass_flow_kg_s"]), f"{row['velocity_m_s']:z.2f} m/s"
        yield str(row["id"]), str(row["from"]), str(row["to"]), flow, speed, f"{figure(row['friction_loss_pa'])} Pa"


def _summary(network: "Network", report: dict[str, Any]) -> Iterator[tuple[str, ...]]:
    yield "Network", f"{network.name}: {len(report['nodes']):,} nodes, {len(report['pipes']):,} pipes"
    for feed in report["feeds"][:_ROWS_SHOWN]:
        yield "Feed", f'"{feed["id"]}": {m3h(network, feed["mass_flow_kg_s"])}'
    for each in report["regulators"][:_ROWS_SHOWN]:
        yield "Regulator", f'"{each["id"]}": {m3h(network, each["mass_flow_kg_s"])}, {each["state"].replace("_", " ")}'
    yield from broken_limits(report["violations"]) if report["violations"] else [("Limits", "none is broken")]


for commands in (
    (design.capacity, design.size, design.reline, design.compare, design.age, design.connect),
    (pipe.pipe, pipe.nomogram, pipe.locate),
    (monitoring.taps, monitoring.status, monitoring.accept),
):
    for command in commands:
        app.command()(command)
