"""The workbook's pro-forma sheet, in which tax, the cash flow, NPV and IRR are live formulas."""

from typing import Any

import xarray as xr

from .money import FLOW_NAMES
from .result import one_point, point_dims, setting
from .words import place

_TAXED = ("bill_saving", "om", "decommission", "salvage", "interest", "fuel")
_RATE, _TAX_RATE, _HEAD_ROW = "$B$2", "$B$3", 8


class Formula(str):
    """Text that the sheet is to calculate. All other text stays text."""


def pro_forma_rows(result: xr.Dataset) -> list[list[Any]]:
    """Of PV and battery at the headline's point. The first row is the sheet's head."""
    from openpyxl.utils import get_column_letter

    point = one_point(result)
    best, money = point.sel(scenario="pv_storage").dropna("year", subset=["cash_flow"]), point.attrs["currency"]
    items = {str(name): best["cash_item"].sel(flow=name).values.tolist() for name in best["flow"].values}
    letters = [get_column_letter(2 + year) for year in range(best.sizes["year"])]
    row_of = {name: _HEAD_ROW + 1 + at for at, name in enumerate(items)}
    total, discounted, depreciation = (_HEAD_ROW + len(items) + below for below in (1, 2, 4))

    def across(formula: str) -> list[Formula]:
        return [Formula(formula.replace("#", letter)) for letter in letters]

    if "tax" in items:
        taxed = "+".join(f"#{row_of[name]}" for name in _TAXED if name in items)
        items["tax"] = across(f"=-{_TAX_RATE}*({taxed}-#{depreciation})")
    flows = f"B{total}:{letters[-1]}{total}"
    return [
        ["PV and battery", point.attrs["name"], place(result) if point_dims(result) else ""],
        ["Discount rate", setting(point, "finance.discount_rate")],
        ["Tax rate", setting(point, "finance.tax_rate") if "tax" in items else "none"],
        [f"Net present value ({money})", Formula(f"=SUM(B{discounted}:{letters[-1]}{discounted})")],
        [f"Benefit ({money}/year)", Formula(f"=-PMT({_RATE},{len(letters) - 1},B4)")],
        ["Internal rate of return", Formula(f'=IFERROR(IRR({flows},{float(best["irr"].fillna(0.1)):.3f}),"none")')],
        [],
        ["Year", *range(len(letters))],
        *([FLOW_NAMES[name], *values] for name, values in items.items()),
        [f"Cash flow ({money})", *across(f"=SUM(#{_HEAD_ROW + 1}:#{total - 1})")],
        ["Discounted", *across(f"=#{total}/(1+{_RATE})^#{_HEAD_ROW}")],
        ["Running total", *across(f"=SUM($B{total}:#{total})")],
        ["Depreciation (not cash)", *best["depreciation"].values.tolist()],
    ]
