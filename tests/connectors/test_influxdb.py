import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from connectors.influxdb.writer import InfluxWriter, WriteOutcome
from monitor.simulator.ports import free_port


def lines(count, start=0):
    return b"".join(b"m v=%d %d\n" % (n, n) for n in range(start, start + count))


def count(influxd, database="db"):
    return influxd.query(database, "SELECT count(v) FROM m")[0]["count"]


class Scripted(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.requests.append((self.path, self.headers["Authorization"], body))
        status, text, headers = self.server.script(body)
        self.send_response_only(status)
        for name, value in (headers | {"Content-Length": len(text)}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(text.encode())


@pytest.fixture
def mock():
    """Answers with whatever its `script` returns for the request's body."""
    with HTTPServer(("127.0.0.1", 0), Scripted) as server:
        server.url, server.requests = f"http://127.0.0.1:{server.server_port}", []
        server.script = lambda body: (204, "", {})
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(params=["database", "bucket"])
def target(request):
    return {request.param: "db"}


@pytest.fixture
def writer(mock, target):
    writer = InfluxWriter(mock.url, token="s3cret", **target)
    yield writer
    writer.close()


def test_a_missing_database_is_created_and_an_outage_loses_nothing(influxd):
    database = 'north "field"; ї'
    writer = InfluxWriter(influxd.url, database=database)
    assert writer.write(lines(3)) == WriteOutcome(True)
    influxd.stop()
    assert writer.write(lines(2, 3)) == WriteOutcome(False, problem="Cannot reach InfluxDB: connection refused")
    influxd.start()
    assert writer.write(lines(2, 3)).delivered
    assert count(influxd, database) == 5


def test_only_the_lines_that_influxdb_refuses_are_set_aside(influxd):
    writer = InfluxWriter(influxd.url, database="db")
    writer.write(lines(1))
    outcome = writer.write(lines(300) + b'm v="ERR" 7000\n' + lines(300, 300) + b"m v=NaN 7001\n")
    reasons = dict(outcome.refused)
    assert outcome.delivered and len(reasons) == 2
    assert "field type conflict" in reasons[b'm v="ERR" 7000']
    assert "unable to parse" in reasons[b"m v=NaN 7001"]
    assert count(influxd) == 600


def test_a_batch_that_is_too_large_is_split(influxd):
    influxd.stop()
    influxd.http_settings["max-body-size"] = 10_000
    influxd.start()
    giant = b'm text="' + b"x" * 8_000_000 + b'" 1'
    writer = InfluxWriter(influxd.url, database="db")
    assert writer.write(lines(5000)) == WriteOutcome(True)
    outcome = writer.write(lines(1, 5000) + giant)
    assert outcome.delivered and [len(line) for line, _ in outcome.refused] == [len(giant)]
    assert count(influxd) == 5001


def test_a_bucket_on_an_old_server_is_kept_and_the_remedy_named(influxd):
    outcome = InfluxWriter(influxd.url, bucket="db").write(lines(1))
    assert not outcome.delivered and "needs a database" in outcome.problem


def test_each_endpoint_gets_its_own_route_and_credentials(mock):
    InfluxWriter(mock.url + "/proxy/", database="a b", username="Aladdin", password="open sesame").write(lines(1))
    InfluxWriter(mock.url, bucket="b", org="o", token="t\n").write(lines(1))
    assert mock.requests == [
        ("/proxy/write?db=a+b", "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==", lines(1)),  # RFC 7617's example
        ("/api/v2/write?org=o&bucket=b", "Token t", lines(1)),
    ]


@pytest.mark.parametrize(("status", "why"), [(400, "no"), (422, "no"), (500, "partial write: no")])
def test_a_refused_line_is_set_aside_and_the_others_arrive(mock, writer, status, why):
    mock.script = lambda body: (status, json.dumps({"message": why}), {}) if b"bad" in body else (204, "", {})
    outcome = writer.write(lines(5) + b"bad\n" + lines(5, 5))
    assert (outcome.delivered, outcome.refused) == (True, [(b"bad", why)])
    arrived = b"".join(body for _, _, body in mock.requests if b"bad" not in body)
    assert sorted(arrived.splitlines()) == lines(10).splitlines()


@pytest.mark.parametrize(
    ("status", "text"),
    [
        *[(status, '{"error": "not for s3cret"}') for status in (301, 401, 403, 404, 500, 503)],
        (400, "Client sent an HTTP request to an HTTPS server."),
        (400, '{"message": "Please provide either orgID or org"}'),
        (200, "<!DOCTYPE html><title>Sign in</title>"),
    ],
)
def test_a_failure_that_is_not_the_lines_fault_keeps_them(mock, writer, status, text):
    mock.script = lambda body: (status, text, {})
    outcome = writer.write(lines(4))
    assert not outcome.delivered and not outcome.refused and len(mock.requests) == 1
    assert str(status) in outcome.problem and "s3cret" not in outcome.problem


def test_a_failure_during_bisection_keeps_the_whole_batch(mock, writer):
    statuses = iter([400, 400, 503])
    mock.script = lambda body: (next(statuses), "", {})
    outcome = writer.write(lines(2))
    assert not outcome.delivered and not outcome.refused and len(mock.requests) == 3


def test_effort_is_bounded_when_every_line_is_refused(mock, writer):
    mock.script = lambda body: (422, "beyond retention", {})
    outcome = writer.write(lines(5000))
    assert outcome.delivered and len({line for line, _ in outcome.refused}) == 5000
    assert len(mock.requests) < 300


@pytest.mark.parametrize(
    ("stated", "seconds"),
    [("30", 30), ("Mon, 21 Dec 2026 14:07:00 GMT", 120), ("99999", 3600), ("soon", None)],
)
def test_the_server_says_how_long_to_wait(mock, writer, stated, seconds):
    mock.script = lambda body: (429, "", {"Retry-After": stated, "Date": "Mon, 21 Dec 2026 14:05:00 GMT"})
    outcome = writer.write(lines(1))
    assert (outcome.delivered, outcome.retry_after) == (False, seconds)


def test_a_server_that_never_answers_times_out(target):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        writer = InfluxWriter(f"http://127.0.0.1:{mute.getsockname()[1]}", timeout=0.2, **target)
        assert writer.write(lines(1)) == WriteOutcome(False, problem="Cannot reach InfluxDB: no answer in time")


def test_an_absent_server_is_named_in_plain_words(target):
    outcome = InfluxWriter(f"http://127.0.0.1:{free_port()}", **target).write(lines(1))
    assert outcome == WriteOutcome(False, problem="Cannot reach InfluxDB: connection refused")


def test_influxdb_3_gives_the_cause_of_a_refused_line_and_its_quota_refuses_none(mock, writer):
    cause = {"original_line": "m v=0 0", "line_number": 1, "error_message": "invalid column type for column 'v'"}
    partial = json.dumps({"error": "partial write of line protocol occurred", "data": [cause]})
    mock.script = lambda body: (400, partial, {})
    assert "invalid column type" in writer.write(lines(1)).refused[0][1]
    mock.script = lambda body: (422, '{"error": "Adding a new database would exceed limit of 5 databases"}', {})
    assert not writer.write(lines(1)).delivered
