"""The words that a network's alarm may use, in the units of its own instruments and in each language."""

from typing import Any

from monitor.alarms.wording import PHRASES
from monitor.engine.network import Turn
from monitor.site import units
from monitor.text.display import rounded, written
from monitor.text.shown_units import unit_in

_PLACES_NAMED = 3
_TEXTS = ("status", "lowest_node", "suspect", "tap_node", "next_sensor")


def fault_details(turn: Turn) -> dict[str, str | None]:
    """Of the first tag that has no good reading."""
    for sensor, reason in turn.faults.items():
        tag = turn.watched.tags[sensor]
        return {"role": tag.role, "reason": reason, "source": tag.settings.source, "address": tag.settings.address}
    return {}


class NetworkWording:
    def __init__(self, turn: Turn, language: str) -> None:
        self._turn, self._watched, self._result = turn, turn.watched, turn.picture.result
        self._language, self._phrases = language, PHRASES[language]

    def context(self) -> dict[str, Any]:
        result, watched = self._result, self._watched
        nodes = watched.network.nodes
        heard = (s.node for at, s in enumerate(watched.sensors) if s.kind == "pressure" and at not in self._turn.faults)
        highest = watched.highest(self._turn.readings)[0]
        return {
            **dict.fromkeys(("section", "network"), watched.name),
            **{key: "" if result[key] is None else str(result[key]) for key in _TEXTS},
            "lowest_is_measured": any(nodes.id[node] == result["lowest_node"] for node in heard),
            "suspect_is_tag": any(tag.role == result["suspect"] for tag in watched.tags),
            "highest_node": "" if highest is None else str(nodes.id[highest]),
            "flow": self._flow,
            "pressure": self._pressure,
            "fixed": lambda number, decimals: written(self._language, f"{number:z.{min(decimals, 15)}f}"),
            "places": self._places,
            "fault": self._fault,
        }

    def _quantity(self, value: float, unit: str, digits: int) -> str:
        return f"{written(self._language, rounded(value, digits))} {unit_in(self._language, unit)}"

    def _flow(self, mass_flow: float) -> str:
        tag = next(iter(self._watched.settings.feed_flows.values()), None)
        unit = tag.unit if tag else units.flow_unit("m3/h")
        text = "× " * unit.text[0].isdigit() + unit.text.replace("m3", "m³")
        return self._quantity(mass_flow / self._watched.mass_flow(units.Flow(1.0, unit), tag), text, 2)

    def _pressure(self, gauge: float) -> str:
        """In the unit of the gauge transmitter whose reading is nearest to it."""
        watched, usual = self._watched, units.pressure_unit("kPa g")
        gauges = [
            (abs(reading - offset - gauge), tag.settings.unit)
            for tag, reading, offset in zip(watched.tags, self._turn.readings, watched.offset, strict=True)
            if offset and reading > 0
        ]
        unit = min(gauges, key=lambda each: each[0], default=(0.0, usual))[1]
        return self._quantity(gauge / unit.scale, unit.text, 3)

    def _places(self) -> str:
        return "; ".join(
            self._phrases["near_node" if len(each["nodes"]) > 1 else "at_node"].format(
                node=each["node"],
                chance=min(round(100 * each["probability"]), 99),
                reach=written(self._language, rounded(each["reach_m"])),
            )
            for each in self._result["candidates"][:_PLACES_NAMED]
        )

    def _fault(self) -> str:
        if not (fault := fault_details(self._turn)):
            return self._phrases["no_fault"]
        place = self._phrases["tag_place"].format(**fault) if fault["source"] else ""
        return self._phrases[str(fault["reason"])].format(f"{fault['role']}{place}")
