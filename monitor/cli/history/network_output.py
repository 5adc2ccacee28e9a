"""What a replay leaves of a site's networks: a file of results, and a summary."""

import csv
import io
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import IO, Any

from monitor.cli.networks.options import kpa
from monitor.cli.terminal import print_rows
from monitor.engine.networks import NetworkRow
from monitor.lines.results import iso_time
from monitor.store.tables.networks import RESULT_NAMES
from monitor.text.spreadsheets import as_spreadsheet_text


class NetworkSummary:
    def __init__(self, file: IO[bytes] | None) -> None:
        self._file = file
        self._statuses: dict[str, Counter[str]] = defaultdict(Counter)
        self._lowest: dict[str, NetworkRow] = {}
        self._write([RESULT_NAMES])

    def add(self, rows: Sequence[NetworkRow]) -> None:
        for row in rows:
            self._statuses[row.network][row.result["status"]] += 1
            margin, lowest = row.result["lowest_margin_pa"], self._lowest.get(row.network)
            if margin is not None and (lowest is None or margin < lowest.result["lowest_margin_pa"]):
                self._lowest[row.network] = row
        self._write((iso_time(row.time), row.network, *map(row.result.get, RESULT_NAMES[2:])) for row in rows)

    def _write(self, rows: Iterable[Iterable[Any]]) -> None:
        if self._file:
            cells = ([as_spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
            csv.writer(text := io.StringIO(), lineterminator="\n").writerows(cells)
            self._file.write(text.getvalue().encode())

    def as_json(self) -> list[dict[str, Any]]:
        return [
            {
                "network": name,
                "statuses": dict(statuses),
                "lowest_margin_pa": (lowest := self._lowest.get(name)) and lowest.result["lowest_margin_pa"],
                "lowest_node": lowest and lowest.result["lowest_node"],
                "lowest_at": lowest and iso_time(lowest.time),
            }
            for name, statuses in self._statuses.items()
        ]

    def print(self) -> None:
        rows = [
            (
                each["network"],
                ", ".join(f"{count:,} {status}" for status, count in each["statuses"].items()),
                kpa(each["lowest_margin_pa"], ""),
                f"{each['lowest_node']}, {each['lowest_at']}" if each["lowest_at"] else "",
            )
            for each in self.as_json()
        ]
        if rows:
            print_rows([("Network", "Results", "Lowest margin", "Where and when"), *rows])
