"""Runs the alarm rules over a block's samples, and puts what they find into words."""

import logging
import tomllib
from collections.abc import Callable, Sequence
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from monitor.analysis import status
from monitor.analysis.align import STALE
from monitor.analysis.model import SiteModel
from monitor.analysis.results import finite, iso_time
from monitor.analysis.sample import Sample
from monitor.daemon.wording import Wording
from monitor.physics.structs import Structs, struct_type
from monitor.site.channels import Channel
from monitor.site.schema import Site
from monitor.store.alarms import AlarmEvent
from rules.engine import Change, Engine
from rules.message import render
from rules.rule import parse_rule

log = logging.getLogger(__name__)

_SAMPLE_NAMES = [name for name, (kind, *_) in (struct_type(Sample).fields or {}).items() if not kind.shape]
_DERIVED: dict[str, Callable[[Structs], Any]] = {
    "input_fault": lambda samples: samples["fault"] != status.OK,
    "input_stale": lambda samples: (samples["fault"] - status.FIRST_INPUT_FAULT) // status.INPUT_COUNT == STALE,
    "input_spare": lambda samples: samples["status"] < status.FIRST_INPUT_FAULT,
}
_TIMES = ("arrival_from", "arrival_to")


class AlarmRules:
    def __init__(self, site: Site, channels: Sequence[Channel], model: SiteModel) -> None:
        self._site, self._model, self._names = site, model, list(site.sections)
        self._channels = {channel.name: channel for channel in channels}
        limits = [section.alarms for section in site.sections.values()]
        self._settings = {
            "cycle": np.full(len(limits), site.site.cycle),
            "cleaning_efficiency": np.array([limit.cleaning_efficiency for limit in limits]),
            "cleaning_volume": np.array([limit.cleaning_volume for limit in limits]),
            "cleaning_delay": np.array([limit.cleaning_delay for limit in limits]),
            "imbalance_setting": np.array([limit.imbalance for limit in limits]),
        }
        tables = tomllib.loads((files("monitor.daemon") / "alarms.toml").read_text("utf-8"))
        known = [*_SAMPLE_NAMES, *_DERIVED, *self._settings]
        self.engine = Engine([parse_rule(name, table, known) for name, table in tables.items()], len(limits))

    def evaluate(self, samples: Structs) -> list[AlarmEvent]:
        plain = np.asarray(samples)

        @cache
        def values(name: str) -> Any:
            if name in self._settings:
                return self._settings[name]
            return np.array(_DERIVED[name](plain) if name in _DERIVED else plain[name], float)

        changes = self.engine.evaluate(plain["time"][:, 0], values)
        return [self._event(change, samples[change.row : change.row + 1, change.subject]) for change in changes]

    def _event(self, change: Change, one: Structs) -> AlarmEvent:
        rule, name, sample = change.rule, self._names[change.subject], one[0]
        numbers = {
            key: value for key, value in zip(one.dtype.names, sample.item(), strict=True) if key in _SAMPLE_NAMES
        }
        numbers |= {key: derive(one)[0].item() for key, derive in _DERIVED.items()}
        wording = Wording(self._site, self._channels, self._model, name, change.subject, sample)
        cleared = change.event == "cleared"
        try:
            with np.errstate(all="ignore"):
                message = render(rule.clear_message if cleared else rule.message, numbers | wording.context())
        except Exception as error:  # an alarm goes out even if its words cannot be found
            log.error("%s: cannot word the message of %s: %r", name, rule.name, error)
            message = f"{name}: {rule.name} {change.event}."
        details: dict[str, Any] = {} if cleared else {key: finite(numbers[key]) for key in rule.details}
        details |= {key: iso_time(round(details[key])) for key in _TIMES if details.get(key) is not None}
        return AlarmEvent(numbers["time"], name, rule.name, change.event, change.priority, message, details)
