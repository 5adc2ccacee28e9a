"""A site's networks and their rules, over the rows of a block."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from monitor.alarms.names import UNITS
from monitor.alarms.network_wording import NetworkWording, Turn, fault_details
from monitor.alarms.rule_book import load_network_rules
from monitor.engine.network import Watcher
from monitor.lines.results import finite
from monitor.networks.estimation.estimate import NUMBERS
from monitor.networks.estimation.monitored_network import MonitoredNetwork, NetworkSnapshot
from monitor.physics.arrays import Floats
from monitor.readings.align import Block
from monitor.site.load import SiteError
from monitor.site.schema.site import Site
from monitor.site.tags import Tag
from monitor.store.tables.journal import Entry
from rules.engine import Change, Engine
from rules.expression import CONSTANTS
from rules.message import render

log = logging.getLogger(__name__)

# The nodes and elements that an alarm's events name, beside the numbers that its rule lists.
_NAMED = {
    "low_pressure": ("lowest_node",),
    "lost_capacity": ("suspect",),
    "unaccounted_gas": ("tap_node", "next_sensor", "suspect"),
    "instrument_suspect": ("suspect",),
}


class Row(NamedTuple):
    """What is kept of a network's cycle: its result, and a few of its nodes."""

    network: str
    time: float
    result: dict[str, Any]
    nodes: dict[str, dict[str, float | None]]


def prepare_watchers(site: Site) -> dict[str, Watcher]:
    """Raises SiteError with all that is wrong with any of them."""
    watchers, problems = {}, []
    for name in site.networks:
        try:
            watchers[name] = Watcher(MonitoredNetwork(site, name))
        except SiteError as error:
            problems += error.problems
    if problems:
        raise SiteError(problems)
    return watchers


class Networks:
    """Raises SiteError."""

    def __init__(self, site: Site, tags: Sequence[Tag], more_rules: Sequence[Path] = ()) -> None:
        self._site, self.names, self.watchers = site, list(site.networks), prepare_watchers(site)
        self.by_name = {name: watcher.watched for name, watcher in self.watchers.items()}
        self._columns = [[at for at, tag in enumerate(tags) if tag.section == name] for name in self.names]
        book = load_network_rules(site, more_rules)
        self.engine = Engine(book, len(self.names))
        self.by_alarm = {(self.names[subject], rule.name): rule for rule, subjects in book for subject in subjects}
        self._settings = [_settings(site, watched) for watched in self.by_name.values()]
        self.latest: dict[str, NetworkSnapshot] = {}

    def process(self, block: Block) -> tuple[list[Row], list[Entry]]:
        rows: list[Row] = []
        events: list[Entry] = []
        for row, time in enumerate(block.times.tolist() if self.names else ()):
            turns = [
                watcher.step(time, block.values[row, columns], block.conditions[row, columns], self._alarmed(index))
                for index, (watcher, columns) in enumerate(zip(self.watchers.values(), self._columns, strict=True))
            ]
            numbers = [settings | turn.values for settings, turn in zip(self._settings, turns, strict=True)]
            for change in self._evaluate(time, numbers):
                events.append(self._event(change, turns[change.subject], numbers[change.subject]))
            rows += map(self._row, turns)
            self.latest = {turn.watched.name: turn.picture for turn in turns}
        return rows, events

    def _evaluate(self, time: float, numbers: Sequence[dict[str, float]]) -> list[Change]:
        return self.engine.evaluate(np.array([time]), lambda name: [own[name] for own in numbers])

    def _alarmed(self, index: int) -> bool:
        return any(state["active"][index] for name, state in self.engine.states.items() if name != "data_lost")

    def _row(self, turn: Turn) -> Row:
        watched, picture = turn.watched, turn.picture
        nodes, reported = watched.network.nodes, self.watchers[watched.name].reported_nodes
        measured: Floats = np.full(len(nodes), np.nan)
        for sensor, reading in zip(watched.sensors, turn.readings.tolist(), strict=True):
            if sensor.kind == "pressure":
                measured[sensor.node] = reading
        columns = {
            "pressure_gauge_pa": picture.pressure - nodes.atmosphere,
            "measured_gauge_pa": measured - nodes.atmosphere,
            "margin_pa": picture.pressure - watched.network.floor,
        }
        shown = {str(nodes.id[at]): {key: finite(column[at]) for key, column in columns.items()} for at in reported}
        return Row(watched.name, picture.time, picture.result | {"candidates": None}, shown)

    def _event(self, change: Change, turn: Turn, numbers: dict[str, float]) -> Entry:
        rule, name, cleared = change.rule, turn.watched.name, change.event == "cleared"
        language, result = self._site.site.language, turn.picture.result
        templates = rule.templates("clear_message" if cleared else "message", language)
        messages = {code: _message(template, change, turn, code, numbers) for code, template in templates.items()}
        details: dict[str, Any] = {} if cleared else {key: finite(numbers[key]) for key in rule.details}
        if not cleared:
            details |= {key: str(result[key]) for key in _NAMED.get(rule.name, ()) if result[key] is not None}
            details |= fault_details(turn) if rule.name == "data_lost" else {}
        readings = zip(turn.watched.tags, turn.readings.tolist(), strict=True)
        reasons = {
            "condition": (rule.clear_when if cleared else rule.when).text,
            "values": {key: finite(value) for key, value in change.values.items()},
            "readings": {tag.role: reading for tag, reading in readings if np.isfinite(reading)},
            "results": {key: numbers[key] for key in NUMBERS if np.isfinite(numbers[key])},
            "status": result["status"],
        }
        if len(messages) > 1:
            reasons["translations"] = messages
        time = turn.picture.time
        return Entry(time, name, rule.name, change.event, change.priority, messages[language], details, reasons)


def _settings(site: Site, watched: MonitoredNetwork) -> dict[str, float]:
    limits = watched.settings.alarms
    return UNITS | {
        "cycle": site.site.cycle,
        "lost_capacity_limit": limits.lost_capacity,
        "unaccounted_limit_kg_s": watched.mass_flow(limits.unaccounted) if limits.unaccounted else 0.0,
    }


def _message(template: str, change: Change, turn: Turn, language: str, numbers: dict[str, float]) -> str:
    try:
        context = CONSTANTS | numbers | NetworkWording(turn, language).context() | {"alarm": change.rule.name}
        return render(template, context)
    except Exception as error:  # an alarm goes out even if its words cannot be found
        log.error("%s: cannot word the message of %s: %r", turn.watched.name, change.rule.name, error)
        return f"{turn.watched.name}: {change.rule.name} {change.event}."
