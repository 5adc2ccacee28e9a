"""An exception in one section's outlook, or in one report, costs only that one."""

import json
import sqlite3
from contextlib import closing

import pytest

from monitor.runtime.scheduler import report_job
from monitor.runtime.scheduler.outlook_job import OutlookJob
from monitor.services import outlooks
from monitor.site.load import load_site
from monitor.store.database import connect
from tests.commands import in_process
from tests.planning.sections import NOW
from tests.sample_lines import HOUR, section, write_site

NAMES = ("east", "north", "west")
REPORTS = {"of_north": 'section = "north"', "of_west": 'section = "west"', "of_all": ""}


@pytest.fixture
def site(tmp_path):
    reports = "".join(f'[reports.{name}]\nevery = "day"\nformats = ["csv"]\n{keys}\n' for name, keys in REPORTS.items())
    return load_site(write_site(tmp_path, reports + "".join(map(section, NAMES))))


@pytest.fixture
def store(site):
    with closing(connect(site.site.data_dir)) as connection:
        yield connection


def break_north(monkeypatch, error):
    make = outlooks.make_outlook

    def make_or_fail(site, model, name, *rest):
        if name == "north":
            raise error
        return make(site, model, name, *rest)

    monkeypatch.setattr(outlooks, "make_outlook", make_or_fail)


def stored(store):
    return {name for (name,) in store.execute("SELECT section FROM outlooks")}


def test_a_failing_outlook_is_logged_by_name_once_a_period_and_the_others_are_made(site, store, monkeypatch, caplog):
    job = OutlookJob()
    with monkeypatch.context() as broken:
        break_north(broken, RuntimeError("planted"))
        list(job(store, site, NOW))
        list(job(store, site, NOW + 60))
    assert stored(store) == {"east", "west"}
    assert caplog.messages == ["north: its outlook could not be made: RuntimeError('planted')"]
    list(job(store, site, NOW + HOUR))
    assert stored(store) == set(NAMES)


def test_an_outlook_that_cannot_be_written_down_costs_only_its_section(site, store, monkeypatch, caplog):
    save = outlooks.outlooks.save_outlook

    def save_and_fail(connection, time, outlook):
        save(connection, time, outlook)
        assert outlook.section != "east"

    monkeypatch.setattr(outlooks.outlooks, "save_outlook", save_and_fail)
    list(OutlookJob()(store, site, NOW))
    assert stored(store) == {"north", "west"} and "east: its outlook could not be made" in caplog.text


def test_a_failure_of_the_store_is_not_blamed_on_a_section(site, store, monkeypatch):
    job = OutlookJob()
    with monkeypatch.context() as broken, pytest.raises(sqlite3.OperationalError):
        break_north(broken, sqlite3.OperationalError("database is locked"))
        list(job(store, site, NOW))
    list(job(store, site, NOW + 60))
    assert stored(store) == set(NAMES)


def test_a_failing_section_costs_its_own_report_and_no_other(site, store, monkeypatch, caplog, tmp_path):
    break_north(monkeypatch, KeyError("planted"))
    list(report_job.write_due_reports(store, site, NOW + 12 * HOUR))
    assert {file.name for file in tmp_path.glob("reports/*")} == {"of_all_2025-12-31.zip", "of_west_2025-12-31.zip"}
    assert (
        """The report "of_north" could not be written, and is tried again later: KeyError('planted')""" in caplog.text
    )
    assert "north: its outlook could not be made" in caplog.text


def test_the_ranking_goes_on_without_a_failing_section(store, monkeypatch, caplog, tmp_path):
    break_north(monkeypatch, RuntimeError("planted"))
    rows = json.loads(in_process("ranking", tmp_path / "site.toml", "--json"))
    assert [row["section"] for row in rows] == ["east", "west"] and "north: its outlook" in caplog.text
