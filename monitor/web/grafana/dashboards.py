"""Defines the five dashboards, and the files that provision a Grafana with them."""

import json
from functools import partial
from pathlib import Path

from monitor.web.grafana import layout, styles
from monitor.web.grafana.layout import FRESH, STATUS, active_alarms, alarm_marks, among, choice, dashboard, latest_table
from monitor.web.grafana.panels import comparison, figure, latest, table, timeline, trend
from monitor.web.grafana.styles import CALM, PLAIN, WARNING, Json, Style

_ONE, _MANY = among("section"), among("sections")
_SECTION, _SECTIONS = f'"section_state" WHERE {_ONE}', f'"section_state" WHERE {_MANY}'
_DAEMONS = among("daemons", "daemon")
_CHOSEN, _ITS_ALARMS = among("network", "network"), among("network")
_STATE, _NODES = f'"network_state" WHERE {_CHOSEN}', f'"network_node" WHERE {_CHOSEN}'
_LAST_DAY = "time > now() - 25h"
_FILL = "The liquid over what the line can hold at this flow. Past 100 %, it leaves as a slug."
_EFFICIENCY = "What the line carries over what a clean one would, at the same pressures."


def _mean(field: str) -> str:
    return f'mean("{field}")'


def _celsius(field: str) -> str:
    return f"{_mean(field)} - 273.15"


def _with_range(name: str, field: str, low: str, high: str) -> dict[str, str]:
    return {name: _mean(field), "Low": _mean(low), "High": _mean(high)}


_LIQUID = _with_range("Liquid", "liquid_m3", "liquid_low_m3", "liquid_high_m3")


def field() -> Json:
    now = latest(f"{_SECTIONS} AND {FRESH}", STATUS, {"slug": "slug_m3"}, ["section"])
    shown = {
        "Efficiency": ("efficiency", styles.EFFICIENCY),
        "Liquid": ("liquid_m3", styles.VOLUME),
        "Fill": ("slug_ratio", styles.FILL),
        "Slug on its way": ("slug_m3", styles.SLUG),
        "Slug at peak flow": ("slug_at_peak_m3", styles.VOLUME),
        "Hydrate margin": ("hydrate_margin_k", styles.HYDRATE_MARGIN),
        "Flow": ("flow_kg_s", styles.FLOW),
    }
    about = "The fullest first. A section whose daemon has fallen silent is left out."
    more = {"section": Style(link=layout.link_to("section", "section")), "Status": styles.STATUS}
    sections = latest_table("Sections now", about, f"{_SECTIONS} AND {FRESH}", "section", STATUS, shown, "Fill", **more)
    figures = [
        figure(
            "Sections with a result",
            "Whose latest cycle is recent, and gave a result.",
            f'SELECT count("Status") AS "Sections with a result" FROM ({now}) WHERE "Status" = \'ok\'',
            Style(steps=[(None, "red"), (1, "text")]),
            otherwise="None",
        ),
        figure(
            "Active alarms",
            "Of every priority.",
            layout.active_query(_MANY, 'count("Priority") AS "Active alarms"'),
            styles.TROUBLES,
            otherwise="None",
        ),
        figure(
            "Liquid on its way",
            "In slugs, toward all outlets.",
            f'SELECT sum("slug") AS "Liquid on its way" FROM ({now})',
            styles.SLUG,
        ),
    ]
    efficiency = comparison("Efficiency", _EFFICIENCY, _SECTIONS, _mean("efficiency"), ["section"], styles.EFFICIENCY)
    fill = comparison("Fill", _FILL, _SECTIONS, 'max("slug_ratio")', ["section"], styles.FILL)
    return dashboard(
        "field",
        "Field overview",
        "Which line needs attention.",
        ("now-48h", "now"),
        [choice("sections", "section_state", "section", many=True)],
        [alarm_marks(_MANY)],
        [
            (4, [(8, each) for each in figures]),
            (8, [(24, sections)]),
            (8, [(24, active_alarms(_MANY))]),
            (9, [(12, efficiency), (12, fill)]),
        ],
    )


def _condensation() -> Json:
    dropping = {
        "Water": f"{_mean('water_drop_kg_s')} * 3600",
        "Hydrocarbons": f"{_mean('hydrocarbon_drop_kg_s')} * 3600",
    }
    return trend("Condensation", "By the dew points.", _SECTION, dropping, styles.SMALL_FLOW)


def section() -> Json:
    value = partial(layout.present_value, _SECTION)
    present = [
        value("Status", "status", styles.STATUS, "Ok, or the reason why there is no result."),
        value("Efficiency", "efficiency", styles.EFFICIENCY, _EFFICIENCY),
        value("Liquid", "liquid_m3", styles.VOLUME, "In the low points and the rises. Its range is in the chart."),
        value("Fill", "slug_ratio", styles.FILL, _FILL),
        value("Slug on its way", "slug_m3", styles.SLUG, "Liquid that is moving toward the outlet."),
        value(
            "Hydrate margin", "hydrate_margin_k", styles.HYDRATE_MARGIN, "It matters only where there is free water."
        ),
    ]
    liquid = _LIQUID | {"Can hold": 'min("critical_m3")', "Slug on its way": 'max("slug_m3")'}
    efficiency = _with_range("Efficiency", "efficiency", "efficiency_low", "efficiency_high")
    pressures = {"Inlet": _mean("p_in_pa"), "Outlet": _mean("p_out_pa")}
    drops = {"Clean pipe": _mean("clean_drop_pa"), "Excess": _mean("excess_drop_pa")}
    temperatures = {"Gas at the inlet": _celsius("t_in_k"), "Gas at the outlet": _celsius("t_out_k")}
    temperatures |= {"Hydrates": _celsius("hydrate_temperature_k")}
    dew_points = {"Water": _celsius("water_dew_point_k"), "Hydrocarbons": _celsius("hydrocarbon_dew_point_k")}
    charts = [
        trend("Liquid", "With its range, and what the line can hold at this flow.", _SECTION, liquid, styles.VOLUME),
        trend("Efficiency", _EFFICIENCY, _SECTION, efficiency, styles.EFFICIENCY),
        trend("Flow", "A rise can bring the liquid out.", _SECTION, {"Flow": _mean("flow_kg_s")}, styles.FLOW),
        trend("Pressure", "Absolute.", _SECTION, pressures, styles.PRESSURE),
        trend(
            "Pressure drop", "A clean pipe's, and what the line loses beyond that.", _SECTION, drops, styles.PRESSURE
        ),
        trend("Temperature", "Hydrates need free water too.", _SECTION, temperatures, styles.TEMPERATURE),
        trend("Dew points", "Water's is at the site's dew_point_pressure.", _SECTION, dew_points, styles.TEMPERATURE),
        _condensation(),
    ]
    status = timeline("Status", "When there was a result.", _SECTION, 'last("status")', ["section"], styles.STATUS_BAR)
    return dashboard(
        "section",
        "Section",
        "One line: its liquid, its efficiency and its gas.",
        ("now-7d", "now"),
        [choice("section", "section_state", "section")],
        [alarm_marks(_ONE), layout.cleaning_marks(_ONE)],
        [
            (4, present),
            (6, [(24, active_alarms(_ONE))]),
            *((9, [(12, chart) for chart in charts[first : first + 2]]) for first in (0, 2, 4, 6)),
            (4, [(24, status)]),
        ],
    )


def seasons() -> Json:
    outlook = {
        "Liquid": ("liquid_m3", styles.VOLUME),
        "Lost pressure": ("lost_drop_pa", styles.PRESSURE),
        "Lost money a day": ("lost_money", styles.MONEY),
        "Clean by": ("clean_by", Style()),
        "Cost": ("cost", styles.MONEY),
        "Pays back in": ("payback_days", styles.DAYS),
        "Cheapest interval": ("cheapest_interval_days", styles.DAYS),
    }
    ranking = latest_table(
        "What the liquid costs",
        "Every section's latest outlook, the dearest first, in the site's currency.",
        f'"section_outlook" WHERE {_LAST_DAY}',
        "section",
        ("Best way", "recommended"),
        outlook,
        "Lost money a day",
        section=Style(link=layout.link_to("seasons", "section")),
    )
    way = {
        "Takes out": ("expelled_m3", styles.VOLUME),
        "At least": ("expelled_low_m3", styles.VOLUME),
        "At most": ("expelled_high_m3", styles.VOLUME),
        "Lasts": ("duration_s", Style("s", 1)),
        "Cost": ("cost", styles.MONEY),
        "Pays back in": ("payback_days", styles.DAYS),
    }
    ways = latest_table(
        "Ways to clean $section",
        "A way with an older time than the others is no longer open. The console has each one's steps.",
        f'"cleaning_way" WHERE {_LAST_DAY} AND {_ONE}',
        "way",
        ("Catcher", "catcher"),
        way,
        "Time",
        Catcher=Style(words={"overflows": ("overflows", "red")}),
    )
    months = {
        "Forecast": '"liquid_m3"',
        "Low": '"liquid_low_m3"',
        "High": '"liquid_high_m3"',
        "Can hold": '"critical_m3"',
    }
    ahead = f'"section_forecast" WHERE {_ONE} AND time > now() - 16d'
    forecast = trend(
        "Forecast", "Monthly means, if the line is not cleaned.", ahead, months, styles.VOLUME, sparse=True
    )
    past = trend("Liquid", "With its range.", _SECTION, _LIQUID, styles.VOLUME)
    condensation = _condensation()
    cleanings = table(
        "Records",
        "Cleanings, ejections and drainings.",
        f'SELECT "kind", "way" AS "Way", "volume_m3" AS "Volume", "by" AS "By" FROM "record" WHERE {_ONE} '
        'AND "withdrawn" = 0 AND $timeFilter ORDER BY time DESC LIMIT 200',
        {"Volume": styles.VOLUME},
    )
    past["interval"] = condensation["interval"] = "1d"
    return dashboard(
        "seasons",
        "Seasons and cleaning",
        "The year behind, the year ahead, and when a cleaning pays.",
        ("now-1y", "now+1y"),
        [choice("section", "section_state", "section")],
        [layout.cleaning_marks(_ONE), alarm_marks(_ONE, shown=False)],
        [
            (7, [(24, ranking)]),
            (9, [(12, past), (12, forecast)]),
            (7, [(24, ways)]),
            (9, [(12, condensation), (12, cleanings)]),
        ],
    ) | {"refresh": "15m"}


def alarms_and_health() -> Json:
    frequent = table(
        "Most frequent",
        "How often each alarm was raised in the time range.",
        f'SELECT count("priority") AS "Raised" FROM "alarm_event" WHERE {_MANY} AND "event" = \'raised\' '
        'AND $timeFilter GROUP BY "section", "alarm"',
        {"Raised": styles.COUNT},
        "Raised",
    ) | {"transformations": [{"id": "organize", "options": {"excludeByName": {"Time": True}}}]}
    health, sources, sinks = (f'"{kind}_health" WHERE {_DAEMONS}' for kind in ("daemon", "source", "sink"))
    counts = {"Lag": "lag_s", "Readings": "readings", "Dropped readings": "dropped_readings"}
    daemons = table(
        "Daemons",
        "Each one's last word in the time range. Counts are since its start.",
        latest(f"{health} AND $timeFilter", ("Sections", "sections"), counts, ["daemon"]),
        {
            "Time": Style("dateTimeFromNow"),
            "Lag": styles.LAG,
            "Readings": Style("short"),
            "Dropped readings": styles.TROUBLES,
        },
    )
    source_bars = timeline(
        "Sources", "Empty while no daemon runs.", sources, 'min("connected")', ["source", "daemon"], styles.LINK
    )
    sink_bars = timeline(
        "Sinks", "InfluxDB's own outage shows once it is over.", sinks, 'min("up")', ["sink", "daemon"], styles.LINK
    )
    about = "From when a cycle was due until its commit."
    lag = comparison("Lag", about, health, 'max("lag_s")', ["daemon"], styles.LAG)
    waiting = comparison(
        "Outbox", "What waits to be sent.", sinks, 'max("waiting_bytes")', ["sink", "daemon"], Style("decbytes")
    )
    tags = table(
        "Tags",
        "Each tag's last reading, in its own unit, dated by its source. OPC UA sends a value only when it changes.",
        latest(
            f'"reading" WHERE {_MANY} AND "quality" != \'link_lost\' AND $timeFilter',
            ("Quality", "quality"),
            {"Value": "value"},
            ["section", "role", "unit"],
        ),
        {"Time": Style("dateTimeFromNow"), "Quality": Style(steps=[(None, WARNING)], words={"good": ("good", CALM)})},
    )
    links = table(
        "Links now",
        "Messages that could not be used are counted since the daemon's start.",
        latest(f"{sources} AND {FRESH}", ("Link", "connected"), {"Rejected": "rejected"}, ["source", "daemon"]),
        {"Link": styles.LINK, "Rejected": styles.TROUBLES},
    )
    return dashboard(
        "alarms",
        "Alarms and health",
        "What has alarmed, and whether the daemons, their sources and their sinks work.",
        ("now-48h", "now"),
        [choice("sections", "reading", "section", many=True), choice("daemons", "daemon_health", "daemon", many=True)],
        [alarm_marks(_MANY, shown=False)],
        [
            (8, [(24, active_alarms(_MANY))]),
            (10, [(17, layout.journal(_MANY)), (7, frequent)]),
            (5, [(12, daemons), (12, links)]),
            (5, [(12, source_bars), (12, sink_bars)]),
            (8, [(12, lag), (12, waiting)]),
            (10, [(24, tags)]),
        ],
    )


def network() -> Json:
    value = partial(layout.present_value, _STATE)
    present = [
        value("Status", "status", styles.STATUS, "Ok, or the reason why there is no result."),
        value("Load", "load", styles.SHARE, "The demand over that in the network's file."),
        value("Lowest margin", "lowest_margin_pa", styles.PRESSURE_MARGIN, "Over the node's minimum pressure."),
        value("Weakest node", "lowest_node", PLAIN, "Where the margin is lowest."),
        value(
            "Finding", "finding", styles.FINDING, "What best explains the readings: a tap, a restriction or a sensor."
        ),
        value("Likeliest tap", "tap_node", PLAIN, "The console's map shows the other candidates.", otherwise="-"),
    ]
    pressures = {"Estimated": "pressure_gauge_pa", "Measured": "measured_gauge_pa"}
    nodes = table(
        "Nodes now",
        "Those with a sensor, and the weakest of the others. Pressures are gauge.",
        latest(f"{_NODES} AND {FRESH}", ("Margin", "margin_pa"), pressures, ["node"]),
        {"Margin": styles.PRESSURE_MARGIN, "Estimated": styles.PRESSURE, "Measured": styles.PRESSURE},
    )
    margins = comparison(
        "Margins", "Over each node's minimum.", _NODES, 'min("margin_pa")', ["node"], styles.PRESSURE_MARGIN
    )
    unaccounted = {"Unaccounted": 'mean("unaccounted_kg_s") * 3600', "At least": 'mean("unaccounted_low_kg_s") * 3600'}
    capacity = {"Lost": 'mean("lost_capacity")', "At least": 'mean("lost_capacity_low")'}
    score, evidence = {"Score": 'max("tap_score")'}, Style("none", 1, [(None, CALM), (4, WARNING)])
    charts = [
        trend("Supply", "Through all feeds.", _STATE, {"Supply": 'mean("supply_kg_s") * 3600'}, styles.SMALL_FLOW),
        trend("Gas unaccounted for", "What a tap or a leak would take.", _STATE, unaccounted, styles.SMALL_FLOW),
        trend("Evidence of a tap", "From the dashed line on, it is a finding.", _STATE, score, evidence),
        trend("Lost capacity", "Against the network as it was learned.", _STATE, capacity, styles.SHARE),
    ]
    return dashboard(
        "network",
        "Network",
        "A town's pressures, and gas that is unaccounted for.",
        ("now-48h", "now"),
        [choice("network", "network_state", "network")],
        [alarm_marks(_ITS_ALARMS)],
        [
            (4, present),
            (6, [(24, active_alarms(_ITS_ALARMS))]),
            (11, [(10, nodes), (14, margins)]),
            *((9, [(12, chart) for chart in charts[first : first + 2]]) for first in (0, 2)),
        ],
    )


def provisioning_files() -> dict[str, str]:
    """Returns each file's text, by its path."""
    boards = (field(), section(), seasons(), alarms_and_health(), network())
    files = {
        f"dashboards/{board['uid']}.json": json.dumps(board, indent=1, ensure_ascii=False) + "\n" for board in boards
    }
    for kind in ("dashboards", "datasources"):
        files[f"provisioning/{kind}/slugwatch.yaml"] = Path(__file__).with_name(f"{kind}.yaml").read_text("utf-8")
    return files
