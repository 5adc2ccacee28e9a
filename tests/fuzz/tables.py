"""Histories and small tables: any arrangement and order of the same readings gives those readings."""

import contextlib
import zipfile
from datetime import UTC, datetime
from unittest.mock import patch
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl

from connectors.files.table import read_rows
from connectors.files.text import FileError
from connectors.reading import Quality
from tests.fuzz.driver import damaged, run
from tests.histories import read_history

NAMES, ZONE = ["p", "q"], ZoneInfo("Europe/Kyiv")
PIECES = ["25.10.2026 3:30", "29.03.2026 3:30", "3/4/26", "time", "p", "Bad Input", " PM"]


def arranged(rng, readings):
    """Rows of cells for readings of (time, name, value)."""
    stamped = [
        (datetime.fromtimestamp(time, UTC).astimezone(ZONE).replace(tzinfo=None), *rest) for time, *rest in readings
    ]
    if rng.random() < 0.5:
        return [
            ["VarName", "TimeString", "VarValue", "Validity"],
            *([name, time, value, 1] for time, name, value in stamped),
        ]
    return [["time", *NAMES], *([time, *(value if n == name else "" for n in NAMES)] for time, name, value in stamped)]


def as_text(rng, rows):
    delimiter, mark, quote = rng.choice(";\t"), rng.choice(".,"), rng.choice(["", '"'])
    spelling = rng.choice(["%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M", "%d-%b-%y %H:%M:%S"])

    def spelled(cell):
        return cell.strftime(spelling) if isinstance(cell, datetime) else str(cell).replace(".", mark)

    return "".join(delimiter.join(quote + spelled(cell) + quote for cell in row) + "\n" for row in rows)


def save_workbook(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)


def damage_workbook(rng, path):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    name = rng.choice([*parts, *["xl/worksheets/sheet1.xml"] * 10])
    parts[name] = damaged(rng, parts[name])
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)


def check(rng, folder):
    # The last value shows the decimal mark, which those with three decimals leave open.
    values = [*(rng.randrange(1000, 99_999) / 1000 for _ in range(rng.randint(0, 25))), 0.5]
    readings = [(1_797_854_400 + 60 * rng.randrange(15), rng.choice(NAMES), value) for value in values]
    path, rows = folder / "history", arranged(rng, readings)
    if in_workbook := rng.random() < 0.15:
        save_workbook(path, rows)
    else:
        path.write_text(text := as_text(rng, rows), "utf-8")
    with (
        patch("connectors.files.text.PIECE", rng.choice([300, 100_000])),
        patch("connectors.files.history.sorting._MARKS_IN_A_BLOCK", rng.choice([1, 3])),
        patch("connectors.files.history.sorting.CELLS_IN_A_BLOCK", rng.choice([1, 12, 1000])),
    ):
        history = read_history(path, NAMES, ZONE)
        cells = np.argwhere(history.quality == Quality.GOOD)
        found = {(history.times[row], NAMES[column]): history.values[row, column] for row, column in cells}
        assert found == {(time, name): value for time, name, value in readings}

        if in_workbook:
            damage_workbook(rng, path)
        else:
            path.write_text(damaged(rng, text, PIECES), "utf-8")
        with contextlib.suppress(FileError):
            history = read_history(path, NAMES, ZONE)
            assert (np.diff(history.times, prepend=-np.inf) > 0).all()
            assert (np.isfinite(history.values) == (history.quality == Quality.GOOD)).all()
        with contextlib.suppress(FileError):
            table = read_rows(path, rows[0][:1], rows[0][1:])
            assert not np.isinf(table.numbers(rows[0][2])).any()
            assert np.isfinite(table.times(rows[0][rows[0][0] != "time"], ZONE)).all()


if __name__ == "__main__":
    run(check)
