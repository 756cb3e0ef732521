"""The deal between an investor and a site: both side by side, and the shares at which both gain."""

import math

import numpy as np
import plotly.graph_objects as go
import xarray as xr

from ..model.errors import InputError
from .language import sentences, tr
from .look import BLUE, GREEN, GREY, ORANGE, styled, titled
from .numbers import MISSING, amount_of, number, percent, table_row
from .result import one_point, setting


def has_deal(point: xr.Dataset) -> bool:
    """Whether something is built under a contract."""
    best = point.sel(scenario="pv_storage")
    return "site_npv" in best and bool(best["site_npv"].notnull() & best["site_cash_item"].fillna(0).any())


def shares_that_suit_both(best: xr.Dataset) -> tuple[float, float]:
    """The least and the most constant share. The first is the greater if there is none; NaN if nothing is shared."""
    least, most = float(best["break_even_share"]), float(best["site_break_even_share"])
    if best["npv_by_share"][-1] < best["npv_by_share"][0]:  # the plant raises the bill, so it is a loss that is shared
        least, most = most, least
    return float(np.maximum(least, 0.0)), float(np.minimum(most, 1.0))


def deal_words(point: xr.Dataset) -> str:
    if not has_deal(point):
        return ""
    best = point.sel(scenario="pv_storage")
    words = tr(
        "The investor's net present value is {investor}, and the site's {site}.",
        investor=amount_of(best["npv"]),
        site=amount_of(best["site_npv"]),
    )
    least, most = shares_that_suit_both(best)
    if least <= most:
        both = tr(
            "With this design, both gain at a constant share from {least} to {most}.",
            least=percent(least),
            most=percent(most),
        )
        return sentences([words, both])
    return sentences([words, tr("With this design, there is no share at which both gain.") if least > most else ""])


def party_rows(point: xr.Dataset) -> list[list[str]]:
    best, rate = point.sel(scenario="pv_storage"), setting(point, "finance.discount_rate")
    site_rate, years = setting(point, "contract.site_discount_rate"), int(setting(point, "contract.years"))
    flows = [best[name].fillna(0).values for name in ("cash_flow", "site_cash_flow")]

    def sums(words: str, first: int, stop: int | None) -> list[str]:
        return table_row(best["npv"].assign_attrs(long_name=words), (flow[first:stop].sum() for flow in flows))

    return [
        ["", tr("Investor"), tr("Site")],
        table_row(best["npv"], (float(best["npv"]), float(best["site_npv"]))),
        table_row(best["benefit"], (float(best["benefit"]), float(best["site_benefit"]))),
        [tr("Discount rate"), percent(rate), percent(rate if site_rate in (None, math.inf) else site_rate)],
        sums(tr("Cash at the start"), 0, 1),
        sums(tr("Cash in the contract's {years} years", years=years), 1, years + 1),
        sums(tr("Cash after them"), years + 1, None),
        *([*table_row(best[name], [float(best[name])]), MISSING] for name in ("irr", "payback_years")),
        [
            tr("Share at which it breaks even"),
            *(percent(float(best[name])) for name in ("break_even_share", "site_break_even_share")),
        ],
    ]


def deal_tiles(point: xr.Dataset, money: str) -> list[tuple[str, str, str]]:
    best, value = point.sel(scenario="pv_storage"), tr("{money} net present value", money=money)
    return [
        (tr("For the investor"), number(float(best["npv"])), value),
        (tr("For the site"), number(float(best["site_npv"])), value),
    ]


def plot_shares(result: xr.Dataset) -> go.Figure:
    """Both parties' NPVs against the investor's share of the saving, with the range in which both gain."""
    if not has_deal(point := one_point(result)):
        raise InputError("This result has no plant under a contract. Add the section `contract` to the study.")
    best, figure = point.sel(scenario="pv_storage"), go.Figure()
    for name, words, line in (
        ("npv_by_share", tr("Investor"), {"color": BLUE}),
        ("site_npv_by_share", tr("Site"), {"color": ORANGE, "dash": "dash"}),
    ):
        figure.add_scatter(x=100 * best["share"].values, y=best[name].values, name=words, line=line, mode="lines")
    least, most = shares_that_suit_both(best)
    if least < most:
        shading = {"fillcolor": GREEN, "opacity": 0.12, "line_width": 0}
        figure.add_vrect(
            100 * least, 100 * most, annotation_text=tr("Both gain"), annotation_position="top left", **shading
        )
    if isinstance(share := setting(point, "contract.saving_share"), int | float) and share <= 1:
        figure.add_vline(
            100 * share,
            line={"color": GREY, "width": 1},
            annotation_text=tr("The contract"),
            annotation_position="bottom right",
        )
    is_of_battery = setting(point, "contract.pv_price_per_kwh") not in (None, math.inf)
    across = (
        tr("The investor's share of the battery's saving (%)")
        if is_of_battery
        else tr("The investor's share of the saving (%)")
    )
    return styled(
        figure,
        360,
        xaxis={"title": across, "range": [0, 100]},
        yaxis_title=titled(tr("Net present value"), point.attrs["currency"]),
        hovermode="x unified",
    )
