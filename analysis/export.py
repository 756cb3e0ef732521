"""A result as tidy CSV or as a workbook. In both, a user's words stay words and never become a formula."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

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


def _add_sheet(book: Any, name: str, head: list[str], rows: Iterable[Iterable[Any]], widths: list[int]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    sheet = book.create_sheet(name)

    def cell(value: Any) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            return None if math.isnan(value) else "none"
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
    for row in rows:
        sheet.append([cell(value) for value in row])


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
    head, *record = record_rows(result)
    caveats = [["caveat", words] for words in (*run_caveats(result), *input_caveats(result), *left_out)]
    _add_sheet(book, "study", head, caveats + record, [40, 110])
    book.save(path)
    return left_out
