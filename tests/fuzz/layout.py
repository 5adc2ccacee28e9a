"""Layouts: what `csv` writes is found again, under any title and in any encoding of Unicode."""

import contextlib
import csv
import io
from unittest.mock import patch

from connectors.files.layout import split_rows
from connectors.files.table_file import open_table
from connectors.files.text import FileError
from tests.fuzz.driver import damaged, run

NAMES = ["chainage_m", "Тиск\nна вході", "flow, total", 'pipe 12"', "a;b", "压力"]
NOTES = ["", "ok", "two\nlines", 'said "so"', "a,b;c|d\te"]


def rows_of(path, names):
    with open_table(path, names) as source:
        delimiter = source.layout.delimiter
        rows = [
            row for piece in source.body() for row in split_rows(piece.text.split("\n"), delimiter, piece.first_line)
        ]
        return source.layout.header, rows


def check(rng, folder):
    names = rng.sample(NAMES, rng.randint(2, 5))
    rows = [[str(rng.randrange(999)), *(rng.choice(NOTES) for _ in names[1:])] for _ in range(rng.randint(1, 12))]
    text = io.StringIO()
    quoting, ending = rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]), rng.choice(["\n", "\r\n"])
    writer = csv.writer(text, delimiter=rng.choice(",;\t|"), quoting=quoting, lineterminator=ending)
    writer.writerows([*rng.choice([[], [["Report, north; 2026"], []]]), names])
    for row in rows:
        writer.writerows([row, *rng.choice([[], [], [[]], [[""] * len(names)]])])
    path, encoding = folder / "table.csv", rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-32"])
    with patch("connectors.files.text.PIECE", rng.choice([7, 64, 10_000])):
        path.write_bytes(text.getvalue().encode(encoding))
        header, found = rows_of(path, names)
        assert (list(header), [row.cells for row in found]) == (names, rows)

        data = damaged(rng, text.getvalue(), ["sep=", "sep=\\\n"]).encode(
            rng.choice([encoding, "gbk", "cp1251"]), "replace"
        )
        path.write_bytes(rng.choice([data, data, data[1:], data[:-1], data + rng.randbytes(4)]))
        with contextlib.suppress(FileError):
            lines = [row.line for row in rows_of(path, names)[1]]
            assert lines == sorted(set(lines))


if __name__ == "__main__":
    run(check)
