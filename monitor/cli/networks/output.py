"""Prints the answers of the `network` commands, with their pressures and flows."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from monitor.cli.terminal import print_json, print_rows

if TYPE_CHECKING:
    from monitor.networks.model import Network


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
