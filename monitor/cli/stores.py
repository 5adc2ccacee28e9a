"""Opens a site's store for a command."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from monitor.site.schema import Site


@contextmanager
def site_and_store(path: Path, *, create: bool = False) -> Iterator[tuple["Site", sqlite3.Connection]]:
    from monitor.site.load import SiteError, load_site
    from monitor.store import database

    site = load_site(path)
    if not (create or database.exists(site.site.data_dir)):
        raise SiteError([f"{site.site.data_dir}: there is no store yet. Start `slugwatch run` first."])
    with closing(database.connect(site.site.data_dir)) as connection:
        yield site, connection
