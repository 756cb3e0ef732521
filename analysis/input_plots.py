"""The page of `check --plot`: each series as it was read, by day and time of day."""

from typing import NamedTuple

import numpy as np
import plotly.graph_objects as go

from ..model.arrays import Floats, Ints
from ..model.inputs.calendar import DAY, Calendar
from .look import RED, colour_bar, styled, text
from .report import render
from .sections import Section

MOST_MARKS = 5000


class Shown(NamedTuple):
    heading: str
    unit: str
    hint: str  # what a right one looks like
    values: Floats  # [day, step]
    filled: Ints  # the minutes whose values were made up


def _map(series: Shown, calendar: Calendar) -> go.Figure:
    hours, dates = (np.arange(calendar.steps) + 0.5) * calendar.step_minutes / 60, calendar.dates.astype(str)
    heat = go.Heatmap(
        x=dates.tolist(), y=hours, z=series.values.T.astype(np.float32), colorscale="Viridis",
        colorbar=colour_bar(text(series.unit)), hovertemplate="%{x|%a %e %b %Y}, hour %{y}: %{z:,.4~r}<extra></extra>",
    )  # fmt: skip
    figure, (days, minutes) = go.Figure(heat), np.divmod(series.filled - calendar.first_day * DAY, DAY)
    inside = np.flatnonzero((days >= 0) & (days < calendar.days))
    if len(inside := inside[:: len(inside) // MOST_MARKS + 1]):
        marker = {"color": RED, "symbol": "x", "size": 6}
        at = {"x": dates[days[inside]].tolist(), "y": hours[minutes[inside] // calendar.step_minutes]}
        figure.add_scatter(**at, mode="markers", marker=marker, name="Filled in", showlegend=True)
    return styled(figure, 320, yaxis={"title": "Hour, standard time", "range": [0, 24], "dtick": 6})


def inputs_html(name: str, calendar: Calendar, series: list[Shown], caveats: list[str], readings: list[str]) -> str:
    sections = [
        Section(f"series-{at}", one.heading, [one.hint], [_map(one, calendar)]) for at, one in enumerate(series)
    ]
    sections.append(Section("record", "How the files were read", readings))
    span = f"What was read, from {calendar.dates[0]} to {calendar.dates[-1]}."
    return render(name, sections, answer=span, caveats=caveats)
