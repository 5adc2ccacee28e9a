"""Supplies the names and functions that the message of a network's alarm may use, in one language."""

from typing import Any

from monitor.alarms.wording import describe_fault, fixed_in
from monitor.networks.estimation.tracker import NetworkSample
from monitor.readings.condition import CONDITION_NAMES
from monitor.site import units
from monitor.text.display import flow_text
from monitor.text.translator import Translator

_PLACES_NAMED = 3
_TEXTS = ("status", "lowest_node", "suspect", "tap_node", "next_sensor")


def fault_details(sample: NetworkSample) -> dict[str, str | None]:
    """Describes the first tag that has no good reading."""
    for sensor, condition in sample.faults.items():
        tag, reason = sample.watched.tags[sensor], CONDITION_NAMES[condition]
        return {"role": tag.role, "reason": reason, "source": tag.settings.source, "address": tag.settings.address}
    return {}


class NetworkWording:
    def __init__(self, sample: NetworkSample, language: str) -> None:
        self._sample, self._watched, self._result = sample, sample.watched, sample.picture.result
        self._words = Translator(language, "alarms")

    def context(self) -> dict[str, Any]:
        result, watched = self._result, self._watched
        nodes = watched.network.nodes
        heard = (
            s.node for at, s in enumerate(watched.sensors) if s.kind == "pressure" and at not in self._sample.faults
        )
        highest = watched.highest(self._sample.readings)[0]
        return {
            **dict.fromkeys(("section", "network"), watched.name),
            **{key: "" if result[key] is None else str(result[key]) for key in _TEXTS},
            "lowest_is_measured": any(nodes.id[node] == result["lowest_node"] for node in heard),
            "suspect_is_tag": any(tag.role == result["suspect"] for tag in watched.tags),
            "highest_node": "" if highest is None else str(nodes.id[highest]),
            "flow": self._flow,
            "pressure": self._pressure,
            "fixed": fixed_in(self._words),
            "places": self._places,
            "fault": lambda: describe_fault(self._words, fault_details(self._sample)),
        }

    def _flow(self, mass_flow: float) -> str:
        tag = next(iter(self._watched.settings.feed_flows.values()), None)
        unit = tag.unit if tag else units.flow_unit("m3/h")
        return self._words.quantity(mass_flow / self._watched.mass_flow(units.Flow(1.0, unit), tag), flow_text(unit))

    def _pressure(self, gauge: float) -> str:
        """Writes a pressure in the unit of the gauge transmitter whose reading is nearest to it."""
        watched, usual = self._watched, units.pressure_unit("kPa g")
        gauges = [
            (abs(reading - offset - gauge), tag.settings.unit)
            for tag, reading, offset in zip(watched.tags, self._sample.readings, watched.offset, strict=True)
            if offset and reading > 0
        ]
        unit = min(gauges, key=lambda each: each[0], default=(0.0, usual))[1]
        return self._words.quantity(gauge / unit.scale, unit.text, 3)

    def _places(self) -> str:
        return "; ".join(
            self._words(
                "place.near_node" if len(each["nodes"]) > 1 else "place.at_node",
                node=each["node"],
                chance=min(round(100 * each["probability"]), 99),
                reach=self._words.number(each["reach_m"]),
            )
            for each in self._result["candidates"][:_PLACES_NAMED]
        )
