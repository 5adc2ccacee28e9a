"""Draws what the charts have in common, and renders them. Matplotlib is imported only when one is drawn."""

import io
import threading
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from monitor.lines.records.evidence import Series
from monitor.physics.arrays import Array
from monitor.physics.constants import DAY
from monitor.reports.document import Chart
from monitor.reports.wording import Measure, Words

# They differ in lightness too, for colour blindness and for grey printers.
BLUE, PALE_BLUE, RED, GREEN, INK, GREY = "#1668a8", "#c5dcef", "#c4430f", "#1b7f5c", "#1b232c", "#7b8591"
# In inches.
PANEL_TITLE, UNDER_THE_AXES = 0.36, 0.3
PAGE_WIDTH = 7.0
_LOOK = {
    "font.size": 8,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.parse_math": False,
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.image_inline": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#7b8591",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 8.5,
    "axes.titleweight": "bold",
    "axes.titley": 1.0,
    "axes.titlepad": 7,
    "grid.color": "#e3e7eb",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "legend.columnspacing": 1.2,
    "legend.handlelength": 1.6,
    "legend.handletextpad": 0.5,
    "xtick.color": "#4a5460",
    "ytick.color": "#4a5460",
}
# Matplotlib's settings belong to the whole process.
_DRAWING = threading.Lock()


def panels(figure: Any, heights: Sequence[float], under: float = UNDER_THE_AXES, left: float = 0.09) -> list[Any]:
    """Stacks axes on one x axis, each with room for a title and a legend."""
    whole = figure.get_figheight()
    unit = (whole - under - PANEL_TITLE * len(heights)) / sum(heights)
    made: list[Any] = []
    top = whole
    for height in heights:
        top -= PANEL_TITLE + height * unit
        place = (left, top / whole, 0.965 - left, height * unit / whole)
        made.append(figure.add_axes(place, sharex=made[0] if made else None))
        made[-1].tick_params(labelbottom=len(made) == len(heights), length=2)
        made[-1].locator_params(axis="y", nbins=3 + round(1.5 * height * unit), steps=[1, 2, 5, 10])
    return made


def label(axes: Any, words: Words, title: str) -> None:
    """Adds the title, and a legend if anything on the axes has a name. Call it when all is drawn."""
    axes.set_title(title)
    step = np.diff(axes.get_yticks()).min()
    decimals = max(-int(np.floor(np.log10(step) + 1e-6)), 0)
    axes.yaxis.set_major_formatter(lambda value, _: words.fixed(value, decimals))
    if named := axes.get_legend_handles_labels()[1]:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=len(named), borderaxespad=0.1)


def time_axis(axes: Any, words: Words, start: float, end: float) -> None:
    """Labels the x axis, which is in days since 1970, with dates and times."""
    from matplotlib.dates import AutoDateLocator

    def tick(days: float, _: int) -> str:
        time = words.local(round(days * DAY))
        if end - start > 150 * DAY and time.day == 1:
            return words.date(time, "month_tick")
        return words.date(time, "clock" if time.hour or time.minute else "day_tick")

    axes.set_xlim(start / DAY, end / DAY)
    axes.xaxis.set_major_locator(AutoDateLocator(words.timezone, minticks=4, maxticks=13))  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_formatter(tick)


class Curves:
    """Draws a history with its gaps left open."""

    def __init__(self, history: Series) -> None:
        self._history, times, spans = history, history["time"], history["span"]
        self._gaps = np.flatnonzero(np.diff(times) > 0.9 * (spans[1:] + spans[:-1])) + 1
        self._x = np.insert(times, self._gaps, times[self._gaps]) / DAY

    def has(self, name: str) -> bool:
        return bool(np.isfinite(self._history[name]).any())

    def _y(self, name: str, measure: Measure) -> Array:
        return np.insert(measure.shown(self._history[name]), self._gaps, np.nan)

    def line(self, axes: Any, name: str, measure: Measure, colour: str, legend: str = "", style: str = "-") -> None:
        if self.has(name):
            y = self._y(name, measure)
            known = np.r_[False, np.isfinite(y), False]
            alone = (known[1:-1] & ~known[:-2] & ~known[2:]).tolist()
            dots = {"marker": ".", "markersize": 3, "markevery": alone} if any(alone) else {}
            axes.plot(self._x, y, style, color=colour, label=legend, **dots)

    def band(self, axes: Any, low: str, high: str, measure: Measure, legend: str) -> None:
        axes.fill_between(self._x, self._y(low, measure), self._y(high, measure), color=PALE_BLUE, lw=0, label=legend)


def picture(chart: Chart, file_format: str) -> bytes:
    """Renders the chart as "svg" or "png"."""
    import matplotlib
    from matplotlib.figure import Figure

    file = io.BytesIO()
    with _DRAWING, matplotlib.rc_context(_LOOK | {"svg.hashsalt": chart.caption}), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((PAGE_WIDTH, chart.height))
        chart.draw(figure)
        unsigned = dict.fromkeys(("Date", "Creator", "Format", "Type") if file_format == "svg" else ("Software",))
        figure.savefig(file, format=file_format, dpi=180, metadata=unsigned)
    return file.getvalue()
