"""From the start of an alarm's cycle to a healthy webhook, while another webhook hangs."""

import json
import statistics
import tempfile
import time
from datetime import datetime
from pathlib import Path

from monitor.runtime.scheduler.timetable import SETTLING
from tests.commands import daemon
from tests.receivers import Webhook
from tests.runtime.plants import hook, write_plant
from tests.servers import OpcUaServer, wait_until

ROUNDS = 10


def measure():
    server, healthy, hanging = OpcUaServer(), Webhook(), Webhook()
    hanging.hang, delays = True, []
    with tempfile.TemporaryDirectory() as folder:
        for part in (server, healthy, hanging):
            part.start()
        site, port = write_plant(Path(folder), server, hook(hanging, "hanging") + hook(healthy))
        with daemon(site, port) as running:
            wait_until(running.result, 60)
            # Each of four alarms is raised and cleared in turn; more often would be chatter, which is kept quiet.
            for level in (1.5, 2.5, 3.5, 4.5, 3.5, 2.5, 1.5, 0.5, 1.5, 2.5)[:ROUNDS]:
                seen, deadline = len(healthy.requests), time.monotonic() + 30
                server.write("LEVEL", level)
                while len(healthy.requests) == seen and time.monotonic() < deadline:
                    time.sleep(0.002)
                arrived, row = time.time(), json.loads(healthy.requests[seen].body)["time"]
                delays.append(arrived - datetime.fromisoformat(row).timestamp() - SETTLING)
        for part in (server, healthy, hanging):
            part.stop()
    yield f"median of {ROUNDS}", f"{statistics.median(delays):.2f} s"
    yield "slowest", f"{max(delays):.2f} s"
