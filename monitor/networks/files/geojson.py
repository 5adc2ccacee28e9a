"""Reads a network from GeoJSON: points are nodes, and lines are pipes, valves or regulators."""

import math
from collections import defaultdict
from itertools import pairwise, product
from typing import Any

from monitor.networks.files.assemble import assemble
from monitor.networks.files.keys import ELEMENTS, RawElement, with_unit
from monitor.networks.files.tables import known_keys
from monitor.networks.model import Network, NetworkError, PipeRoute

EARTH_RADIUS = 6_371_000.0
_SNAP_M = 0.1

Point = tuple[float, float]


def read_geojson(document: dict[str, Any]) -> Network:
    features, settings = document.get("features"), document.get("network", {})
    if not isinstance(features, list) or not isinstance(settings, dict):
        raise NetworkError('"features" must be a list, and "network" an object. Export it as a FeatureCollection.')
    # RFC 7946 has degrees only, but GIS programs still write a "crs" for a projected plane.
    geographic = "crs" not in document or any(mark in str(document["crs"]) for mark in ("CRS84", "4326", "None"))
    found: dict[str, list[tuple[str, dict[str, Any], list[Point]]]] = defaultdict(list)
    for number, feature in enumerate(features, 1):
        table, properties, points = _feature(f"feature {number}", feature, geographic)
        found[table].append((f"feature {number}: {table[:-1]}", properties, points))

    notes: list[str] = []
    tables: dict[str, list[RawElement]] = {}
    ends = _Ends(geographic)
    for table in ELEMENTS:
        keys = known_keys(table, dict.fromkeys(key for _, given, _ in found[table] for key in given), table, notes)
        tables[table] = []
        for where, given, points in found[table]:
            cells = {keys[k][0]: with_unit(keys[k][0], value, keys[k][1]) for k, value in given.items() if k in keys}
            if len(cells) < len(given.keys() & keys.keys()):
                raise NetworkError(f"{where}: two of its properties give the same quantity. Remove one.")
            if points and table == "nodes":
                cells = {key: cell for key, cell in cells.items() if key not in ("x", "y", "longitude", "latitude")}
                cells |= zip(("longitude", "latitude") if geographic else "xy", points[0], strict=True)
                ends.add(points[0], cells.get("id"))
            elif points:
                for key, point in (("from", points[0]), ("to", points[-1])):
                    if key not in cells:
                        cells[key] = ends.node_at(point, f"{where}: {key}")
                if table == "pipes":
                    cells.setdefault("length", f"{sum(ends.distance(*pair) for pair in pairwise(points))} m")
                    cells["route"] = PipeRoute(tuple(points[1:-1]))
            tables[table].append(RawElement(where, cells))
    if not geographic:
        notes.append('The coordinates are taken as metres on a plane, since the file has a "crs".')
    return assemble(RawElement("network", settings), tables, notes)


def _feature(where: str, feature: Any, geographic: bool) -> tuple[str, dict[str, Any], list[Point]]:
    try:
        properties = {key: cell for key, cell in (feature.get("properties") or {}).items() if cell not in (None, "")}
        geometry = feature.get("geometry") or {"type": None, "coordinates": []}
        shape, coordinates = geometry["type"], geometry["coordinates"]
        if shape in ("MultiPoint", "MultiLineString") and len(coordinates) == 1:
            shape, coordinates = shape.removeprefix("Multi"), coordinates[0]
        kind = str(properties.pop("kind", "node" if shape == "Point" else "pipe")).lower()
        if f"{kind}s" not in ELEMENTS or shape not in (None, "Point" if kind == "node" else "LineString"):
            raise NetworkError(
                f'{where}: a {shape} of kind "{kind}" is not modelled. '
                "Draw a node as a Point, and a pipe, valve or regulator as one LineString."
            )
        points = [(float(x), float(y)) for x, y, *_ in ([coordinates] if shape == "Point" else coordinates)]
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
        raise NetworkError(f"{where}: not a GeoJSON feature with coordinates. Export it again.") from None
    widest, highest = (180, 90) if geographic else (1e9, 1e9)
    if not all(abs(x) <= widest and abs(y) <= highest for x, y in points):
        raise NetworkError(f"{where}: its coordinates are no longitude and latitude. Export it in WGS 84.")
    if feature.get("id") is not None and "id" not in map(str.lower, properties):
        properties["id"] = feature["id"]
    return f"{kind}s", properties, points


class _Ends:
    """Finds the node at the end of a line."""

    def __init__(self, geographic: bool) -> None:
        self._geographic = geographic
        self._cell = 1e-5 if geographic else 1.0
        self._nodes: dict[tuple[int, int], list[tuple[Point, Any]]] = defaultdict(list)

    def distance(self, one: Point, other: Point) -> float:
        if not self._geographic:
            return math.dist(one, other)
        east = ((other[0] - one[0] + 180) % 360 - 180) * math.cos(math.radians(one[1] + other[1]) / 2)
        return EARTH_RADIUS * math.radians(math.hypot(east, other[1] - one[1]))

    def add(self, point: Point, node: Any) -> None:
        self._nodes[round(point[0] / self._cell), round(point[1] / self._cell)].append((point, node))

    def node_at(self, point: Point, where: str) -> Any:
        around = product(*([round(axis / self._cell) + step for step in (-1, 0, 1)] for axis in point))
        near = [n for i, j in around for at, n in self._nodes.get((i, j), ()) if self.distance(at, point) <= _SNAP_M]
        if len(near) != 1:
            raise NetworkError(f"{where}: {len(near)} nodes lie at this end. Draw one there, or name it.")
        return near[0]
