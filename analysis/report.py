"""The report: one HTML file that needs no network."""

import base64
import json
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import xarray as xr
from plotly.offline import get_plotlyjs

from .deciding import decision_tiles, rule_words, what_to_choose
from .design_plots import plot_optimizers
from .dispatch_plots import day_series
from .look import text, title
from .numbers import label, number, value_text
from .result import focus, is_comparison, is_decided, is_sample, one_point, point_dims
from .sections import Section, heat_map_axes, optimizer_rows, sections_of
from .tables import typical_day
from .words import guarantee, input_caveats, place, run_caveats, what_to_build

_PAGE = Path(__file__).parent / "page"
_MAPPED = ("benefit", "pv_kw", "battery_kwh", "battery_kw", "npv", "payback_years")
MOST_DAYS = 1100  # selectable; more years at 15 minutes would pass 15 MB


def _encoded(values: np.ndarray, dtype: str) -> str:
    return base64.b64encode(np.ascontiguousarray(values, dtype).tobytes()).decode()


def _tiles(point: xr.Dataset) -> list[tuple[str, str, str]]:
    best = point.sel(scenario="pv_storage")
    if not best["capital_cost"] > 0:
        return []
    money, payback = point.attrs["currency"], float(best["payback_years"])
    saving = float(point["bill"].sel(scenario="grid_only") - best["bill"])
    years, unit = (
        (number(payback, "payback_years"), "years") if np.isfinite(payback) else ("never", "within the horizon")
    )
    return [
        ("It costs", number(float(best["capital_cost"])), f"{money} at the start"),
        ("It cuts the bill by", number(saving), f"{money} a year"),
        ("It leaves", number(float(best["benefit"])), f"{money} a year after capital and upkeep"),
        ("Payback", years, unit),
    ]


def _selectors(result: xr.Dataset, sections: list[Section]) -> dict[str, Any]:
    """What the page's script needs to redraw the day and the heat map."""
    data: dict[str, Any] = {}
    shown = {section.name for section in sections}
    if "day" in shown:
        days = result["day"].values.astype("datetime64[D]").astype(str)
        data["day"] = {
            "first": days[0],
            "last": days[-1],
            "count": len(days),
            "typical": str(typical_day(result))[:10],
            "series": {name: _encoded(values, "<f4") for name, values in day_series(one_point(result)).items()},
        }
    if "heat" in shown:
        best, at, dims = result.sel(scenario="pv_storage"), focus(result), point_dims(result)
        data["heat"] = {
            "axes": [
                {
                    "name": result[dim].attrs["study_key"],
                    "title": title(result[dim]),
                    "values": [value_text(value) for value in result[dim].values],
                    "ticks": [text(value_text(value)) for value in result[dim].values],
                    "at": at[dim],
                }
                for dim in dims
            ],
            "shown": [dims.index(axis) for axis in heat_map_axes(result)],
            "variables": [
                {
                    "name": label(best[name]),
                    "title": title(best[name]),
                    "values": _encoded(best[name].transpose(*dims).values, "<f8"),
                }
                for name in _MAPPED
            ],
        }
    return data


def render(name: str, sections: list[Section], **lead: Any) -> str:
    """A page of sections. Every text is escaped; `lead` fills the answer at its top."""
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(_PAGE), autoescape=True)
    figures = {
        f"{section.name}-{at}": json.loads(figure.to_json() or "")
        for section in sections
        for at, figure in enumerate(section.figures)
    }
    data = {"figures": figures} | lead.pop("selectors", {})
    return environment.get_template("report.html").render(
        name=name, sections=sections, data=data, plotly=get_plotlyjs(), **lead
    )


def report_html(result: xr.Dataset) -> str:
    """The whole report of a result, as `parksweep report` writes it."""
    if is_comparison(result):
        words = [f"Medians over {result.sizes['seed']} seeds, at equal numbers of evaluations. Lower is better."]
        section = Section(
            "optimizers",
            "Test functions and sizing",
            words,
            [plot_optimizers(result)],
            optimizer_rows(result),
        )
        return render(result.attrs["name"], [section])
    caveats = run_caveats(result) + input_caveats(result)
    if result.sizes.get("day", 0) > MOST_DAYS:
        result = result.isel(day=slice(MOST_DAYS), time=slice(MOST_DAYS * result.sizes["time"] // result.sizes["day"]))
        caveats.append(f"The charts of dispatch show the first {MOST_DAYS:,} days; the figures are of all.")
    point, sections = one_point(result), list(sections_of(result))
    if is_decided(result):
        answer, tiles, lead = what_to_choose(result), decision_tiles(result), rule_words(result)
        selectors = _selectors(result, sections)
        return render(
            result.attrs["name"],
            sections,
            answer=answer,
            tiles=tiles,
            guarantee=lead,
            caveats=caveats,
            selectors=selectors,
        )
    nearest = "of median benefit" if is_sample(result) else "nearest the study's own values"
    return render(
        result.attrs["name"],
        sections,
        answer=what_to_build(point),
        where=f"This is the sweep's point {nearest}: {place(result)}." if point_dims(result) else "",
        tiles=_tiles(point),
        guarantee=guarantee(point),
        caveats=caveats,
        selectors=_selectors(result, sections),
    )
