"""Gives the rules what they may know of a site's sections: their samples, their readings and their settings."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from monitor.alarms import names
from monitor.alarms.evaluation import Account
from monitor.alarms.wording import Facts, Wording
from monitor.lines import status
from monitor.lines.model.structs import SiteModel
from monitor.lines.results import NUMBERS
from monitor.physics.arrays import Structs
from monitor.readings.align import Block
from monitor.readings.condition import Condition
from monitor.site.schema.site import Site
from monitor.site.schema.tag import ROLES
from monitor.site.tags import Tag
from rules.engine import Change

# Of one alarm at one row. Each flow that a message advises takes a search, and a flood of alarms must not wait for it.
MOST_ADVISED = 20
# A dip that is older than this, such as one from before a restart, is not taken for one that has just happened.
CYCLES_FOR_A_DIP = 3
# The results that are one tag's reading.
_READ_FROM = {"p_in_pa": "p_in", "p_out_pa": "p_out", "t_in_k": "t_in", "t_out_k": "t_out"}


def _fault_topic(condition: Any, role: Any) -> Any:
    """Another tag, or a lost link, is news. One tag that wavers between bad and silent is not."""
    return np.where(condition == Condition.LINK_LOST, -1, role)


def _fault(samples: Structs) -> tuple[Any, Any]:
    return np.divmod(samples["fault"] - status.FIRST_INPUT_FAULT, status.INPUT_COUNT)


_FROM_STATUS: dict[str, Callable[[Structs], Any]] = {
    "ok": lambda samples: samples["status"] == status.OK,
    "input_fault": lambda samples: np.where(samples["status"] == status.FAILED, np.nan, samples["fault"] != status.OK),
    "input_topic": lambda samples: _fault_topic(*_fault(samples)),
    "input_stale": lambda samples: _fault(samples)[0] == Condition.STALE,
    "input_spare": lambda samples: (samples["status"] < status.FIRST_INPUT_FAULT) | samples["thermometer_lost"],
}


class SectionSettings:
    """What does not change from row to row."""

    def __init__(self, site: Site, tags: Sequence[Tag]) -> None:
        self.site, self.names, self.tags = site, list(site.sections), {tag.name: tag for tag in tags}
        limits = [section.alarms for section in site.sections.values()]
        self.values: dict[str, Any] = {
            **names.UNITS,
            "cycle": site.site.cycle,
            "cleaning_efficiency": np.array([limit.cleaning_efficiency for limit in limits]),
            "cleaning_volume": np.array([limit.cleaning_volume for limit in limits]),
            "cleaning_delay": np.array([limit.cleaning_delay for limit in limits]),
            "imbalance_setting": np.array([limit.imbalance for limit in limits]),
        }


class SectionObservations:
    def __init__(
        self, settings: SectionSettings, model: SiteModel, block: Block, samples: Structs, given: Mapping[str, Any] = {}
    ) -> None:
        """`given` takes the place of any value, for a test of the rules."""
        self._settings, self._model, self._block, self._samples = settings, model, block, samples
        self.times, self._tables = block.times, {**settings.values, **given}

    def values(self, name: str) -> Any:
        if name in self._tables:
            return self._tables[name]
        if name in ROLES:
            tag = self._tags_of(name)
            usable = (tag >= 0) & (self._block.conditions[:, tag] == Condition.GOOD)
            table = np.where(usable, self._block.values[:, tag], np.nan)
        else:
            plain = np.asarray(self._samples)
            table = _FROM_STATUS[name](plain) if name in _FROM_STATUS else np.array(plain[name])
        return self._tables.setdefault(name, table)

    def between_rows(self, extreme: np.ufunc, name: str) -> Any:
        role = _READ_FROM.get(name, name)
        if role not in ROLES or not len(self._block.superseded):
            return None
        max_age = CYCLES_FOR_A_DIP * self._settings.site.site.cycle
        # A result differs from its reading by what the barometer has corrected.
        return self._block.between_rows(extreme, self._tags_of(role), max_age) + (self.values(name) - self.values(role))

    def _tags_of(self, role: str) -> Any:
        return self._model.sections["tag"][:, status.INPUTS.index(role)]

    def accounts(self, changes: Sequence[Change]) -> Iterator[Account]:
        places, shape = tuple(np.array([(change.row, change.subject) for change in changes]).T), self._samples.shape
        table = np.array([np.broadcast_to(self.values(name), shape)[places] for name in names.VALUES], float)
        alike = Counter[tuple[int, str]]()
        for change, row in zip(changes, table.T, strict=True):
            alike[change.row, change.rule.name] += change.event != "cleared"
            searches = alike[change.row, change.rule.name] <= MOST_ADVISED
            yield self._account(change, dict(zip(names.VALUES, row.tolist(), strict=True)), searches)

    def _account(self, change: Change, numbers: dict[str, float], searches: bool) -> Account:
        settings, index, sample = self._settings, change.subject, self._samples[change.row, change.subject]
        facts = Facts(
            settings.site, settings.tags, self._model, settings.names[index], index, sample, searches=searches
        )
        return Account(
            status.STATUS_NAMES[sample.status],
            numbers,
            {role: numbers[role] for role in ROLES},
            NUMBERS,
            facts.fault if change.rule.name == "data_lost" else {},
            lambda language: Wording(facts, language).context(),
        )
