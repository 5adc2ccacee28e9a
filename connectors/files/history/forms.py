"""Finds how a history is arranged: a column for each tag, with one time or a time each; or a row for each reading."""

from collections.abc import Sequence
from typing import NamedTuple

from connectors.files.layout import Layout, squeeze
from connectors.files.times.column import TimeColumn, find_time_column, own_time_columns

_TAG_NAMES = ("varname", "tagname", "tag", "tagpath", "path", "name", "variable", "point", "тег", "параметр")
_VALUE_NAMES = ("varvalue", "value", "tagvalue", "val", "wert", "значення", "значение")
_QUALITY_NAMES = ("validity", "quality", "qualität", "якість", "качество")
LONG_FORM_NAMES = (*_TAG_NAMES, *_VALUE_NAMES)


class Series(NamedTuple):
    """Columns of the file that share their times."""

    time: TimeColumn
    values: dict[int, int]  # the file's column, by the place of the wanted name


class Form(NamedTuple):
    series: list[Series]
    tag: int | None = None  # in the long form, the column that says whose reading a row is
    quality: int | None = None

    @property
    def columns(self) -> set[int]:
        used = [i for one in self.series for i in (one.time.stamp, one.time.clock, *one.values.values())]
        return {i for i in (*used, self.tag, self.quality) if i is not None}

    @property
    def places(self) -> list[int]:
        """Tells where a row's values belong among the names, counted from the first."""
        places = list(self.series[0].values)
        return [place - places[0] for place in places]


def find_form(layout: Layout, names: Sequence[str], time_column: str | None) -> Form:
    found = layout.find(names)
    places = {place: found[name] for place, name in enumerate(names) if name in found}
    if not places:
        return _long_form(layout, names, time_column)
    if time_column is None and (own := own_time_columns(layout, found.values())):
        return Form([Series(own[index], {place: index}) for place, index in places.items()])
    return Form([Series(find_time_column(layout, time_column, found.values()), places)])


def _long_form(layout: Layout, names: Sequence[str], time_column: str | None) -> Form:
    header = [squeeze(cell) for cell in layout.header]
    tag, value, quality = (
        next((header.index(name) for name in usual if name in header), None)
        for usual in (_TAG_NAMES, _VALUE_NAMES, _QUALITY_NAMES)
    )
    if tag is None or value is None:
        garbled = (
            "" if layout.in_workbook or "".join(layout.header).isascii() else " If these look garbled, give --encoding."
        )
        raise layout.lacks(names, f"The file needs a column for each tag, under that name.{garbled}")
    time = find_time_column(layout, time_column, {tag, value} if quality is None else {tag, value, quality})
    return Form([Series(time, {0: value})], tag, quality)
