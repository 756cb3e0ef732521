"""The workbook's pro-forma sheets, in which tax, the contract's share, the cash flow, NPV and IRR are live formulas."""

import math
from typing import Any, NamedTuple

import xarray as xr

from ..model.money.cash import CASH_FLOWS, SITE_TAXED, TAXED
from ..model.money.finance import by_year
from .contract import has_deal
from .language import tr
from .money import FLOW_NAMES
from .numbers import heading, unit_text
from .result import one_point, point_dims, setting
from .words import place

_RATE, _TAX_RATE, _YEAR_ROW = "$B$2", "$B$3", 8
_PAYMENTS = "saving_share", "energy_payment", "rent", "buyout"
MONEY, SHARE = "#,##0", "0.00%"


class Formula(str):
    """Text that the sheet is to calculate. All other text stays text."""


class Row(NamedTuple):
    cells: list[Any]
    number_format: str = MONEY


class _Sheet:
    """The rows below the years. In a formula, `#` is the column, `@` the one before, and `{name}` a row's number."""

    def __init__(self, years: int) -> None:
        from openpyxl.utils import get_column_letter

        self.letters = [get_column_letter(2 + year) for year in range(years)]
        self._rows: dict[str, tuple[str, list[Any], str]] = {}

    def add(self, name: str, words: str, values: list[Any] | str, number_format: str = MONEY) -> None:
        self._rows[name] = words, [values] * len(self.letters) if isinstance(values, str) else values, number_format

    @property
    def numbers(self) -> dict[str, int]:
        return {name: _YEAR_ROW + 1 + at for at, name in enumerate(self._rows)}

    def rows(self) -> list[Row]:
        def cell(value: Any, before: str, letter: str) -> Any:
            return (
                Formula(value.format(**self.numbers).replace("#", letter).replace("@", before))
                if isinstance(value, str)
                else value
            )

        return [
            Row([words, *map(cell, values, ["A", *self.letters], self.letters)], number_format)
            for words, values, number_format in self._rows.values()
        ]


def _yearly(given: float | list[float], years: int) -> list[float]:
    """From year 0, which has the first year's."""
    values = by_year(tuple(given) if isinstance(given, list) else (given,), years - 1).tolist()
    return values[:1] + values


def _shares(point: xr.Dataset, years: int) -> list[float]:
    given = setting(point, "contract.saving_share")
    return _yearly(0.0 if given in (None, math.inf) else given, years)


def _add_tax(sheet: _Sheet, rates: float | list[float], loss_years: float | None) -> str:
    """Adds the rows that it needs, and returns the tax as a formula in the `income`."""
    rate, count = _TAX_RATE, len(sheet.letters)
    if isinstance(rates, list):
        sheet.add("rates", tr("Tax rate"), _yearly(rates, count), SHARE)
        rate = "#{rates}"
    if loss_years is None or loss_years == math.inf:
        return f"=-{rate}*#{{income}}"
    ran_out = [
        f"{sheet.letters[year - int(loss_years) - 1]}{{losses}}" if year > loss_years else "0" for year in range(count)
    ]
    before = ["0"] + [f"MAX(@{{gone}},{own})" for own in ran_out[1:]]
    sheet.add("losses", tr("Tax losses so far"), '=-SUMIF($B{income}:#{income},"<0")')
    sheet.add(
        "used", tr("Loss set against this year"), [f"=MIN(MAX(#{{income}},0),#{{losses}}-{own})" for own in before]
    )
    sheet.add("gone", tr("Losses used or run out"), [f"={own}+#{{used}}" for own in before])
    return f"=-{rate}*(MAX(#{{income}},0)-#{{used}})"


def _party(point: xr.Dataset, best: xr.Dataset, party: str, investors: tuple[str, _Sheet] | None) -> _Sheet:
    """The site's payments follow the `investors` sheet, which has that name."""
    sheet, flows = _Sheet(best.sizes["year"]), best["flow"].values.tolist()
    for name in flows:
        sheet.add(name, tr(FLOW_NAMES[name]), best[f"{party}cash_item"].sel(flow=name).values.tolist())
        if investors and name in _PAYMENTS:
            sheet.add(name, tr(FLOW_NAMES[name]), f"=-'{investors[0]}'!#{investors[1].numbers[name]}")
    sheet.add(
        "total", heading(tr("Cash flow"), unit_text(point.attrs["currency"])), f"=SUM(#{{{flows[0]}}}:#{{{flows[-1]}}})"
    )
    sheet.add("discounted", tr("Discounted"), f"=#{{total}}/(1+{_RATE})^#{_YEAR_ROW}")
    sheet.add("running", tr("Running total"), "=SUM($B{total}:#{total})")
    sheet.add("depreciation", tr("Depreciation (not cash)"), best[f"{party}depreciation"].values.tolist())
    if "tax" in flows:
        taxed = [CASH_FLOWS[row] for row in (SITE_TAXED if party else TAXED) if CASH_FLOWS[row] in flows]
        sheet.add("income", tr("Taxable income"), "=" + "+".join(f"#{{{name}}}" for name in taxed) + "-#{depreciation}")
        terms = (
            (0.0, None)
            if party
            else (setting(point, "finance.tax_rate"), setting(point, "finance.loss_carry_forward_years"))
        )
        sheet.add("tax", tr(FLOW_NAMES["tax"]), _add_tax(sheet, *terms))
    if "saving_share" in flows and not party and has_deal(point):
        shares = _shares(point, len(sheet.letters))
        sheet.add("shares", tr("The investor's share"), shares if len(set(shares)) > 1 else "=$B$7", SHARE)
        sheet.add("shared", tr("Saving that is shared"), best["shared_saving"].values.tolist())
        sheet.add("saving_share", tr(FLOW_NAMES["saving_share"]), "=#{shares}*#{shared}")
    return sheet


def _with_head(
    result: xr.Dataset, sheet: _Sheet, whose: str, rate: float, tax_rate: Any, irr: float, share: Any = None
) -> list[Row]:
    point, numbers, last = one_point(result), sheet.numbers, sheet.letters[-1]
    money, flows, discounted = (
        point.attrs["currency"],
        *(f"B{numbers[name]}:{last}{numbers[name]}" for name in ("total", "discounted")),
    )
    return [
        Row([whose, point.attrs["name"], place(result) if point_dims(result) else ""]),
        Row([tr("Discount rate"), rate], SHARE),
        Row(
            [tr("Tax rate"), tr("none") if "tax" not in numbers else tr("by year") if "rates" in numbers else tax_rate],
            SHARE,
        ),
        Row([heading(tr("Net present value"), unit_text(money)), Formula(f"=SUM({discounted})")]),
        Row(
            [heading(tr("Benefit"), unit_text(f"{money}/year")), Formula(f"=-PMT({_RATE},{len(sheet.letters) - 1},B4)")]
        ),
        Row([tr("Internal rate of return"), Formula(f'=IFERROR(IRR({flows},{irr:.3f}),"{tr("none")}")')], SHARE),
        Row([] if share is None else [tr("The investor's share"), share], SHARE),
        Row([tr("Year"), *range(len(sheet.letters))]),
        *sheet.rows(),
    ]


def pro_formas(result: xr.Dataset) -> dict[str, list[Row]]:
    """Of PV and battery at the headline's point, by their names. Under a contract, the first is the investor's."""
    point = one_point(result)
    best = point.sel(scenario="pv_storage").dropna("year", subset=["cash_flow"])
    rate, tax_rate, irr = (
        setting(point, "finance.discount_rate"),
        setting(point, "finance.tax_rate"),
        float(best["irr"].fillna(0.1)),
    )
    name, sheet = tr("pro_forma"), _party(point, best, "", None)
    if not has_deal(point):
        return {name: _with_head(result, sheet, tr("PV and battery"), rate, tax_rate, irr)}
    site_rate, shares = setting(point, "contract.site_discount_rate"), set(_shares(point, len(sheet.letters)))
    share = None if "shares" not in sheet.numbers else shares.pop() if len(shares) == 1 else tr("by year")
    sites = _party(point, best, "site_", (name, sheet))
    site_terms = rate if site_rate in (None, math.inf) else site_rate, setting(point, "contract.site_tax_rate") or 0.0
    return {
        name: _with_head(result, sheet, tr("Investor"), rate, tax_rate, irr, share),
        tr("site_pro_forma"): _with_head(result, sites, tr("Site"), *site_terms, 0.1),
    }
