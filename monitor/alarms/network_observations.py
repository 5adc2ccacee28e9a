"""Gives the rules what they may know of a site's networks at one row."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from monitor.alarms.evaluation import Account
from monitor.alarms.names import UNITS
from monitor.alarms.network_wording import NetworkWording, fault_details
from monitor.networks.estimation.estimate import NUMBERS
from monitor.networks.estimation.tracker import NetworkSample
from monitor.readings.condition import Condition
from rules.engine import Change

_FINDINGS = ("tap", "restriction", "sensor")
# The nodes and elements that an alarm's events name, beside the numbers that its rule lists.
_NAMED = {
    "low_pressure": ("lowest_node",),
    "lost_capacity": ("suspect",),
    "unaccounted_gas": ("tap_node", "next_sensor", "suspect"),
    "instrument_suspect": ("suspect",),
}


class NetworkObservations:
    def __init__(self, samples: Sequence[NetworkSample], cycle: float) -> None:
        self.times, self._samples = np.array([samples[0].picture.time]), samples
        self._numbers = [_numbers(sample) | UNITS | {"cycle": cycle} for sample in samples]

    def values(self, name: str) -> list[float]:
        return [numbers[name] for numbers in self._numbers]

    def between_rows(self, extreme: np.ufunc, name: str) -> None:
        """Every value of a network rests on the estimate of a row."""

    def accounts(self, changes: Sequence[Change]) -> Iterator[Account]:
        return map(self._account, changes)

    def _account(self, change: Change) -> Account:
        sample = self._samples[change.subject]
        result = sample.picture.result
        named = {key: str(result[key]) for key in _NAMED.get(change.rule.name, ()) if result[key] is not None}
        return Account(
            result["status"],
            self._numbers[change.subject],
            {tag.role: reading for tag, reading in zip(sample.watched.tags, sample.readings.tolist(), strict=True)},
            NUMBERS,
            fault_details(sample) if change.rule.name == "data_lost" else named,
            lambda language: NetworkWording(sample, language).context(),
        )


def _numbers(sample: NetworkSample) -> dict[str, float]:
    watched, result, faults = sample.watched, sample.picture.result, sample.faults
    limits, known = watched.settings.alarms, result["finding"] is not None
    _, highest, maximum = watched.highest(sample.readings)
    numbers = {
        **{name: math.nan if result[name] is None else result[name] for name in NUMBERS},
        **{f"{kind}_found": result["finding"] == kind if known else math.nan for kind in _FINDINGS},
        "minimum_gauge_pa": sample.minimum,
        "highest_pressure_gauge_pa": highest,
        "maximum_gauge_pa": maximum,
        "ok": math.nan if sample.error else known,
        "witness_lost": sample.witness_lost,
        "input_fault": bool(faults),
        "input_count": len(faults),
        "input_stale": set(faults.values()) == {Condition.STALE},
        "input_topic": -1 if Condition.LINK_LOST in faults.values() else min(faults, default=-2),
        "lost_capacity_limit": limits.lost_capacity,
        "unaccounted_limit_kg_s": watched.mass_flow(limits.unaccounted) if limits.unaccounted else 0.0,
    }
    return {name: float(number) for name, number in numbers.items()}
