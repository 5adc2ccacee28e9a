"""A site's stored calibration. No store is made just to be read."""

from contextlib import closing

from monitor.cli.stores import holder_of
from monitor.lines.model.structs import SiteModel
from monitor.lines.records.evidence import Record
from monitor.services.calibration import Calibrator
from monitor.site.schema.site import Site
from monitor.store import database
from monitor.store.tables.records import list_records


def stored_records(site: Site) -> list[Record]:
    if not database.exists(site.site.data_dir):
        return []
    with closing(database.connect(site.site.data_dir)) as connection:
        return list_records(connection)


def calibrated_section(site: Site, name: str) -> tuple[Site, SiteModel, int]:
    return Calibrator(site, stored_records(holder_of(site, name))).section(name)
