"""A section's model as its stored records have calibrated it. No store is made just to be read."""

from contextlib import closing

from monitor.analysis.build import build_model
from monitor.analysis.evidence import Record
from monitor.analysis.model import SiteModel
from monitor.daemon import requests
from monitor.site.channels import list_channels, tag_owner
from monitor.site.schema import Site
from monitor.store import database
from monitor.store.records import list_records


def stored_records(site: Site) -> list[Record]:
    if not database.exists(site.site.data_dir):
        return []
    with closing(database.connect(site.site.data_dir)) as connection:
        return list_records(connection)


def calibrated_section(site: Site, name: str) -> tuple[Site, SiteModel, int]:
    """The site cut down to a section and the lines that share its meter; their model; the section's place in it."""
    requests.check_section(site, name)
    kept = {
        other: section for other, section in site.sections.items() if tag_owner(site, other) == tag_owner(site, name)
    }
    part = site.model_copy(update={"sections": kept})
    model = build_model(part, list_channels(part))
    requests.apply_records(list(kept), model, stored_records(site))
    return part, model, list(kept).index(name)
