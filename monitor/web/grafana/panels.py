"""Builds Grafana's panels, each with its InfluxQL. As in the console, only what needs action has a strong colour."""

from collections.abc import Mapping, Sequence

from monitor.web.grafana.styles import PLAIN, WARNING, Json, Style

DATA_SOURCE = {"type": "influxdb", "uid": "${influxdb}"}
# A line is drawn across a gap this long, since an imported history may be hourly.
BRIDGED_MS = 90 * 60_000
MOST_LINES = 20
_INKS = ("#5b8db8", "#8e8e8e", "#8f7bb5", "#4f9d94")


def _panel(kind: str, title: str, about: str, target: Json, defaults: Json, options: Json) -> Json:
    return {
        "type": kind,
        "title": title,
        "description": about,
        "datasource": DATA_SOURCE,
        "targets": [{"refId": "A", "datasource": DATA_SOURCE, "rawQuery": True, **target}],
        "fieldConfig": {"defaults": defaults, "overrides": []},
        "options": options,
    }


def _override(panel: Json, name: str, properties: Json) -> None:
    listed = [{"id": key, "value": value} for key, value in properties.items()]
    panel["fieldConfig"]["overrides"].append({"matcher": {"id": "byName", "options": name}, "properties": listed})


def _chart(title: str, about: str, query: str, alias: str, style: Style, *, sparse: bool = False) -> Json:
    custom = {
        "drawStyle": "line",
        "lineWidth": 2,
        "showPoints": "auto",
        "spanNulls": sparse or BRIDGED_MS,
        "thresholdsStyle": {"mode": "dashed" if style.steps else "off"},
    }
    options = {
        "legend": {"showLegend": True, "displayMode": "list", "placement": "bottom", "calcs": []},
        "tooltip": {"mode": "multi", "sort": "none"},
    }
    defaults = style.as_config() | {"color": {"mode": "palette-classic"}, "custom": custom}
    target = {"query": query, "resultFormat": "time_series", "alias": alias}
    return _panel("timeseries", title, about, target, defaults, options) | {"interval": "1m"}


def trend(title: str, about: str, source: str, lines: Mapping[str, str], style: Style, *, sparse: bool = False) -> Json:
    """`source` is a measurement and its condition. Lines named Low and High are drawn as a band."""
    columns = ", ".join(f'{formula} AS "{name}"' for name, formula in lines.items())
    query = f"SELECT {columns} FROM {source} AND $timeFilter"
    query += "" if sparse else " GROUP BY time($__interval) fill(null)"
    panel = _chart(title, about, query, "$col", style, sparse=sparse)
    inks = iter(_INKS)
    for name in lines:
        edge = name in ("Low", "High")
        config: Json = {"color": {"mode": "fixed", "fixedColor": _INKS[0] if edge else next(inks)}}
        config |= {"custom.lineWidth": 0, "custom.showPoints": "never"} if edge else {}
        config |= {"custom.fillBelowTo": "Low", "custom.fillOpacity": 18} if name == "High" else {}
        _override(panel, name, config)
    return panel


def comparison(title: str, about: str, source: str, formula: str, tags: Sequence[str], style: Style) -> Json:
    """Draws one line for each value of the tags."""
    query = f"SELECT {formula} FROM {source} AND $timeFilter {_grouped(tags)} fill(null) SLIMIT {MOST_LINES}"
    return _chart(title, f"{about} The first {MOST_LINES} by name.", query, _alias(tags), style)


def timeline(title: str, about: str, source: str, formula: str, tags: Sequence[str], style: Style) -> Json:
    """Draws a bar of states for each value of the tags."""
    query = f"SELECT {formula} FROM {source} AND $timeFilter {_grouped(tags)} fill(null) SLIMIT {MOST_LINES}"
    options = {
        "rowHeight": 0.8,
        "showValue": "auto",
        "mergeValues": True,
        "legend": {"showLegend": False, "placement": "bottom", "calcs": []},
        "tooltip": {"mode": "single", "sort": "none"},
    }
    defaults = style.as_config() | {"color": {"mode": "fixed", "fixedColor": WARNING}}
    target = {"query": query, "resultFormat": "time_series", "alias": _alias(tags)}
    # Not shorter than a cycle, or the bar would fall into pieces.
    return _panel("state-timeline", title, about, target, defaults, options) | {"interval": "$fresh"}


def _grouped(tags: Sequence[str]) -> str:
    return "GROUP BY time($__interval), " + ", ".join(f'"{tag}"' for tag in tags)


def _alias(tags: Sequence[str]) -> str:
    return " ".join(f"$tag_{tag}" for tag in tags)


def figure(title: str, about: str, query: str, style: Style = PLAIN, *, otherwise: str = "Unknown") -> Json:
    """Shows the one column of the query that is named like the panel."""
    options = {
        "reduceOptions": {"calcs": ["last"], "fields": title, "values": False},
        "colorMode": "value",
        "graphMode": "none",
        "justifyMode": "auto",
        "textMode": "value",
        "orientation": "auto",
        "wideLayout": True,
        "showPercentChange": False,
        "percentChangeColorMode": "standard",
    }
    defaults = style.as_config() | {"color": {"mode": "thresholds"}, "noValue": otherwise}
    return _panel("stat", title, about, {"query": query, "resultFormat": "table"}, defaults, options)


def table(title: str, about: str, query: str, styles: Mapping[str, Style], worst_first: str | None = None) -> Json:
    options: Json = {"showHeader": True, "frameIndex": 0, "cellHeight": "sm"}
    options["sortBy"] = [{"displayName": worst_first, "desc": True}] if worst_first else []
    custom = {"align": "auto", "cellOptions": {"type": "auto"}, "inspect": True, "filterable": True, "minWidth": 90}
    panel = _panel("table", title, about, {"query": query, "resultFormat": "table"}, {"custom": custom}, options)
    for name, style in styles.items():
        config = style.as_config()
        config |= {"custom.cellOptions": {"type": "color-text"}} if style.steps or style.words else {}
        config |= {"custom.minWidth": 600, "custom.wrapText": True} if name == "Message" else {}
        _override(panel, name, config)
    return panel


def latest(source: str, lead: tuple[str, str], columns: Mapping[str, str], tags: Sequence[str] = ()) -> str:
    """Queries the last point that has the field `lead`. Every column is that point's, so an unknown stays unknown."""
    others = "".join(f', "{field}" AS "{name}"' for name, field in columns.items())
    grouped = " GROUP BY " + ", ".join(f'"{tag}"' for tag in tags) if tags else ""
    return f'SELECT last("{lead[1]}") AS "{lead[0]}"{others} FROM {source}{grouped}'
