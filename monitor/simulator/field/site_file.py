"""Writes the site file that watches the field, as its engineer would."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from monitor.simulator import story, town
from monitor.simulator.field.readings import LINES
from monitor.simulator.plant import NAMESPACE

_UNITS = {"p": "barg", "flow": "m3/d"}


class LinkSettings(NamedTuple):
    """Each link is given as the keys of its table in the site file. Without a broker, all tags come over OPC UA."""

    web: Mapping[str, str | bool]
    opcua: Mapping[str, str]
    mqtt: Mapping[str, str] | None
    influxdb: Mapping[str, str] | None


def topic_of(tag: str) -> str | None:
    """Returns the tag's topic if it is one that a broker carries, and otherwise None."""
    return tag.replace(".", "/") if tag.endswith((".t_in", ".t_out")) else None


def write_site(folder: Path, links: LinkSettings) -> Path:
    tables: dict[str, Mapping[str, str | bool] | None] = {
        "site": {"name": "Simulated field", "cycle": f"{story.STEP:g} s"},
        "web": links.web,
        "sources.scada": {"type": "opcua", **links.opcua},
        "sources.field": links.mqtt and {"type": "mqtt", **links.mqtt},
        "influxdb": links.influxdb,
    }
    parts = [f"[{name}]\n" + "\n".join(_pairs(keys)) + "\n" for name, keys in tables.items() if keys]
    parts.append(Path(__file__).with_name("sections.toml").read_text("utf-8"))
    for line in LINES:
        parts.append(f"[sections.{line.name}.tags]\n" + "".join(_tag(tag, links) for tag in line.tags))
        route = np.c_[line.pipe.chainage, line.pipe.elevation]
        np.savetxt(folder / f"{line.name}-route.csv", route, "%g", ",", header="chainage_m,elevation_m", comments="")
    town.write_network(folder)
    parts.append(town.site_text(_place_in_town))
    (folder / "site.toml").write_text("\n".join(parts), "utf-8")
    return folder / "site.toml"


def _pairs(keys: Mapping[str, str | bool]) -> list[str]:
    return [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items()]


def _place_in_town(instrument: str) -> str:
    tag = f"{town.NAME}.{instrument}"
    return ", ".join(_pairs({"source": "scada", "address": f"nsu={NAMESPACE};s={tag}", "column": tag}))


def _tag(tag: str, links: LinkSettings) -> str:
    role = tag.partition(".")[2]
    keys = {"unit": _UNITS.get(role.partition("_")[0], "degC")}
    if links.mqtt and (topic := topic_of(tag)):
        # At the story's speed, a moment's hiccup of the machine is hours of silence.
        keys |= {"source": "field", "address": topic, "max_age": "12 h"}
    else:
        keys |= {"source": "scada", "address": f"nsu={NAMESPACE};s={tag}"}
    return f"{role} = {{ {', '.join(_pairs(keys))} }}\n"
