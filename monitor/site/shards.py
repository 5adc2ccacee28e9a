"""Divides a site among shards. Every shard works out the same division from the site file alone."""

import hashlib
import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from monitor.site.schema.site import Site

MOST_SHARDS = 1000


class Shard(NamedTuple):
    number: int  # from 0
    among: int

    def __str__(self) -> str:
        return f"{self.number}/{self.among}"

    @classmethod
    def parse(cls, text: str) -> "Shard":
        """Raises ValueError with the remedy.

        >>> Shard.parse("0/3")
        Shard(number=0, among=3)
        """
        match = re.fullmatch(r"\s*([0-9]{1,4})\s*/\s*([0-9]{1,4})\s*", text)
        if not (match and int(match[1]) < int(match[2]) <= MOST_SHARDS):
            raise ValueError(
                f'"{text}" is no shard. Write I/N, with I from 0 to N-1 and N up to {MOST_SHARDS}: 0/3, 1/3 or 2/3.'
            )
        return cls(int(match[1]), int(match[2]))


class SitePart(Site):
    """A site with only what one shard watches, and with that shard's own store."""

    shard: Shard
    placement: dict[str, int]  # the shard of every section and network of the whole site


def shard_of(site: Site) -> Shard | None:
    return site.shard if isinstance(site, SitePart) else None


def watched_elsewhere(site: Site) -> set[str]:
    """Returns the sections and networks of the other shards."""
    return site.placement.keys() - site.sections.keys() - site.networks.keys() if isinstance(site, SitePart) else set()


def folder_of(data_dir: Path, number: int) -> Path:
    return data_dir / f"shard-{number}"


def place(site: Site, shards: int) -> dict[str, int]:
    """Returns the shard of each section and network."""
    outlets = group_names(site)
    numbers = {outlet: jump_hash(outlet, shards) for outlet in set(outlets.values())}
    return {name: numbers[outlet] for name, outlet in outlets.items()}


def group_names(site: Site) -> dict[str, str]:
    """Sections that pass gas or share tags are a group. It is named by its outlet, so a new feeder does not move it."""
    neighbours: dict[str, list[str]] = {name: [] for name in (*site.sections, *site.networks)}
    inner = set()
    for name, section in site.sections.items():
        for other in filter(None, (section.downstream, section.parallel_to)):
            neighbours[name].append(other)
            neighbours[other].append(name)
            inner.add(name)
    groups: dict[str, str] = {}
    for first in sorted(neighbours, key=lambda name: (name in inner, name)):
        reached = [first]
        while reached:
            if (name := reached.pop()) not in groups:
                groups[name] = first
                reached += neighbours[name]
    return groups


def jump_hash(name: str, shards: int) -> int:
    """Follows Lamping and Veach (2014): with one more shard, a name either stays or goes to the new one.

    Stores are laid out by it, so it must never change.
    """
    key = int.from_bytes(hashlib.sha256(name.encode()).digest()[:8], "big")
    number = following = 0
    while following < shards:
        number, key = following, (key * 2862933555777941757 + 1) % 2**64
        following = ((number + 1) << 31) // ((key >> 33) + 1)
    return number


def part_of(site: Site, shard: Shard, *, own_ports: bool = False) -> SitePart:
    """Returns a shard's part. With `own_ports`, its number is added to its servers' ports. Raises ValueError."""
    placement = place(site, shard.among)
    own = {name for name, number in placement.items() if number == shard.number}
    tables = dict(narrowed(site, own, folder_of(site.site.data_dir, shard.number)))
    tables["sources"] = {name: source.for_shard(shard.number) for name, source in site.sources.items()}
    tables["reports"] = {
        name: report if report.section else report.model_copy(update={"folder": folder_of(report.folder, shard.number)})
        for name, report in site.reports.items()
        if report.section is None or report.section in own
    }
    for key, server in (("web", site.web), ("opcua_server", site.opcua_server)):
        if own_ports and server and server.listen.port:
            if (port := server.listen.port + shard.number) > 65535:
                raise ValueError(f"{key}.listen: shard {shard} would need port {port}. Choose a lower one.")
            tables[key] = server.model_copy(update={"listen": server.listen._replace(port=port)})
    return SitePart.model_construct(**tables, shard=shard, placement=placement)


def narrowed(site: Site, names: Collection[str], data_dir: Path) -> Site:
    """Returns the site with only these sections and networks, on another store."""
    return site.model_copy(
        update={
            "site": site.site.model_copy(update={"data_dir": data_dir}),
            "sections": {name: section for name, section in site.sections.items() if name in names},
            "networks": {name: network for name, network in site.networks.items() if name in names},
        }
    )
