"""Plays a table of readings through a real OPC UA server, and an MQTT broker if there is one."""

import asyncio
import shutil
import socket
import subprocess
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from json import dumps
from pathlib import Path
from typing import Any

from monitor.physics.arrays import Floats

NAMESPACE = "urn:slugwatch:simulator"
LOOPBACK = "127.0.0.1"
STARTING_TIME = 60.0


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as probe:
        return int(probe.getsockname()[1])


@contextmanager
def own_broker(folder: Path) -> Iterator[int | None]:
    """The port of a Mosquitto started for the occasion; None where none is installed."""
    program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin:/usr/local/sbin")
    if program is None:
        yield None
        return
    port, configuration = free_port(), folder / "mosquitto.conf"
    configuration.write_text(f"listener {port} {LOOPBACK}\nallow_anonymous true\n")
    with subprocess.Popen(
        [program, "-c", configuration], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as broker:
        try:
            yield port if _comes_up(broker, port) else None
        finally:
            broker.terminate()


def _comes_up(broker: "subprocess.Popen[bytes]", port: int) -> bool:
    deadline = time.monotonic() + 10
    while broker.poll() is None and time.monotonic() < deadline:
        with socket.socket() as probe:
            if probe.connect_ex((LOOPBACK, port)) == 0:
                return True
        time.sleep(0.05)
    return False


class Plant:
    """`nodes` are served as `s=<name>` in `NAMESPACE`; `topics` are published as JSON with their time."""

    def __init__(
        self, nodes: Mapping[str, Floats], topics: Mapping[str, Floats], broker_port: int | None = None
    ) -> None:
        self.url = f"opc.tcp://{LOOPBACK}:{free_port()}"
        self._nodes, self._topics, self._broker_port = nodes, topics, broker_port
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), name="plant", daemon=True)
        self._serving, self._stopping = threading.Event(), threading.Event()
        self._schedule: tuple[Floats, Callable[[], float]] | None = None

    def __enter__(self) -> "Plant":
        self._thread.start()
        if not self._serving.wait(STARTING_TIME):
            raise OSError("the simulated plant's OPC UA server did not start")
        return self

    def __exit__(self, *details: object) -> None:
        self._stopping.set()
        self._thread.join(5)

    def play(self, times: Floats, now: Callable[[], float]) -> None:
        """Send each row when `now` reaches its time. Until then the nodes hold the first."""
        self._schedule = times, now

    async def _serve(self) -> None:
        from asyncua import Server, ua

        server = Server()
        await server.init()
        server.set_endpoint(self.url)
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        index = await server.register_namespace(NAMESPACE)
        for name, values in self._nodes.items():
            await server.nodes.objects.add_variable(ua.NodeId(name, index), f"{index}:{name}", float(values[0]))

        async def write(row: int, stamp: datetime) -> None:
            for name, values in self._nodes.items():
                value = ua.DataValue(ua.Variant(float(values[row])), SourceTimestamp=stamp, ServerTimestamp=stamp)
                await server.write_attribute_value(ua.NodeId(name, index), value)

        row = 0
        with self._publisher() as publisher:
            async with server:
                self._serving.set()
                while not self._stopping.is_set():
                    while (
                        self._schedule and row < len(times := self._schedule[0]) and times[row] <= self._schedule[1]()
                    ):
                        await write(row, datetime.fromtimestamp(times[row], UTC))
                        for topic, values in self._topics.items():
                            publisher.publish(topic, dumps({"value": values[row], "timestamp": times[row]}), qos=1)
                        row += 1
                    await asyncio.sleep(0.01)

    @contextmanager
    def _publisher(self) -> Iterator[Any]:
        if self._broker_port is None:
            yield None
            return
        from paho.mqtt.client import Client
        from paho.mqtt.enums import CallbackAPIVersion

        client = Client(CallbackAPIVersion.VERSION2)
        client.connect(LOOPBACK, self._broker_port)
        client.loop_start()
        try:
            yield client
        finally:
            client.disconnect()
            client.loop_stop()
