import json
from contextlib import closing

import pytest

from monitor.planning.outlook import RankingRow
from monitor.reports import compose
from monitor.store.database import connect, transaction
from monitor.store.tables import journal
from tests.reports.field import END, steady_line
from tests.reports.reading import Page, csv_tables, report, word_text
from tests.sample_lines import DAY, WITH_PROFILE, section, write_site

PRICES = '[site]\ncycle = "1 h"\n[economics]\ncurrency = "UAH"\nthroughput_per_1000_m3 = 100\n'
DROPS = {"dry": 0.0, "worst": 150e3, "damp": 60e3}


def three_lines(folder):
    text = PRICES + "".join(section(name, WITH_PROFILE) for name in DROPS)
    path = steady_line(folder, text, names=list(DROPS), excess=list(DROPS.values()))
    return write_site(folder, path.read_text() + section("new"))


def test_sections_are_ranked_by_the_money_that_they_lose(tmp_path):
    path = three_lines(tmp_path)
    page = Page(report(path, END))
    assert [row[0] for row in page.rows("Ranking")[1:]] == ["worst", "damp", "dry", "new"]
    assert "No usable result in the whole period: new." in page.findings("act")
    assert "3 of 4 sections" in page.text and "worst" in page.charts[0]
    assert word_text(report(path, END, file_format="docx")) == page.text


@pytest.mark.parametrize(("since", "share"), [("2025-11-30", 100), ("2025-11-23", 50), ("2025-11-11", 20)])
def test_time_without_any_cycle_counts_as_time_without_results(tmp_path, since, share):
    rows = csv_tables(report(steady_line(tmp_path, PRICES + section()), END, since=since, file_format="csv"))[
        "sections"
    ]
    assert float(rows[1][1]) == pytest.approx(share, abs=1)


def test_where_not_all_outlooks_can_be_made_the_worst_are_and_the_report_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(compose, "MOST_OUTLOOKS_MADE", 2)
    page = Page(report(three_lines(tmp_path), END + 5 * DAY, since="2025-11-28", until="2025-11-30"))
    assert [row[0] for row in page.rows("Ranking")[1:]] == ["worst", "damp"]
    assert "Sections that are not ranked: 2." in page.text


def test_a_large_site_keeps_its_pages_few_and_its_spreadsheets_whole(tmp_path):
    names = [f"s{number}" for number in range(1500)]
    path = write_site(tmp_path, PRICES + "".join(section(name, "") for name in names))
    unknown = dict.fromkeys(RankingRow.model_fields) | {"time": "2025-11-30T23:59:00Z"}
    with closing(connect(tmp_path / "data")) as store, transaction(store):
        for number, name in enumerate(names):
            figures = dict.fromkeys(("liquid_m3", "lost_drop_pa", "lost_throughput_m3", "lost_money"), number)
            summary = {**unknown, "section": name, "clean_by": "2025-12-20", **figures}
            store.execute("INSERT INTO outlooks VALUES (?, ?, ?, '{}')", (name, END - 60, json.dumps(summary)))
        journal.write(store, (journal.Entry(END - DAY, name, "data_lost", "raised", "high", "Lost.") for name in names))
    file, tables = report(path, END), csv_tables(report(path, END, file_format="csv"))
    page = Page(file)
    assert len(file.content) < 100_000 and "the first 40 rows of 1,500" in page.text
    assert page.rows("Ranking")[1][0] == "s1499" and "and 1,495 more" in page.findings("act")
    assert "1,120,000 UAH" in page.text  # 0 + 1 + … + 1499 = 1,124,250
    assert [len(tables[name]) for name in ("ranking", "sections", "alarms")] == [1501] * 3
