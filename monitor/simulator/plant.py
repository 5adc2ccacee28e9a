"""Plays a table of readings through a real OPC UA server, and an MQTT broker if there is one."""

import asyncio
import math
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from datetime import UTC, datetime
from json import dumps
from typing import Any, NamedTuple

from monitor.physics.arrays import Floats
from monitor.simulator.ports import LOOPBACK, free_port

NAMESPACE = "urn:slugwatch:simulator"
STARTING_TIME = 60.0


class BrokerAddress(NamedTuple):
    port: int
    host: str = LOOPBACK
    username: str | None = None
    password: str | None = None


@contextmanager
def mqtt_client(broker: BrokerAddress) -> Iterator[Any]:
    """Gives a client that connects whenever the broker is there."""
    from paho.mqtt.client import Client
    from paho.mqtt.enums import CallbackAPIVersion

    client = Client(CallbackAPIVersion.VERSION2)
    if broker.username:
        client.username_pw_set(broker.username, broker.password)
    client.reconnect_delay_set(1, 1)
    client.connect_async(broker.host, broker.port)
    client.loop_start()
    try:
        yield client
    finally:
        client.disconnect()
        client.loop_stop()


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
        """Sends each row when `now` reaches its time. Until then the nodes hold `first_row`."""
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
        with mqtt_client(self._broker) if self._broker else nullcontext() as publisher:
            async with server:
                self._serving.set()
                while not self._stopping.is_set():
                    while self._schedule and (waiting := waiting or next(self._schedule[0], None)):
                        due, row = waiting
                        if due > self._schedule[1]():
                            break
                        await write(row, datetime.fromtimestamp(due, UTC))
                        for topic, values in self._topics.items():
                            assert publisher, "topics need a broker"
                            publisher.publish(topic, dumps({"value": values[row], "timestamp": due}), qos=1)
                        waiting, self.sent_until = None, due
                        await asyncio.sleep(0)  # so that a plant that is behind still answers its clients
                    await asyncio.sleep(0.01)
