"""Defines the units and thresholds of the results. The thresholds are the built-in alarms' defaults."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

Json = dict[str, Any]

CALM, WARNING, DANGER, GREY = "text", "orange", "red", "#8e8e8e"


class Style(NamedTuple):
    """Says how a value is shown. `steps` are the colours: the first from the bottom, each other from its limit."""

    unit: str = "none"
    decimals: int | None = None
    steps: Sequence[tuple[float | None, str]] = ()
    words: Mapping[str, tuple[str, str]] = {}  # for a value: its text and colour
    link: str | None = None

    def as_config(self) -> Json:
        config: Json = {"unit": self.unit} if self.decimals is None else {"unit": self.unit, "decimals": self.decimals}
        steps = [{"value": limit, "color": colour} for limit, colour in self.steps or [(None, CALM)]]
        config["thresholds"] = {"mode": "absolute", "steps": steps}
        if self.words:
            options = {value: {"text": text, "color": colour} for value, (text, colour) in self.words.items()}
            config["mappings"] = [{"type": "value", "options": options}]
        if self.link:
            config["links"] = [{"title": "Open", "url": self.link}]
        return config


PLAIN = Style()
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
LAG = Style("s", 2, [(None, CALM), (10, WARNING)])
SHARE = Style("percentunit", 0)
FINDING = Style(steps=[(None, WARNING)], words={"none": ("none", CALM)})
