"""Renders charts as SVG and PNG."""

import io
import threading
import warnings

import matplotlib
from matplotlib.figure import Figure

from monitor.reports.document import Chart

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


def picture(chart: Chart, file_format: str) -> bytes:
    file = io.BytesIO()
    with _DRAWING, matplotlib.rc_context(_LOOK | {"svg.hashsalt": chart.caption}), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((PAGE_WIDTH, chart.height))
        chart.draw(figure)
        unsigned = dict.fromkeys(("Date", "Creator", "Format", "Type") if file_format == "svg" else ("Software",))
        figure.savefig(file, format=file_format, dpi=180, metadata=unsigned)
    return file.getvalue()
