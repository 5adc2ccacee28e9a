"""Plays a table of readings through a real OPC UA server, and an MQTT broker if there is one."""

import asyncio
import math
import shutil
import socket
import subprocess
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from json import dumps
from pathlib import Path
from typing import Any, NamedTuple

from monitor.physics.arrays import Floats
from monitor.simulator.ports import LOOPBACK, free_port

NAMESPACE = "urn:slugwatch:simulator"
STARTING_TIME = 60.0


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


class BrokerAddress(NamedTuple):
    port: int
    host: str = LOOPBACK
    username: str | None = None
    password: str | None = None


class Plant:
    """`nodes` are served as `s=<name>` in `NAMESPACE`; `topics` are published as JSON with their time."""

    def __init__(
        self,
        nodes: Mapping[str, Floats],
        topics: Mapping[str, Floats],
        broker: BrokerAddress | None = None,
        first_row: int = 0,
    ) -> None:
        self._first_row = first_row
        self.url = f"opc.tcp://{LOOPBACK}:{free_port()}"
        self._nodes, self._topics, self._broker = nodes, topics, broker
        self._thread = threading.Thread(target=self._run, name="plant", daemon=True)
        self._failure: OSError | None = None
        self.sent_until = -math.inf
        self._serving, self._stopping = threading.Event(), threading.Event()
        self._schedule: tuple[Iterator[tuple[float, int]], Callable[[], float]] | None = None

    def __enter__(self) -> "Plant":
        self._thread.start()
        if not self._serving.wait(STARTING_TIME) or self._failure:
            raise OSError(f"the simulated plant cannot serve at {self.url}: {self._failure or 'it did not start'}")
        return self

    def __exit__(self, *details: object) -> None:
        self._stopping.set()
        self._thread.join(5)

    def play(self, times: Floats, now: Callable[[], float]) -> None:
        """Send each row when `now` reaches its time. Until then the nodes hold `first_row`."""
        self.play_rows(zip(times.tolist(), range(len(times)), strict=True), now)

    def play_rows(self, rows: Iterable[tuple[float, int]], now: Callable[[], float]) -> None:
        """`rows` are each a time and the row to send then."""
        self._schedule = iter(rows), now

    def _run(self) -> None:
        try:
            asyncio.run(self._serve())
        except OSError as error:
            self._failure = error
            self._serving.set()

    async def _serve(self) -> None:
        from asyncua import Server, ua

        server = Server()
        await server.init()
        server.set_endpoint(self.url)
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        index = await server.register_namespace(NAMESPACE)
        for name, values in self._nodes.items():
            await server.nodes.objects.add_variable(
                ua.NodeId(name, index), f"{index}:{name}", float(values[self._first_row])
            )

        async def write(row: int, stamp: datetime) -> None:
            for name, values in self._nodes.items():
                value = ua.DataValue(ua.Variant(float(values[row])), SourceTimestamp=stamp, ServerTimestamp=stamp)
                await server.write_attribute_value(ua.NodeId(name, index), value)

        waiting = None
        with self._publisher() as publisher:
            async with server:
                self._serving.set()
                while not self._stopping.is_set():
                    while self._schedule and (waiting := waiting or next(self._schedule[0], None)):
                        due, row = waiting
                        if due > self._schedule[1]():
                            break
                        await write(row, datetime.fromtimestamp(due, UTC))
                        for topic, values in self._topics.items():
                            publisher.publish(topic, dumps({"value": values[row], "timestamp": due}), qos=1)
                        waiting, self.sent_until = None, due
                        await asyncio.sleep(0)  # so that a plant that is behind still answers its clients
                    await asyncio.sleep(0.01)

    @contextmanager
    def _publisher(self) -> Iterator[Any]:
        if self._broker is None:
            yield None
            return
        from paho.mqtt.client import Client
        from paho.mqtt.enums import CallbackAPIVersion

        client = Client(CallbackAPIVersion.VERSION2)
        if self._broker.username:
            client.username_pw_set(self._broker.username, self._broker.password)
        client.connect_async(self._broker.host, self._broker.port)
        client.loop_start()
        try:
            yield client
        finally:
            client.disconnect()
            client.loop_stop()
