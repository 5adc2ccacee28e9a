"""The limits of a running daemon, each passed in a process whose memory and processor time are capped."""

import json
import resource
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.commands import daemon, environment
from tests.runtime.plants import write_plant
from tests.servers import wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")

MIB = 2**20
CAPPED = """
import json, resource, sys
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
in_use = next(int(line.split()[1]) << 10 for line in open("/proc/self/status") if line.startswith("VmData"))
resource.setrlimit(resource.RLIMIT_DATA, (in_use + (int(sys.argv[1]) << 20),) * 2)
"""


def under_caps(imports, script, mebibytes, *arguments):
    """What the script prints, with so much more memory than its imports take."""
    command = [sys.executable, "-c", imports + CAPPED + script, str(mebibytes), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=environment())
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_readings_that_nothing_takes_fit_in_a_bounded_memory():
    imports = "from monitor.runtime.ingest.reading_queue import ReadingQueue, Clock, Reading"
    script = """
queue = ReadingQueue([False], Clock())
for start in range(0, 1_600_000, 1000):
    queue.deliver([Reading(0, n + 0.5, n + 0.25, 0) for n in range(start, start + 1000)])
kept = queue.take()
print(json.dumps([len(kept), queue.dropped, kept[-1][1].value]))
"""
    kept, dropped, last = under_caps(imports, script, 300)
    assert kept <= 1_000_000 and kept + dropped == 1_600_000 and last == 1_599_999.25


def test_an_outbox_larger_than_the_memory_is_cut_to_its_limit(tmp_path):
    imports = """
import os, pathlib, types
from monitor.runtime.live_store import LiveStore
from monitor.runtime.scheduler.upkeep import Upkeep, outbox
"""
    script = """
store, site = LiveStore(pathlib.Path(sys.argv[2]), 60), types.SimpleNamespace(store=types.SimpleNamespace())
store.connection.execute("PRAGMA synchronous = OFF")
site.store.outbox_limit, upkeep = 1e6, Upkeep(store)
for _ in range(400):
    outbox.put(store.connection, "hook", os.urandom(99_000))
upkeep._limit_outbox(site, 0.0)
print(json.dumps([outbox.depth(store.connection, "hook"), upkeep.dropped_entries["hook"]]))
"""
    assert under_caps(imports, script, 30, tmp_path) == [10, 390]


def test_a_history_without_end_is_cut_short():
    imports = """
import asyncio, datetime, types
from asyncua import ua
from connectors.link import Link, Subscription
from connectors.opcua.history import Gap, fill_gap
"""
    script = """
async def read(*_):
    return [ua.DataValue(ua.Variant(5))]  # as an access level, the node has a history

async def history_read(_, seconds=iter(range(1, 10**9))):
    stamps = (datetime.datetime.fromtimestamp(next(seconds), datetime.UTC) for _ in range(5000))
    page = ua.HistoryData([ua.DataValue(ua.Variant(1.5), SourceTimestamp=stamp) for stamp in stamps])
    return [ua.HistoryReadResult(ContinuationPoint=b"more", HistoryData=page)]

server, got = types.SimpleNamespace(read=read, read_attributes=read, history_read=history_read), []
link = Link(["unused"], [Subscription(0, "p")], got.extend, lambda: 1e9, print)
asyncio.run(fill_gap(server, link, {"p": ua.NodeId(1)}, Gap(0, 0), 1e9))
print(json.dumps([sum(reading.value == 1.5 for reading in got), link.health().rejected]))
"""
    assert under_caps(imports, script, 200) == [100_000, {"history cut short": 1}]


def test_what_is_set_aside_and_what_stands_in_for_the_disk_fit_in_a_bounded_memory(tmp_path):
    imports = "import pathlib; from monitor.store import database, memory_store; "
    imports += "from monitor.store.tables import outbox, saved_state"
    script = """
folder, kept = pathlib.Path(sys.argv[2]), "SELECT count(*), max(length(payload)) FROM set_aside"
disk = database.connect(folder)
outbox.remove(disk, "hook", 0, ((bytes(10**6 if n > 11_900 else 9), "refused") for n in range(12_000)))
memory, dropped = memory_store.MemoryStore(disk, 1), 0
for time in range(400):
    memory.connection.execute("INSERT INTO cycles VALUES (?)", (time,))
    memory.connection.execute("INSERT INTO readings VALUES (?, 1, zeroblob(1 << 20), 0, 0, 0)", (time,))
    saved_state.save(memory.connection, saved_state.CHECKPOINT, saved_state.SavedState(time, {}), time)
    dropped += memory.make_room(1)
print(json.dumps([*disk.execute(kept).fetchone(), 400 - dropped]))
"""
    entries, longest, cycles = under_caps(imports, script, 300, tmp_path)
    assert (entries, longest) == (10_000, 16_384) and 110 < cycles <= 128


def cap(pid, mebibytes, seconds):
    """So much more than the process has used so far."""
    status, stat = (Path(f"/proc/{pid}/{name}").read_text() for name in ("status", "stat"))
    memory = (int(status.partition("VmData:")[2].split()[0]) << 10) + mebibytes * MIB
    resource.prlimit(pid, resource.RLIMIT_DATA, (memory, memory))
    resource.prlimit(pid, resource.RLIMIT_CPU, (sum(map(int, stat.split()[13:15])) // 100 + seconds,) * 2)


def test_a_huge_request_and_a_huge_opc_ua_message_are_refused_and_counted(tmp_path, opcua_server):
    site, port = write_plant(tmp_path, opcua_server)
    with daemon(site, port) as running:
        wait_until(running.result, 60)
        cap(running.process.pid, 500, 180)  # with room for the compiler, which may be at work

        with socket.create_connection(("127.0.0.1", port), 30) as client:
            client.sendall(b"POST /api/v1/login HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n" % 2**30)
            assert client.recv(1000).startswith(b"HTTP/1.1 413")
            with suppress(ConnectionError):
                for _ in range(600):
                    client.sendall(bytes(MIB))

        opcua_server.write("LEVEL", bytes(33 * MIB))
        wait_until(lambda: "over 32 MiB" in running.log, 60)
        opcua_server.write("LEVEL", 1.5)
        wait_until(lambda: "first" in running.alarms(), 60)
        metrics = running.get("/metrics").text
        assert 'slugwatch_rejected_total{reason="payload too large"' in metrics
        assert "slugwatch_oversized_requests_total 1.0" in metrics
