"""Checks which keys of a site file need or exclude each other.

These checks read the raw tables, so that they speak even where a value beside them is wrong.
"""

from collections.abc import Iterator
from typing import Any

from monitor.site.schema.fields import Key, Problem, RawTable, check_login, needs
from monitor.site.schema.source import SOURCE_SCHEMAS


def tables_in(parent: RawTable, key: str) -> dict[Any, RawTable]:
    """Returns the tables under a key, by name or by position. What is no table is the schema's to report."""
    value = parent.get(key)
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    return {name: table for name, table in items if isinstance(table, dict)}


def check_combinations(document: RawTable) -> Iterator[Problem]:
    sections = tables_in(document, "sections")
    if document.get("sections", {}) == {} == document.get("networks", {}):
        lack = "is empty" if "sections" in document else "is missing"
        yield ("sections",), f"{lack}. Add a table [sections.NAME], or for a town [networks.NAME]."
    if isinstance(influxdb := document.get("influxdb"), dict):
        yield from _one_of(("influxdb",), influxdb, "database", "bucket")
        yield from needs(("influxdb",), influxdb, "password_env", "username")
    for name, source in tables_in(document, "sources").items():
        yield from check_source(("sources", name), source)
    for server in ("web", "opcua_server"):
        if isinstance(table := document.get(server), dict):
            yield from needs((server,), table, "certificate", "key")
            yield from needs((server,), table, "key", "certificate")
    for name, channel in tables_in(document, "notify").items():
        yield from _channel(("notify", name), channel)
    for name, section in sections.items():
        key = ("sections", name)
        if not str(name).strip() or not str(name).isprintable():
            yield key, "the name is blank or holds a control character. Rename the section."
        yield from _bore(key, section, required=True)
        yield from _parts(key, section)
        yield from _tags(key, section, tables_in(document, "sources"))
        yield from _neighbours(name, sections)
    for name, network in tables_in(document, "networks").items():
        if not str(name).strip() or not str(name).isprintable() or name in sections:
            yield ("networks", name), "the name is blank, holds a control character or is a section's. Rename it."
        yield from _network_tags(("networks", name), network, tables_in(document, "sources"))


def _one_of(key: Key, table: RawTable, first: str, second: str) -> Iterator[Problem]:
    if first in table and second in table:
        yield key, f"has both {first} and {second}. Keep one."
    elif first not in table and second not in table:
        yield key, f"needs {first} or {second}. Add one."


def check_source(key: Key, source: RawTable) -> Iterator[Problem]:
    if schema := SOURCE_SCHEMAS.get(str(source.get("type"))):
        yield from (((*key, *inner), message) for inner, message in schema.check_keys(source))


def _channel(key: Key, channel: RawTable) -> Iterator[Problem]:
    yield from _one_of(key, channel, "url", "url_env")
    yield from check_login(key, channel)
    of_mqtt = dict.fromkeys(("topic", "username", "ca_file", "certificate"), "mqtt")
    for name, kind in (of_mqtt | {"secret_env": "webhook"}).items():
        if name in channel and channel.get("type") != kind:
            yield (*key, name), f'serves only the type "{kind}". Remove it.'
    if "remind_every" in channel and channel.get("type") == "alertmanager":
        yield (*key, "remind_every"), "Alertmanager does its own reminding. Set repeat_interval there."


def _bore(key: Key, table: RawTable, *, required: bool) -> Iterator[Problem]:
    if required or "inner_diameter" in table or "outer_diameter" in table:
        yield from _one_of(key, table, "inner_diameter", "outer_diameter")
    if "inner_diameter" not in table:
        yield from needs(key, table, "outer_diameter", "wall")


def _parts(key: Key, section: RawTable) -> Iterator[Problem]:
    if isinstance(gas := section.get("gas"), dict):
        yield from _one_of((*key, "gas"), gas, "relative_density", "composition")
        if "chromatograph" in section and "composition" not in gas:
            yield (*key, "gas"), "a chromatograph needs a usual composition to start from. Give gas.composition."
    if "critical_volume" in section and "profile" in section:
        yield (*key, "critical_volume"), "serves only a section without a profile. Remove one of the two."
    for index, segment in tables_in(section, "segments").items():
        yield from _bore((*key, "segments", index), segment, required="loop_diameter" not in segment)
    for index, branch in tables_in(section, "branches").items():
        yield from _one_of((*key, "branches", index), branch, "flow", "tag")


def _tags(key: Key, section: RawTable, sources: dict[Any, RawTable]) -> Iterator[Problem]:
    tags = tables_in(section, "tags")
    if tags and "flow_in" not in section["tags"] and "flow_out" not in section["tags"]:
        yield (*key, "tags"), "has no flow. Add flow_in or flow_out."
    if "catcher_level" in tags and "slug_catcher" not in section:
        yield (*key, "slug_catcher"), "is missing, and the tag catcher_level needs it. Add the catcher's volume."
    located: dict[Key, RawTable] = {(*key, "tags", role): tag for role, tag in tags.items()}
    located |= {(*key, "chromatograph", name): tag for name, tag in tables_in(section, "chromatograph").items()}
    for index, branch in tables_in(section, "branches").items():
        if isinstance(branch.get("tag"), dict):
            located[(*key, "branches", index, "tag")] = branch["tag"]
    for tag_key, tag in located.items():
        yield from check_tag(tag_key, tag, sources)


def _network_tags(key: Key, network: RawTable, sources: dict[Any, RawTable]) -> Iterator[Problem]:
    tables = ("pressures", "feed_flows", "consumptions")
    if not any(network.get(table) for table in (*tables, "total_consumption")):
        yield key, 'has no tags. Add them by node, like pressures.school = { unit = "kPa g" }.'
    for table in tables:
        for node, tag in tables_in(network, table).items():
            yield from check_tag((*key, table, node), tag, sources)
    if isinstance(total := network.get("total_consumption"), dict):
        yield from check_tag((*key, "total_consumption"), total, sources)


def check_tag(key: Key, tag: RawTable, sources: dict[Any, RawTable]) -> Iterator[Problem]:
    yield from needs(key, tag, "source", "address")
    yield from needs(key, tag, "address", "source")
    source = sources.get(str(tag.get("source")), {})
    if schema := SOURCE_SCHEMAS.get(str(source.get("type"))):
        yield from (((*key, *inner), message) for inner, message in schema.check_tag(source, tag))


def _neighbours(name: str, sections: dict[Any, RawTable]) -> Iterator[Problem]:
    section = sections[name]
    if isinstance(other := section.get("parallel_to"), str):
        if "parallel_to" in sections.get(other, {}):
            yield ("sections", name, "parallel_to"), "must name the section that has the tags. Name that one."
        if "tags" in section:
            yield ("sections", name, "tags"), f'a parallel line uses the tags of "{other}". Remove these.'
        if "branches" in section or "branches" in sections.get(other, {}):
            yield ("sections", name, "parallel_to"), "one meter cannot be shared where there are branches."
    seen = set()
    current = section.get("downstream")
    while isinstance(current, str) and current in sections and current not in seen:
        if current == name:
            yield ("sections", name, "downstream"), "leads back to this section. Remove one link of the ring."
        seen.add(current)
        current = sections[current].get("downstream")
