"""A result as tidy CSV or as a workbook. In both, a user's words stay words and never become a formula."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from .money import has_items
from .pro_forma import Formula, pro_forma_rows
from .result import one_point
from .sections import record_rows
from .tables import Table, tables_in, tidy, variables_of
from .words import input_caveats, run_caveats

MOST_SHEET_ROWS = 250_000  # a sheet holds four times that, but takes minutes to write
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _defused(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS) else value


def write_csv(result: xr.Dataset, path: Path, table: Table = "summary") -> None:
    """With a byte-order mark, without which Excel misreads Chinese, and a ' before text that starts like a formula."""
    frame = tidy(result, table)
    frame.insert(0, "study", result.attrs["name"])
    if table == "summary":
        frame["currency"] = result.attrs["currency"]
    for name in frame.select_dtypes(exclude=["number", "datetime", "bool"]):
        frame[name] = frame[name].map(_defused)
    frame.to_csv(path, index=False, encoding="utf-8-sig")


def _add_sheet(
    book: Any, name: str, head: list[str], rows: Iterable[Iterable[Any]], widths: list[int], formats: Sequence[str] = ()
) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    sheet = book.create_sheet(name)

    def cell(value: Any, number_format: str = "") -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            return None if math.isnan(value) else "none"
        if isinstance(value, Formula) or (isinstance(value, float) and number_format):
            figure = WriteOnlyCell(sheet, str(value) if isinstance(value, Formula) else value)
            figure.number_format = number_format or "General"
            return figure
        if not isinstance(value, str):
            return value
        words = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", value))
        words.data_type, words.quotePrefix = "s", value.startswith(_FORMULA_STARTS)
        return words

    sheet.freeze_panes = "A2"
    for column, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(column)].width = width
    heads = [cell(words) for words in head]
    for one in heads:
        one.font = Font(bold=True)
    sheet.append(heads)
    for at, row in enumerate(rows):
        sheet.append([cell(value, formats[at] if formats else "") for value in row])


def _head(result: xr.Dataset, frame: pd.DataFrame) -> list[str]:
    units = (result[name].attrs.get("units", "1") for name in frame.columns)
    return [name if unit == "1" else f"{name} ({unit})" for name, unit in zip(frame.columns, units, strict=True)]


def write_workbook(result: xr.Dataset, path: Path, only: Table | None = None) -> list[str]:
    """A sheet for each table, and one of assumptions. Returns what was too long to go in."""
    import openpyxl

    book, left_out = openpyxl.Workbook(write_only=True), []
    wanted: list[Table] = [only] if only else [table for table in tables_in(result) if table != "convergence"]
    for table in wanted:
        rows = math.prod(result[variables_of(result, table)[:1]].sizes.values())
        if rows > MOST_SHEET_ROWS + 50_000 * (table == "summary"):
            left_out.append(f"The {rows:,} rows of {table} are left out. Export them to CSV with --table {table}.")
            continue
        frame = tidy(result, table)
        head = _head(result, frame)
        _add_sheet(book, table, head, frame.itertuples(index=False), [max(len(words) + 2, 18) for words in head])
    if only is None and has_items(one_point(result).sel(scenario="pv_storage"), "cash_item"):
        head, *rows = pro_forma_rows(result)
        formats = ["0.00%" if row and "rate" in row[0] else "#,##0" for row in rows]
        _add_sheet(book, "pro_forma", head, rows, [34] + [14] * result.sizes["year"], formats)
    head, *record = record_rows(result)
    caveats = [["caveat", words] for words in (*run_caveats(result), *input_caveats(result), *left_out)]
    _add_sheet(book, "study", head, caveats + record, [40, 110])
    book.save(path)
    return left_out
