"""Numbers: what `format` spells is read back, and the readers of histories and of small tables agree."""

import math
from pathlib import Path

import numpy as np
import polars as pl

from connectors.files import notation
from connectors.files.cells import NumberReader
from connectors.files.layout import find_layout
from connectors.files.text import FileError
from tests.fuzz.driver import damaged, run

LAYOUT = find_layout(Path("numbers.csv"), "time;p\n0;1\n", ["p"])


def read(cells, mark):
    return NumberReader(LAYOUT, mark).read(pl.Series(cells), lambda row, problem: FileError(problem))


def check(rng, folder):
    mark = rng.choice(".,")
    marks = {
        ord("."): mark,
        ord(","): rng.choice(["", " ", "\u00a0", "'", ",."[mark == ","]]),
        ord("-"): rng.choice("-−"),
    }
    values = [rng.uniform(-1, 1) * 10 ** rng.randint(0, 9) for _ in range(30)]
    plain = [format(value, rng.choice([",.0f", ",.1f", ",.3f", "+,.4f", ".3e", ".6E"])) for value in values]
    cells = [text[:1].translate(marks) + text[1:].translate(marks | {ord("-"): "-"}) for text in plain]
    expected = [float(text.replace(",", "")) for text in plain]
    assert read(cells, mark).tolist() == expected, cells
    assert [notation.values_by_mark(cell)[mark] for cell in cells] == expected

    cells = [damaged(rng, cell).strip() for cell in cells]
    for cell, number in zip(cells, read(cells, mark), strict=True):
        readings = notation.values_by_mark(cell)
        assert notation.is_ambiguous(cell) or len(set(readings.values())) < 2, cell
        other = readings.get(mark, next(iter(readings.values()), math.nan))
        assert number == other or not (np.isfinite(number) or math.isfinite(other)), cell


if __name__ == "__main__":
    run(check)
