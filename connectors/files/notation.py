"""Works out how numbers are written: which mark is the decimal one, and which only groups thousands."""

import re
from collections.abc import Collection
from typing import Literal

from connectors.files.layout import Layout

Mark = Literal[".", ","]

_SPACERS = " \u00a0\u202f\u2009'’"
GROUPING: dict[Mark, str] = {".": f"[,{_SPACERS}]", ",": f"[.{_SPACERS}]"}
# Kept to the syntax that `re` and polars share, so that both readers take the same spellings.
NUMBER: dict[Mark, str] = {
    mark: (
        rf"^[-+−]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:(?:[{other}][0-9]{{3}})+|(?:[{_SPACERS}][0-9]{{3}})+))"
        rf"(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"(?:[eE][-+]?[0-9]+)?$"
    )
    for mark, other in zip(GROUPING, ",.", strict=True)
}
FULL_WIDTH = {chr(ord(plain) + 0xFEE0): plain for plain in "0123456789.,+-"}  # as East Asian keyboards type them
_TO_PLAIN = str.maketrans(FULL_WIDTH)
AMBIGUOUS = r"^[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}(?:[eE][-+]?[0-9]+)?$"


def values_by_mark(cell: str) -> dict[Mark, float]:
    """Returns the cell's value under each decimal mark that makes a number of it.

    >>> values_by_mark("1.234,5"), values_by_mark("1,234")
    ({',': 1234.5}, {'.': 1234.0, ',': 1.234})
    """
    cell = cell.translate(_TO_PLAIN)
    return {
        mark: float(re.sub(GROUPING[mark], "", cell).replace(",", ".").replace("−", "-"))
        for mark, pattern in NUMBER.items()
        if re.match(pattern, cell)
    }


def is_ambiguous(cell: str) -> bool:
    return bool(re.match(AMBIGUOUS, cell.translate(_TO_PLAIN)))


def decimal_mark_of(ambiguous: str, proven: Collection[Mark], layout: Layout) -> Mark | None:
    """Returns the decimal mark of a cell such as 1,234, by the marks that other cells prove, or None if unknown."""
    if layout.in_workbook:
        proven = set(proven) - {"."}  # its true numbers are given a point, whatever its texts have
    if len(proven) == 1:
        return next(iter(proven))
    # Where points group thousands, commas are decimal marks, and so do not separate cells.
    return "." if not proven and layout.delimiter == "," and "." in ambiguous.translate(_TO_PLAIN) else None


def why_ambiguous(cell: str) -> str:
    """Tells why a cell that `decimal_mark_of` leaves open cannot be read."""
    small, large = sorted(values_by_mark(cell).values(), key=abs)
    return f"could be {small:g} or {large:g}, and the other numbers do not tell which."
