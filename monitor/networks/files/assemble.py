"""Makes a network of records, and says everything that is wrong with them at once."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from monitor.networks import model
from monitor.networks.files.keys import KEYS, RawElement
from monitor.networks.model import Network, NetworkError, NetworkLinks, NetworkNodes, PipeRoute
from monitor.networks.solver import losses
from monitor.physics.constants import ATMOSPHERE, ZERO_CELSIUS
from monitor.site.schema.fields import suggestion

_REQUIRED = {
    "network": (),
    "nodes": ("id",),
    "pipes": ("id", "from", "to", "length"),
    "valves": ("id", "from", "to"),
    "regulators": ("id", "from", "to", "outlet"),
}
_EITHER = (("relative_density", "normal_density"), ("size", "bore"), ("fittings_per_km", "length_factor"))
_USUAL_NORMAL_DENSITY = 0.73
_HEIGHT_NOTED = 10.0
_MOST_PROBLEMS = 200

Values = dict[str, Any]


def assemble(settings: RawElement, tables: Mapping[str, Sequence[RawElement]], notes: Sequence[str] = ()) -> Network:
    return _Assembly(settings).network(tables, tuple(notes))


class _Assembly:
    def __init__(self, settings: RawElement) -> None:
        self.problems: list[str] = []
        self.settings = given = self.read("network", settings)
        self.temperature = given.get("temperature", ZERO_CELSIUS + 10)
        density = given.get("relative_density", 0) * model.AIR_NORMAL_DENSITY
        gas = model.natural_gas(density or given.get("normal_density", _USUAL_NORMAL_DENSITY), given.get("viscosity"))
        self.gas = replace(gas, standard_temperature=given.get("standard_temperature", gas.standard_temperature))
        self.nodes: list[Values] = []
        self.positions: dict[str, int] = {}

    def network(self, tables: Mapping[str, Sequence[RawElement]], notes: tuple[str, ...]) -> Network:
        placed = set()
        for record, values in self.elements("nodes", tables):
            placed.add(("x" in values, "y" in values, "longitude" in values, "latitude" in values))
            self.positions[values["id"]] = len(self.nodes)
            self.nodes.append(self.node(record, values))
        placed.discard((False,) * 4)
        if placed and placed not in ({(True, True, False, False)}, {(False, False, True, True)}):
            self.problems.append("nodes: coordinates are mixed. Give x with y, or longitude with latitude, throughout.")
        links = [
            self.link(kind, record, values)
            for kind, table in enumerate(("pipes", "valves", "regulators"))
            for record, values in self.elements(table, tables)
        ]
        if not self.problems and not (self.nodes and links):
            self.problems.append(f"There are no {'pipes' if self.nodes else 'nodes'}. Add them.")
        joined = {link.get(side) for link in links for side in ("start", "end")}
        alone = [n["id"] for at, n in enumerate(self.nodes) if at not in joined and "feed" in n and n.get("demand")]
        if alone and not self.problems:
            self.problems.append(
                f"Node {model.first_few(alone)} feeds only itself. Join it, or remove it if it is a total."
            )
        if self.problems:
            raise NetworkError(*self.problems)
        optional = {key: self.settings[key] for key in ("friction", "max_velocity", "ageing") if key in self.settings}
        return Network(
            self.settings.get("name", ""),
            self.gas,
            NetworkNodes.of(self.nodes),
            NetworkLinks.of(links),
            year=int(self.settings.get("year", 0)),
            geographic=(False, False, True, True) in placed,
            notes=(*notes, *self.elevation_notes()),
            **optional,
        )

    def elevation_notes(self) -> Iterator[str]:
        """A forgotten height puts a node at sea level, which at low pressure outweighs the friction."""
        heights = [node["elevation"] for node in self.nodes if "elevation" in node]
        lacking = [node["id"] for node in self.nodes if "elevation" not in node]
        if lacking and heights and (gap := min(map(abs, heights))) > _HEIGHT_NOTED:
            ids = model.first_few(lacking)
            yield f"Node {ids} has no elevation, so it lies at 0 m: {gap:g} m or more from the others."

    def refuse(self, record: RawElement, key: str, problem: str) -> None:
        named = f' "{record.cells["id"]}"' if "id" in record.cells else ""
        self.problems.append(f"{record.where}{named}: {key}: {problem}")
        if len(self.problems) >= _MOST_PROBLEMS:
            raise NetworkError(*self.problems[:19], "… and many more.")

    def read(self, table: str, record: RawElement) -> Values:
        readers, values = KEYS[table], {}
        for key, cell in record.cells.items():
            if isinstance(cell, PipeRoute):
                values[key] = cell
            elif key not in readers:
                self.refuse(record, key, f"unknown key. {suggestion(key, readers)}")
            else:
                try:
                    values[key] = readers[key](cell)
                except ValueError as error:
                    self.refuse(record, key, str(error))
        for key in _REQUIRED[table]:
            if key not in record.cells:
                self.refuse(record, key, "is missing. Add it.")
        for one, other in _EITHER:
            if one in values and other in values:
                self.refuse(record, one, f"{other} says the same. Keep one of them.")
        return values

    def elements(self, table: str, tables: Mapping[str, Sequence[RawElement]]) -> list[tuple[RawElement, Values]]:
        found: dict[str, tuple[RawElement, Values]] = {}
        for record in tables.get(table, ()):
            values = self.read(table, record)
            if values.get("id") in found:
                self.refuse(record, "id", f"is repeated from {found[values['id']][0].where}. Give each its own.")
            elif "id" in values:
                found[values["id"]] = record, values
        return list(found.values())

    def node(self, record: RawElement, values: Values) -> Values:
        at_datum = self.settings.get("atmosphere", ATMOSPHERE)
        air = float(model.air_pressure(at_datum, values.get("elevation", 0.0), self.temperature))
        node = {key: self.settings[key] for key in ("min_pressure", "max_pressure") if key in self.settings} | values
        node |= {axis: values[key] for axis, key in (("x", "longitude"), ("y", "latitude")) if key in values}
        node |= {key: self.gas.mass_flow(node[key]) for key in ("demand", "injection") if key in node}
        node |= {key: node[key].absolute(air) for key in ("feed", "min_pressure", "max_pressure") if key in node}
        if node.get("feed", air) < air:
            self.refuse(record, "feed", 'is below the atmosphere. If it is a gauge pressure, write it like "3 kPa g".')
        return node | {"atmosphere": air}

    def link(self, kind: int, record: RawElement, values: Values) -> Values:
        link = values | {"kind": kind, "temperature": self.temperature}
        link["open"] = values.get("open", values.get("in_service", True))
        for key, side in (("from", "start"), ("to", "end")):
            if values.get(key) in self.positions:
                link[side] = self.positions[values[key]]
            elif key in values:
                near = suggestion(values[key], self.positions) if len(self.problems) < 5 else "Add it to the nodes."
                self.refuse(record, key, f'there is no node "{values[key]}". {near}')
        if "end" in link and link.get("start") == link["end"]:
            self.refuse(record, "to", "is the node that it starts from. Correct one of its ends.")
        if kind == model.PIPE:
            return link | self.pipe(record, values)
        if kind == model.VALVE and values.get("loss") and "bore" not in record.cells:
            self.refuse(record, "bore", "is missing, and its loss refers to it. Add it.")
        if "outlet" in values:
            air = self.nodes[link["end"]]["atmosphere"] if "end" in link else 0.0
            link["outlet"] = values["outlet"].absolute(air)
            if link["outlet"] <= air:
                self.refuse(record, "outlet", 'is not above the atmosphere. Write it like "3 kPa g".')
        return {"bore": 1.0} | link  # without a bore, nothing holds the gas back

    def pipe(self, record: RawElement, values: Values) -> Values:
        if "size" not in record.cells and "bore" not in record.cells:
            self.refuse(record, "size", 'is missing. Add size = "110x6.3", or bore = "97.4 mm".')
        if "material" not in record.cells and "roughness" not in record.cells:
            self.refuse(record, "material", 'is missing. Add material = "steel" or "pe", or a roughness.')
        is_pe = values.get("material") == model.PE
        loss, saddles = values.get("fittings", (0.0, 0.0))
        taps = values.get("taps", 0.0)
        # The network's allowance for fittings stands in only where a pipe's own are not given.
        allowance = 1.0 if "fittings" in values else self.settings.get("length_factor", 1.0)
        pipe = {
            "roughness": values.get("roughness", model.ROUGHNESS[model.PE if is_pe else model.STEEL]),
            "loss": values.get("loss", 0.0) + loss + (0.0 if is_pe else taps * losses.tap_loss()),
            "saddles": saddles + taps * is_pe,
            "length_factor": values.get("fittings_per_km", values.get("length_factor", allowance)),
            "demand": self.gas.mass_flow(values["demand"]) if "demand" in values else 0.0,
        }
        if "size" in values:
            pipe["bore"], pipe["wall"] = values["size"]
        if "laid" in values and self.settings.get("year", 0) < values["laid"]:
            self.refuse(record, "laid", "needs the network's year, and no earlier one. Add it, like year = 2026.")
        elif "laid" in values and not is_pe and "roughness" not in values:
            pipe["roughness"] += self.settings.get("ageing", Network.ageing) * (self.settings["year"] - values["laid"])
        if pipe["roughness"] > (pipe | values).get("bore", 1.0) / 2:
            self.refuse(record, "roughness", "is more than half the bore. Check the units of both, and the age.")
        return pipe
