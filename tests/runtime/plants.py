"""A site whose alarms are raised at will, through one OPC UA tag for each section."""

import json

from monitor.simulator.ports import free_port
from tests.runtime.test_end_to_end import OPCUA_TAGS, node, set_state, settings
from tests.sample_lines import section, write_site

# A dew point stands in for a switch: each rule is active while it is over a level of its own.
# It is sent in °F, in which the levels from 0 to 10 are all those of a dry gas.
LEVEL = "hydrocarbon_dew_point_in * 1.8 - 459.67"
RULES = "".join(
    f'[{name}]\nwhen = "{LEVEL} > {level}"\npriority = "critical if {LEVEL} > 9 else medium"\n'
    for name, level in (("first", 1), ("second", 2), ("third", 3), ("fourth", 4))
)


def write_plant(folder, server, more="", names=("north",), web=""):
    port = free_port()
    (folder / "rules.toml").write_text(RULES)
    text = (
        settings(port, server.url)
        .replace("[site]\n", '[site]\nrules = ["rules.toml"]\n')
        .replace("[web]\n", f"[web]\n{web}\n")
    )
    tags = OPCUA_TAGS | {"hydrocarbon_dew_point_in": node("degF", "LEVEL")}
    set_state(server)
    server.write("LEVEL", 0.0)
    return write_site(folder, text + more + "".join(section(json.dumps(name), "", tags) for name in names)), port


def hook(webhook, name="hook", keys=""):
    return f'[notify.{name}]\ntype = "webhook"\nurl = "{webhook.url}"\n{keys}\n'


def heard(webhook):
    """(kind, alarm) of each notice."""
    notices = [json.loads(request.body) for request in webhook.requests]
    return [(notice["kind"], notice["alarms"][0]["alarm"] if notice["alarms"] else None) for notice in notices]
