from contextlib import closing

import numpy as np
import pytest

from monitor.networks.estimation.monitored_network import MonitoredNetwork
from monitor.networks.estimation.tracker import NetworkTracker
from monitor.reports import networks as network_chapter
from monitor.reports.compose import make_report
from monitor.simulator import town
from monitor.site.load import load_site
from monitor.store.database import connect, transaction
from monitor.store.tables import networks
from tests.reports.field import END
from tests.reports.reading import Page, report, word_text, workbook
from tests.sample_lines import DAY, HOUR

NO_BROKER = "mqtt://127.0.0.1:1"  # never connected to


@pytest.fixture(scope="module")
def tapped_town(tmp_path_factory):
    """Six days of hourly cycles; a tap has been open for the last two."""
    path = town.write_site(tmp_path_factory.mktemp("town"), NO_BROKER)
    tracker, seconds = NetworkTracker(MonitoredNetwork(load_site(path), town.NAME)), np.arange(0, 6 * DAY, HOUR)
    readings = town.simulate_readings(seconds, tap_at=4 * DAY)
    rows = np.array([readings[tag.column] for tag in tracker.watched.tags]).T
    with closing(connect(path.parent / "data")) as store, transaction(store):
        for time, row in zip(END - 6 * DAY + seconds, rows, strict=True):
            picture = tracker.step(time, row, np.zeros(len(row), np.int8), accepted=False, alarmed=False).picture
            networks.add_result(store, town.NAME, time, picture.result)
        networks.save(store, tracker.watched, picture, tracker.carried())
    return path


def test_a_network_has_its_map_and_its_tap(tapped_town):
    page = Page(report(tapped_town, END, since="2025-11-25"))
    assert "Network verbova." in page.findings("act") and "unknown tap near node river-" in page.findings("act")
    assert all(word in page.charts[0] for word in ("kPa g", "Feed", "Regulator", "Likeliest tap", "tannery"))
    assert "m/s" in page.charts[1] and "kPa" not in page.charts[1]
    assert "Least margin" in page.charts[2] and "Ranking" not in page.text
    likeliest = page.rows("verbova: likely places of the tap")[1]
    with closing(connect(tapped_town.parent / "data")) as store:
        found = networks.latest(store, MonitoredNetwork(load_site(tapped_town), town.NAME)).result["candidates"][0]
    density_at_20_degrees = 0.73 * 273.15 / 293.15
    assert float(likeliest[2]) == pytest.approx(3600 * found["mass_flow_kg_s"] / density_at_20_degrees, rel=0.01)


def test_the_map_is_in_word_and_in_ukrainian_too(tapped_town):
    html, word, book = (report(tapped_town, END, language="uk", file_format=f) for f in ("html", "docx", "xlsx"))
    assert "Джерело живлення" in Page(html).charts[0] and "кПа (надл.)" in Page(html).charts[0]
    assert word_text(word) == Page(html).text and b"word/media/" in word.content
    assert "verbova показники" in workbook(book).sheetnames


def test_a_large_network_is_drawn_as_pixels_within_the_page(tapped_town, monkeypatch):
    monkeypatch.setattr(network_chapter, "MOST_AS_SHAPES", 10)
    images = Page(report(tapped_town, END)).tree.xpath("//image/@*[name() = 'xlink:href']")
    assert images and all(image.startswith("data:image/png;base64,") for image in images)


def test_a_later_map_is_no_finding_of_a_past_period(tapped_town):
    page = Page(report(tapped_town, END, since="2025-11-25", until="2025-11-26"))
    assert "from after the period" in page.text and not page.findings("act")


def test_a_network_that_is_not_watched_or_not_readable_is_said_to_be(tmp_path):
    path = town.write_site(tmp_path, NO_BROKER)
    page = Page(report(path, END))
    assert "no recent result" in page.findings("act") and "kPa" not in page.charts[0]
    site = load_site(path)
    (tmp_path / "verbova.toml").write_text("nodes = 1")
    with closing(connect(tmp_path / "data")) as store:
        assert "cannot be read" in Page(make_report(store, site, END)).findings("act")
