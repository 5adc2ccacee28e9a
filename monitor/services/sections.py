"""Answers questions about one section, from its model as its records have calibrated it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from monitor.lines.liquid.low_points import low_points
from monitor.lines.model.build import build_model
from monitor.lines.model.structs import SectionModel, SiteModel, Terrain
from monitor.lines.records.calibration import Calibration, calibrate
from monitor.lines.records.evidence import Record
from monitor.lines.records.learning import usable_evidence
from monitor.lines.sample import Sample
from monitor.planning.answer import Answer, Figure
from monitor.services import arguments
from monitor.site.schema.site import Site
from monitor.site.tags import list_tags, tag_owner


class LowPoint(Answer):
    chainage_m: float
    sweep_velocity_m_s: Figure
    critical_m3: Figure
    liquid_m3: Figure


class LowPointAndRise(LowPoint):
    rise_m: float


def low_points_and_rises(model: SectionModel, terrain: Terrain, sample: Sample) -> list[LowPointAndRise]:
    """Each low point, with the length of the rise that follows it."""
    rises = terrain.rises["length"][terrain.stretches[model.first_stretch].first_rise :]
    points = zip(low_points(model, terrain, sample), rises, strict=False)
    return [LowPointAndRise(**point, rise_m=rise) for point, rise in points]


class Calibrator:
    def __init__(self, site: Site, records: Iterable[Record]) -> None:
        self._site = site
        self.records: dict[str, list[Record]] = defaultdict(list)
        for record in records:
            self.records[record.section].append(record)
        self._on_one_meter: dict[str, list[str]] = defaultdict(list)
        for name in site.sections:
            self._on_one_meter[tag_owner(site, name)].append(name)

    def section(self, name: str) -> tuple[Site, SiteModel, int]:
        """The site cut down to a section and the lines that share its meter; their model; the section's place in it."""
        arguments.check_section(self._site, name)
        kept = self._on_one_meter[tag_owner(self._site, name)]
        part = self._site.model_copy(update={"sections": {other: self._site.sections[other] for other in kept}})
        model = build_model(part, list_tags(part))
        apply_records(kept, model, [record for other in kept for record in self.records[other]])
        return part, model, kept.index(name)


def apply_records(names: Sequence[str], model: SiteModel, stored: Sequence[Record]) -> None:
    """Calibrate a model as the site file gave it, as the daemon does its own."""
    for name, section in zip(names, model.sections, strict=True):
        if evidence := usable_evidence(record for record in stored if record.section == name):
            calibrate(Calibration.of(section), section.has_profile, evidence).apply_to(section)
