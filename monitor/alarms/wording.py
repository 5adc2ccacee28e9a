"""The words and numbers that an alarm's message may use, in the site's units and time zone and in each language."""

import math
import tomllib
from collections.abc import Mapping
from datetime import datetime
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

from monitor.lines import status
from monitor.lines.diagnostics.diagnosis import CAUSE_NAMES, EVIDENCE_NAMES
from monitor.lines.liquid.low_points import low_points
from monitor.lines.model.structs import SiteModel
from monitor.lines.quality.caveats import CAVEAT_NAMES
from monitor.lines.quality.streams import AT_INLET
from monitor.lines.sample import BASIS_NAMES, Sample
from monitor.physics.constants import DAY
from monitor.planning.what_if import safe_flow, telling_flow
from monitor.site.schema.site import Site
from monitor.site.tags import Tag, tag_owner
from monitor.text.display import Display

PHRASES: dict[str, dict[str, str]] = tomllib.loads(Path(__file__).with_name("phrases.toml").read_text("utf-8"))


class Facts:
    """Of one sample of one section. Whatever takes time is worked out only if a message asks, and only once."""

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
        """Without `searches`, it knows no flow to advise."""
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
        self._display, self._phrases = Display(facts.site, facts.name, language), PHRASES[language]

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
            "fixed": lambda number, decimals: self._display.fixed(number, min(decimals, 15)),
            "clock": self._clock,
            "catcher": self._catcher,
            "where": self._where,
            "fault": self._fault,
            "safe_flow": self._facts.safe_flow,
            "what_would_tell": self._what_would_tell,
            "caveats": CAVEAT_NAMES[sample.caveats],
            "temperature": self._display.temperature,
            "degrees": self._display.degrees,
            "km": self._km,
            "per_day": lambda rate: self._phrases["per_day"].format(self._display.number(rate * DAY)),
            "off_spec_stream": self._off_spec_stream,
            "contract_pressure": float(self._model.contract_pressure),
        }

    def _flow(self, flow: float) -> str:
        return self._display.flow(flow / self._model.meter_share)

    def _km(self, chainage: float) -> str:
        return self._phrases["km"].format(self._display.number(chainage / 1000, 3))

    def _off_spec_stream(self) -> str:
        number = int(self._sample.off_spec_source)
        if number <= AT_INLET:
            return self._phrases["at_inlet" if number == AT_INLET else "at_outlet"]
        branch = self._site.sections[self._facts.name].branches[number - 1]
        phrase = self._phrases["from_named_branch" if branch.name else "from_branch"]
        return phrase.format(name=branch.name, place=self._km(branch.at))

    def _clock(self, time: float) -> str:
        then, now = (datetime.fromtimestamp(t, self._site.site.timezone) for t in (time, self._sample.time))
        phrase = "{time}" if then.date() == now.date() else self._phrases["other_day"]
        return phrase.format(time=f"{then:%H:%M}", day=then.day, month=self._phrases["months"].split()[then.month - 1])

    def _catcher(self) -> str:
        whole, free = self._model.catcher, self._sample.catcher_free_m3
        if math.isnan(whole) or whole == 0:
            return self._phrases["no_catcher"]
        phrase = "catcher_holds" if free == whole else "catcher_has_room" if free else "catcher_full"
        return self._phrases[phrase].format(self._display.volume(free))

    def _where(self) -> str:
        fullest = self._facts.fullest_low_point
        return self._phrases["fullest"].format(self._km(fullest["chainage_m"])) if fullest else ""

    def _fault(self) -> str:
        if not (fault := self._facts.fault):
            return self._phrases["no_fault"]
        place = self._phrases["tag_place"].format(**fault) if fault["source"] else ""
        return self._phrases[str(fault["reason"])].format(f"{fault['role']}{place}")

    def _what_would_tell(self) -> str:
        advice = self._phrases["would_tell"].format(self._flow(0.7 * self._sample.flow_kg_s))
        if self._sample.full_drop_pa > 0 and self._facts.searches:
            advice += self._phrases["would_move"].format(self._flow(self._facts.telling_flow))
        return advice + "."
