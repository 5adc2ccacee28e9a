"""Holds the options that the `network` commands share, and opens the files that they name."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from monitor.cli.terminal import option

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

    within_range = keys.number(low, 50)
    return float(parse_option(flag, lambda text: within_range(float(text.strip().removesuffix("%"))), text)) / 100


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
