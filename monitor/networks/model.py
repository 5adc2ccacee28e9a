"""Holds a distribution network as columns of numbers, in SI. Pressures are absolute, flows are mass, NaN is none."""
# ruff: noqa: RUF009

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from monitor.physics import gas as real_gas
from monitor.physics.arrays import Array, Floats
from monitor.physics.constants import AIR_MOLAR_MASS, ATMOSPHERE, GAS_CONSTANT, GRAVITY, HOUR, ZERO_CELSIUS
from monitor.site.schema.fields import suggestion
from monitor.site.units import Conditions, Flow, Pressure

Indexes: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]
Objects: TypeAlias = NDArray[np.object_]

PIPE, VALVE, REGULATOR = range(3)
KINDS = ("pipe", "valve", "regulator")
UNKNOWN, STEEL, PE = range(3)
MATERIALS = {"steel": STEEL, "pe": PE}
ROUGHNESS = {STEEL: 0.1e-3, PE: 0.02e-3}  # DBN V.2.5-20
AIR_NORMAL_DENSITY = 1.293
_PROBLEMS_SHOWN = 20


class NetworkError(Exception):
    """One line for each problem: the element, the cause and the remedy."""

    def __init__(self, *problems: str) -> None:
        self.problems = ["".join(c if c.isprintable() else " " for c in line) for line in problems[:_PROBLEMS_SHOWN]]
        if len(problems) > _PROBLEMS_SHOWN:
            self.problems.append(f"… and {len(problems) - _PROBLEMS_SHOWN} more.")
        super().__init__("\n".join(self.problems))


@dataclass(frozen=True)
class NetworkGas:
    normal_density: float
    viscosity: Callable[[Array], Array]  # of temperature
    z: Callable[[Array, Array], Array]  # of pressure and temperature, relative to z at normal conditions
    standard_temperature: float = ZERO_CELSIUS + 20

    def volume_pressure(self, pressure: Array, temperature: Array) -> Array:
        """Returns p/ρ = zRT, in J/kg."""
        return self.z(pressure, temperature) * temperature * (ATMOSPHERE / ZERO_CELSIUS / self.normal_density)

    def mass_flow(self, flow: Flow) -> float:
        rate = flow.value * flow.unit.scale
        return rate if flow.unit.is_mass else rate * self._density_at(flow.unit.conditions)

    def m3_per_hour(self, mass_flow: Array) -> Array:
        return mass_flow * HOUR / self._density_at(None)

    def _density_at(self, conditions: Conditions | None) -> float:
        temperature, pressure = conditions or (self.standard_temperature, ATMOSPHERE)
        return self.normal_density * ZERO_CELSIUS / temperature * pressure / ATMOSPHERE


def natural_gas(normal_density: float, viscosity: float | None = None) -> NetworkGas:
    relative = normal_density / AIR_NORMAL_DENSITY
    normal_z = real_gas.short_z(ATMOSPHERE, ZERO_CELSIUS, relative)
    return NetworkGas(
        normal_density,
        lambda t: viscosity or real_gas.viscosity(normal_density, t, relative * AIR_MOLAR_MASS),
        lambda p, t: np.maximum(real_gas.short_z(p, t, relative), 0.4) / normal_z,
    )


def air_pressure(at_datum: float, elevation: Array, temperature: float) -> Array:
    """Applies the barometric formula, for air as warm as the gas (Ksenych 2012, eq. 6)."""
    return at_datum * np.exp(-GRAVITY * elevation * AIR_MOLAR_MASS / (GAS_CONSTANT * temperature))


def _column(default: Any, dtype: type = float) -> Any:
    return field(metadata={"default": default, "dtype": dtype})


@dataclass(frozen=True)
class _Table:
    id: Objects = _column("", object)

    def __len__(self) -> int:
        return len(self.id)

    @classmethod
    def of(cls, rows: Sequence[Mapping[str, Any]]) -> Self:
        """Builds the table from one mapping for each row. What a row leaves out takes the column's default."""

        given = set[str]().union(*rows)

        def column(name: str, default: Any, dtype: type) -> Array:
            if name not in given:
                return np.full(len(rows), default, dtype)
            return np.array([row.get(name, default) for row in rows], dtype)

        return cls(**{each.name: column(each.name, **each.metadata) for each in fields(cls)})

    def row(self, index: int) -> dict[str, Any]:
        return {each.name: getattr(self, each.name)[index] for each in fields(self)}


@dataclass(frozen=True)
class NetworkNodes(_Table):
    x: Floats = _column(math.nan)
    y: Floats = _column(math.nan)
    elevation: Floats = _column(0.0)
    atmosphere: Floats = _column(ATMOSPHERE)
    demand: Floats = _column(0.0)
    injection: Floats = _column(0.0)
    feed: Floats = _column(math.nan)  # the pressure that is held there
    min_pressure: Floats = _column(math.nan)
    max_pressure: Floats = _column(math.nan)
    idle: Flags = _column(False, bool)  # switched off on purpose, so that lacking gas is no mistake
    hidden: Flags = _column(False, bool)  # made by a reader, and not one of the user's


@dataclass(frozen=True)
class NetworkLinks(_Table):
    """Pipes, valves and regulators."""

    kind: Indexes = _column(PIPE, np.intp)
    start: Indexes = _column(0, np.intp)
    end: Indexes = _column(0, np.intp)
    open: Flags = _column(True, bool)
    length: Floats = _column(0.0)
    bore: Floats = _column(0.1)
    wall: Floats = _column(math.nan)
    material: Indexes = _column(UNKNOWN, np.intp)
    roughness: Floats = _column(ROUGHNESS[STEEL])
    temperature: Floats = _column(ZERO_CELSIUS + 10)
    loss: Floats = _column(0.0)  # Σξ
    saddles: Floats = _column(0.0)  # a count; their ξ depends on the flow
    length_factor: Floats = _column(1.0)
    demand: Floats = _column(0.0)  # drawn evenly along the pipe
    outlet: Floats = _column(math.nan)  # a regulator's setting
    route: Objects = _column(None, object)  # a `PipeRoute`, where the pipe bends

    @property
    def area(self) -> Floats:
        return np.pi / 4 * self.bore**2


@dataclass(frozen=True)
class PipeRoute:
    """The points of a pipe between its two nodes."""

    points: tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Network:
    name: str
    gas: NetworkGas
    nodes: NetworkNodes
    links: NetworkLinks
    friction: str = "code"
    max_velocity: float = math.nan
    ageing: float = 0.045e-3  # m of roughness that steel gains in a year (Zarubina and Mykhalkiv, eq. 21)
    year: int = 0  # in which the pipes are as described
    geographic: bool = False  # x and y are longitude and latitude
    notes: tuple[str, ...] = ()

    def with_nodes(self, **columns: Array) -> "Network":
        return replace(self, nodes=replace(self.nodes, **columns))

    def with_links(self, **columns: Array) -> "Network":
        return replace(self, links=replace(self.links, **columns))

    def with_minimum(self, least: Pressure) -> "Network":
        """Gives this minimum to the nodes that have none of their own."""
        own, stated = self.nodes.min_pressure, least.pascals + least.gauge * self.nodes.atmosphere
        return self.with_nodes(min_pressure=np.where(np.isnan(own), stated, own))

    @property
    def floor(self) -> Floats:
        """Returns the least pressure that each node may have: its minimum, or else the atmosphere's."""
        return np.fmax(self.nodes.min_pressure, self.nodes.atmosphere)

    def node(self, name: object) -> int:
        return _position("node", name, [str(each) for each in self.nodes.id])

    def pipe(self, name: object) -> int:
        pipes = np.flatnonzero(self.links.kind == PIPE)
        return int(pipes[_position("pipe", name, [str(each) for each in self.links.id[pipes]])])

    def link_name(self, index: int) -> str:
        return f'{KINDS[self.links.kind[index]]} "{self.links.id[index]}"'


def _position(kind: str, name: object, known: list[str]) -> int:
    if str(name) not in known:
        raise NetworkError(f'There is no {kind} "{name}". {suggestion(str(name), known)}')
    return known.index(str(name))


def first_few(ids: Iterable[object]) -> str:
    """Lists the first few ids, for a message."""
    names = [f'"{each}"' for each in ids]
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


def json_number(value: Any) -> Any:
    """Returns a number as JSON takes it: None where it is unknown."""
    return float(value) + 0.0 if math.isfinite(value) else None
