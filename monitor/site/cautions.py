"""Finds what deserves a note in a valid site file, and what would keep it from running."""

import os
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from itertools import groupby
from urllib.parse import urlsplit

from monitor.physics.gas import SHORT_Z_RELIABLE_TO, aga8_installed
from monitor.site.load import as_site_error, dotted
from monitor.site.schema.fields import Key, SettingsTable
from monitor.site.schema.site import Site
from monitor.site.schema.source import ServerSourceSettings
from monitor.site.tags import list_tags, tag_owner

RENEWAL_NOTICE = timedelta(days=60)


def cautions(site: Site) -> Iterator[str]:
    for name, section in site.sections.items():
        if section.profile is None:
            yield f"{name}: there is no profile, so its ends are taken as level and its liquid volume is assumed."
        if section.gas.composition and not aga8_installed():
            yield f"{name}: pyaga8 is not installed, so z comes from the gas's relative density."
    for name, source in _servers(site).items():
        hosts = {urlsplit(url).hostname for url in source.urls}
        if not source.is_secured and not hosts <= {"127.0.0.1", "::1", "localhost"}:
            exposed = ", and its password may travel in clear" if source.password_env else ""
            yield f"{name}: the link is not secured, so anyone on the network can pose as the server{exposed}."


def expiring_certificates(site: Site) -> Iterator[str]:
    """Notes those that run out, and raises SiteError on an unusable one. A key without its password is skipped."""
    for name, source in _servers(site).items():
        if source.key_password_env and source.key_password_env not in os.environ:
            continue
        for certificate, key in source.key_pairs:
            from connectors.certificates import Identity

            with as_site_error("sources", name):
                identity = Identity.load(certificate, key, os.environ.get(source.key_password_env or ""))
            if (end := identity.certificate.not_valid_after_utc) < datetime.now(UTC) + RENEWAL_NOTICE:
                yield f"{name}: {certificate.name} is valid only until {end:%Y-%m-%d}. Renew it."


def _servers(site: Site) -> dict[str, ServerSourceSettings]:
    return {name: source for name, source in site.sources.items() if isinstance(source, ServerSourceSettings)}


def cautions_at(site: Site, pressures: Sequence[float]) -> Iterator[str]:
    """Yields notes that depend on the pressure. `pressures` has the highest of each section."""
    for (name, section), pressure in zip(site.sections.items(), pressures, strict=True):
        if pressure > SHORT_Z_RELIABLE_TO and not (section.gas.composition and aga8_installed()):
            yield f"{name}: above 7.5 MPa, z from the relative density is several percent low. Give gas.composition."


def obstacles_to_running(site: Site) -> Iterator[str]:
    """Returns what a valid site still needs for a live run. A replay needs none of it."""
    for name in site.sections:
        if site.sections[tag_owner(site, name)].tags is None:
            yield f"{dotted(('sections', name, 'tags'))}: is missing, so nothing can be read. Add the section's tags."
    unread = (tag for tag in list_tags(site) if tag.settings.source is None)
    for name, tags in groupby(unread, lambda tag: tag.section):
        roles = ", ".join(tag.role for tag in tags)
        owner = ("networks", name) if name in site.networks else ("sections", name, "tags")
        yield f"{dotted(owner)}: nothing to read live for {roles}. Add source and address."
    tables: dict[Key, SettingsTable | None] = {("influxdb",): site.influxdb}
    tables |= {("sources", name): source for name, source in site.sources.items()}
    tables |= {("notify", name): tag for name, tag in site.notify.items()}
    for place, table in tables.items():
        for key, variable in table or ():
            if key.endswith("_env") and variable and variable not in os.environ:
                yield f"{dotted((*place, key))}: that environment variable is not set. Set it before the start."
