"""Defines the pipes that can be bought."""

import math
from pathlib import Path
from typing import Any, NamedTuple

from connectors.files.table import read_rows
from monitor.networks.files import keys
from monitor.networks.model import PE, STEEL

_DENSITY = {STEEL: 7850.0, PE: 955.0}
# Usual sizes, by material and the highest gauge pressure that they are chosen for.
_USUAL = {
    (
        STEEL,
        1.2e6,
    ): "26.8x2.8 33.5x3.2 42.3x3.2 48x3.5 57x3 76x3 89x3 108x4 133x4 159x4.5 219x6 273x7 325x8 426x9 530x8",
    (PE, 0.6e6): "20x3 25x3 32x3 40x3.7 50x4.6 63x5.8 75x6.8 90x8.2 110x10 125x11.4 140x12.7 160x14.6 180x16.4 "
    "200x18.2 225x20.5 250x22.7 280x25.4 315x28.6 355x32.3 400x36.4",  # SDR 11
    (PE, 0.3e6): "50x2.9 63x3.6 75x4.3 90x5.2 110x6.3 125x7.1 140x8 160x9.1 180x10.3 200x11.4 225x12.8 250x14.2 "
    "280x15.9 315x17.9 355x20.2 400x22.8",  # SDR 17.6
}


class Size(NamedTuple):
    material: int
    bore: float
    wall: float
    price: float  # of a metre
    rating: float  # gauge

    @property
    def outer(self) -> float:
        return self.bore + 2 * self.wall


def usual_sizes() -> list[Size]:
    """Returns the usual sizes, priced by their mass in kg a metre: within one material, a price follows that."""
    return [
        Size(material, bore, wall, _DENSITY[material] * math.pi * (bore + wall) * wall, rating)
        for (material, rating), names in _USUAL.items()
        for bore, wall in map(keys.size, names.split())
    ]


def read_catalogue(path: Path) -> list[Size]:
    """Reads a table of material, size, price (of a metre) and optionally max_pressure_mpa (gauge)."""
    rows = read_rows(path, ("material", "size", "price"), ("max_pressure_mpa",))
    prices, ratings, sizes = rows.numbers("price"), rows.numbers("max_pressure_mpa"), []
    for row, cells in enumerate(zip(rows.texts("material"), rows.texts("size"), strict=True)):
        read: list[Any] = []
        for column, reader, cell in zip(("material", "size"), (keys.material, keys.size), cells, strict=True):
            try:
                read.append(reader(cell))
            except ValueError as error:
                raise rows.error(row, column, str(error)) from None
        if not 0 < prices[row] < 1e12:
            raise rows.error(row, "price", "must be above zero. Give the price of a metre.")
        if ratings[row] <= 0 or ratings[row] > 100:
            raise rows.error(row, "max_pressure_mpa", "is out of range. Give a gauge pressure in MPa, like 0.3.")
        rating = math.inf if math.isnan(ratings[row]) else 1e6 * ratings[row]
        sizes.append(Size(read[0], read[1][0], read[1][1], float(prices[row]), rating))
    return sizes
