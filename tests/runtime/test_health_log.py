"""What the daemon says of its own health."""

import socket
from types import SimpleNamespace

import pytest
from fastapi.testclient import TestClient
from prometheus_client.parser import text_string_to_metric_families

from connectors.reading import LinkHealth
from monitor.runtime import health
from monitor.web.server import build_app
from tests.runtime.plants import hook
from tests.runtime.stepping import stepped, write_stepped_site
from tests.servers import wait_until


def metrics(api):
    families = text_string_to_metric_families(api.get("/metrics").text)
    return {
        (sample.name.removeprefix("slugwatch_"), *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
    }


def test_lag_rejects_queues_and_links_show_in_the_metrics_and_in_the_log(tmp_path, webhook, caplog, monkeypatch):
    monkeypatch.setattr(health, "SUMMARY_INTERVAL", 0.0)
    webhook.status = 503
    with stepped(write_stepped_site(tmp_path, hook(webhook))) as running:
        daemon, api = running.daemon, TestClient(build_app(running.daemon), "http://127.0.0.1")
        running.step(2, level=2.5)
        wait_until(lambda: daemon.senders["notify hook"].problem)
        monkeypatch.setattr(
            daemon.live_sources.sources["field"], "health", lambda: LinkHealth(False, "", {"not_json": 3})
        )
        running.time += 60 + 75
        daemon.tick()
        shown = metrics(api)
    assert (shown["cycle_lag_seconds",], shown["late_cycles_total",], shown["cycles_total",]) == (75, 1, 4)
    assert (shown["source_connected", "field"], shown["rejected_total", "not_json", "field"]) == (0, 3)
    assert (shown["sink_up", "notify hook"], shown["outbox_entries", "notify hook"]) == (0, 2)
    assert shown["sink_failures_total", "notify hook"] >= 1 and shown["store_bytes",] > 50_000
    line = [message for message in caplog.messages if message.startswith("health:")][-1]
    for words in ("field has no link", "3 rejected from field (not_json)", "75.0 s late", "2 entries"):
        assert words in line


@pytest.fixture
def systemd(tmp_path_factory, monkeypatch):
    """A socket of the test's own in the place of systemd's. Gives what has been sent to it since it was last asked."""
    path = str(tmp_path_factory.mktemp("sd") / "notify")
    monkeypatch.setenv("NOTIFY_SOCKET", path)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(path)
        listener.settimeout(30)
        yield lambda: [word.decode() for word in iter(lambda: listener.recv(100), b"STOPPING=1")]


def test_when_cycles_stop_healthz_fails_and_the_watchdog_is_no_longer_fed(tmp_path, systemd, monkeypatch):
    def two_rounds():
        stops = iter([False, False, True])
        running.daemon.wait(SimpleNamespace(wait=lambda _: next(stops)))
        return api.get("/healthz").status_code, systemd()

    seconds = [0.0]
    monkeypatch.setattr("monitor.runtime.daemon.monotonic", lambda: seconds[0])
    with stepped(write_stepped_site(tmp_path)) as running:
        api = TestClient(build_app(running.daemon), "http://127.0.0.1")
        monkeypatch.setattr(running.daemon._ticker, "follow_clock_changes", lambda: None)
        running.step()
        assert two_rounds() == (200, ["READY=1", "WATCHDOG=1", "WATCHDOG=1"])
        seconds[0] += 4 * 60
        assert two_rounds() == (503, ["READY=1"])
        running.step()
        assert two_rounds()[0] == 200
