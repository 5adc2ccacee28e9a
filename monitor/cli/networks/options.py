"""Holds the options that the `network` commands share, and writes their pressures and flows."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from monitor.cli.terminal import option, print_json, print_rows

if TYPE_CHECKING:
    from monitor.networks.design.catalogue import Size
    from monitor.networks.model import Network

T = TypeVar("T")

NetworkPath = Annotated[
    Path, typer.Argument(metavar="NETWORK", help="A .toml, .xlsx, .geojson or pandapipes .json, or a folder of CSV.")
]
Friction = Annotated[str | None, option("code, colebrook, altshul, nikuradse or ksenych. Default: the file's.", "LAW")]
MinPressure = Annotated[str | None, option('The minimum of nodes that have none, like "1.8 kPa g".')]
Catalogue = Annotated[Path | None, option("A table of material, size and price. Default: usual sizes.", "FILE")]
NewNetwork = Annotated[Path | None, option("Write the new network: .toml, .xlsx, .geojson or a folder.", "FILE")]


def _svg(path: Path | None) -> Path | None:
    if path and path.suffix.lower() != ".svg":
        raise typer.BadParameter("a map is SVG. End its name with .svg.")
    return path


MapPath = Annotated[Path | None, typer.Option("--map", help="Draw a map: .svg.", metavar="FILE", callback=_svg)]


def parse_option(flag: str, read: Callable[[Any], T], text: Any) -> T:
    try:
        return read(text)
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint=flag) from None


def percent(flag: str, text: str, low: float = 0.0) -> float:
    from monitor.networks.files import keys

    return (
        float(parse_option(flag, lambda text: keys.number(low, 50)(float(text.strip().removesuffix("%"))), text)) / 100
    )


@contextmanager
def open_network(path: Path, friction: str | None, min_pressure: str | None = None) -> Iterator["Network"]:
    """Loads the network. An error inside the block is reported under the name of its file."""
    from monitor.networks.files import keys
    from monitor.networks.files.load import load_network, naming

    law = friction and parse_option("--friction", keys.law, friction)
    least = None if min_pressure is None else parse_option("--min-pressure", keys.pressure, min_pressure)
    network = load_network(path)
    if least:
        network = network.with_minimum(least)
    with naming(path):
        yield replace(network, friction=law or network.friction)


def pipe_sizes(catalogue: Path | None) -> list["Size"]:
    from monitor.networks.design.catalogue import read_catalogue, usual_sizes

    return read_catalogue(catalogue) if catalogue else usual_sizes()


def refuse_overwriting(source: Path, *targets: Path | None) -> None:
    if any(target and target.resolve() == source.resolve() for target in targets):
        raise typer.BadParameter(f"{source} would be overwritten. Name another file.")


def print_answer(
    network: "Network", result: Mapping[str, Any], as_json: bool, *tables: Iterable[tuple[str, ...]]
) -> None:
    """Prints the result, or its tables, with the friction law and the notes that go with it."""
    from monitor.networks.solver.results import general_notes

    whole = {"network": network.name, "friction": network.friction, "notes": general_notes(network), **result}
    if as_json:
        print_json(whole)
        return
    for table in filter(None, map(list, tables)):
        print_rows(table)
        print()
    print_rows((line,) for line in (f"Friction: {network.friction}.", *whole["notes"]))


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


def figure(value: float | None, digits: int = 3) -> str:
    if value is None or not math.isfinite(value):
        return "none"
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}" if abs(value) > 1e-6 else "0"


def kpa(pascals: float | None, kind: str = " g") -> str:
    return "none" if pascals is None else f"{pascals / 1000:z,.3f} kPa{kind}"


def m3h(network: "Network", mass_flow: float | None) -> str:
    return "not limited" if mass_flow is None else f"{figure(network.gas.m3_per_hour(mass_flow))} m³/h"


def demand_factor(factor: float | None) -> str:
    return "not limited" if factor is None else f"{factor:.2f} × the demand"


def broken_limits(violations: list[dict[str, Any]]) -> Iterator[tuple[str, ...]]:
    for broken in violations[:20]:
        value, allowed = broken["value"], broken["allowed"]
        words = {
            "no_gas": "has a demand and no gas",
            "min_pressure": f"{kpa(value)}, under its minimum of {kpa(allowed)}",
            "max_pressure": f"{kpa(value)}, over its maximum of {kpa(allowed)}",
            "max_velocity": f"{figure(value)} m/s, over the limit of {figure(allowed)} m/s",
            "outlet_pressure": f"wide open at {kpa(value)}, under its setting of {kpa(allowed)}",
        }
        yield "Limit broken", f'{broken["element"]} "{broken["id"]}": {words[broken["limit"]]}'
    if len(violations) > 20:
        yield "Limit broken", f"and {len(violations) - 20} more; --json has them all"
