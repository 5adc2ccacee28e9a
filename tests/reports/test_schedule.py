from contextlib import closing
from datetime import datetime
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest

from monitor.reports import files
from monitor.runtime.scheduler.report_job import write_due_reports
from monitor.site.load import load_site
from monitor.store.database import connect
from tests.reports.reading import csv_tables, plain
from tests.runtime.stepping import START, stepped, write_stepped_site
from tests.sample_lines import HOUR, section, write_site
from tests.servers import wait_until

KYIV = ZoneInfo("Europe/Kyiv")


def scheduled(folder, **reports):
    text = "".join(f'[reports.{name}]\nformats = ["csv"]\n{keys}\n' for name, keys in reports.items())
    return write_site(folder, f'[site]\ntimezone = "Europe/Kyiv"\n{text}{section()}')


def go_round(path, time):
    """As after a restart. Returns the files that are there."""
    site = load_site(path)
    with closing(connect(site.site.data_dir)) as store:
        list(write_due_reports(store, site, datetime.fromisoformat(time).replace(tzinfo=KYIV).timestamp()))
    return sorted(file.name for file in path.parent.glob("reports/*"))


def period_of(path):
    return plain(csv_tables(SimpleNamespace(content=path.read_bytes()))["text"][2][1])


def test_each_report_is_of_the_last_whole_period_on_the_sites_clocks(tmp_path):
    path = scheduled(tmp_path, **{every[0]: f'every = "{every}"' for every in ("day", "week", "month", "year")})
    names = go_round(path, "2025-01-06 03:00")
    assert names == ["d_2025-01-05.zip", "m_2024-12.zip", "w_2025-W01.zip", "y_2024.zip"]
    spans = ["5 Jan 2025", "1 Dec 2024 to 31 Dec 2024", "30 Dec 2024 to 5 Jan 2025", "1 Jan 2024 to 31 Dec 2024"]
    assert [period_of(tmp_path / "reports" / name) for name in names] == [
        f"Period: {span}. Times are in Europe/Kyiv." for span in spans
    ]


def test_a_day_waits_for_its_late_readings_and_is_written_once(tmp_path):
    path = scheduled(tmp_path, d='every = "day"\nsection = "north"')
    assert go_round(path, "2025-03-29 12:00") == go_round(path, "2025-03-30 01:30") == ["d_2025-03-28.zip"]
    (tmp_path / "reports/d_2025-03-28.zip").unlink()
    assert go_round(path, "2025-03-30 01:40") == []
    # The clocks go forward on the 30th.
    assert go_round(path, "2025-03-31 02:30") == ["d_2025-03-29.zip", "d_2025-03-30.zip"]
    assert period_of(tmp_path / "reports/d_2025-03-30.zip").startswith("Period: 30 Mar 2025.")


def test_a_long_stop_is_caught_up_only_so_far_and_a_wrong_clock_silences_nothing(tmp_path):
    path = scheduled(tmp_path, d='every = "day"')
    go_round(path, "2025-01-02 12:00")
    assert go_round(path, "2025-06-10 12:00")[1:] == [f"d_2025-06-0{day}.zip" for day in range(3, 10)]
    go_round(path, "2035-01-01 12:00")
    assert "d_2025-06-10.zip" in go_round(path, "2025-06-11 12:00")


def test_a_file_that_is_there_is_not_written_over(tmp_path):
    path = scheduled(tmp_path, m='every = "month"')
    (tmp_path / "reports").mkdir()
    (tmp_path / "reports/m_2025-02.zip").write_text("edited")
    go_round(path, "2025-03-05 12:00")
    assert (tmp_path / "reports/m_2025-02.zip").read_text() == "edited"


def test_a_failure_is_logged_costs_no_other_report_and_is_tried_again(tmp_path, caplog):
    path = scheduled(tmp_path, bad='every = "day"\nfolder = "blocked"', good='every = "day"')
    (tmp_path / "blocked").write_text("a file")
    assert go_round(path, "2025-03-05 12:00") == ["good_2025-03-04.zip"]
    assert 'The report "bad" could not be written' in caplog.text
    (tmp_path / "blocked").unlink()
    go_round(path, "2025-03-05 13:00")
    assert (tmp_path / "blocked/bad_2025-03-04.zip").exists()


def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "a.html").write_text("old")
    monkeypatch.setattr(files.os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        files.write_whole(tmp_path / "a.html", b"new")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a.html", "old")]


def test_the_daemon_writes_what_is_due(tmp_path):
    keys = '[reports.daily]\nevery = "day"\nsection = "north"\nlanguage = "uk"\nformats = ["html", "docx"]\n'
    with stepped(write_stepped_site(tmp_path, keys), START + 3 * HOUR) as running:
        running.step()
        wait_until((tmp_path / "reports/daily_2025-12-31.docx").exists, 120)
    assert "Період: 31.12.2025." in (tmp_path / "reports/daily_2025-12-31.html").read_text("utf-8")
