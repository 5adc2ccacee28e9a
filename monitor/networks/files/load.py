"""Reads a network from any of the kinds of file that may hold one."""

import gc
import json
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from connectors.files.text import MEGABYTE, FileError, read_text
from monitor.networks.files import tables
from monitor.networks.files.assemble import assemble
from monitor.networks.files.geojson import read_geojson
from monitor.networks.files.keys import ELEMENTS, KEYS, RawElement
from monitor.networks.files.pandapipes_file import is_pandapipes, read_pandapipes
from monitor.networks.model import Network, NetworkError
from monitor.networks.topology import check_islands
from monitor.site.schema.fields import suggestion

_LARGEST = 128 * MEGABYTE


def load_network(path: Path) -> Network:
    """Reads our TOML, a workbook, a folder of CSV files, GeoJSON or pandapipes' JSON."""
    with naming(path), _garbage_collector_off():
        if path.is_dir() or path.suffix.lower() == ".csv":
            network = _from_folder(path if path.is_dir() else path.parent)
        elif path.suffix.lower() in (".xlsx", ".xlsm"):
            network = _from_workbook(path)
        else:
            text = read_text(path, limit=_LARGEST)
            is_json = path.suffix.lower().endswith("json") or text.lstrip().startswith("{")
            network = _from_json(text) if is_json else _from_toml(text, path.parent)
        check_islands(network)
    return replace(network, name=network.name or path.stem)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Puts the file's name before whatever is wrong with its network."""
    try:
        yield
    except FileError as error:
        raise NetworkError(str(error)) from None
    except NetworkError as error:
        error.args = ("\n".join(f"{path}: {problem}" for problem in error.problems),)
        raise


@contextmanager
def _garbage_collector_off() -> Iterator[None]:
    """A large network makes a million small objects and no cycle. Searching them for one takes a fifth of the time."""
    if not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def _from_json(text: str) -> Network:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise NetworkError(f"not valid JSON: {error}. Export it again.") from None
    if is_pandapipes(document):
        return read_pandapipes(document)
    if isinstance(document, dict) and document.get("type") == "FeatureCollection":
        return read_geojson(document)
    raise NetworkError("neither a pandapipes net nor a GeoJSON FeatureCollection. Check that it is the right file.")


def _from_toml(text: str, folder: Path) -> Network:
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        remedy = 'Correct it; text and quantities go in straight quotes, like length = "120 m".'
        raise NetworkError(f"not valid TOML: {error}. {remedy}") from None
    if unknown := [key for key in document if key not in KEYS]:
        raise NetworkError(*(f"{key}: this element is not modelled. {suggestion(key, KEYS)}" for key in unknown))
    settings = document.get("network", {})
    if not isinstance(settings, dict):
        raise NetworkError("network: must be a table. Write it under a [network] heading.")
    notes: list[str] = []
    elements = {table: _listed(table, document.get(table, []), folder, notes) for table in ELEMENTS}
    return assemble(RawElement("network", settings), elements, notes)


def _listed(table: str, given: Any, folder: Path, notes: list[str]) -> list[RawElement]:
    if isinstance(given, str) and given.isprintable():
        path = folder / given
        has_sheet = path.suffix.lower() == ".xlsx" and table in tables.sheets_of(path)
        return tables.read_elements(path, table, notes, table if has_sheet else None)
    if not isinstance(given, list) or not all(isinstance(cells, dict) for cells in given):
        raise NetworkError(f'{table}: must be a list like [{{ id = "a" }}], or a table\'s file like "{table}.csv".')
    return [RawElement(f"{table}[{number}]", cells) for number, cells in enumerate(given, 1)]


def _from_workbook(path: Path) -> Network:
    sheets = tables.sheets_of(path)
    if not {"nodes", "pipes"} <= set(sheets):
        raise NetworkError(f'it needs the sheets "nodes" and "pipes", and has {", ".join(sheets)}. Rename them.')
    notes = [tables.note_on_unread_table(path, sheet) for sheet in sheets if sheet not in KEYS]
    elements = {table: tables.read_elements(path, table, notes, table) for table in ELEMENTS if table in sheets}
    settings = tables.read_settings(path, "network") if "network" in sheets else RawElement("network", {})
    return assemble(settings, elements, notes)


def _from_folder(folder: Path) -> Network:
    files = {path.stem.lower(): path for path in sorted(folder.glob("*.[cC][sS][vV]"))}
    if not {"nodes", "pipes"} <= files.keys():
        raise NetworkError("a network in CSV needs nodes.csv and pipes.csv in one folder. Add or rename them.")
    notes = [tables.note_on_unread_table(path) for stem, path in files.items() if stem not in KEYS]
    elements = {table: tables.read_elements(files[table], table, notes) for table in ELEMENTS if table in files}
    settings = tables.read_settings(files["network"]) if "network" in files else RawElement("network", {})
    return assemble(settings, elements, notes)
