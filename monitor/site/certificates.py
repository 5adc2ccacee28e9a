"""Whether a site's certificates and keys can be used, and for how long."""

import os
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from connectors.certificates import Identity
from monitor.site.load import SiteError, dotted
from monitor.site.schema.site import Site

NOTICE = timedelta(days=60)


def check_certificates(site: Site) -> Iterator[str]:
    """Notes on those that run out. Raises SiteError. A key whose password is not at hand is passed over."""
    for name, source in site.sources.items():
        if source.key_password_env and source.key_password_env not in os.environ:
            continue
        for certificate, key in ((source.certificate, source.key), (source.user_certificate, source.user_key)):
            if not (certificate and key):
                continue
            try:
                identity = Identity.load(certificate, key, os.environ.get(source.key_password_env or ""))
            except ValueError as error:
                raise SiteError([f"{dotted(('sources', name))}: {error}"]) from None
            if (end := identity.certificate.not_valid_after_utc) < datetime.now(UTC) + NOTICE:
                yield f"{name}: {certificate.name} is valid only until {end:%Y-%m-%d}. Renew it."
