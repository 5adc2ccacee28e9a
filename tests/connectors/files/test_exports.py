"""Histories as historians and spreadsheets export them, and as they are read in pieces."""

import os
import random
import tracemalloc
from datetime import UTC, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

from connectors.files.history.file import ABSENT, open_history
from connectors.files.text import FileError
from connectors.files.workbook import Workbook
from connectors.reading import Quality
from tests.histories import read_history

KYIV = ZoneInfo("Europe/Kyiv")
LOCAL = datetime.fromisoformat("2026-12-21 09:05")
MORNING = datetime(2026, 12, 21, 7, 5, tzinfo=UTC).timestamp()
AUTUMN = datetime(2026, 10, 25, tzinfo=UTC).timestamp()  # 03:00 in Kyiv, for the first time
GOOD, BAD = Quality.GOOD, Quality.BAD

WINCC = """"VarName";"TimeString";"VarValue";"Validity";"Time_ms"
"PT101";"21.12.2026 9:05:00";5,25;1;46377378472,2222
"FT101";"21.12.2026 9:05:00";480000;1;46377378472,2222
"Pump";"21.12.2026 9:05:00";1;1;46377378472,2222
"$RT_OFF$";"21.12.2026 9:05:30";0;2;46377378819,4444
"PT101";"21.12.2026 9:06:00";0;0;46377379166,6667
"FT101";"21.12.2026 9:06:30";481000,5;1;46377379513,8889
"$RT_COUNT$";7;;;;
"""


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr("connectors.files.text.PIECE", 200)
    monkeypatch.setattr("connectors.files.history.sorting.CELLS_IN_A_BLOCK", 16)


@pytest.mark.parametrize("encoding", ["ascii", "utf-16"])
def test_wincc_is_read_by_its_validity_and_without_its_markers(save, encoding):
    history = read_history(save(WINCC, encoding), ["pt101", "TT101", "FT101"], KYIV)
    assert (history.times - MORNING).tolist() == [0, 60, 90]
    assert history.quality.tolist() == [[GOOD, ABSENT, GOOD], [BAD, ABSENT, ABSENT], [ABSENT, ABSENT, GOOD]]
    assert history.values[history.quality == GOOD].tolist() == [5.25, 480_000, 481_000.5]
    assert np.isnan(history.values[1, 0])
    assert (history.skipped, history.missing_columns) == ({"marker": 2, "of other tags": 1}, ("TT101",))


def test_other_long_forms_are_read_by_their_quality(save):
    rows = [
        f"p,{row}.5,{quality},{60 * row + 1_800_000_000}" for row, quality in enumerate(["Good", 192, "Bad", 0, 64])
    ]
    history = read_history(save("\n".join(["path,value,quality,timestamp", *rows])), ["p"], KYIV)
    np.testing.assert_equal(history.values[:, 0], [0.5, 1.5, np.nan, np.nan, np.nan])


@pytest.mark.parametrize(
    ("cell", "quality", "message"),
    [
        ("1.5-", "Good", 'line 3: column "value": "1.5-" is not a number, nor is any other cell of its tag'),
        ("-1.5", "0", 'line 2: column "quality": "0" is no good quality, and no row has one'),
    ],
)
def test_a_long_form_that_would_be_bad_throughout_is_refused(save, small_pieces, cell, quality, message):
    text = "tag,value,quality,time\n"
    text += "".join(f"p,2.5,{quality},{MORNING + n}\nq,{cell},{quality},{MORNING + n}\n" for n in range(20))
    with pytest.raises(FileError, match=message):
        read_history(save(text), ["p", "q"], KYIV)
    mended = read_history(save(f"{text}q,-1.5,Good,{MORNING + 20}\n"), ["p", "q"], KYIV)
    assert mended.quality[:, 1].tolist() == [BAD] * 20 + [GOOD]


def test_pi_has_words_for_bad_readings(save):
    words = ["5.25", "Bad Input", "I/O Timeout", "Shutdown"]
    text = "Timestamp,p\n" + "".join(f"21-Dec-26 09:0{5 + row}:00,{word}\n" for row, word in enumerate(words))
    history = read_history(save(text), ["p"], KYIV)
    assert (history.times[0], history.quality[:, 0].tolist()) == (MORNING, [GOOD, BAD, BAD, BAD])


def test_ignition_has_null_for_gaps(save):
    text = '"t_stamp","p","q"\n"Mon Dec 21 07:05:00 UTC 2026","5.25","null"\n'
    history = read_history(save(text), ["p", "q"], KYIV)
    assert (history.times.tolist(), history.quality.tolist()) == ([MORNING], [[GOOD, ABSENT]])


@pytest.mark.parametrize("header", ["time;p;time;q", "p Time;p;q Time;q"])
def test_each_tag_may_have_its_own_column_of_times(save, header):
    text = f"{header}\n21.12.2026 9:05;1;21.12.2026 9:06;2\n21.12.2026 9:07;3;;\n"
    history = read_history(save(text), ["q", "p"], KYIV)
    assert ((history.times - MORNING).tolist(), history.skipped) == ([0, 60, 120], {})
    np.testing.assert_equal(history.values, [[np.nan, 1], [2, np.nan], [np.nan, 3]])


def test_a_workbook_is_read_from_the_sheet_that_has_the_tags(save_workbook):
    rows = [
        ["Звіт за добу"],
        ["Дата", "Час", "Тиск\nна вході", "q"],
        [None, None, "МПа", "1000 m3/d"],
        [LOCAL.date(), time(9, 5), 5.125, "480,5"],
        [],
        [LOCAL.date(), time(9, 6), "#N/A"],
        ["Разом", None, 5.125],
    ]
    with open_history(save_workbook(notes=[["By hand"]], data=rows), ["Тиск на вході", "q"], KYIV) as history:
        (block,) = history.blocks()
    assert (block.times - MORNING).tolist() == [0, 60]
    assert (block.values[0].tolist(), block.quality[1].tolist()) == ([5.125, 480.5], [BAD, ABSENT])
    assert history.first_skipped_lines == {"unreadable time": 7}


def test_of_two_sheets_that_fit_one_must_be_named(save_workbook):
    path = save_workbook(may=[["time", "p"], [LOCAL, 1]], june=[["time", "p"], [LOCAL, 2]])
    with pytest.raises(FileError, match=r'"may" and "june".*--sheet'):
        read_history(path, ["p"], KYIV)
    with pytest.raises(FileError, match=r'no sheet "july". It has "may", "june"'):
        read_history(path, ["p"], KYIV, sheet="july")
    assert read_history(path, ["p"], KYIV, sheet="June").values.tolist() == [[2]]


def test_a_workbooks_numbers_do_not_settle_its_texts(save_workbook):
    path = save_workbook(data=[["time", "p"], [0, 2.5], [60, "1,234"], [120, 1.234]])
    with pytest.raises(FileError, match="--decimal"):
        read_history(path, ["p"], KYIV)
    assert read_history(path, ["p"], KYIV, decimal=",").values[:, 0].tolist() == [2.5, 1.234, 1.234]


def test_rows_with_heights_of_their_own_take_no_more_memory(tmp_path):
    def peak(height):
        book = openpyxl.Workbook()
        for row in range(1, 2001):
            book.active.append([row])
            if height:
                book.active.row_dimensions[row].height = height
        book.save(path := tmp_path / "rows.xlsx")
        with path.open("rb") as file:
            pieces = Workbook(path, file).pieces("Sheet")
            tracemalloc.start()
            assert "".join(pieces).split() == [str(row) for row in range(1, 2001)]
            most = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        return most

    assert peak(20) < 1.3 * peak(None)


def test_a_workbook_that_was_cut_off_is_named_as_such(save, save_workbook):
    with pytest.raises(FileError, match="damaged or incomplete"):
        read_history(save(save_workbook(data=[["time", "p"]]).read_bytes()[:900]), ["p"], KYIV)


@pytest.mark.parametrize(
    ("name", "encoding"), [("压力", "gbk"), ("압력", "cp949"), ("圧力", "cp932"), ("Ciśnienie", "cp1250")]
)
def test_the_names_of_the_tags_tell_the_code_page(save, name, encoding):
    assert read_history(save(f"time,{name}\n0,1\n", encoding), [name], KYIV).values.tolist() == [[1]]
    assert read_history(save(f"{name}\ntime,p\n0,1\n", encoding), ["p"], KYIV).values.tolist() == [[1]]


def test_shuffled_and_repeated_rows_come_in_small_blocks_in_order(save, small_pieces):
    minutes = random.Random(0).sample(range(100), 100)
    text = "time,p\n" + "".join(f"{60 * minute},-1\n" for minute in minutes[:30])
    text += "".join(f"{60 * minute},{minute}\n" for minute in minutes)
    with open_history(save(text), ["p"], KYIV) as history:
        blocks = list(history.blocks())
    assert np.concatenate([block.values[:, 0] for block in blocks]).tolist() == list(range(100))
    assert max(len(block.times) for block in blocks) <= 16
    assert (history.rows, history.first_time, history.last_time) == (100, 0, 5940)
    assert (history.skipped, history.first_skipped_lines) == ({"repeated": 30}, {"repeated": 32})


def test_what_the_last_row_proves_holds_for_the_first(save, small_pieces):
    rows = "".join(f"01/02/2026 2:{minute:02};1,234\n" for minute in range(40))
    history = read_history(save(f"time;p\n{rows}01/13/2026 2:00;0,5\n"), ["p"], KYIV)
    assert (history.times[0], history.values[0, 0]) == (datetime(2026, 1, 2, tzinfo=UTC).timestamp(), 1.234)
    assert history.skipped == {}


def autumn_rows(tags, by_tag):
    moments = [datetime.fromtimestamp(AUTUMN, UTC) + timedelta(minutes=minute) for minute in range(0, 120, 10)]
    rows = [(tag, f"{moment.astimezone(KYIV):%d.%m.%Y %H:%M};{i}") for i, moment in enumerate(moments) for tag in tags]
    return [f"{tag};{rest}\n" for tag, rest in (sorted(rows, key=lambda row: row[0]) if by_tag else rows)]


@pytest.mark.parametrize("by_tag", [False, True])
def test_the_repeated_hour_is_resolved_for_each_tag_across_pieces(save, small_pieces, by_tag):
    history = read_history(save("tag;time;value\n" + "".join(autumn_rows("pq", by_tag))), ["p", "q"], KYIV)
    assert (history.times - AUTUMN).tolist() == list(range(0, 7200, 600))
    assert history.values.T.tolist() == [list(range(12))] * 2


def test_shuffled_rows_of_the_repeated_hour_are_counted_and_not_guessed(save):
    rows = random.Random(0).sample(autumn_rows("p", False), 12)
    history = read_history(save("".join(["tag;time;value\n", *rows, "p;25.10.2026 5:00;1\n"])), ["p"], KYIV)
    assert (len(history.times), history.skipped) == (1, {"out of order in autumn's repeated hour": 12})


def test_full_width_digits_are_digits(save):
    assert read_history(save("time,p\n0,５．２５\n"), ["p"], KYIV).values.tolist() == [[5.25]]


def test_a_history_may_come_through_a_pipe():
    reading, writing = os.pipe()
    os.write(writing, b"time,p\n0,1\n")
    os.close(writing)
    assert read_history(Path(f"/dev/fd/{reading}"), ["p"], KYIV).values.tolist() == [[1]]
    os.close(reading)
