"""Reads a table of a network's readings, to look for taps without a daemon."""

from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from connectors.files.table import SmallTable, read_rows
from monitor.networks.estimation.sensors import USUAL_SHARE, Sensor
from monitor.networks.model import Network, NetworkError
from monitor.physics.arrays import Floats
from monitor.site import units
from monitor.site.schema.fields import suggestion


class SensorReadings(NamedTuple):
    sensors: list[Sensor]
    times: Floats  # in order
    values: Floats  # time × sensor, NaN where there is none


def read_readings(path: Path, network: Network) -> SensorReadings:
    """Reads kind, node, value and unit, and optionally accuracy and time. A consumption with no node is the total."""
    rows = read_rows(path, ("kind", "node", "value", "unit"), ("accuracy", "time"))
    stamps = rows.times("time", ZoneInfo("UTC")) if "time" in rows.columns else np.zeros(len(rows.lines))
    times, moments = np.unique(stamps, return_inverse=True)
    sensors: dict[tuple[str, str], Sensor] = {}
    series: dict[tuple[str, str], Floats] = {}
    values = rows.numbers("value").tolist()  # plain floats overflow without a warning, and infinity counts as missing
    columns = zip(*map(rows.texts, ("kind", "node", "unit", "accuracy")), values, strict=True)
    for row, (kind, node, unit, accuracy, value) in enumerate(columns):
        key = kind.lower().replace(" ", "_"), node
        if key not in sensors:
            sensors[key], series[key] = _sensor(rows, row, network, *key, accuracy), np.full(len(times), np.nan)
        if np.isfinite(series[key][moments[row]]):
            raise rows.error(row, "node", "this reading is there already. Remove one, or give each its time.")
        try:
            if key[0] == "pressure":
                scale = units.pressure_unit(unit)
                value = value * scale.scale + scale.gauge * network.nodes.atmosphere[sensors[key].node]
            else:
                value = network.gas.mass_flow(units.Flow(value, units.flow_unit(unit)))
        except ValueError as error:
            raise rows.error(row, "unit", str(error)) from None
        series[key][moments[row]] = value
    return SensorReadings(list(sensors.values()), times, np.column_stack(list(series.values())))


def _sensor(rows: SmallTable, row: int, network: Network, kind: str, node: str, accuracy: str) -> Sensor:
    if kind not in USUAL_SHARE:
        raise rows.error(row, "kind", f'"{kind}" is not known. {suggestion(kind, USUAL_SHARE)}')
    try:
        sensor = Sensor(kind, network.node(node) if node or kind != "consumption" else None)  # type: ignore[arg-type]
    except NetworkError as error:
        raise rows.error(row, "node", str(error)) from None
    if not accuracy:
        return sensor._replace(share=USUAL_SHARE[kind])
    try:
        number, unit = units.split_quantity(accuracy, "0.5 %")
        if not 0 < number < 1e6:
            raise ValueError(f'"{accuracy}" is out of range. Give an error above zero, like "0.5 %".')
        if unit == "%":
            return sensor._replace(share=number / 100)
        if kind == "pressure":
            return sensor._replace(accuracy=units.parse(accuracy, units.PRESSURE))
        return sensor._replace(accuracy=network.gas.mass_flow(units.parse_flow(accuracy)))
    except ValueError as error:
        raise rows.error(row, "accuracy", str(error)) from None
