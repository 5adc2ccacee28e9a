"""Checks a site before it is run, at a start or a reload. Each check raises SiteError."""

import sqlite3
from pathlib import Path
from typing import NamedTuple

from monitor.alarms.rule_book import load_network_rules, load_rules
from monitor.engine.networks import prepare_trackers
from monitor.networks.estimation.monitored_network import MonitoredNetwork
from monitor.runtime.sharding import shard_to_run
from monitor.site.cautions import obstacles_to_running
from monitor.site.load import SiteError, load_site
from monitor.site.schema.site import Site
from monitor.site.shards import Shard, part_of
from monitor.store.tables.accounts import list_accounts


class Role(NamedTuple):
    shard: Shard | None = None
    own_ports: bool = True


ALONE = Role()


def load_for_running(path: Path, role: Role = ALONE) -> Site:
    """Loads and checks the part of the site that this daemon watches."""
    site = load_site(path)
    if shard := shard_to_run(path, site, role.shard):
        try:
            site = part_of(site, shard, own_ports=role.own_ports)
        except ValueError as error:
            raise SiteError([f"{path}: {error}"]) from None
    if obstacles := [f"{path}: {obstacle}" for obstacle in obstacles_to_running(site)]:
        raise SiteError(obstacles)
    load_rules(site)
    checked_networks(path, site)
    return site


def checked_networks(path: Path, site: Site) -> list[MonitoredNetwork]:
    """Reads and solves each network, and checks its tags and its rules."""
    load_network_rules(site)
    try:
        return [tracker.watched for tracker in prepare_trackers(site).values()]
    except SiteError as error:
        raise SiteError(f"{path}: {problem}" for problem in error.problems) from None


def require_an_account(path: Path, site: Site, connection: sqlite3.Connection) -> None:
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
