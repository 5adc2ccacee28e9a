"""Writes a network, or its results, to a file."""

import csv
import io
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from monitor.networks.files.keys import ELEMENTS, size_name
from monitor.networks.maps import routes
from monitor.networks.model import KINDS, MATERIALS, PIPE, VALVE, Network, NetworkError, air_pressure, natural_gas
from monitor.physics.constants import ZERO_CELSIUS
from monitor.text.spreadsheets import as_spreadsheet_text

Rows = Sequence[Mapping[str, Any]]

_UNITS = {
    **dict.fromkeys(("elevation", "length"), "m"),
    **dict.fromkeys(("bore", "roughness", "ageing"), "mm"),
    **dict.fromkeys(("demand", "injection"), "m3/h"),
    **dict.fromkeys(("feed", "outlet", "min_pressure", "max_pressure"), "kPa g"),
    **dict.fromkeys(("temperature", "standard_temperature"), "degC"),
    "atmosphere": "kPa",
    "normal_density": "kg/m3",
    "viscosity": "uPa s",
    "max_velocity": "m/s",
}
_DEFAULTS = {"open": True, "in_service": True, "length_factor": 1.0}
_DEFAULTS |= dict.fromkeys(("elevation", "demand", "injection", "loss", "year"), 0.0)


def save_network(network: Network, path: Path) -> None:
    """A name without a suffix is a folder of CSV files."""
    settings, tables = _settings(network), _elements(network)
    with_units = {key: _with_unit(key, value) for key, value in settings.items()}
    suffix = path.suffix and _suffix(path, ".toml", ".xlsx", ".geojson", otherwise="name a folder for CSV files")
    if suffix in ("", ".xlsx"):
        sheets = {name: [{_heading(k): v for k, v in row.items()} for row in rows] for name, rows in tables.items()}
        write = _write_workbook if suffix else _write_folder
        write(path, {"network": [{"key": key, "value": value} for key, value in with_units.items()]} | sheets)
        return
    texts = {name: [{k: _with_unit(k, v) for k, v in row.items()} for row in rows] for name, rows in tables.items()}
    if suffix == ".geojson":
        _write_geojson(path, network, texts, {"network": with_units})
        return
    lines = []
    for name, rows in texts.items():
        lines += [f"{name} = [", *(f"  {{ {', '.join(_pairs(row))} }}," for row in rows), "]", ""] * bool(rows)
    write_file(path, "\n".join([*lines, "[network]", *_pairs(with_units), ""]).encode())


def as_saved(network: Network) -> Network:
    """Our files hold natural gas at one temperature. Another fluid is turned into that, with a note."""
    nodes, links = network.nodes, network.links
    temperature, at_datum = _conditions(network)
    gas = natural_gas(network.gas.normal_density, float(network.gas.viscosity(temperature)))
    feed = np.nanmax(nodes.feed)
    change = gas.volume_pressure(feed, temperature) / network.gas.volume_pressure(feed, links.temperature) - 1
    if np.abs(change).max(initial=0.0) < 1e-9:
        return network
    air = air_pressure(at_datum, nodes.elevation, temperature)
    shift = air - nodes.atmosphere
    held = {key: getattr(nodes, key) + shift for key in ("feed", "min_pressure", "max_pressure")}
    network = network.with_nodes(atmosphere=air, **held)
    network = network.with_links(temperature=np.full(len(links), temperature), outlet=links.outlet + shift[links.end])
    note = (
        "The file that is written holds natural gas of this density and viscosity, at one temperature. "
        f"That changes losses by up to about {100 * np.abs(change).max():.2g} %."
    )
    return replace(network, gas=gas, notes=(*network.notes, note))


def save_results(network: Network, report: Mapping[str, Any], path: Path) -> None:
    tables = {name: report[name] for name in (*ELEMENTS, "feeds", "violations")}
    suffix = _suffix(path, ".csv", ".xlsx", ".geojson")
    if suffix == ".geojson":
        _write_geojson(path, network, tables, {"notes": report["notes"]})
        return
    tables["notes"] = [{"note": note} for note in (f"Friction: {report['friction']}", *report["notes"])]
    if suffix == ".xlsx":
        _write_workbook(path, tables)
        return
    _write_csv(path, [{"table": name} | row for name, table in tables.items() for row in table])


def write_file(path: Path, content: bytes) -> None:
    """Writes the file whole or not at all."""
    partial = path.with_name(path.name + ".part")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise NetworkError(f"{path}: cannot be written: {error.strerror}. Check the folder, or close it.") from None


def _suffix(path: Path, *known: str, otherwise: str = "") -> str:
    if path.suffix.lower() not in known:
        remedy = f"End its name with {', '.join(known)}" + f"; or {otherwise}" * bool(otherwise)
        raise NetworkError(f"{path}: this kind of file is not written here. {remedy}.")
    return path.suffix.lower()


def _columns(rows: Rows) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row))


def _write_csv(path: Path, rows: Rows) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, _columns(rows))
    writer.writeheader()
    writer.writerows({k: as_spreadsheet_text(c) if isinstance(c, str) else c for k, c in row.items()} for row in rows)
    write_file(path, text.getvalue().encode("utf-8-sig"))


def _write_folder(folder: Path, tables: Mapping[str, Rows]) -> None:
    """Refuses to write beside older tables, which would be read as part of this network."""
    try:
        folder.mkdir(exist_ok=True)
        if any(path.suffix.lower() == ".csv" and path.stem.lower() in tables for path in folder.iterdir()):
            raise NetworkError(f"{folder}: it holds a network's tables already. Name a new folder.")
    except OSError as error:
        raise NetworkError(f"{folder}: cannot be made a folder: {error.strerror}. Name another.") from None
    for name, rows in tables.items():
        if rows:
            _write_csv(folder / f"{name}.csv", rows)


def _write_workbook(path: Path, sheets: Mapping[str, Rows]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    def cell(sheet: Any, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, "".join(filter(str.isprintable, value)))
        text.data_type = "s"  # or a leading = makes it a formula
        return text

    book, content = Workbook(write_only=True), io.BytesIO()
    for name, rows in sheets.items():
        if rows:
            sheet, columns = book.create_sheet(name), _columns(rows)
            sheet.append(columns)
            for row in rows:
                sheet.append([cell(sheet, row.get(column)) for column in columns])
    book.save(content)
    write_file(path, content.getvalue())


def _write_geojson(path: Path, network: Network, tables: Mapping[str, Rows], members: dict[str, Any]) -> None:
    nodes, links = network.nodes, network.links
    points = np.column_stack([nodes.x, nodes.y])
    shown = points if len(tables["nodes"]) == len(nodes) else points[~nodes.hidden]
    lines = routes(network, points)
    shapes = {"node": list(shown)} | {
        name: [lines[link] for link in np.flatnonzero(links.kind == kind)] for kind, name in enumerate(KINDS)
    }
    features = [
        {
            "type": "Feature",
            "properties": {"kind": kind}
            | {k: v for k, v in row.items() if k not in ("x", "y", "longitude", "latitude")},
            "geometry": {"type": "Point" if kind == "node" else "LineString", "coordinates": shape.tolist()}
            if np.isfinite(shape).all()
            else None,
        }
        for kind in shapes
        for row, shape in zip(tables[f"{kind}s"], shapes[kind], strict=True)
    ]
    if not network.geographic:
        members["crs"] = {"type": "name", "properties": {"name": 'LOCAL_CS["plane",UNIT["metre",1]]'}}
    document = {"type": "FeatureCollection", **members, "features": features}
    write_file(path, json.dumps(document, ensure_ascii=False).encode())


def _pairs(row: Mapping[str, Any]) -> list[str]:
    return [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in row.items()]


def _with_unit(key: str, value: Any) -> Any:
    return f"{value:.10g} {_UNITS[key]}" if key in _UNITS else value


def _heading(key: str) -> str:
    return f"{key} ({_UNITS[key]})" if key in _UNITS else key


def _without_defaults(row: Mapping[str, Any]) -> dict[str, Any]:
    """Leaves out what is unknown or has its default value."""
    cells = {key: value.item() if isinstance(value, np.generic) else value for key, value in row.items()}
    return {
        key: float(f"{value:.12g}") if isinstance(value, float) else value
        for key, value in cells.items()
        if value not in (None, "", _DEFAULTS.get(key)) and not (isinstance(value, float) and math.isnan(value))
    }


def _conditions(network: Network) -> tuple[float, float]:
    """Returns the one temperature, and the air's pressure at elevation 0."""
    temperature, nodes = float(network.links.temperature.mean()), network.nodes
    return temperature, float(np.mean(nodes.atmosphere / air_pressure(1.0, nodes.elevation, temperature)))


def _settings(network: Network) -> dict[str, Any]:
    temperature, at_datum = _conditions(network)
    return _without_defaults(
        {
            "name": network.name,
            "friction": network.friction,
            "temperature": temperature - ZERO_CELSIUS,
            "standard_temperature": network.gas.standard_temperature - ZERO_CELSIUS,
            "atmosphere": at_datum / 1000,
            "normal_density": network.gas.normal_density,
            "viscosity": 1e6 * float(network.gas.viscosity(temperature)),
            "max_velocity": network.max_velocity,
            "year": network.year,
            "ageing": 1000 * network.ageing,
        }
    )


def _elements(network: Network) -> dict[str, list[dict[str, Any]]]:
    nodes, links, volume = network.nodes, network.links, network.gas.m3_per_hour
    tables: dict[str, list[dict[str, Any]]] = {name: [] for name in ELEMENTS}
    for node in map(nodes.row, range(len(nodes))):
        row = {"id": str(node["id"]), "elevation": node["elevation"]}
        row |= zip(("longitude", "latitude") if network.geographic else "xy", (node["x"], node["y"]), strict=True)
        row |= {key: volume(node[key]) for key in ("demand", "injection")}
        row |= {key: (node[key] - node["atmosphere"]) / 1000 for key in ("feed", "min_pressure", "max_pressure")}
        tables["nodes"].append(_without_defaults(row))
    for link in map(links.row, range(len(links))):
        row = {"id": str(link["id"]), "from": str(nodes.id[link["start"]]), "to": str(nodes.id[link["end"]])}
        if link["kind"] == PIPE:
            size = size_name(link["bore"], link["wall"])
            row |= {
                "length": link["length"],
                "material": next((name for name, code in MATERIALS.items() if code == link["material"]), None),
                **({"size": size} if size else {"bore": 1000 * link["bore"]}),
                "roughness": 1000 * link["roughness"],
                "demand": volume(link["demand"]),
                "loss": link["loss"],
                "fittings": f"{link['saddles']:.0f} saddle_run" if link["saddles"] else None,
                "length_factor": link["length_factor"],
                "in_service": link["open"],
            }
        elif link["kind"] == VALVE:
            row |= {"open": link["open"], "bore": 1000 * link["bore"], "loss": link["loss"]}
        else:
            row |= {"outlet": (link["outlet"] - nodes.atmosphere[link["end"]]) / 1000, "in_service": link["open"]}
        tables[f"{KINDS[link['kind']]}s"].append(_without_defaults(row))
    return tables
