"""The dashboards of pipelines: the field, one section, and its seasons."""

from monitor.web.grafana import looks
from monitor.web.grafana.alarm_panels import active_alarms, active_query
from monitor.web.grafana.board import FRESH, alarm_marks, among, choice, cleaning_marks, dashboard, link_to
from monitor.web.grafana.panels import Json, Look, comparison, figure, latest, table, timeline, trend

_ONE, _MANY = among("section"), among("sections")
_SECTION, _SECTIONS = f'"section_state" WHERE {_ONE}', f'"section_state" WHERE {_MANY}'
_STATUS = ("Status", "status")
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
    now = latest(f"{_SECTIONS} AND {FRESH}", _STATUS, {"slug": "slug_m3"}, ["section"])
    shown = {
        "Efficiency": ("efficiency", looks.EFFICIENCY),
        "Liquid": ("liquid_m3", looks.VOLUME),
        "Fill": ("slug_ratio", looks.FILL),
        "Slug on its way": ("slug_m3", looks.SLUG),
        "Slug at peak flow": ("slug_at_peak_m3", looks.VOLUME),
        "Hydrate margin": ("hydrate_margin_k", looks.HYDRATE_MARGIN),
        "Flow": ("flow_kg_s", looks.FLOW),
    }
    sections = table(
        "Sections now",
        "The fullest first. A section whose daemon has fallen silent is left out.",
        latest(f"{_SECTIONS} AND {FRESH}", _STATUS, {name: key for name, (key, _) in shown.items()}, ["section"]),
        {"section": Look(link=link_to("section", "section")), "Status": looks.STATUS}
        | {name: look for name, (_, look) in shown.items()},
        "Fill",
    )
    figures = [
        figure(
            "Sections with a result",
            "Whose latest cycle is recent, and gave a result.",
            f'SELECT count("Status") AS "Sections with a result" FROM ({now}) WHERE "Status" = \'ok\'',
            Look(steps=[(None, "red"), (1, "text")]),
            otherwise="None",
        ),
        figure(
            "Active alarms",
            "Of every priority.",
            active_query(_MANY, 'count("Priority") AS "Active alarms"'),
            looks.TROUBLES,
            otherwise="None",
        ),
        figure(
            "Liquid on its way",
            "In slugs, toward all outlets.",
            f'SELECT sum("slug") AS "Liquid on its way" FROM ({now})',
            looks.SLUG,
        ),
    ]
    efficiency = comparison("Efficiency", _EFFICIENCY, _SECTIONS, _mean("efficiency"), ["section"], looks.EFFICIENCY)
    fill = comparison("Fill", _FILL, _SECTIONS, 'max("slug_ratio")', ["section"], looks.FILL)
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


def _present(title: str, key: str, look: Look, about: str = "") -> tuple[int, Json]:
    query = latest(f"{_SECTION} AND {FRESH}", _STATUS, {} if key == "status" else {title: key})
    return 4, figure(title, about, query, look)


def _condensation() -> Json:
    dropping = {
        "Water": f"{_mean('water_drop_kg_s')} * 3600",
        "Hydrocarbons": f"{_mean('hydrocarbon_drop_kg_s')} * 3600",
    }
    return trend("Condensation", "By the dew points.", _SECTION, dropping, looks.SMALL_FLOW)


def section() -> Json:
    present = [
        _present("Status", "status", looks.STATUS, "Ok, or the reason why there is no result."),
        _present("Efficiency", "efficiency", looks.EFFICIENCY, _EFFICIENCY),
        _present("Liquid", "liquid_m3", looks.VOLUME, "In the low points and the rises. Its range is in the chart."),
        _present("Fill", "slug_ratio", looks.FILL, _FILL),
        _present("Slug on its way", "slug_m3", looks.SLUG, "Liquid that is moving toward the outlet."),
        _present(
            "Hydrate margin", "hydrate_margin_k", looks.HYDRATE_MARGIN, "It matters only where there is free water."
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
        trend("Liquid", "With its range, and what the line can hold at this flow.", _SECTION, liquid, looks.VOLUME),
        trend("Efficiency", _EFFICIENCY, _SECTION, efficiency, looks.EFFICIENCY),
        trend("Flow", "A rise can bring the liquid out.", _SECTION, {"Flow": _mean("flow_kg_s")}, looks.FLOW),
        trend("Pressure", "Absolute.", _SECTION, pressures, looks.PRESSURE),
        trend("Pressure drop", "A clean pipe's, and what the line loses beyond that.", _SECTION, drops, looks.PRESSURE),
        trend(
            "Temperature",
            "Hydrates need free water too.",
            _SECTION,
            temperatures,
            looks.TEMPERATURE,
        ),
        trend("Dew points", "Water's is at the site's dew_point_pressure.", _SECTION, dew_points, looks.TEMPERATURE),
        _condensation(),
    ]
    status = timeline("Status", "When there was a result.", _SECTION, 'last("status")', ["section"], looks.STATUS_BAR)
    return dashboard(
        "section",
        "Section",
        "One line: its liquid, its efficiency and its gas.",
        ("now-7d", "now"),
        [choice("section", "section_state", "section")],
        [alarm_marks(_ONE), cleaning_marks(_ONE)],
        [
            (4, present),
            (6, [(24, active_alarms(_ONE))]),
            *((9, [(12, chart) for chart in charts[first : first + 2]]) for first in (0, 2, 4, 6)),
            (4, [(24, status)]),
        ],
    )


def _of_the_last_day(measurement: str, lead: tuple[str, str], tag: str, shown: dict[str, tuple[str, Look]]) -> str:
    source = f'"{measurement}" WHERE time > now() - 25h' + (f" AND {_ONE}" if tag != "section" else "")
    return latest(source, lead, {name: key for name, (key, _) in shown.items()}, [tag])


def seasons() -> Json:
    outlook = {
        "Liquid": ("liquid_m3", looks.VOLUME),
        "Lost pressure": ("lost_drop_pa", looks.PRESSURE),
        "Lost money a day": ("lost_money", looks.MONEY),
        "Clean by": ("clean_by", Look()),
        "Cost": ("cost", looks.MONEY),
        "Pays back in": ("payback_days", looks.DAYS),
        "Cheapest interval": ("cheapest_interval_days", looks.DAYS),
    }
    ranking = table(
        "What the liquid costs",
        "Every section's latest outlook, the dearest first, in the site's currency.",
        _of_the_last_day("section_outlook", ("Best way", "recommended"), "section", outlook),
        {"section": Look(link=link_to("seasons", "section"))} | {name: look for name, (_, look) in outlook.items()},
        "Lost money a day",
    )
    way = {
        "Takes out": ("expelled_m3", looks.VOLUME),
        "At least": ("expelled_low_m3", looks.VOLUME),
        "At most": ("expelled_high_m3", looks.VOLUME),
        "Lasts": ("duration_s", Look("s", 1)),
        "Cost": ("cost", looks.MONEY),
        "Pays back in": ("payback_days", looks.DAYS),
    }
    ways = table(
        "Ways to clean $section",
        "A way with an older time than the others is no longer open. The console has each one's steps.",
        _of_the_last_day("cleaning_way", ("Catcher", "catcher"), "way", way),
        {"Catcher": Look(words={"overflows": ("overflows", "red")})} | {name: look for name, (_, look) in way.items()},
        "Time",
    )
    months = {
        "Forecast": '"liquid_m3"',
        "Low": '"liquid_low_m3"',
        "High": '"liquid_high_m3"',
        "Can hold": '"critical_m3"',
    }
    ahead = f'"section_forecast" WHERE {_ONE} AND time > now() - 16d'
    forecast = trend("Forecast", "Monthly means, if the line is not cleaned.", ahead, months, looks.VOLUME, sparse=True)
    past = trend("Liquid", "With its range.", _SECTION, _LIQUID, looks.VOLUME)
    condensation = _condensation()
    cleanings = table(
        "Records",
        "Cleanings, ejections and drainings.",
        f'SELECT "kind", "way" AS "Way", "volume_m3" AS "Volume", "by" AS "By" FROM "record" WHERE {_ONE} '
        'AND "withdrawn" = 0 AND $timeFilter ORDER BY time DESC LIMIT 200',
        {"Volume": looks.VOLUME},
    )
    past["interval"] = condensation["interval"] = "1d"
    return dashboard(
        "seasons",
        "Seasons and cleaning",
        "The year behind, the year ahead, and when a cleaning pays.",
        ("now-1y", "now+1y"),
        [choice("section", "section_state", "section")],
        [cleaning_marks(_ONE), alarm_marks(_ONE, shown=False)],
        [
            (7, [(24, ranking)]),
            (9, [(12, past), (12, forecast)]),
            (7, [(24, ways)]),
            (9, [(12, condensation), (12, cleanings)]),
        ],
    ) | {"refresh": "15m"}
