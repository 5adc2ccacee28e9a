"""Builds what the dashboards share: their variables, annotations, links, grid and tables of alarms."""

from collections.abc import Mapping, Sequence

from monitor.web.grafana import styles
from monitor.web.grafana.panels import DATA_SOURCE, figure, latest, table
from monitor.web.grafana.styles import PLAIN, Json, Style

TAG = "slugwatch"
# Whatever is shown as the present is cut off by this.
FRESH = "time > now() - $fresh"
STATUS = ("Status", "status")
_FRESHNESS = ("10m", "30m", "1h", "3h")

# The field and the style of each column, by its heading.
Columns = Mapping[str, tuple[str, Style]]
# A height, and panels with their widths.
Row = tuple[int, Sequence[tuple[int, Json]]]


def among(variable: str, tag: str = "section") -> str:
    """Matches a tag to a variable by a regular expression, in which Grafana escapes whatever a name may hold."""
    return f'"{tag}" =~ /^${{{variable}:regex}}$/'


def choice(name: str, measurement: str, tag: str, *, many: bool = False) -> Json:
    variable: Json = {
        "type": "query",
        "name": name,
        "label": name.capitalize(),
        "datasource": DATA_SOURCE,
        "query": f'SHOW TAG VALUES FROM "{measurement}" WITH KEY = "{tag}"',
        "refresh": 1,
        "sort": 7,
        "multi": many,
        "includeAll": many,
    }
    return variable | {"allValue": ".*", "current": {"text": "All", "value": "$__all"}} if many else variable


def marks(name: str, colour: str, query: str, *, shown: bool = True) -> Json:
    """`query` gives the columns title and text."""
    target = {"refId": "Anno", "query": query, "rawQuery": True, "fromAnnotations": True}
    target |= {"titleColumn": "title", "textColumn": "text"}
    return {"name": name, "datasource": DATA_SOURCE, "enable": shown, "iconColor": colour, "target": target}


def alarm_marks(condition: str, *, shown: bool = True) -> Json:
    query = (
        'SELECT "priority" AS "title", "message" AS "text" FROM "alarm_event" '
        f'WHERE {condition} AND "event" =~ /^(raised|escalated)$/ AND $timeFilter ORDER BY time DESC LIMIT 300'
    )
    return marks("Alarms", "orange", query, shown=shown)


def cleaning_marks(condition: str) -> Json:
    query = (
        'SELECT "way" AS "title", "by" AS "text" FROM "record" '
        f'WHERE {condition} AND "kind" = \'cleaning\' AND "withdrawn" = 0 AND $timeFilter LIMIT 300'
    )
    return marks("Cleanings", "blue", query)


def link_to(uid: str, variable: str) -> str:
    """Returns the link for a table's cell that holds the variable's value."""
    return (
        f"/d/{TAG}-{uid}?var-{variable}=${{__value.raw:percentencode}}&${{influxdb:queryparam}}&${{fresh:queryparam}}"
    )


def dashboard(
    uid: str,
    title: str,
    about: str,
    span: tuple[str, str],
    variables: Sequence[Json],
    annotations: Sequence[Json],
    rows: Sequence[Row],
) -> Json:
    fresh = {
        "type": "custom",
        "name": "fresh",
        "label": "Present within",
        "description": "An older result is not shown as the present. Choose more than two of the site's cycles.",
        "query": ",".join(_FRESHNESS),
        "current": {"text": _FRESHNESS[0], "value": _FRESHNESS[0]},
    }
    source = {"type": "datasource", "name": "influxdb", "label": "InfluxDB", "query": "influxdb", "refresh": 1}
    others = {"type": "dashboards", "title": "Slugwatch", "tags": [TAG], "icon": "dashboard", "tooltip": ""}
    others_too = {"asDropdown": False, "includeVars": True, "keepTime": False, "targetBlank": False}
    return {
        "uid": f"{TAG}-{uid}",
        "title": title,
        "description": about,
        "tags": [TAG],
        "schemaVersion": 41,
        "editable": True,
        "graphTooltip": 1,
        "timezone": "browser",
        "refresh": "1m",
        "time": {"from": span[0], "to": span[1]},
        "links": [{**others, **others_too}],
        "templating": {"list": [source, *variables, fresh]},
        "annotations": {"list": list(annotations)},
        "panels": _laid_out(rows),
    }


def _laid_out(rows: Sequence[Row]) -> list[Json]:
    panels: list[Json] = []
    top = 0
    for height, row in rows:
        left = 0
        for width, panel in row:
            panels.append({"id": len(panels) + 1, "gridPos": {"x": left, "y": top, "w": width, "h": height}, **panel})
            left += width
        top += height
    return panels


_STYLES = {"Priority": styles.PRIORITY, "Message": PLAIN}


def active_query(condition: str, columns: str) -> str:
    """An alarm is active if the last thing that its rule said was not its end. That may be months ago."""
    last_word = (
        'SELECT last("priority") AS "Priority", "message" AS "Message", "event" AS "said" FROM "alarm_event" '
        f'WHERE {condition} AND "event" =~ /^(raised|escalated|updated|cleared|latched|retired)$/ '
        'GROUP BY "section", "alarm"'
    )
    return f'SELECT {columns} FROM ({last_word}) WHERE "said" =~ /^(raised|escalated|updated)$/'


def active_alarms(condition: str) -> Json:
    query = active_query(condition, '"Priority", "Message"') + ' GROUP BY "section", "alarm"'
    about = "Whose condition holds, whatever the time range; shelved ones too. Acknowledge them in the console."
    return table("Active alarms", about, query, _STYLES, "Time")


def journal(condition: str) -> Json:
    query = (
        'SELECT "section", "alarm", "event", "priority" AS "Priority", "by" AS "By", "message" AS "Message" '
        f'FROM "alarm_event" WHERE {condition} AND $timeFilter ORDER BY time DESC LIMIT 500'
    )
    return table("Journal", "The last 500 events of the time range.", query, _STYLES)


def present_value(
    source: str, title: str, field: str, style: Style, about: str, otherwise: str = "Unknown"
) -> tuple[int, Json]:
    """Returns the width and the panel of one field of the latest result."""
    query = latest(f"{source} AND {FRESH}", STATUS, {} if field == "status" else {title: field})
    return 4, figure(title, about, query, style, otherwise=otherwise)


def latest_table(
    title: str, about: str, source: str, tag: str, lead: tuple[str, str], columns: Columns, sort_by: str, **more: Style
) -> Json:
    """Returns a table with the latest point of each value of the tag. `more` styles the tag and the lead column."""
    query = latest(source, lead, {name: field for name, (field, _) in columns.items()}, [tag])
    return table(title, about, query, more | {name: style for name, (_, style) in columns.items()}, sort_by)
