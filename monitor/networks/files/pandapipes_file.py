"""Reads a pandapipes JSON file, read as data and with the meaning that pandapipes gives it."""

import json
import math
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from monitor.networks.model import (
    PE,
    UNKNOWN,
    VALVE,
    Network,
    NetworkError,
    NetworkGas,
    NetworkLinks,
    NetworkNodes,
    PipeRoute,
    first_few,
)
from monitor.networks.solver.losses import LAWS
from monitor.physics.arrays import Array
from monitor.physics.constants import ATMOSPHERE, ZERO_CELSIUS

_MODELLED = ("junction", "pipe", "valve", "sink", "source", "ext_grid")

BAR = 1e5


class _Row:
    def __init__(self, table: str, index: Any, cells: dict[str, Any]) -> None:
        self.table, self.id, self.cells = table, index, cells

    def refusal(self, problem: str) -> NetworkError:
        name = f' ("{self.cells["name"]}")' if self.cells.get("name") else ""
        return NetworkError(f"{self.table} {self.id}{name}: {problem}")

    def number(self, column: str, low: float, high: float, default: float | None = None) -> float:
        value = self.cells.get(column)
        if default is not None and (value is None or value != value):
            return default
        if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
            shown = "empty" if value is None else value
            raise self.refusal(f"{column} is {shown}. Give a number from {low:g} to {high:g}.")
        return float(value)

    def flag(self, column: str) -> bool:
        value = self.cells.get(column, True)
        if value not in (True, False):
            raise self.refusal(f"{column} is {value}. Make it true or false.")
        return bool(value)

    def bore(self) -> float:
        if "inner_diameter_mm" in self.cells:
            return self.number("inner_diameter_mm", 1, 10_000) / 1000
        return self.number("diameter_m", 0.001, 10)

    def find(self, column: str, table: str, positions: dict[Any, int]) -> int:
        value = self.cells.get(column)
        if not isinstance(value, int | float | str) or value not in positions:
            raise self.refusal(f"{column} is {value}, and there is no {table} {value}. Correct it.")
        return positions[value]


def is_pandapipes(document: Any) -> bool:
    return isinstance(document, dict) and (document.get("_class") == "pandapipesNet" or "junction" in document)


def read_pandapipes(document: dict[str, Any]) -> Network:
    try:
        with np.errstate(all="ignore"):
            return _network(unwrap(document))
    except (KeyError, TypeError, ValueError, AttributeError, IndexError, ArithmeticError, RecursionError) as error:
        raise NetworkError(f"not as pandapipes writes it ({error!r}). Save it again with pandapipes.to_json.") from None


def _rows(net: dict[str, Any], table: str) -> list[_Row]:
    if table not in net:
        return []
    frame = unwrap(net[table])
    rows = [
        _Row(table, index, dict(zip(frame["columns"], cells, strict=True)))
        for index, cells in zip(frame["index"], frame["data"], strict=True)
    ]
    seen = set()
    for row in rows:
        if not isinstance(row.id, int | str) or row.id in seen:
            raise row.refusal("this index is repeated, or is no whole number. Give each row its own.")
        seen.add(row.id)
    return rows


def _unmodelled(net: dict[str, Any]) -> Iterator[str]:
    for table, stored in net.items():
        is_table = isinstance(stored, dict) and stored.get("_class") in ("DataFrame", "GeoDataFrame")
        is_element = not (table.startswith(("res_", "_")) or table.endswith("_geodata"))
        if is_table and is_element and table not in _MODELLED and (used := unwrap(stored)["index"]):
            known = ", ".join(_MODELLED)
            yield f"{table} {first_few(used)}: this element is not modelled. Remove it; modelled are {known}."


def _network(net: dict[str, Any]) -> Network:
    if refused := list(_unmodelled(net)):
        raise NetworkError(*refused)
    gas = read_fluid(net.get("fluid"))
    junctions = _rows(net, "junction")
    at = {row.id: position for position, row in enumerate(junctions)}
    nodes = [_junction(row) for row in junctions]
    for table, column in (("sink", "demand"), ("source", "injection")):
        for row in _rows(net, table):
            node = nodes[row.find("junction", "junction", at)]
            if row.flag("in_service"):
                flow = row.number("mdot_kg_per_s", -1e5, 1e5, 0.0) * row.number("scaling", -1e6, 1e6, 1.0)
                # A negative sink is a source, and the other way round.
                node[column if flow >= 0 else {"demand": "injection", "injection": "demand"}[column]] += abs(flow)
    _hold_feeds(_rows(net, "ext_grid"), nodes, at)
    pipe_rows = _rows(net, "pipe")
    pipes = [_pipe(row, nodes, at) for row in pipe_rows]
    _place(net, nodes, at, pipes)
    valves = _valves(_rows(net, "valve"), nodes, at, pipes)

    notes = []
    if repeated := [r.id for r in pipe_rows if r.cells.get("loss_coefficient") and r.cells.get("sections", 1) != 1]:
        ids = first_few(repeated)
        notes.append(f"Pipe {ids}: the loss coefficient counts once for each section, as in pandapipes.")
    joined = {link[side] for link in pipes + valves if link["open"] for side in ("start", "end")}
    if revived := [row.id for place, row in enumerate(junctions) if place in joined and not row.flag("in_service")]:
        ids = first_few(revived)
        notes.append(f"Junction {ids} is out of service but its pipes are not: gas passes, as in pandapipes.")
    friction = (unwrap(net.get("user_pf_options")) or {}).get("friction_model", "colebrook")
    if friction not in LAWS:
        notes.append(f'The file\'s friction model "{friction}" is not modelled; its default here is "colebrook".')
        friction = "colebrook"
    name = str(net.get("name") or "")
    return Network(name, gas, NetworkNodes.of(nodes), NetworkLinks.of(pipes + valves), friction, notes=tuple(notes))


def _junction(row: _Row) -> dict[str, Any]:
    height, temperature = row.number("height_m", -1000, 9000, 0.0), row.number("tfluid_k", 150, 700)
    return {
        "id": row.id,
        "elevation": height,
        "atmosphere": ATMOSPHERE * (1 - 0.0065 * height / 288.15) ** 5.255,  # the standard atmosphere
        "idle": not row.flag("in_service"),
        "demand": 0.0,
        "injection": 0.0,
        "temperature": temperature,
        "leaving": temperature,
    }


def _hold_feeds(grids: list[_Row], nodes: list[dict[str, Any]], at: dict[Any, int]) -> None:
    """Several grids at one junction hold it at their mean."""
    by_junction: dict[int, list[_Row]] = {}
    for row in grids:
        by_junction.setdefault(row.find("junction", "junction", at), []).append(row)
    for position, rows in by_junction.items():
        node, working = nodes[position], [(row, row.cells.get("type", "pt")) for row in rows if row.flag("in_service")]
        pressures = [row.number("p_bar", 0, 1000) for row, kind in working if kind in ("p", "pt")]
        temperatures = [
            row.number("t_k", 150, 700, node["temperature"]) for row, kind in working if kind in ("t", "pt")
        ]
        if pressures and not node["idle"]:
            node["feed"] = BAR * float(np.mean(pressures)) + node["atmosphere"]
        if temperatures:
            node["leaving"] = float(np.mean(temperatures))
        node["idle"] |= not working


def _pipe(row: _Row, nodes: list[dict[str, Any]], at: dict[Any, int]) -> dict[str, Any]:
    start, end = row.find("from_junction", "junction", at), row.find("to_junction", "junction", at)
    sections, bore = int(row.number("sections", 1, 1e6, 1)), row.bore()
    first, last = nodes[start]["temperature"], nodes[end]["temperature"]
    # Each section is as warm as the mean of its own start and the whole pipe's end.
    starts = first + ((last - first) * (sections - 1) / 2 + nodes[start]["leaving"] - first) / sections
    type_names = f"{row.cells.get('std_type')} {row.cells.get('stanet_std_type')}"
    return {
        "id": row.id,
        "start": start,
        "end": end,
        "open": row.flag("in_service"),
        "length": 1000 * row.number("length_km", 0, 10_000),
        "bore": bore,
        "material": PE if re.search("(?<![A-Z])PE(?![A-Z])", type_names) else UNKNOWN,
        "roughness": row.number("k_mm", 0, 500 * bore) / 1000,
        "temperature": (starts + last) / 2,
        "loss": sections * row.number("loss_coefficient", 0, 1e12, 0.0),
    }


def _valves(
    rows: list[_Row], nodes: list[dict[str, Any]], at: dict[Any, int], pipes: list[dict[str, Any]]
) -> list[dict[str, Any]]:
    """A valve joins two junctions or, in newer files, a junction and the end of a pipe, which gets a node."""
    pipe_at = {pipe["id"]: position for position, pipe in enumerate(pipes)}
    pipe_ends: dict[tuple[int, int], int] = {}
    valves = []
    for row in rows:
        old = "from_junction" in row.cells
        start = row.find("from_junction" if old else "junction", "junction", at)
        if old or row.cells.get("et") == "ju":
            end = row.find("to_junction" if old else "element", "junction", at)
        elif row.cells.get("et") == "pi":
            position = row.find("element", "pipe", pipe_at)
            if (start, position) not in pipe_ends:
                side = next((side for side in ("start", "end") if pipes[position][side] == start), None)
                if side is None:
                    raise row.refusal(f"pipe {pipes[position]['id']} does not end at its junction. Correct either.")
                pipes[position][side] = pipe_ends[start, position] = len(nodes)
                bare = {"feed": math.nan, "demand": 0.0, "injection": 0.0, "hidden": True}
                nodes.append(nodes[start] | bare | {"id": f"{nodes[start]['id']} at pipe {pipes[position]['id']}"})
            end = pipe_ends[start, position]
        else:
            raise row.refusal(f'et is "{row.cells.get("et")}". Use "ju" or "pi".')
        valves.append(
            {
                "id": row.id,
                "kind": VALVE,
                "start": start,
                "end": end,
                "open": row.flag("opened"),
                "bore": row.bore(),
                "loss": row.number("loss_coefficient", 0, 1e12, 0.0),
                "temperature": (nodes[start]["leaving"] + nodes[end]["temperature"]) / 2,
            }
        )
    return valves


def _place(net: dict[str, Any], nodes: list[dict[str, Any]], at: dict[Any, int], pipes: list[dict[str, Any]]) -> None:
    def drawn(table: str) -> list[_Row]:
        return _rows(net, table) if net.get(table, {}).get("_class") == "DataFrame" else []

    for row in drawn("junction_geodata"):
        if row.id in at:
            nodes[at[row.id]] |= {axis: row.number(axis, -1e12, 1e12, math.nan) for axis in "xy"}
    routes = {row.id: unwrap(row.cells.get("coords")) for row in drawn("pipe_geodata")}
    for pipe in pipes:
        if isinstance(points := routes.get(pipe["id"]), list):
            route = tuple((float(x), float(y)) for x, y, *_ in map(unwrap, points))
            pipe["route"] = PipeRoute(route) if np.isfinite(route).all() else None


def unwrap(value: Any) -> Any:
    """Returns the content of pandapipes' {"_class": …, "_object": …}, which may be JSON within JSON."""
    if not (isinstance(value, dict) and "_object" in value):
        return value
    content = value["_object"]
    return json.loads(content) if isinstance(content, str) else content


def read_fluid(stored: Any) -> NetworkGas:
    fluid = unwrap(stored)
    if not isinstance(fluid, dict) or not isinstance(fluid.get("all_properties"), dict):
        raise NetworkError("fluid: the file has none. Create the net with a gas, and save it again.")
    if not fluid.get("is_gas", fluid.get("fluid_type") == "gas"):
        raise NetworkError(f'fluid "{fluid.get("name")}" is no gas. Only gas networks are modelled.')
    density, viscosity, z = (_property(fluid, name) for name in ("density", "viscosity", "compressibility"))
    normal_density = float(density(np.array(ZERO_CELSIUS)))
    if not (0.01 < normal_density < 20 and 1e-7 < viscosity(np.array(288.0)) < 1e-2 and 0.1 < z(np.array(1.0)) < 10):
        raise NetworkError(f'fluid "{fluid.get("name")}": density, viscosity or compressibility is not that of a gas.')
    return NetworkGas(
        normal_density, lambda t: np.maximum(viscosity(t), 1e-7), lambda p, _: np.maximum(z(p / BAR), 0.1)
    )


def _property(fluid: dict[str, Any], name: str) -> Callable[[Array], Array]:
    stored = fluid["all_properties"].get(name)
    if not isinstance(stored, dict):
        raise NetworkError(f'fluid "{fluid.get("name")}" has no {name}. Add it, and save the net again.')
    kind, content = stored.get("_class"), unwrap(stored)

    def number(key: str) -> float:
        return float(np.array(unwrap(content[key]), float).item())

    if kind == "FluidPropertyConstant":
        value = number("value")
        return lambda at: value
    if kind == "FluidPropertyLinear":
        slope, offset = number("slope"), number("offset")
        return lambda at: offset + slope * at
    if kind == "FluidPropertySutherland":
        eta, base, constant = number("eta0"), number("t0"), number("t_sutherland")
        return lambda at: eta * (base + constant) / (at + constant) * (at / base) ** 1.5
    if kind == "FluidPropertyInterExtra":
        columns = ([float(unwrap(cell)) for cell in unwrap(content[axis])] for axis in "xy")
        x, y = np.array(sorted(zip(*columns, strict=True))).T
        slopes = np.diff(y) / np.diff(x)

        def between_and_beyond(at: Array) -> Array:
            piece = np.searchsorted(x[1:-1], at)
            return y[piece] + slopes[piece] * (at - x[piece])

        return between_and_beyond
    raise NetworkError(f'fluid: {name} is a "{kind}", which is not modelled. Use a constant, a line or a table.')
