"""Which keys of a site file need or exclude each other.

These checks read the raw tables, so that they speak even where a value beside them is wrong.
"""

import re
from collections.abc import Iterator
from typing import Any

from monitor.site.schema.source import OWN_KEYS

Key = tuple[str | int, ...]
Problem = tuple[Key, str]
Raw = dict[str, Any]

_PATHS = {"sparkplug": "the metric's name", "kepware": "the tag's id", "opcua-json": "the field's name"}
_SPARKPLUG_ADDRESS = re.compile(r"(?!spBv1\.0/)[^/]+/[^/]+(/[^/]+)?")


def tables_in(parent: Raw, key: str) -> dict[Any, Raw]:
    """The tables under a key, by name or by position. What is no table is the schema's to report."""
    value = parent.get(key)
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    return {name: table for name, table in items if isinstance(table, dict)}


def check_combinations(document: Raw) -> Iterator[Problem]:
    sections = tables_in(document, "sections")
    if document.get("sections", {}) == {} == document.get("networks", {}):
        lack = "is empty" if "sections" in document else "is missing"
        yield ("sections",), f"{lack}. Add a table [sections.NAME], or for a town [networks.NAME]."
    if isinstance(influxdb := document.get("influxdb"), dict):
        yield from _one_of(("influxdb",), influxdb, "database", "bucket")
        yield from _needs(("influxdb",), influxdb, "password_env", "username")
    for name, source in tables_in(document, "sources").items():
        yield from check_source(("sources", name), source)
    for server in ("web", "opcua_server"):
        if isinstance(table := document.get(server), dict):
            yield from _needs((server,), table, "certificate", "key")
            yield from _needs((server,), table, "key", "certificate")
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


def _one_of(key: Key, table: Raw, first: str, second: str) -> Iterator[Problem]:
    if first in table and second in table:
        yield key, f"has both {first} and {second}. Keep one."
    elif first not in table and second not in table:
        yield key, f"needs {first} or {second}. Add one."


def _needs(key: Key, table: Raw, given: str, needed: str) -> Iterator[Problem]:
    if given in table and needed not in table:
        yield (*key, needed), f"is missing, and {given} needs it. Add it."


def check_source(key: Key, source: Raw) -> Iterator[Problem]:
    for given, needed in (
        *(("password_env", "username"), ("certificate", "key"), ("key", "certificate")),
        *(("user_certificate", "user_key"), ("user_key", "user_certificate"), ("user_certificate", "certificate")),
    ):
        yield from _needs(key, source, given, needed)
    for kind, names in OWN_KEYS.items():
        if source.get("type") != kind and str(source.get("type")) in OWN_KEYS:
            yield from (
                ((*key, name), f'serves only the type "{kind}". Remove it.') for name in names if name in source
            )
    wants_security = source.get("security", "none") != "none" or "security_policy" in source or "trusted" in source
    if source.get("type") == "opcua" and wants_security and "certificate" not in source:
        yield (*key, "certificate"), "is missing, and security needs it. Make one with `slugwatch certificate`."
    if "user_certificate" in source and "username" in source:
        yield key, "has both username and user_certificate. Keep one."
    if str(source.get("url")).startswith("mqtt:") and ("ca_file" in source or "certificate" in source):
        yield (*key, "url"), "is not encrypted, so no certificate would be used. Begin it with mqtts://"
    if source.get("rebirth") and source.get("payload") != "sparkplug":
        yield (*key, "rebirth"), 'serves only payload = "sparkplug". Remove it.'
    if source.get("persistent_session") and source.get("payload") == "sparkplug":
        yield (*key, "persistent_session"), "Sparkplug begins anew on each connection. Remove it."


def _channel(key: Key, channel: Raw) -> Iterator[Problem]:
    yield from _one_of(key, channel, "url", "url_env")
    for given, needed in (("password_env", "username"), ("certificate", "key"), ("key", "certificate")):
        yield from _needs(key, channel, given, needed)
    of_mqtt = dict.fromkeys(("topic", "username", "ca_file", "certificate"), "mqtt")
    for name, kind in (of_mqtt | {"secret_env": "webhook"}).items():
        if name in channel and channel.get("type") != kind:
            yield (*key, name), f'serves only the type "{kind}". Remove it.'
    if "remind_every" in channel and channel.get("type") == "alertmanager":
        yield (*key, "remind_every"), "Alertmanager does its own reminding. Set repeat_interval there."


def _bore(key: Key, table: Raw, *, required: bool) -> Iterator[Problem]:
    if required or "inner_diameter" in table or "outer_diameter" in table:
        yield from _one_of(key, table, "inner_diameter", "outer_diameter")
    if "inner_diameter" not in table:
        yield from _needs(key, table, "outer_diameter", "wall")


def _parts(key: Key, section: Raw) -> Iterator[Problem]:
    if isinstance(gas := section.get("gas"), dict):
        yield from _one_of((*key, "gas"), gas, "relative_density", "composition")
        if "chromatograph" in section and "composition" not in gas:
            yield (
                (*key, "gas"),
                "a chromatograph needs a usual composition to start from. Give gas.composition.",
            )
    if "critical_volume" in section and "profile" in section:
        yield (*key, "critical_volume"), "serves only a section without a profile. Remove one of the two."
    for index, segment in tables_in(section, "segments").items():
        yield from _bore((*key, "segments", index), segment, required="loop_diameter" not in segment)
    for index, branch in tables_in(section, "branches").items():
        yield from _one_of((*key, "branches", index), branch, "flow", "tag")


def _tags(key: Key, section: Raw, sources: dict[Any, Raw]) -> Iterator[Problem]:
    tags = tables_in(section, "tags")
    if tags and "flow_in" not in section["tags"] and "flow_out" not in section["tags"]:
        yield (*key, "tags"), "has no flow. Add flow_in or flow_out."
    if "catcher_level" in tags and "slug_catcher" not in section:
        yield (
            (*key, "slug_catcher"),
            "is missing, and the tag catcher_level needs it. Add the catcher's volume.",
        )
    located: dict[Key, Raw] = {(*key, "tags", role): tag for role, tag in tags.items()}
    located |= {(*key, "chromatograph", name): tag for name, tag in tables_in(section, "chromatograph").items()}
    for index, branch in tables_in(section, "branches").items():
        if isinstance(branch.get("tag"), dict):
            located[(*key, "branches", index, "tag")] = branch["tag"]
    for tag_key, tag in located.items():
        yield from check_tag(tag_key, tag, sources)


def _network_tags(key: Key, network: Raw, sources: dict[Any, Raw]) -> Iterator[Problem]:
    tables = ("pressures", "feed_flows", "consumptions")
    if not any(network.get(table) for table in (*tables, "total_consumption")):
        yield key, 'has no tags. Add them by node, like pressures.school = { unit = "kPa g" }.'
    for table in tables:
        for node, tag in tables_in(network, table).items():
            yield from check_tag((*key, table, node), tag, sources)
    if isinstance(total := network.get("total_consumption"), dict):
        yield from check_tag((*key, "total_consumption"), total, sources)


def check_tag(key: Key, tag: Raw, sources: dict[Any, Raw]) -> Iterator[Problem]:
    yield from _needs(key, tag, "source", "address")
    yield from _needs(key, tag, "address", "source")
    payload = str(sources.get(str(tag.get("source")), {}).get("payload"))
    if payload in _PATHS and "path" not in tag:
        yield (*key, "path"), f"is missing. Give {_PATHS[payload]}; `slugwatch browse` lists them."
    if payload == "sparkplug" and not _SPARKPLUG_ADDRESS.fullmatch(str(tag.get("address", "group/node"))):
        yield (*key, "address"), 'is no Sparkplug address. Write "group/node" or "group/node/device", not a topic.'


def _neighbours(name: str, sections: dict[Any, Raw]) -> Iterator[Problem]:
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
