"""The routes that the console reads, and the guards around all routes."""

import io
import re
import socket
import zipfile

import numpy as np
import pytest

from monitor.lines.results import result_of
from monitor.site.schema.site import Address
from monitor.store.tables import days
from monitor.web.server import _listen
from tests.sample_lines import DAY, HOUR
from tests.web.field import LINES, NOW, STEP

NAMES = {name: name for name in LINES} | {"line 10": "South", "Line 9": "South"}


@pytest.fixture(scope="module")
def field(open_field):
    return open_field(NAMES)


def names_in(field, **query):
    return [row["section"] for row in field.api.get("/overview", params=query).json()["rows"]]


def test_the_overview_is_sorted_filtered_and_paged(field):
    assert names_in(field, limit=2) == ["North", "West"]
    assert names_in(field, sort="section", search=" LINE") == ["Line 9", "line 10"]
    assert names_in(field, sort="section", limit=3, offset=3) == ["line 10", "North", "River"]
    assert names_in(field, sort="section", limit=3, offset=900) == ["South", "Trunk", "West"]
    assert names_in(field, show="no_result") == names_in(field, sort="age", limit=1) == ["West"]
    assert names_in(field, sort="efficiency")[-1] == "West"
    assert names_in(field, search="nothing like it") == []


def test_the_slug_margin_is_the_catcher_less_the_slug(field):
    (north,) = field.api.get("/overview", params={"search": "North"}).json()["rows"]
    assert north["slug_m3"] > 15 and north["slug_margin_m3"] == pytest.approx(15 - north["slug_m3"])
    assert [alarm["alarm"] for alarm in north["alarms"]] == ["slug_ejection"] and north["hidden_alarms"] == 1


def test_sections_gives_each_result_with_low_points_that_add_up_to_it(field, monkeypatch):
    monkeypatch.setattr("monitor.web.routes.sections.SECTIONS_IN_A_PIECE", 3)
    rows = field.api.get("/sections").json()
    points = {row["section"]: row.pop("low_points") for row in rows}
    assert rows == [
        result_of(name, sample) for name, sample in zip(NAMES, field.daemon.cycle.snapshot.samples, strict=True)
    ]
    assert [point["chainage_m"] for point in points["North"]] == [2000, 5000, 9000]
    assert points["Trunk"] == [] and {point["liquid_m3"] for point in points["West"]} == {None}
    for row in rows:
        if row["section"] not in ("Trunk", "West"):
            for name in ("liquid_m3", "critical_m3"):
                assert sum(point[name] for point in points[row["section"]]) == pytest.approx(row[name])


def test_a_section_has_the_units_of_its_instruments(field):
    units = field.api.get("/section", params={"section": "North"}).json()["units"]
    assert units["pressure"] == {"text": {"en": "barg", "uk": "бар (надл.)"}, "scale": 1e5, "offset": 101_325}
    assert units["flow"]["scale"] == pytest.approx(0.6 * 1.2041 / 86_400, rel=1e-3)
    assert 'Did you mean "North"' in field.api.get("/section", params={"section": "Nort"}).json()["detail"]


def test_a_trend_leaves_a_gap_where_there_was_no_result_and_marks_the_alarm(field):
    trend = field.api.get("/trend", params={"section": "West", "days": 0.25}).json()
    assert trend["time_s"] == np.arange(NOW - 6 * HOUR + STEP, NOW + 1, STEP).tolist()
    assert None not in trend["series"]["efficiency"][:60] and trend["series"]["efficiency"][-5:] == [None] * 5
    assert [(mark["alarm"], mark["priority"]) for mark in trend["marks"]] == [("data_lost", "high")]


def test_a_years_trend_joins_the_rolled_up_days_to_the_results_after_them(field):
    store, yesterday = field.daemon.connection, NOW // DAY * DAY - DAY
    query = "SELECT avg(liquid_m3) FROM results JOIN sections ON section = id WHERE name = 'East' GROUP BY time >= ?"
    means = [mean for (mean,) in store.execute(query, (yesterday + DAY,))]
    days.roll_up_all(store, NOW)
    store.execute("DELETE FROM cycles WHERE time < ?", (yesterday + DAY,))
    trend = field.api.get("/trend", params={"section": "East", "days": 365}).json()
    assert trend["time_s"][0] == yesterday + DAY / 2
    assert trend["series"]["liquid_m3"] == pytest.approx(means, rel=0.1)


def test_a_silent_tag_comes_first(field):
    tags = field.api.get("/tags").json()
    first = tags["rows"][0]
    assert (first["section"], first["role"], first["condition"], tags["in_trouble"]) == ("West", "p_out", "stale", 1)
    assert field.api.get("/tags", params={"search": "LINE0/"}).json()["total"] == 5


def test_the_journal_is_searched_word_by_word_and_read_backward(field):
    def found(**query):
        return [(entry["section"], entry["alarm"]) for entry in field.api.get("/journal", params=query).json()]

    assert found(search="SILENT west") == [("West", "data_lost")]
    assert [found(search=text) for text in ("*", "s_ug", "[a-z]", "?")] == [[]] * 4
    last = field.api.get("/journal", params={"limit": 2}).json()
    assert found(limit=2, before=last[0]["id"]) == found(limit=4)[:2]


def test_a_report_is_an_attachment_in_the_language_and_format_asked_for(field):
    answer = field.api.get("/report", params={"language": "uk", "format": "csv", "since": "2026-02-10"})
    assert re.fullmatch(r"attachment; filename\*=utf-8''[\w%.-]+\.zip", answer.headers["Content-Disposition"])
    tables = zipfile.ZipFile(io.BytesIO(answer.content))
    text = "".join(tables.read(name).decode() for name in tables.namelist())
    assert "Ділянка" in text and all(name in text for name in NAMES)
    for wrong in ({"format": "pdf"}, {"language": "de"}, {"section": "Nort"}, {"since": "2027-01-01"}):
        assert field.api.get("/report", params=wrong).status_code == 422


def test_a_change_from_another_sites_page_is_refused_even_with_a_token(field):
    token = {"Authorization": f"Bearer {field.daemon.token_for('Olena', 'dispatcher')}"}
    change = {"section": "West", "alarm": "data_lost", "comment": "Seen"}
    for headers, expected in (
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Origin": "http://elsewhere.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": field.url}, 200),
    ):
        assert field.api.post("/alarms/comment", json=change, headers=token | headers).status_code == expected


def test_another_host_name_gets_neither_the_console_nor_a_try_at_a_password(field):
    for host in ("elsewhere.example", "localhost.elsewhere.example", "["):
        assert field.api.get(field.url, headers={"Host": host}).status_code == 401
        assert "own address" in field.api.post("/login", json={}, headers={"Host": host}).json()["detail"]
    page = field.api.get(field.url, headers={"Host": "localhost:8750"})
    assert "default-src 'none'" in page.headers["Content-Security-Policy"] and "<main" in page.text
    assert "unsafe" not in page.headers["Content-Security-Policy"]
    assert field.api.get(f"{field.url}/console/..%2Fapi.py").status_code == 404


def test_requests_refused_for_their_size_are_counted_in_the_metrics(field):
    def count():
        metrics = field.api.get(f"{field.url}/metrics").text
        return float(re.search(r"^slugwatch_oversized_requests_total (\S+)", metrics, re.MULTILINE)[1])

    before = count()
    bodies = (b" " * 65_536, b" " * 65_537, iter([b"{}"]))
    assert [field.api.post("/login", content=body).status_code for body in bodies] == [422, 413, 413]
    assert count() == before + 2


def test_the_consoles_words_are_served_from_the_catalogue(field):
    def words(name):
        return field.api.get(f"{field.url}/console/words/{name}.json").json()

    assert words("languages") == ["en", "uk"]
    assert (words("en")["alarm.slug_risk"], words("uk")["nav.journal"]) == ("Risk of a slug", "Журнал")
    assert words("en")["result.p_in_pa"] == "Inlet pressure" and "message.slug_risk" not in words("en")


def test_a_connection_sends_small_answers_without_waiting():
    with _listen(Address("127.0.0.1", 0)) as listener:
        client = socket.create_connection(listener.getsockname())
        with client, listener.accept()[0] as connection:
            assert connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
