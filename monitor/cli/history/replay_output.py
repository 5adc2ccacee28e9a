"""Writes what a replay leaves of sections and networks: files of results, and a summary."""

import csv
import io
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import polars as pl

from connectors.files.history.file import HistoryFile
from monitor.cli.lines.records import record_rows
from monitor.cli.networks.output import kpa
from monitor.cli.terminal import print_rows, remark
from monitor.engine.engine import Engine, Outcome
from monitor.engine.networks import NetworkRow
from monitor.lines.results import NUMBERS, WORDS, finite, iso_time
from monitor.lines.status import OK, STATUS_NAMES
from monitor.physics.arrays import Structs
from monitor.services.arguments import RequestError
from monitor.services.records import summarise_record
from monitor.site.cautions import cautions_at
from monitor.site.schema.site import Site
from monitor.store.tables.journal import Entry
from monitor.store.tables.networks import RESULT_NAMES
from monitor.text.spreadsheets import as_spreadsheet_text

EVENTS_SHOWN = 20


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is whole."""
    is_stream = path.exists() and not path.is_file()
    partial = path if is_stream else path.with_name(path.name + ".partial")
    try:
        file = partial.open("wb")
    except OSError as error:
        raise RequestError(f"{path}: cannot write it: {error.strerror}. Choose another file.") from None
    try:
        with file:
            yield file
        if not is_stream:
            partial.replace(path)
    finally:
        if not is_stream:
            partial.unlink(missing_ok=True)


class ResultWriter:
    def __init__(self, file: IO[bytes], sections: Sequence[str]) -> None:
        self._file, self._first = file, True
        self._sections = pl.Series([as_spreadsheet_text(name) for name in sections])
        self._words = {name: pl.Series(words) for name, words in WORDS.items()}

    def write(self, samples: Structs) -> None:
        flat = np.asarray(samples).reshape(-1)
        columns = {
            "time": pl.Series(np.round(flat["time"] * 1e6).astype(np.int64)).cast(pl.Datetime("us")),
            "section": self._sections.gather(np.arange(len(flat)) % len(self._sections)),
            **{name: words.gather(flat[name]) for name, words in self._words.items()},
            **{name: pl.Series(np.ascontiguousarray(flat[name]), nan_to_null=True) for name in NUMBERS},
        }
        pl.DataFrame(columns).write_csv(self._file, include_header=self._first, datetime_format="%Y-%m-%dT%H:%M:%S%.fZ")
        self._first = False


class Summary:
    def __init__(self, site: Site, history: HistoryFile) -> None:
        self._site, self._history, self.rows = site, history, 0
        count = len(site.sections)
        self._statuses = np.zeros((count, len(STATUS_NAMES)), int)
        self._sums, self._highest = np.zeros((2, count)), np.full((2, count), np.nan)
        self._events: list[Entry] = []

    def add(self, outcome: Outcome) -> None:
        samples = np.asarray(outcome.samples)
        self.rows += len(samples)
        np.add.at(self._statuses, (np.arange(samples.shape[1]), samples["status"]), 1)
        self._sums += np.nansum([samples["efficiency"], samples["efficiency"] ** 2], axis=1)
        self._highest = np.fmax(self._highest, np.fmax.reduce([samples["liquid_m3"], samples["p_in_pa"]], axis=1))
        self._events += outcome.events

    def warn(self) -> None:
        for caution in cautions_at(self._site, self._highest[1].tolist()):
            remark(f"Warning: {caution}")

    def as_json(self, engine: Engine) -> dict[str, Any]:
        models = dict(zip(engine.names, engine.model.sections, strict=True))
        return {
            "rows": self.rows,
            "from": iso_time(self._history.first_time),
            "to": iso_time(self._history.last_time),
            "skipped_rows": dict(self._history.skipped),
            "missing_columns": list(self._history.missing_columns),
            "sections": [self._section(index, name) for index, name in enumerate(engine.names)],
            "alarms_raised": dict(Counter(event.alarm for event in self._events if event.event == "raised")),
            "records": [summarise_record(record, models[record.section]) for record in engine.analysis.learner.records],
        }

    def _section(self, index: int, name: str) -> dict[str, Any]:
        with np.errstate(all="ignore"):
            mean, mean_square = self._sums[:, index] / self._statuses[index, OK]
        return {
            "section": name,
            "statuses": {
                STATUS_NAMES[code]: count for code, count in enumerate(self._statuses[index].tolist()) if count
            },
            "efficiency_mean": finite(mean),
            "efficiency_scatter": finite(np.sqrt(np.maximum(mean_square - mean**2, 0)) / mean),
            "liquid_max_m3": finite(self._highest[0, index]),
        }

    def print(self, engine: Engine) -> None:
        summary = self.as_json(engine)
        print(f"Replayed {self.rows:,} rows, {summary['from']} to {summary['to']}.")
        rows = [("Section", "Results", "Efficiency", "Scatter", "Most liquid", "Without a result")]
        for section in summary["sections"]:
            others = dict(section["statuses"])
            good = others.pop("ok", 0)
            figures = (("efficiency_mean", "{:.3f}"), ("efficiency_scatter", "{:.2%}"), ("liquid_max_m3", "{:.1f} m³"))
            shown = [form.format(section[key]) if good else "" for key, form in figures]
            without = ", ".join(f"{count:,} {status}" for status, count in others.items())
            rows.append((section["section"], f"{good / self.rows:.1%}", shown[0], shown[1], shown[2], without))
        print_rows(rows if summary["sections"] else ())
        raised = [event for event in self._events if event.event == "raised"]
        counts = ", ".join(f"{count} {alarm}" for alarm, count in summary["alarms_raised"].items())
        print(f"Alarms raised: {counts or 'none'}.")
        print_rows((iso_time(event.time), event.message) for event in raised[:EVENTS_SHOWN])
        if len(raised) > EVENTS_SHOWN:
            print(f"And {len(raised) - EVENTS_SHOWN} more; --events writes them all.")
        if summary["records"]:
            print_rows(record_rows(summary["records"]))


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
