import json

import pytest

from tests.runtime.stepping import START, STEADY, stepped, write_stepped_site
from tests.sample_lines import FULL
from tests.servers import wait_until

DESCRIPTION = """profile = "route.csv"
quality = { water_dew_point = "20 degC" }
max_pressure = "25 barg"
cleaning = { pig_traps = true }
[sections.north.tags]"""


def test_the_daemon_keeps_an_outlook_fresh_and_sends_it_to_influxdb(tmp_path, influxd):
    site = write_stepped_site(tmp_path, f'[influxdb]\nurl = "{influxd.url}"\ndatabase = "outlooks"\n')
    site.write_text(site.read_text().replace("[sections.north.tags]", DESCRIPTION))
    critical, drop = FULL[200_000]

    with stepped(site) as daemon:

        def stored(p_in):
            daemon.step(p_in=p_in)
            wait_until(lambda: not daemon.daemon.upkeep.planning.running)
            return json.loads(daemon.on_disk("SELECT outlook FROM outlooks")[0][0])

        first = stored(STEADY["p_in"])
        assert first["plan"]["reason"] == "no_liquid"
        assert stored(STEADY["p_in"])["time"] == first["time"]
        # Long before the hour is over, since the liquid has changed.
        wet = [stored(STEADY["p_in"] + drop / 2) for _ in range(30)][-1]
        assert wet["state"]["liquid_m3"] == pytest.approx(critical / 2, rel=0.3)
        daemon.time = START + 3600
        assert stored(STEADY["p_in"] + drop / 2)["time"] == "2026-01-01T01:01:00Z"
        daemon.step()
        daemon.drained()

    rows = influxd.query("outlooks", "SELECT * FROM section_outlook")
    assert len(rows) == 2 and rows[-1]["forecast_basis"] == "condensation"
    assert len(influxd.query("outlooks", "SELECT liquid_m3 FROM section_forecast WHERE time < '2030-01-01'")) == 12
    assert {row["way"] for row in influxd.query("outlooks", "SELECT * FROM cleaning_way")} == {"pig"}


def test_the_daemon_writes_yesterdays_report(tmp_path):
    site = write_stepped_site(tmp_path, '[reports.daily]\nevery = "day"\nsection = "north"\n')
    with stepped(site, START - 600) as daemon:
        daemon.step(5)
        wait_until(lambda: not daemon.daemon.upkeep.pruning.running, 120)
        daemon.time = START + 3 * 3600
        daemon.step()
        (report,) = wait_until(lambda: list(tmp_path.glob("reports/*2025-12-31*.html")), 120)
    assert "north" in report.read_text("utf-8")
