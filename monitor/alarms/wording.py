"""Supplies the names and functions that the message of a section's alarm may use, in one language."""

import math
from collections.abc import Callable, Mapping
from datetime import datetime
from functools import cache, cached_property, partial
from typing import Any

from monitor.lines import status
from monitor.lines.diagnostics.diagnosis import CAUSE_NAMES, EVIDENCE_NAMES
from monitor.lines.liquid.low_points import low_points
from monitor.lines.model.structs import SiteModel
from monitor.lines.quality.streams import AT_INLET
from monitor.lines.sample import BASIS_NAMES, CAVEAT_NAMES, Sample
from monitor.physics.constants import DAY
from monitor.planning.what_if import safe_flow, telling_flow
from monitor.site.schema.site import Site
from monitor.site.tags import Tag, tag_owner
from monitor.text.display import Display
from monitor.text.translator import Translator


def describe_fault(words: Translator, fault: Mapping[str, str | None]) -> str:
    """Names the tag that has no good reading, and its condition."""
    if not fault:
        return words("fault.none")
    tag = words("fault.tag_at_source", **fault) if fault["source"] else fault["role"]
    return words(f"fault.{fault['reason']}", tag=tag)


def fixed_in(words: Translator) -> Callable[[float, int], str]:
    """Returns the function `fixed` of messages."""
    return lambda number, decimals: words.fixed(number, min(decimals, 15), grouped=False)


class Facts:
    """Holds one sample of one section. Slow figures are computed only if a message asks for them, and only once."""

    def __init__(
        self,
        site: Site,
        tags: Mapping[str, Tag],
        model: SiteModel,
        name: str,
        index: int,
        sample: Sample,
        *,
        searches: bool,
    ) -> None:
        """If `searches` is false, the search for a safe flow is skipped, and messages advise no flow."""
        self.site, self._tags, self.name, self.sample = site, tags, name, sample
        self.model, self._terrain = model.sections[index], model.terrain
        self.searches, search = searches, partial(safe_flow, self.model, model.terrain, sample, p_out=sample.p_out_pa)
        self.safe_flow = cache(lambda held: search(held) if searches else None)

    @cached_property
    def fullest_low_point(self) -> dict[str, Any] | None:
        points = low_points(self.model, self._terrain, self.sample)
        return max(points, key=lambda point: point["liquid_m3"] or 0.0, default=None)

    @cached_property
    def telling_flow(self) -> float:
        return telling_flow(self.model, self._terrain, self.sample)

    @cached_property
    def fault(self) -> dict[str, str | None]:
        if self.sample.fault == status.OK:
            return {}
        condition, role = status.split_fault(self.sample.fault)
        tag = self._tags.get(f"{tag_owner(self.site, self.name)}.{role}")
        source, address = (tag.settings.source, tag.settings.address) if tag else (None, None)
        return {"role": role, "reason": condition, "source": source, "address": address}


class Wording:
    def __init__(self, facts: Facts, language: str) -> None:
        self._facts, self._site, self._model, self._sample = facts, facts.site, facts.model, facts.sample
        self._words = Translator(language, "alarms")
        self._display = Display(facts.site, facts.name, self._words)

    def context(self) -> dict[str, Any]:
        sample = self._sample
        return {
            "section": self._facts.name,
            "status": status.STATUS_NAMES[sample.status],
            "basis": BASIS_NAMES[sample.basis],
            "cause": CAUSE_NAMES[sample.cause],
            "evidence": EVIDENCE_NAMES[sample.evidence],
            "frozen": status.INPUTS[sample.frozen_input] if sample.frozen_input >= 0 else "",
            "has_catcher": bool(self._model.catcher > 0),
            "flow_now": float(sample.sweeping_flow),
            "flow": self._flow,
            "pressure": self._display.pressure,
            "drop": self._display.drop,
            "volume": self._display.volume,
            "fixed": fixed_in(self._words),
            "clock": self._clock,
            "catcher": self._catcher,
            "where": self._where,
            "fault": lambda: describe_fault(self._words, self._facts.fault),
            "safe_flow": self._facts.safe_flow,
            "what_would_tell": self._what_would_tell,
            "caveats": CAVEAT_NAMES[sample.caveats],
            "temperature": self._display.temperature,
            "degrees": self._display.degrees,
            "km": self._km,
            "per_day": lambda rate: self._words.quantity(rate * DAY, "kg/d"),
            "off_spec_stream": self._off_spec_stream,
            "contract_pressure": float(self._model.contract_pressure),
        }

    def _flow(self, flow: float) -> str:
        return self._display.flow(flow / self._model.meter_share)

    def _km(self, chainage: float) -> str:
        return self._words("place.km", km=self._words.number(chainage / 1000, 3))

    def _off_spec_stream(self) -> str:
        number = int(self._sample.off_spec_source)
        if number <= AT_INLET:
            return self._words("place.at_inlet" if number == AT_INLET else "place.at_outlet")
        branch = self._site.sections[self._facts.name].branches[number - 1]
        key = "place.from_named_branch" if branch.name else "place.from_branch"
        return self._words(key, name=branch.name, place=self._km(branch.at))

    def _clock(self, time: float) -> str:
        then, now = (datetime.fromtimestamp(t, self._site.site.timezone) for t in (time, self._sample.time))
        return self._words.date(then, "clock" if then.date() == now.date() else "other_day")

    def _catcher(self) -> str:
        whole, free = self._model.catcher, self._sample.catcher_free_m3
        if math.isnan(whole) or whole == 0:
            return self._words("catcher.none")
        key = "catcher.size" if free == whole else "catcher.room" if free else "catcher.full"
        return self._words(key, volume=self._display.volume(free))

    def _where(self) -> str:
        fullest = self._facts.fullest_low_point
        return self._words("place.fullest", place=self._km(fullest["chainage_m"])) if fullest else ""

    def _what_would_tell(self) -> str:
        """Advises a trial that would tell liquid from a rough wall or a transmitter's offset."""
        advice = self._words("trial.slow_down", flow=self._flow(0.7 * self._sample.flow_kg_s))
        if self._sample.full_drop_pa > 0 and self._facts.searches:
            advice += self._words("trial.speed_up", flow=self._flow(self._facts.telling_flow))
        return advice + "."
