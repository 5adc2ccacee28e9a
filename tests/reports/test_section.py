import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import datetime

import numpy as np
import pytest

from monitor.lines.records.evidence import Record
from monitor.services.arguments import RequestError
from monitor.store import retention
from monitor.store.database import connect
from monitor.store.queries import trends
from monitor.store.tables import journal, records
from monitor.store.tables.journal import Entry
from tests.commands import in_process
from tests.planning.sections import EQUIPPED
from tests.reports.field import END, steady_line, wet_field
from tests.reports.reading import Page, csv_tables, plain, report, word_text, workbook
from tests.runtime.stepping import stepped, write_stepped_site
from tests.sample_lines import DAY, FULL, HOUR, PIPE, WITH_PROFILE, inlet_pressure, readings, section, write_site

KYIV = '[site]\ntimezone = "Europe/Kyiv"\ncycle = "1 h"\n'


@pytest.fixture(scope="module")
def field(tmp_path_factory):
    return wet_field(tmp_path_factory.mktemp("field"), days=450)


@pytest.fixture(scope="module")
def year(field):
    return {language: report(field, END, section="north", language=language) for language in ("en", "uk")}


@pytest.mark.parametrize("language", ["en", "uk"])
def test_word_says_exactly_what_the_page_says(field, year, language):
    word = report(field, END, section="north", language=language, file_format="docx")
    assert word_text(word) == Page(year[language]).text
    assert word.content.count(b"word/media/") == 2 * len(Page(year[language]).charts) == 8


def test_the_page_needs_no_other_file(year):
    page = Page(year["en"])
    links = page.tree.xpath("//@*[name() = 'src' or name() = 'href' or name() = 'xlink:href']")
    assert links and all(link.startswith(("#", "data:")) for link in links)
    assert not page.tree.xpath("//script | //link") and not re.search(rb"url\((?!#)|@import", year["en"].content)
    assert (year["en"].name, year["en"].media_type) == ("north_2024-12-01_2025-12-01.html", "text/html; charset=utf-8")


def test_the_summary_says_what_to_do(year):
    page = Page(year["en"])
    assert re.search(r"Hydrates can form from [\d.]+ to 10 km.*kg a day of methanol", page.findings("act"))
    assert "off specification at the inlet" in page.findings("act")
    assert re.search(r"Clean the line .*Best way: .* m³ \(\d+ to \d+\)", page.text)
    assert "Unsound laboratory samples in the period: 1." in page.findings("watch")
    # 15 of its 365 days are a gap, and two of its pigs ran in them.
    assert "about 96 % of the period" in page.text and "Cleanings on record: 2." in page.text


def test_the_charts_show_liquid_risks_ranges_and_cleanings(year):
    route, trends, seasons, _ = Page(year["en"]).charts
    assert all(word in route for word in ("Liquid", "Condensation", "Risk of hydrates", "m³"))
    assert all(word in trends for word in ("Range", "Critical volume", "Cleaning", "kgf/cm² g", "Jun"))
    assert all(word in seasons for word in ("Forecast", "Range", "Critical volume", "Clean by"))
    assert len(Page(year["en"]).rows("Forecast by month")) == 13


def test_a_cleaning_stands_beside_what_was_predicted_for_it(year):
    page = Page(year["en"])
    recorded = {row[0].split(",")[0]: row[2] for row in page.rows("Records, newest first")[1:]}
    newer, older = (row for row in page.rows("Predicted and gained") if row[1] == "Brought out, m³")
    assert re.fullmatch(r"\d+ \(\d+–\d+\)", newer[2]) and newer[3] == recorded["24 Jul 2025"]
    assert older[2:] == ["—", recorded["16 Mar 2025"]] and "no plan was on record" in page.text


def test_ukrainian_has_its_own_words_units_and_numbers(year):
    page = Page(year["uk"])
    english = set(re.findall(r"\b[A-Za-z]{3,}\b", " ".join([page.text, *page.charts])))
    site_file_key = {"cleaning", "drains"}
    assert english == {"North", "field", "north", "Europe", "Kyiv", "Slugwatch", "UAH", "dispatcher", *site_file_key}
    assert ["Пікова витрата", "450 000", "м³/добу"] in page.rows("Параметри ділянки")
    assert ["Шорсткість", "0,03", "мм"] in page.rows("Параметри ділянки")
    assert page.rows("Записи, від найновішого")[1][0] == "24.07.2025 13:00"


def test_a_past_period_knows_nothing_of_what_came_later(field):
    page = Page(report(field, END, section="north", since="2025-02-01", until="2025-02-28"))
    assert "Period: 1 Feb 2025 to 28 Feb 2025." in page.text and "as of 1 Mar 2025, 00:00" in page.text
    assert "means of 28 Feb 2025" in page.text and "Cleanings on record: 0." in page.text
    assert "Jul 2025" not in page.text and len(page.rows("Means")) == 1 + 28


def test_spreadsheets_have_numbers_and_dates_with_the_caveats(field):
    book = workbook(report(field, END, section="north", file_format="xlsx"))
    tables = csv_tables(report(field, END, section="north", language="uk", file_format="csv"), ";")
    points = list(book["Points of the trends"].values)
    assert len(points) == len(tables["history"]) == 1 + 350 and len(book.sheetnames) == len(tables)
    assert points[0][7:10] == ("Liquid, m³", "Liquid, m³: at least", "Liquid, m³: at most")
    assert points[1][0] == datetime(2024, 12, 1, 14)  # noqa: DTZ001 (noon UTC, on the site's clocks)
    assert [float(text.replace(",", ".")) for text in tables["history"][1][1:]] == list(points[1][1:])
    assert any("not against a real wet one" in row[1] for row in book["Text of the report"].values)


def test_reports_made_at_once_on_several_threads_are_the_same(field, year):
    with ThreadPoolExecutor(2) as pool:
        made = list(pool.map(lambda language: report(field, END, section="north", language=language), year))
    assert made == list(year.values())


def test_figures_are_in_the_units_of_the_instruments(tmp_path):
    def in_us_units(columns):
        psig = {name: (columns[name] - 101_325) / 6894.757 for name in ("north.p_in", "north.p_out")}
        return columns | psig | {name: columns[name] * 1.8 + 32 for name in ("north.t_in", "north.t_out")}

    tags = {"p_in": "psig", "p_out": "psig", "t_in": "degF", "t_out": "degF"}
    path = steady_line(tmp_path, KYIV + section(tags=tags), change=in_us_units)
    tables = csv_tables(report(path, END, section="north", file_format="csv"))
    state = {row[0]: (float(row[1]), row[-1]) for row in tables["state"][1:]}
    critical, full_drop = FULL[200_000]
    assert state["Outlet pressure"] == (pytest.approx(188.4, abs=0.1), "psig")
    assert state["Mean temperature"] == (pytest.approx(50, abs=0.3), "°F")
    assert state["Excess drop"] == (pytest.approx(14.5, rel=0.02), "psi")
    assert state["Flow"] == (pytest.approx(200_000, rel=0.01), "m³/d")
    assert state["Liquid"] == (pytest.approx(critical * 100e3 / full_drop, rel=0.05), "m³")
    assert [float(row[0]) for row in sorted(tables["low_points"][1:])] == [2, 5, 9]
    assert sum(float(row[2]) for row in tables["low_points"][1:]) == pytest.approx(state["Liquid"][0])


def test_what_is_missing_is_said(tmp_path):
    page = Page(report(steady_line(tmp_path, KYIV + section(keys="")), END, section="north", since="2024-12-01"))
    for words in (
        *("has no profile", "may be off tenfold", "There is no forecast yet.", "less than a year of history"),
        *(
            "The water dew point is not known",
            "There is no second opinion.",
            "No pig traps are declared",
            "To price the loss, give",
        ),
    ):
        assert words in page.text
    assert "about 1 % of the period" in page.findings("watch")
    assert not re.search(r"\b(nan|None|inf|unknown)\b", page.text)


@pytest.mark.parametrize(
    ("text", "change", "name", "words"),
    [
        (section() + "[sections.twin]" + PIPE + 'parallel_to = "north"', {}, "twin", "the parallel lines share"),
        (section(tags={"t_in": None, "t_out": None}), {}, "north", "of liquid lies in the line"),
        (section(), {"north.flow_in": 0.0}, "north", "has no usable result"),
        (section(), {"north.p_in": np.nan}, "north", "has no usable result"),
    ],
    ids=["parallel", "no thermometers", "shut in", "transmitter lost"],
)
def test_unusual_lines_are_reported_without_a_figure_made_up(tmp_path, text, change, name, words):
    def changed(columns):
        return columns | {key: np.full(len(columns[key]), value) for key, value in change.items()}

    page = Page(report(steady_line(tmp_path, KYIV + text, change=changed), END, section=name))
    assert words in page.text and not re.search(r"\b(nan|None|inf|unknown)\b", page.text)


def test_a_plan_warns_of_hydrates_and_of_the_next_sections_slug(tmp_path):
    def packed_higher(columns):
        flow = np.full(len(columns["north.p_in"]), 300_000.0)
        return readings(flow, 1e5, noise=1, outlet=28e5) | readings(flow, 1e5, noise=2, name="trunk", outlet=26.8e5)

    keys = 'downstream = "trunk"\n' + EQUIPPED.replace("25 barg", "45 bara")
    site = steady_line(tmp_path, section(keys=keys) + section("trunk"), change=packed_higher)
    text = Page(report(site, END, section="north")).text
    assert "may also send a slug from trunk" in text and "Hydrates can form meanwhile" in text


def test_a_clean_line_is_not_told_to_clean(tmp_path):
    page = Page(report(steady_line(tmp_path, KYIV + section(), excess=[0.0]), END, section="north"))
    assert not page.findings("act") and "nothing to plan" in page.text and "No loss to liquid" in page.text


def test_old_results_are_not_passed_off_as_the_state(tmp_path):
    page = Page(report(steady_line(tmp_path, KYIV + section()), END + 10 * DAY, section="north"))
    assert "no usable result since 1 Dec 2025" in page.findings("act") and "There is no plan" in page.text
    assert "of liquid lies in the line" not in page.text and not page.tree.find_class("tiles")


@pytest.mark.parametrize("file_format", ["html", "docx", "xlsx", "csv"])
@pytest.mark.parametrize("name", ["north", None])
def test_an_empty_store_gives_a_report_that_says_so(tmp_path, name, file_format):
    file = report(write_site(tmp_path), END, section=name, file_format=file_format)
    read = {"html": lambda: Page(file).text, "docx": lambda: word_text(file), "csv": lambda: str(csv_tables(file))}
    text = read.get(file_format, lambda: str(list(workbook(file).worksheets[0].values)))()
    assert "o usable result" in text


def test_a_running_daemon_gives_its_last_cycle(tmp_path):
    with stepped(write_stepped_site(tmp_path)) as running:
        running.step(30, level=1.5)
        page = Page(report(tmp_path / "site.toml", running.time, section="north"))
    assert "The state is that of 1 Jan 2026, 00:30." in page.text and "Active alarms: first." in page.text
    assert "Period: 1 Jan 2026, 00:01 to 1 Jan 2026, 00:30." in page.text and "about 100 % of the period" in page.text
    assert page.rows("Means")[1][:2] == ["1 Jan, 00:00", "200,000"]


def test_a_slug_on_its_way_is_something_to_act_on(tmp_path):
    def state(flow, excess):
        return {"flow_in": flow, "p_in": float(inlet_pressure(flow)) + excess}

    path = write_stepped_site(tmp_path)
    path.write_text(path.read_text().replace("[sections.north.tags]", f"{WITH_PROFILE}[sections.north.tags]"))
    with stepped(path) as running:
        running.step(40, **state(200_000, 150e3))
        running.step(30, **state(500_000, FULL[500_000][1]))
        page = Page(report(path, running.time, section="north"))
        assert re.search(r"A SLUG IS ON ITS WAY +about \d\d m³", in_process("outlook", path, "north"))
    assert re.search(
        r"A slug of about \d\d m³ is on its way to the outlet; the catcher holds 15 m³", page.findings("act")
    )


def test_alarms_are_counted_and_ended_by_the_journal(tmp_path):
    def entry(hours, alarm, event, section="north"):
        reasons = {"translations": {"uk": "Пробка."}}
        return Entry(END + hours * HOUR, section, alarm, event, "high", "A slug.", reasons=reasons)

    path = write_site(tmp_path, KYIV + section() + section("south"))
    with closing(connect(tmp_path / "data")) as store:
        journal.write(
            store,
            [
                entry(-900, "imbalance", "raised")._replace(priority="medium"),
                entry(-800, "imbalance", "escalated"),
                *(entry(-9 + n, "slug_ejection", e) for n, e in enumerate(["raised", "acknowledged", "cleared"] * 2)),
                entry(-2, "data_lost", "raised", "south"),
            ],
        )
    english, ukrainian = (
        Page(report(path, END, section="north", since="2025-11-30", language=x)) for x in ("en", "uk")
    )
    assert english.rows("Alarms by kind")[1:] == [["Slug on its way", "2", "30 Nov 2025, 20:00"]]
    assert [row[3] for row in english.rows("Alarms, newest first")[1:]] == ["30 Nov 2025, 22:00", "30 Nov 2025, 19:00"]
    assert "Active alarms: Imbalance." in english.findings("act")
    assert ukrainian.rows("Тривоги, від найновішої")[1][-1] == "Пробка."


def test_days_stand_in_for_results_that_were_deleted(tmp_path):
    steady_line(tmp_path, KYIV + section(), days=10)
    with closing(connect(tmp_path / "data")) as store:
        while retention.prune_results(store, END - 2 * DAY):
            pass
        history = trends.section_history(store, "north", END - 10 * DAY, END)
    assert history["span"].tolist() == [DAY] * 8 + [HOUR] * 48 and (np.diff(history["time"]) > 0).all()


AWKWARD = [
    '=HYPERLINK("x","y")',
    " +1+1",
    "a;=1+1,@SUM(A1)",
    "<script>alert(1)</script> {{ 7*7 }} {0} $x_$ &amp;",
    "bell\x07 nul\x00 tab\t line\n \ufffe\u202e end",
]


def test_users_text_stays_text_in_every_format(tmp_path):
    name = "=<b>$\\\\x$</b>\\u0001"
    path = steady_line(
        tmp_path, f'[site]\nname = "{name}"\ncycle = "1 h"\n[economics]\ncurrency = "-$<i>$"\n' + section()
    )
    with closing(connect(tmp_path / "data")) as store:
        for number, text in enumerate(AWKWARD):
            records.add_record(store, Record("north", "drained", END - 3 * DAY - number, 1.0, text, text))
    shown = [*map(plain, AWKWARD[:-1]), "bell nul tab line end"]
    made = {kind: report(path, END, section="north", file_format=kind) for kind in ("html", "docx", "xlsx", "csv")}

    page = Page(made["html"])
    assert [row[-1] for row in page.rows("Records, newest first")[1:]] == shown
    assert not page.tree.xpath("//script | //i | //h1/*") and word_text(made["docx"]) == page.text
    book = workbook(made["xlsx"])
    assert [plain(row[-1]) for row in book["Records, newest first"].values][1:] == shown
    assert {cell.data_type for sheet in book for row in sheet.iter_rows() for cell in row} == {"s", "n", "d"}
    for delimiter in ",;":
        cells = [cell for rows in csv_tables(made["csv"], delimiter).values() for row in rows for cell in row]
        assert not [cell for cell in cells if re.match(r"\s*([=+@]|-\D)", cell)]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"section": "nort"}, 'no section "nort".*north'),
        ({"language": "ua"}, 'language: there is no "ua"'),
        ({"file_format": "pdf"}, 'format: there is no "pdf"'),
        ({"since": "01.02.2025"}, "since: .* is no time"),
        ({"since": "2025-03-01", "until": "2025-02-01"}, "since: must be"),
        ({"since": "2030-01-01", "until": "2031-01-01"}, "since: must be in the past"),
    ],
)
def test_a_bad_request_is_refused_by_name(tmp_path, options, words):
    with pytest.raises(RequestError, match=words):
        report(write_site(tmp_path), END, **options)
