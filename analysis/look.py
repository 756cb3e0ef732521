"""How every chart looks. The colours are Okabe and Ito's, which colour-blind readers can tell apart."""

import html
from functools import cache
from typing import Any

import plotly.graph_objects as go
import xarray as xr

from .keys import axis_label
from .numbers import heading, label, unit_text

ORANGE, SKY, GREEN, YELLOW = "#E69F00", "#56B4E9", "#009E73", "#F0E442"
BLUE, RED, PURPLE, GREY, INK = "#0072B2", "#D55E00", "#CC79A7", "#8C8C8C", "#1A1A1A"
SCENARIO_COLOURS = {"grid_only": GREY, "pv_only": ORANGE, "pv_storage": BLUE}

_FONTS = "system-ui, 'Segoe UI', Helvetica, Arial, 'PingFang SC', 'Microsoft YaHei', 'Noto Sans CJK SC', sans-serif"
_AXIS = {
    "automargin": True, "gridcolor": "#E8E8E8", "linecolor": GREY, "zerolinecolor": GREY, "zerolinewidth": 1,
    "title": {"standoff": 8, "font": {"size": 13}}, "ticklabelstandoff": 4,
    "exponentformat": "SI", "minexponent": 6, "separatethousands": True,
}  # fmt: skip
_LOOK = {
    "font": {
        "family": _FONTS,
        "size": 13,
        "color": INK,
    },
    "plot_bgcolor": "white",
    "margin": {"l": 10, "r": 10, "t": 36, "b": 10},
    "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
    "xaxis": _AXIS,
    "yaxis": _AXIS,
    "hoverlabel": {"namelength": -1},
}


def text(words: Any) -> str:
    """Plotly reads tags in its labels, and a user's words must stay words."""
    return html.escape(str(words), quote=False)


def title(data: xr.DataArray) -> str:
    return text(axis_label(data) if "study_key" in data.attrs else label(data))


def titled(words: str, unit: str) -> str:
    return text(heading(words, unit_text(unit)))


def colour_bar(words: str, **more: Any) -> dict[str, Any]:
    heading = {"text": words, "side": "right", "font": {"size": 13}}
    return {"title": heading, "thickness": 12, "separatethousands": True, **more}


@cache
def _template() -> go.layout.Template:
    return go.layout.Template(layout=_LOOK)


def styled(figure: go.Figure, height: int = 340, **layout: Any) -> go.Figure:
    return figure.update_layout(template=_template(), height=height, **layout)
