"""Undoing what a spreadsheet does to a weather file that it saves again."""

import csv
import datetime as dt
import io
import re

from ..source import Source
from ..tables.table import decode
from ..tables.workbooks import is_workbook, sheet_rows


def _line(cells: list[str]) -> str:
    """With commas and decimal points, and without the empty cells that pad a row."""
    if len(cells) > 1 and any(cells[1:]):
        cells = [re.sub(r"^(-?\d+),(\d+(E[-+]?\d+)?)$", r"\1.\2", cell.strip()).replace(",", " ") for cell in cells]
    return ",".join(cells).rstrip(",")


def weather_text(source: Source) -> str:
    data = source.read_bytes()
    if not is_workbook(data):
        return decode(source, data)
    return "".join(f"{_line(cells)}\n" for _, cells in sheet_rows(source, data, 1))


def _with_tmy3_stamps(lines: list[str]) -> list[str]:
    """A spreadsheet rewrites dates, and 24:00, in its own way. The hours that it leaves show that the order is kept."""
    rows = [line.split(",", 2) for line in lines[2:]]
    if len(rows) != 8760 or not all(
        len(row) == 3 and (at % 24 == 23 or re.match(rf"0?({at % 24 + 1}|{at % 12 + 1}):", row[1]))
        for at, row in enumerate(rows)
    ):
        return lines
    days = [dt.date(2001, 1, 1) + dt.timedelta(at // 24) for at in range(8760)]
    return [*lines[:2], *(f"{days[at]:%m/%d/%Y},{at % 24 + 1:02}:00,{row[2]}" for at, row in enumerate(rows))]


def as_published(text: str) -> str:
    middle = text[len(text) // 2 :][:2000].partition("\n")[2].partition("\n")[0]
    separator = next((mark for mark in ";\t|" if middle.count(mark) > 2), ",")
    try:
        lines = [_line(cells) for cells in csv.reader(io.StringIO(text), delimiter=separator) if "".join(cells).strip()]
    except csv.Error:
        return text
    lines = lines[bool(lines) and lines[0].startswith("sep=") :]
    if len(lines) > 1 and lines[1].startswith("Date (MM/DD/YYYY)"):
        lines = _with_tmy3_stamps(lines)
    if lines and lines[0].startswith("Latitude (decimal"):  # PVGIS's data end at an empty line
        last = max((at for at, line in enumerate(lines) if re.match(r"\d{8}:", line)), default=0)
        lines.insert(last + 1, "")
    return "\n".join(lines) + "\n"
