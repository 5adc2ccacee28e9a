"""Defines a watched network's table in the site file. `monitor.networks` reads the file that has its pipes."""

from collections.abc import Iterator
from typing import Annotated, Literal, NamedTuple

from pydantic import Field, PlainValidator

from monitor.site import units
from monitor.site.schema.fields import Flow, Place, SettingsTable, Text
from monitor.site.schema.tag import FlowTag, PressureTag

Kind = Literal["pressure", "feed_flow", "consumption"]


class PlacedTag(NamedTuple):
    key: tuple[str, ...]  # within the network's table
    kind: Kind
    node: str | None
    tag: PressureTag | FlowTag

    @property
    def role(self) -> str:
        """It has no dot, as the last dot of a stored tag's name is taken to end its owner's."""
        return "total_consumption" if self.node is None else f"{self.kind}:{self.node.replace('.', '·')}"


def _share(text: object) -> float:
    value, unit = units.split_quantity(text, "10 %")
    if unit != "%" or not 0 < value < 100:
        raise ValueError(f'"{text}" is no share between 0 and 100 %. Write it like "10 %".')
    return value / 100


class NetworkAlarms(SettingsTable):
    lost_capacity: Annotated[float, PlainValidator(_share)] = 0.1
    unaccounted: Flow | None = None


class NetworkSettings(SettingsTable):
    file: Place
    friction: Text | None = None
    min_pressure: Annotated[units.Pressure, PlainValidator(units.parse_pressure)] | None = None
    pressures: dict[str, PressureTag] = {}
    feed_flows: dict[str, FlowTag] = {}
    consumptions: dict[str, FlowTag] = {}
    total_consumption: FlowTag | None = None
    alarms: NetworkAlarms = Field(default_factory=NetworkAlarms)

    def placed_tags(self) -> Iterator[PlacedTag]:
        yield from (PlacedTag(("pressures", node), "pressure", node, tag) for node, tag in self.pressures.items())
        yield from (PlacedTag(("feed_flows", node), "feed_flow", node, tag) for node, tag in self.feed_flows.items())
        for node, tag in self.consumptions.items():
            yield PlacedTag(("consumptions", node), "consumption", node, tag)
        if self.total_consumption:
            yield PlacedTag(("total_consumption",), "consumption", None, self.total_consumption)
