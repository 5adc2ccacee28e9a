"""One section's model, as its records have calibrated it, without the cost of the whole site's."""

from collections import defaultdict
from collections.abc import Iterable

from monitor.lines.model.build import build_model
from monitor.lines.model.structs import SiteModel
from monitor.lines.records.evidence import Record
from monitor.services import requests
from monitor.site.schema.site import Site
from monitor.site.tags import list_tags, tag_owner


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
        requests.check_section(self._site, name)
        kept = self._on_one_meter[tag_owner(self._site, name)]
        part = self._site.model_copy(update={"sections": {other: self._site.sections[other] for other in kept}})
        model = build_model(part, list_tags(part))
        requests.apply_records(kept, model, [record for other in kept for record in self.records[other]])
        return part, model, kept.index(name)
