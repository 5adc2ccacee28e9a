import contextlib
import subprocess
import sys
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from connectors.files.history.file import ABSENT
from connectors.files.table import read_numbers
from connectors.files.text import FileError
from connectors.reading import Quality
from tests.histories import read_history

KYIV = ZoneInfo("Europe/Kyiv")


def utc(*fields):
    return datetime(*fields, tzinfo=UTC).timestamp()


NOON = utc(2026, 12, 21, 12, 5)  # 14:05 in Kyiv


@pytest.fixture
def read(save):
    return lambda text, columns=("p",), **options: read_history(save(text), columns, KYIV, **options)


def at(*stamps):
    return "time;p\n" + "".join(f"{stamp};{row}\n" for row, stamp in enumerate(stamps))


@pytest.mark.parametrize(
    "stamp",
    [
        "2026-12-21T12:05:00Z",
        "2026-12-21T07:05:00.000-05:00",
        "2026-12-21 17:35:00 +0530",
        "2026-12-21 14:05",
        "20261221T120500Z",
        "20261221140500",
        "21.12.2026 14:05",
        "21.12.26 14.05.00",
        "14:05 21.12.2026",
        "21/12/2026 14:05",
        "12/21/2026 2:05 PM",
        "12/21/2026 12:05:00 PM UTC",
        "21.12.2026 4:05 PST",
        "21-Dec-26 14:05:00",
        "21 грудня 2026 р. 14:05",
        "Mon Dec 21 12:05:00 UTC 2026",
        "Mon Dec 21 14:05:00 EET 2026",
        "Mon Dec 21 14:05:00 2026",
        f"{NOON:.0f}",
        f"{NOON:.0f}000",
    ],
)
def test_every_spelling_of_a_time_gives_the_same_instant(read, stamp):
    assert read(at(stamp)).times.tolist() == [NOON]


@pytest.mark.parametrize(
    "text",
    [
        "p;t_stamp\n1;21.12.2026 14:05\n",
        "Datum;Uhrzeit;p\n21.12.2026;14:05;1\n",
        "Час;p;Дата\n14:05;1;21.12.2026 00:00\n",
        "row;when;p\n1;21.12.2026 14:05;1\n",
        "Time (UTC);p\n21.12.2026 12:05;1\n",
        "Time (UTC+05:30);p\n21.12.2026 17:35;1\n",
        "Time [GMT-5];p\n21.12.2026 7:05;1\n",
        "Tags;p\nFrom;21.12.2026 14:00\n\ntime;p\n21.12.2026 14:05;1\n",
    ],
)
def test_the_time_column_is_found(read, text):
    history = read(text)
    assert (history.times.tolist(), history.skipped) == ([NOON], {})


def test_options_settle_what_the_file_leaves_open(read, save):
    assert read("time;at;p\n5;7;1\n", time_column="AT").times.tolist() == [7]
    assert read(at("01/02/2026 12:00 AM"), date_order="mdy").times.tolist() == [utc(2026, 1, 1, 22)]
    assert read(at("01/02/2026 02:00"), date_order="dmy").times.tolist() == [utc(2026, 2, 1)]
    assert read("time;p\n0;1,234\n", decimal=",").values.tolist() == [[1.234]]
    assert read("time;p\n0;1,234\n", decimal=".").values.tolist() == [[1234]]
    dos = save("time;Напор\n0;1\n", "cp866")
    assert read_history(dos, ["Напор"], KYIV, encoding="cp866").values.tolist() == [[1]]


def test_a_dot_or_a_day_past_the_twelfth_settles_the_date_order(read):
    assert read(at("01.02.2026 02:00")).times[0] == utc(2026, 2, 1)
    assert read(at("01/02/2026 02:00", "01/13/2026 02:00")).times[0] == utc(2026, 1, 2)


def test_seconds_may_count_from_zero(read):
    assert read(at(0, 43_200, 46_000.5)).times.tolist() == [0, 43_200, 46_000.5]
    assert read("time_s,p\n46000,1\n").times.tolist() == [46_000]


# On 25 October 2026 Kyiv's clocks go back from 04:00 to 03:00, at 01:00 UTC.
@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    ("clocks", "minutes"),
    [
        ("2:30 3:00 3:30 3:00 3:30 4:00", [-30, 0, 30, 60, 90, 120]),
        ("2:00 3:00 3:00 4:00", [-60, 0, 60, 120]),
        ("2:50 3:40 3:10 4:00", [-10, 40, 70, 120]),
    ],
)
def test_the_repeated_autumn_hour_is_resolved_by_row_order(read, clocks, minutes, newest_first):
    step = -1 if newest_first else 1
    history = read(at(*(f"25.10.2026 {clock}" for clock in clocks.split()[::step])))
    assert history.times.tolist() == [utc(2026, 10, 25) + 60 * minute for minute in minutes]
    assert history.values[::step, 0].tolist() == list(range(len(minutes)))


def test_a_time_that_spring_skips_is_counted(read):
    history = read(at("29.03.2026 2:30", "29.03.2026 3:30", "29.03.2026 4:30"))
    assert history.times.tolist() == [utc(2026, 3, 29, 0, 30), utc(2026, 3, 29, 1, 30)]
    assert history.skipped == {"nonexistent local time": 1}


@pytest.mark.parametrize("encoding", ["cp1251", "utf-16"])
def test_a_ukrainian_spreadsheet_is_read(save, encoding):
    text = (
        'Звіт за добу;;\r\n;;\r\nЧас;"Тиск\r\nна вході";Витрата\r\n;МПа;м3/добу\r\n'
        "21.12.2026 14:05; 5,125 ;480 000,5\r\n;;\r\n21.12.2026 14:06;5,2;1.250\r\n"
    )
    history = read_history(save(text, encoding), ["витрата", "Тиск на вході"], KYIV)
    assert history.times.tolist() == [NOON, NOON + 60]
    assert history.values.tolist() == [[480_000.5, 5.125], [1250, 5.2]]
    assert (history.skipped, history.first_skipped_lines) == ({}, {})


@pytest.mark.parametrize("delimiter", ",;")
def test_words_are_bad_and_gaps_are_absent(read, delimiter):
    cells = ["1.5", "Bad Input", "I/O Timeout", "NaN", "-inf", "", "null"]
    text = "time,p\n" + "".join(f"{row},{cell}\n" for row, cell in enumerate(cells))
    history = read(text.replace(",", delimiter), ["q", "p"])
    assert history.quality.T.tolist() == [[ABSENT] * 7, [Quality.GOOD, *[Quality.BAD] * 4, ABSENT, ABSENT]]
    np.testing.assert_equal(history.values[:, 1], [1.5, *[np.nan] * 6])
    assert (history.missing_columns, history.header) == (("q",), ("time", "p"))


def test_rows_are_sorted_and_the_later_filled_cell_wins(read):
    history = read("time,p,q\n60,1,2\n0,3,\n60,,4\n120,5,6\n120,Shutdown,\n", ["p", "q"])
    assert history.times.tolist() == [0, 60, 120]
    np.testing.assert_equal(history.values, [[3, np.nan], [1, 4], [np.nan, 6]])
    assert (history.skipped, history.first_skipped_lines) == ({"repeated": 2}, {"repeated": 4})


@pytest.mark.parametrize("broken", ["60,1", "60,1,5,2", "60,1,5,", '60,"1,2'])
def test_a_ragged_row_is_counted_and_costs_no_other(read, broken):
    history = read(f"time,p,q\n0,1,2\n\n{broken}\n120,3,4\nTotal,4,6\n")
    assert history.times.tolist() == [0, 120]
    assert history.skipped == {"ragged or cut off": 1, "unreadable time": 1}
    assert history.first_skipped_lines == {"ragged or cut off": 4, "unreadable time": 6}


def test_a_number_cut_off_at_the_end_of_the_file_is_not_a_reading(read):
    text = "time,p\n" + "\n".join(f"{row},283.20" for row in range(20))
    assert read(text).skipped == {}
    assert read(text[:-4]).values.tolist() == [[283.2]] * 19


def test_a_date_without_its_time_of_day_is_not_midnight(read):
    assert read("date;time;p\n21.12.2026;14:05;1\n21.12.2026;;2\n").skipped == {"unreadable time": 1}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (at("01/02/2026 14:05"), {}, 'line 2.*"01/02/2026 14:05".*--date-order'),
        (at("13/02/2026", "02/13/2026"), {}, "line 3.*--date-order"),
        (at("13/02/2026"), {"date_order": "mdy"}, "does not fit --date-order"),
        (at("46377,5868", "46377,5875"), {}, "serial date"),
        (at("14:05", "14:06"), {}, "not a time.*--time-column"),
        ("time (h);p\n0;1\n1;2\n", {}, "hours"),
        ("p,q\n1,2\n", {}, "no time column.*--time-column"),
        (at(0), {"time_column": "tim"}, 'nearest: "time".*--time-column'),
        (at(0), {"encoding": "klingon"}, "--encoding"),
        ("time;p\n0;5\n1;1,234\n", {}, "line 3.*1.234 or 1234.*--decimal"),
        ('time,p\n0,"1,234"\n', {}, "--decimal"),
        ("time;p\n0;1.5\n1;1,5\n2;1.234\n", {}, "line 4.*--decimal"),
        ("time;p\n0;1.5\n", {"decimal": ","}, "does not fit --decimal"),
        ("time,p\n0,5.2 bar\n", {}, "without units"),
        ("time,p\n0,(1.5)\n", {}, "bare numbers"),
        ("time,p\n0,−1.5 °C\n", {}, "without units"),
        ("time,p\n0,5,2\n", {}, "no row has the header's 2 cells"),
        ("time,p,p\n0,1,2\n", {}, "both named"),
        ("time,time,p\n0,5,2\n", {}, 'both named "time"'),
        ("time,p1\n0,1\n", {}, 'no column "p". The nearest: "p1"'),
        ("time,p\n", {}, "no rows"),
        ('"VarName";"TimeString";"VarValue"\n"p1";"21.12.2026 4:05:00";1\n', {}, 'no tag "p". The nearest: "p1"'),
    ],
)
def test_what_cannot_be_read_for_certain_is_refused_with_a_remedy(read, text, options, message):
    with pytest.raises(FileError, match=message):
        read(text, **options)


def test_the_recorded_trunk_line_is_read(shared_data):
    history = read_history(shared_data / "trunkline.csv", ["inlet_pressure_Pa"], KYIV)
    assert history.times[:2].tolist() == [0, 300]
    assert (history.values[0, 0], history.skipped) == (14_190_780, {})


PIECES = [*',,;\t\n\n\n" .-:@1²٣', "0", "1,234", "1e999", "21.12.2026", "3/4/26", " 14:05", "PM", "p", "\x00"]


@settings(derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(["", "time,p\n", "date;time;p\n", "p;time\n1;"]),
    st.lists(st.sampled_from(PIECES), max_size=25).map("".join),
)
def test_any_text_gives_a_result_or_a_message(save, header, body):
    path = save(header + body)
    with contextlib.suppress(FileError):
        assert np.isfinite(read_numbers(path, ["p"])[0]).all()
    with contextlib.suppress(FileError):
        history = read_history(path, ["p"], KYIV)
        assert (np.diff(history.times, prepend=-np.inf) > 0).all()
        assert (np.isfinite(history.values) == (history.quality == Quality.GOOD)).all()


def test_importing_the_readers_loads_no_heavy_library(pytestconfig):
    script = (
        "import sys, connectors.files.history.file, connectors.files.table;"
        "sys.exit('polars' in sys.modules or 'charset_normalizer' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=pytestconfig.rootpath)
