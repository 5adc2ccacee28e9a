"""Starts the processes and servers of the demo and of a fault campaign. All of them listen on loopback."""

import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from monitor.simulator.ports import LOOPBACK, free_port


class Process:
    """A process can be killed and started again. What it prints is added to `<name>.log`."""

    def __init__(self, folder: Path, name: str, command: Sequence[object]) -> None:
        self.name, self.log, self._command = name, folder / f"{name}.log", [str(word) for word in command]
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        if self._process is None:
            # Without the caller's settings, none of them reaches beyond the campaign.
            environment = {k: v for k, v in os.environ.items() if not k.startswith(("INFLUXDB_", "NOTIFY_SOCKET"))}
            roots = [str(Path(__file__).parents[2]), environment.get("PYTHONPATH")]
            environment["PYTHONPATH"] = os.pathsep.join(filter(None, roots))
            with self.log.open("ab") as log:
                self._process = subprocess.Popen(
                    self._command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=environment
                )

    def kill(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None

    def starts_listening(self, port: int) -> bool:
        deadline = time.monotonic() + 10
        while self._process and self._process.poll() is None and time.monotonic() < deadline:
            with socket.socket() as probe:
                if probe.connect_ex((LOOPBACK, port)) == 0:
                    return True
            time.sleep(0.05)
        return False

    def check(self) -> None:
        if self._process and self._process.poll() is not None:
            raise OSError(f"the {self.name} ended by itself:\n{self.log.read_text(errors='replace')[-1000:]}")


def python(code: str, *arguments: object) -> list[object]:
    return [sys.executable, "-P", "-c", code, *arguments]


def _installed(program: str, package: str) -> str:
    if found := shutil.which(program) or shutil.which(program, path="/usr/sbin:/usr/local/sbin"):
        return found
    raise OSError(f"the campaign needs {program}. Install it; on Debian, with `apt install {package}`.")


def broker(folder: Path, port: int) -> Process:
    (folder / "broker.conf").write_text(f"listener {port} {LOOPBACK}\nallow_anonymous true\n")
    return Process(folder, "broker", [_installed("mosquitto", "mosquitto"), "-c", folder / "broker.conf"])


def database(folder: Path, port: int) -> Process:
    meta, data, wal = (json.dumps(str(folder / "influxdb" / name)) for name in ("meta", "data", "wal"))
    (folder / "database.conf").write_text(
        f'reporting-enabled = false\nbind-address = "{LOOPBACK}:{free_port()}"\n'
        f"[meta]\ndir = {meta}\n[data]\ndir = {data}\nwal-dir = {wal}\n[monitor]\nstore-enabled = false\n"
        f'[http]\nbind-address = "{LOOPBACK}:{port}"\nlog-enabled = false\n'
    )
    return Process(folder, "database", [_installed("influxd", "influxdb"), "run", "-config", folder / "database.conf"])


def get_json(port: int, target: str, timeout: float) -> Any:
    """Returns None if there is no good answer."""
    with suppress(OSError, HTTPException), closing(HTTPConnection(LOOPBACK, port, timeout=timeout)) as connection:
        connection.request("GET", target)
        if (response := connection.getresponse()).status == 200:
            return json.load(response)
    return None


class Webhook:
    """Keeps each notice that it takes. While it is "killed" it answers 503, and keeps none."""

    name = "webhook"

    def __init__(self) -> None:
        self.notices: list[dict[str, Any]] = []
        self._up = True
        webhook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self) -> None:
                with suppress(OSError, ValueError):  # the sender was killed meanwhile
                    notice, up = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), webhook._up
                    webhook.notices += [notice] * up
                    self.send_response_only(204 if up else 503)
                    self.end_headers()

        self._server = ThreadingHTTPServer((LOOPBACK, 0), Handler)
        self.url = f"http://{LOOPBACK}:{self._server.server_port}/"
        threading.Thread(target=self._server.serve_forever, args=(0.1,), daemon=True).start()

    def start(self) -> None:
        self._up = True

    def kill(self) -> None:
        self._up = False

    def check(self) -> None:
        """It cannot end by itself."""

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()


@contextmanager
def own_broker(folder: Path) -> Iterator[int | None]:
    """Starts a Mosquitto and gives its port; or None, if it is not installed or does not start."""
    try:
        process = broker(folder, port := free_port())
    except OSError:
        yield None
        return
    process.start()
    try:
        yield port if process.starts_listening(port) else None
    finally:
        process.kill()
