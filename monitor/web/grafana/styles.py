"""Defines the units and thresholds of the results. The thresholds are the built-in alarms' defaults."""

from monitor.web.grafana.panels import CALM, DANGER, WARNING, Style

GREY = "#8e8e8e"
EFFICIENCY = Style("percentunit", 0, [(None, WARNING), (0.9, CALM)])
FILL = Style("percentunit", 0, [(None, CALM), (1, WARNING)])
VOLUME = Style("m3", 1)
SLUG = Style("m3", 1, [(None, CALM), (0.1, DANGER)])
PRESSURE = Style("pressurepa")
PRESSURE_MARGIN = Style("pressurepa", None, [(None, DANGER), (0, CALM)])
FLOW = Style("suffix: kg/s", 2)
SMALL_FLOW = Style("suffix: kg/h", 1)
TEMPERATURE = Style("celsius", 1)
# Dry gas may be under the hydrate temperature at no risk, so this has no colour.
HYDRATE_MARGIN = Style("suffix: K", 1)
MONEY = Style("locale", 0)
DAYS = Style("suffix: d", 0)
COUNT = Style("none", 0)
TROUBLES = Style("none", 0, [(None, CALM), (1, WARNING)])
# Any other status is a reason why there is no result.
STATUS = Style(steps=[(None, WARNING)], words={"ok": ("ok", CALM)})
STATUS_BAR = Style(words={"ok": ("ok", GREY)})
PRIORITY = Style(
    words={
        "critical": ("critical", DANGER),
        "high": ("high", WARNING),
        "medium": ("medium", "yellow"),
        "low": ("low", CALM),
    }
)
LINK = Style(words={"1": ("up", GREY), "0": ("down", DANGER)})
