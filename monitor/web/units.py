"""Gives the console the units in which to show a section's or a network's figures."""

from collections import Counter
from typing import TYPE_CHECKING

from pydantic import BaseModel, Field

from monitor.site import units
from monitor.site.units import Unit
from monitor.text.catalogue import LANGUAGES
from monitor.text.display import drop_unit, flow_text
from monitor.text.translator import Translator

if TYPE_CHECKING:
    from monitor.networks.estimation.monitored_network import MonitoredNetwork


def in_each_language(text: str) -> dict[str, str]:
    return {language: Translator(language).unit(text) for language in LANGUAGES}


class ShownUnit(BaseModel):
    """SI = scale × value + offset."""

    text: dict[str, str] = Field(description="By language")
    scale: float
    offset: float

    @classmethod
    def of(cls, unit: Unit) -> "ShownUnit":
        return cls(text=in_each_language(unit.text), scale=unit.scale, offset=unit.offset)


def network_units(watched: "MonitoredNetwork") -> dict[str, ShownUnit]:
    """Returns the units of the feed meter and of most gauges. A network's pressures are gauge, so have no offset."""
    meter = next(iter(watched.settings.feed_flows.values()), None)
    flow = meter.unit if meter else units.flow_unit("m3/h")
    gauges = Counter(tag.unit for tag in watched.settings.pressures.values() if tag.unit.gauge)
    pressure = gauges.most_common(1)[0][0] if gauges else units.pressure_unit("kPa g")
    return {
        "flow": ShownUnit.of(Unit(flow_text(flow), watched.mass_flow(units.Flow(1.0, flow), meter))),
        "pressure": ShownUnit.of(Unit(pressure.text, pressure.scale)),
        "drop": ShownUnit.of(drop_unit(pressure)),
    }
