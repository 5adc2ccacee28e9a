"""What must hold before a site is run, or put in the place of a running one. Each check raises SiteError."""

import sqlite3
from pathlib import Path

from monitor.daemon.alarms.rule_book import load_rules
from monitor.site.cautions import obstacles_to_running
from monitor.site.load import SiteError, load_site
from monitor.site.schema import Site
from monitor.store.accounts import list_accounts


def load_for_running(path: Path) -> Site:
    site = load_site(path)
    if obstacles := [f"{path}: {obstacle}" for obstacle in obstacles_to_running(site)]:
        raise SiteError(obstacles)
    load_rules(site)
    return site


def refuse_open_doors(path: Path, site: Site, connection: sqlite3.Connection) -> None:
    for key, server in (("web", site.web), ("opcua_server", site.opcua_server)):
        if server and server.needs_login and not list_accounts(connection):
            raise SiteError(
                [f"{path}: {key}: needs authentication, and there is no account. Run `slugwatch user add`."]
            )


def refuse_what_needs_a_restart(path: Path, running: Site, new: Site) -> None:
    pairs = {
        "site.data_dir": (running.site.data_dir, new.site.data_dir),
        "web": (dict(running.web), dict(new.web)),
        "opcua_server": (dict(running.opcua_server or {}), dict(new.opcua_server or {})),
    }
    if changed := [key for key, (old, now) in pairs.items() if old != now]:
        raise SiteError(
            f"{path}: {key}: cannot change while the daemon runs. Restart it, or undo this." for key in changed
        )
