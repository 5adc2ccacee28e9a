"""Answers questions about one section, from its model as its records have calibrated it."""

from collections import defaultdict
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from monitor.lines.liquid.low_points import low_points
from monitor.lines.model.build import build_model
from monitor.lines.model.structs import SectionModel, SiteModel
from monitor.lines.records.calibration import Calibration, calibrate
from monitor.lines.records.evidence import Record
from monitor.lines.records.learning import usable_evidence
from monitor.lines.sample import Sample
from monitor.planning.answer import Answer, Figure
from monitor.planning.what_if import WhatIf, what_if
from monitor.services import arguments
from monitor.site.schema.site import Site
from monitor.site.tags import list_tags, tag_owner

if TYPE_CHECKING:
    from monitor.engine.snapshot import Snapshot


class LowPoint(Answer):
    chainage_m: float
    sweep_velocity_m_s: Figure
    critical_m3: Figure
    liquid_m3: Figure


class LowPointAndRise(LowPoint):
    rise_m: float


class CalibratedSection(NamedTuple):
    """Holds a section and its calibrated model. `site` and `site_model` may leave out the sections of other meters."""

    site: Site
    name: str
    site_model: SiteModel
    place: int

    @property
    def model(self) -> SectionModel:
        model: SectionModel = self.site_model.sections[self.place]
        return model

    def low_points(self, sample: Sample) -> list[LowPointAndRise]:
        """Returns each low point, with the length of the rise that follows it."""
        terrain = self.site_model.terrain
        rises = terrain.rises["length"][terrain.stretches[self.model.first_stretch].first_rise :]
        points = zip(low_points(self.model, terrain, sample), rises, strict=False)
        return [LowPointAndRise(**point, rise_m=rise) for point, rise in points]

    def what_if(self, sample: Sample, flow: str | None, p_out: str | None) -> WhatIf:
        """Predicts what a change from this state would bring out. What is None stays as it is."""
        new_flow = None if flow is None else arguments.mass_flow(self.site, self.name, "flow", flow)
        new_pressure = None if p_out is None else arguments.pressure(self.site, self.name, "p_out", "p_out", p_out)
        return what_if(self.name, self.model, self.site_model.terrain, sample, new_flow, new_pressure)


def live_section(snapshot: "Snapshot", name: str) -> CalibratedSection:
    """Finds a section in the running daemon."""
    arguments.check_section(snapshot.site, name)
    return CalibratedSection(snapshot.site, name, snapshot.model, snapshot.places[name])


class Calibrator:
    """Calibrates one section at a time from the records, without the cost of building the whole site's model."""

    def __init__(self, site: Site, records: Iterable[Record]) -> None:
        self._site = site
        self.records: dict[str, list[Record]] = defaultdict(list)
        for record in records:
            self.records[record.section].append(record)
        self._on_one_meter: dict[str, list[str]] = defaultdict(list)
        for name in site.sections:
            self._on_one_meter[tag_owner(site, name)].append(name)

    def section(self, name: str) -> CalibratedSection:
        arguments.check_section(self._site, name)
        names = self._on_one_meter[tag_owner(self._site, name)]
        part = self._site.model_copy(update={"sections": {other: self._site.sections[other] for other in names}})
        model = build_model(part, list_tags(part))
        for other, section in zip(names, model.sections, strict=True):
            if evidence := usable_evidence(self.records[other]):
                calibrate(Calibration.of(section), section.has_profile, evidence).apply_to(section)
        return CalibratedSection(part, name, model, names.index(name))
