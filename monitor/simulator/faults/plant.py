"""Simulates steady lines for a fault campaign. Their dew points cross a limit and come back, so alarms never rest."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from monitor.runtime.clock import Clock
from monitor.simulator.plant import NAMESPACE, BrokerAddress, Plant, mqtt_client
from monitor.simulator.ports import LOOPBACK

CYCLE = 60.0
SPEED = 600.0  # ten cycles a second
# Slower than chatter, which would be kept quiet.
SWING = 30 * CYCLE
LONGEST_RUN = 3600.0 * SPEED
_NODES = {"p_in": ("MPa a", 1.43), "p_out": ("MPa a", 1.4), "flow_in": ("m3/d", 2e5), "water_dew_point_in": ("K", 250)}
_TOPICS = ("t_in", "t_out")


def write_site(folder: Path, sections: int, ports: dict[str, int], webhook: str) -> Path:
    (folder / "rules.toml").write_text('[wet]\nwhen = "water_dew_point_in > 250"\npriority = "high"\n')
    text = f"""
        site = {{ name = "Fault campaign", cycle = "{CYCLE} s", rules = ["rules.toml"] }}
        web = {{ listen = "{LOOPBACK}:{ports["daemon"]}" }}
        influxdb = {{ url = "http://{LOOPBACK}:{ports["database"]}", database = "plant" }}
        notify.hook = {{ type = "webhook", url = "{webhook}" }}
        sources.scada = {{ type = "opcua", url = "opc.tcp://{LOOPBACK}:{ports["source"]}" }}
        sources.field = {{ type = "mqtt", url = "mqtt://{LOOPBACK}:{ports["broker"]}" }}
    """
    for number in range(sections):
        text += f"""
            [sections.s{number}]
            length = "10 km"
            inner_diameter = "309 mm"
            soil_temperature = "10 degC"
            gas = {{ relative_density = 0.6 }}
        """
        for role, (unit, _) in _NODES.items():
            address = f"nsu={NAMESPACE};s=s{number}.{role}"
            text += f'tags.{role} = {{ unit = "{unit}", source = "scada", address = "{address}" }}\n'
        for role in _TOPICS:
            where = f'source = "field", address = "s{number}/{role}"'
            text += f'tags.{role} = {{ unit = "degC", {where}, max_age = "20 min" }}\n'
    (folder / "site.toml").write_text(text)
    return folder / "site.toml"


def serve_nodes() -> None:
    """Runs the OPC UA server in its own process. The arguments are its port, the sections and the clock's anchor."""
    port, sections, clock = int(sys.argv[1]), int(sys.argv[2]), Clock(SPEED, float(sys.argv[3]))
    times, random, nodes = clock.now() + np.arange(0, LONGEST_RUN, 2 * CYCLE), np.random.default_rng(0), {}
    for number in range(sections):
        for role, (_, usual) in _NODES.items():
            nodes[f"s{number}.{role}"] = usual * (1 + 2e-4 * random.normal(size=len(times)))
        nodes[f"s{number}.water_dew_point_in"] = 250 + 5 * np.sin(2 * np.pi * (times / SWING + number / sections))
    plant = Plant(nodes, {})
    plant.url = f"opc.tcp://{LOOPBACK}:{port}"
    with plant:
        plant.play(times, clock.now)
        threading.Event().wait(LONGEST_RUN / SPEED)


@contextmanager
def publishing(port: int, sections: int) -> Iterator[None]:
    """Publishes temperatures whenever the broker is there."""
    stopping, random = threading.Event(), np.random.default_rng(0)

    def publish() -> None:
        while not stopping.wait(2 * CYCLE / SPEED):
            for topic in (f"s{number}/{role}" for number in range(sections) for role in _TOPICS):
                if client.is_connected():
                    client.publish(topic, f"{random.normal(10, 0.05):.3f}", qos=1)

    with mqtt_client(BrokerAddress(port)) as client:
        threading.Thread(target=publish, daemon=True).start()
        try:
            yield
        finally:
            stopping.set()
