"""Readings a second from the wire to the daemon's committed store, beside a bare client that only counts them."""

import asyncio
import logging
import multiprocessing
import socket
import sqlite3
import tempfile
import threading
import time
from contextlib import closing
from functools import partial
from pathlib import Path
from types import SimpleNamespace

from monitor.runtime.clock import Clock
from monitor.runtime.daemon import Daemon
from monitor.store.database import FILE_NAME
from tests.sample_lines import section, write_site
from tests.servers import Mosquitto, OpcUaServer, running, wait_until

ROLES = {"p_in": "Pa a", "p_out": "Pa a", "t_in": "degC", "t_out": "degC", "flow_in": "m3/d"}
SECTIONS = 20
TAGS = [f"s{number}.{role}" for number in range(SECTIONS) for role in ROLES]
MESSAGES = 60_000
CHANGES = 30_000
PATIENCE = 40


def timed(send, count, total, before=0):
    """The rate, the client's processor time for each reading, and how many never came."""
    cpu, began = time.process_time(), time.monotonic()
    send()
    while count() - before < total and time.monotonic() - began < PATIENCE:
        time.sleep(0.02)
    got = count() - before
    return got / (time.monotonic() - began), (time.process_time() - cpu) / max(got, 1), total - got


def through_the_daemon(source, address, run):
    """`run` is given the way to count what is stored."""
    with tempfile.TemporaryDirectory() as folder:
        text = f'[site]\ncycle = "1 h"\n[sources.s]\n{source}\n'
        for name in (f"s{number}" for number in range(SECTIONS)):
            places = {role: f'unit = "{unit}", address = "{address}{name}.{role}"' for role, unit in ROLES.items()}
            text += section(name, tags={role: f'{{ source = "s", {place} }}' for role, place in places.items()})
        daemon = Daemon(write_site(Path(folder), text), Clock())
        daemon.cycle.engine.compile()
        daemon.start()
        try:
            wait_until(lambda: daemon.live_sources.sources["s"].health().connected, PATIENCE)
            with closing(sqlite3.connect(daemon.site.site.data_dir / FILE_NAME)) as store:
                return run(_counter(store))
        finally:
            daemon.stop()


def _counter(store):
    """Counts only the rows that are new, so that counting costs little."""
    total, newest = 0, 0.0

    def count():
        nonlocal total, newest
        new, last = store.execute("SELECT count(*), max(time) FROM readings WHERE time > ?", (newest,)).fetchone()
        total, newest = total + new, last or newest
        return total

    return count


def publish_burst(port, qos):
    """As ready-made packets, so that the publisher takes no processor from the client."""
    packets = [b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00"]
    for n in range(MESSAGES):
        topic = TAGS[n % len(TAGS)].encode()
        body = len(topic).to_bytes(2) + topic + (n + 1).to_bytes(2) * qos + f'{{"value": {n}.5}}'.encode()
        packets.append(bytes([0x30 | qos << 1, len(body)]) + body)
    burst = b"".join(packets) + b"\xe0\x00"

    def send():
        with socket.create_connection(("127.0.0.1", port)) as broker:
            threading.Thread(target=broker.sendall, args=(burst,)).start()
            while broker.recv(1 << 16):
                time.sleep(0.02)

    return lambda: threading.Thread(target=send).start()


def bare_paho(port, qos, version):
    from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv5, MQTTv311

    client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5 if version == "5" else MQTTv311)
    seen, subscribed = [], threading.Event()
    client.on_message = lambda _, __, message: seen.append(message.payload)
    client.on_subscribe = lambda *_: subscribed.set()
    client.connect("127.0.0.1", port)
    client.subscribe([(tag, 1) for tag in TAGS])
    client.loop_start()
    subscribed.wait(PATIENCE)
    try:
        return timed(publish_burst(port, qos), seen.__len__, MESSAGES)
    finally:
        client.disconnect()
        client.loop_stop()


def serve_changes(pipe):
    """In a process of its own. A burst is encoded before the clock starts, so that the server sets no pace."""

    def burst(server):
        (subscription,) = server.server.iserver.subscription_service.subscriptions.values()
        subscription._publishing_enabled = False
        for n in range(CHANGES):
            server.write(TAGS[n % len(TAGS)], float(n))
        subscription._publishing_enabled = True
        while subscription._triggered_datachanges:
            time.sleep(0.001)
        server.run(asyncio.sleep(0))  # it returns once the server has encoded them

    for server in running(OpcUaServer()):
        for tag in TAGS:
            server.write(tag, -1.0)
        pipe.send(server.url)
        while pipe.recv():
            burst(server)
            pipe.send(True)


def bare_asyncua(url, run):
    from asyncua.sync import Client

    seen = []
    handler = SimpleNamespace(datachange_notification=lambda node, value, data: seen.append(value))
    with Client(url, timeout=PATIENCE, watchdog_intervall=PATIENCE) as client:
        nodes = [client.get_node(f"ns=2;s={tag}") for tag in TAGS]
        client.create_subscription(500, handler).subscribe_data_change(nodes, queuesize=10_000)
        return run(seen.__len__)


def compared(ours, bare):
    return (
        f"{ours[0]:,.0f} a second beside {bare[0]:,.0f}: {ours[0] / bare[0]:.0%} (aim: 70%); "
        f"{ours[1] * 1e6:.0f} µs of processor each beside {bare[1] * 1e6:.0f}; dropped {ours[2]} beside {bare[2]}"
    )


def measure():
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        for broker in running(Mosquitto(Path(folder))):
            for version, qos in (("5", 0), ("5", 1), ("3.1.1", 1)):
                source = f'type = "mqtt"\nurl = "{broker.url}"\nversion = "{version}"'
                bare = bare_paho(broker.port, qos, version)
                ours = through_the_daemon(source, "", partial(timed, publish_burst(broker.port, qos), total=MESSAGES))
                yield f"MQTT {version}, QoS {qos}", compared(ours, bare)
                broker.stop()  # or it would go on filling the session that we left
                broker.start()

    pipe, far_end = multiprocessing.Pipe()
    server = multiprocessing.get_context("spawn").Process(target=serve_changes, args=(far_end,), daemon=True)
    server.start()

    def run(count):
        wait_until(lambda: count() >= len(TAGS), PATIENCE)
        time.sleep(2)  # for the first values to be stored
        before = count()
        pipe.send(True)
        pipe.recv()
        return timed(lambda: None, count, CHANGES, before)

    try:
        url = pipe.recv()
        bare = bare_asyncua(url, run)
        yield "OPC UA", compared(through_the_daemon(f'type = "opcua"\nurl = "{url}"', "ns=2;s=", run), bare)
    finally:
        pipe.send(False)
        server.join(10)
