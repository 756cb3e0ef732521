"""Where a table's header, stamps and values stand, worked out from its first rows."""

import re
from collections import Counter
from itertools import islice, pairwise
from typing import Literal, NamedTuple

from ...study.fields import suggestion
from ...study.series import Series
from ..source import Source
from . import headers
from .day_rows import day_groups
from .headers import Role, says
from .meanings import DESCRIBES_ROWS, LOADS, meaning_of, meaning_of_header
from .numbers import is_blank, is_number, unit_after
from .stamps import is_stamp, is_time, split_stamp
from .table import HEAD_ROWS, Table
from .workbooks import Row

Kind = Literal["stamp", "time", "number", "text", "blank"]


class Layout(NamedTuple):
    first_line: int  # of the data
    title: str  # all the text above the header
    names: list[str]  # each column's header, or nothing
    width: int  # cells in a row of data
    clock: dict[str, int]  # the columns of the time: stamp, time, serial, or keys of headers.PARTS
    values: list[int]  # one column, or one for each interval of a day
    marks: str | None  # "start" or "end", where the columns show which
    times_of_day: list[str]  # of the values' columns, where a row is a day
    row_units: dict[int, str]  # the columns in which each row names a unit, and what the first rows say there
    numbers: list[int]  # the columns that could be the values
    labels: list[int]  # those that could sort the rows
    is_named: bool  # whether the study names the values' column
    separator: str
    ratios: list[int]  # the columns of transformer ratios
    all_numbers: list[int]  # every column of numbers but the clock's

    @property
    def unit_column(self) -> int | None:
        """Of several, it is the nearest after the values."""
        return min(self.row_units, key=lambda at: (at < self.values[-1], abs(at - self.values[-1])), default=None)

    @property
    def row_unit(self) -> str | None:
        return None if self.unit_column is None else self.row_units[self.unit_column]

    def key_of(self, column: int) -> int | str:
        """As a study names the column."""
        name = self.names[column]
        return name if name and self.names.count(name) == 1 else column + 1

    @property
    def is_pvgis(self) -> bool:
        """PVGIS writes UTC, and power as P in W, and says neither beside the data."""
        return "PVGIS" in self.title or "Latitude (decimal degrees)" in self.title


def _kind(cell: str) -> Kind:
    if is_blank(cell):
        return "blank"
    if is_stamp(cell) and not cell.strip().isdecimal():
        return "stamp"
    return "time" if is_time(cell) else "number" if is_number(cell) else "text"


def cell_at(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _column_kinds(rows: list[Row]) -> list[Kind]:
    sample = rows[len(rows) // 2 :]
    kinds: list[Kind] = []
    for column in range(min(max(len(cells) for _, cells in sample), 500)):
        count = Counter[Kind](_kind(cell_at(cells, column)) for _, cells in sample)
        del count["blank"]
        kinds.append(count.most_common(1)[0][0] if count else "blank")
    return kinds


def _first_data_row(rows: list[Row], kinds: list[Kind]) -> int:
    """The first row that is shaped like the data, as is the next: a title may hold a date or a number."""
    timed = [column for column, kind in enumerate(kinds) if kind in ("stamp", "time")]
    numbers = [column for column, kind in enumerate(kinds) if kind == "number"]

    def fits(cells: list[str]) -> bool:
        if timed:
            words = sum(_kind(cell_at(cells, column)) in ("stamp", "text") for column in numbers)
            return _kind(cell_at(cells, timed[0])) == kinds[timed[0]] and words < max(len(numbers), 1)
        return all(_kind(cell_at(cells, column)) == "number" for column in numbers[:3])

    fitting = [fits(cells) for _, cells in rows] + [True]
    first = next((at for at, pair in enumerate(pairwise(fitting)) if all(pair)), 0)
    # A title may be shaped like the data too, but then the header still comes after it.
    for at in range(min(len(rows) // 2, 40) - 1, first, -1) if timed else ():
        cells, is_like_data = rows[at][1], all(fitting[at + 1 : at + 3])
        is_header = all(_kind(cell_at(cells, column)) == "text" for column in timed + numbers)
        if is_header and is_like_data and not any(is_number(cell_at(rows[first][1], c)) for c in numbers[-1:]):
            return at + 1
    # Rows just above it that have a stamp are data with a bad value, not titles.
    while timed and first and _kind(cell_at(rows[first - 1][1], timed[0])) == kinds[timed[0]]:
        first -= 1
    return first


def _header(above: list[Row], kinds: list[Kind]) -> tuple[str, list[str]]:
    """The title and the columns' names. A row of units under the names is joined to them."""
    rows = [[cell.strip() for cell in cells] for _, cells in above]
    while rows and all(re.fullmatch(r"[-=_ ]*", cell) for cell in rows[-1]):
        rows.pop()
    used = [column for column, kind in enumerate(kinds) if kind == "number"]
    if not rows or not any(cell_at(rows[-1], column) for column in used):
        return "\n".join(map(" ".join, rows)), [""] * len(kinds)
    header = [rows.pop()]
    unit = r"[\[(]?(\S{0,5}/)?[kKM]?(Wh?|[Vv][Aa][Rr]?h?)[\])]?|%|"
    if rows and all(re.fullmatch(unit, cell_at(header[0], c)) for c in used) and cell_at(rows[-1], used[-1]):
        header.insert(0, rows.pop())
    names = [" ".join(cell_at(row, column) for row in header).strip() for column in range(len(kinds))]
    return "\n".join(map(" ".join, rows)), names


def _named(source: Source, key: str, wanted: int | str, names: list[str]) -> int:
    def plain(text: str) -> str:
        return "".join(text.lower().split())

    for same in (str, plain, lambda name: plain(re.split(r"\s*[(\[（]| (?=[kM]?Wh?$)", name)[0])):
        matches = [column for column, name in enumerate(names) if same(name) in (str(wanted), plain(str(wanted)))]
        if len(matches) == 1:
            return matches[0]
        if matches:
            numbers = " or ".join(str(column + 1) for column in matches)
            raise source.error(f"several columns are named {wanted!r}. Set {source.key}.{key} to {numbers}.")
    if isinstance(wanted, int) and 1 <= wanted <= len(names):
        return wanted - 1
    raise source.error(
        f"{source.key}.{key}: there is no column {wanted!r}. The columns are {_listed(names, range(len(names)))}."
        + suggestion(str(wanted), names)
    )


def _listed(names: list[str], columns: range | list[int]) -> str:
    return ", ".join(repr(names[column]) if names[column] else f"number {column + 1}" for column in columns[:20])


def _clock(
    source: Source, spec: Series, kinds: list[Kind], names: list[str], data: list[Row]
) -> tuple[dict[str, int], str | None]:
    """The columns that give the time, and whether they mark starts or ends."""
    cells = data[len(data) // 2][1]
    chosen = None if spec.time_column is None else _named(source, "time_column", spec.time_column, names)
    numbers = [column for column, kind in enumerate(kinds) if kind == "number"]
    parts = {
        part: column
        for part, words in headers.PARTS.items()
        for column in reversed(numbers)
        if re.fullmatch(words, names[column], re.IGNORECASE)
    }
    stamps = [c for c, kind in enumerate(kinds) if kind == "stamp"] or [
        c
        for c in numbers
        if (says(headers.TIME, names[c]) or c in (chosen, parts.get("day")) or len(numbers) > 24)
        and is_stamp(cell_at(cells, c))
    ]
    times = [column for column, kind in enumerate(kinds) if kind == "time"]
    if chosen is not None and chosen not in stamps + times + numbers:
        raise source.error(f"{source.key}.time_column: {names[chosen]!r} holds {cell_at(cells, chosen)!r}, no time.")

    def earliest(columns: list[int]) -> tuple[int, str | None]:
        """Of start and end columns, the start; and what its header or its partner says that it marks."""
        starts = [column for column in columns if not says(headers.END, names[column])] or columns
        column = chosen if chosen in columns else starts[0]
        ends = says(headers.END, names[column]) and not says(headers.START, names[column])
        paired = any(says(headers.END, names[other]) for other in columns) or (len(columns) == 2 and not any(names))
        if ends or (paired and not any(names) and column == columns[1]):
            return column, "end"
        return column, "start" if paired or says(headers.START, names[column]) else None

    timed = [c for c in stamps if len({(split_stamp(cell_at(row, c)) or "  ")[1] for _, row in data}) > 1]
    if timed and chosen not in times:
        column, marks = earliest(timed)
        return {"stamp": column}, marks
    if stamps and times:
        column, marks = earliest(times)
        return {"stamp": max([c for c in stamps if c < column] or stamps[:1]), "time": column}, marks
    if stamps:
        return {"stamp": stamps[0]} | {part: parts[part] for part in ("hour", "minute") if part in parts}, None
    if {"month", "day", "hour"} <= parts.keys():
        return parts, None
    serials = [c for c in numbers if c == chosen or (says(headers.TIME, names[c]) and len(cell_at(cells, c)) >= 5)]
    return {"serial": serials[0]} if serials else {}, None


def _only_rises(data: list[Row], column: int) -> bool:
    """Whether a column looks like a counter or a meter's reading."""
    texts = [re.sub(r"[^\d.eE+-]", "", cell_at(cells, column).replace(",", ".")) for _, cells in data]
    try:
        steps = [after - before for before, after in pairwise(map(float, texts))]
    except ValueError:
        return False
    return len(steps) > 40 and (min(steps) > 0 or max(steps) < 0)


def _value_column(
    source: Source, role: Role, numbers: list[int], names: list[str], data: list[Row], cumulative: bool
) -> int:
    """For PV output and prices: narrow the numeric columns down to one by what their headers say, or ask."""
    if not numbers:
        raise source.error("no column of numbers was found here. Is this the right file or sheet?", data[0][0])
    others = [words for other, words in headers.ROLE_WORDS.items() if other not in role and other in ("pv", "load")]
    left, is_real = numbers, role != "reactive"
    for keep in (
        lambda c: (says(headers.READING, names[c]) or _only_rises(data, c)) == cumulative,
        lambda c: not re.fullmatch("|".join(headers.PARTS.values()), names[c], re.IGNORECASE),
        lambda c: says(headers.ROLE_WORDS[role], names[c]),
        lambda c: not (is_real and says(headers.REACTIVE, names[c])),
        lambda c: role in ("forecast", "load_forecast") or not says(headers.ROLE_WORDS["forecast"], names[c]),
        lambda c: role != "load_forecast" or not says(headers.PV_WORDS, names[c]),
        lambda c: role != "price" or not says(headers.ROLE_WORDS["feed_in"], names[c]),
        lambda c: headers.unit_in(names[c], role) is not None,
    ):
        left = [column for column in left if keep(column)] or left
    name = names[left[0]]
    foreign = len(numbers) > 1 and not says(headers.ROLE_WORDS[role], name) and any(says(w, name) for w in others)
    if len(numbers) == 1 and is_real and says(headers.REACTIVE, name):
        raise source.error(f"its only column of numbers, {name!r}, is not of real power. Check {source.key}.column.")
    if len(left) > 1 or foreign or (is_real and says(headers.REACTIVE, name)):
        raise source.error(
            f"it has several columns of numbers: {_listed(names, numbers if foreign else left)}. "
            f"Choose one with {source.key}.column."
        )
    return left[0]


def _day_group(
    source: Source, spec: Series, groups: dict[str, tuple[dict[int, str], str | None]]
) -> tuple[dict[int, str], str | None]:
    """`column` may give the start of the headers that are meant; or one column, and then a row is no day."""
    if spec.column is not None:
        left = [first for first in groups if first.lower().startswith(str(spec.column).lower())]
        return groups[left[0]] if len(left) == 1 and isinstance(spec.column, str) else ({}, None)
    left = [first for first in groups if not says(headers.REACTIVE, first)] or list(groups)
    if len(left) > 1:
        raise source.error(
            f"each row holds several days' worth of columns, from {' and from '.join(map(repr, left))}. "
            f"Set {source.key}.column to the first header of those that are meant."
        )
    return groups[left[0]]


def _could_hold_power(header: str, role: Role) -> bool:
    return headers.unit_in(header, role) is not None or meaning_of(header) in (*LOADS, "export")


def _could_be_a_label(header: str, column: int, data: list[Row]) -> bool:
    """Of a column of numbers: whether they could be those of meters, channels or tariff periods."""
    texts = {cell_at(cells, column).strip() for _, cells in data}
    is_whole = all(re.fullmatch(r"\d*(\.0)?|\d\.\d+e\+\d+", text) for text in texts)
    is_said = meaning_of_header(header) in ("an identifier", "a price or cost") or says(DESCRIBES_ROWS, header)
    is_few = len(texts) <= 4 and bool(header) and "0" not in texts
    return is_whole and (is_said or is_few) and not _could_hold_power(header, "load")


def _ratio_columns(source: Source, spec: Series, names: list[str], data: list[Row]) -> list[int]:
    """Those that the study names, or else those whose header says so."""
    if named := spec.ratio_column:
        return [_named(source, "ratio_column", one, names) for one in (named if isinstance(named, tuple) else [named])]
    return [
        column
        for column, name in enumerate(names)
        if says(headers.RATIO, name)
        and not headers.unit_in(name, "load")
        and all(re.fullmatch(r"[\d.,:/ AVke+]*", cell_at(cells, column)) for _, cells in data[:20])
    ]


def find_layout(source: Source, table: Table, spec: Series, role: Role) -> Layout:
    rows = list(islice(table.rows(), HEAD_ROWS))
    if len(rows) < 2 and not (rows and len(rows[0][1]) > 24):
        raise source.error("it holds no rows of data. Is this the right file or sheet?")
    kinds = _column_kinds(rows)
    first = _first_data_row(rows, kinds)
    title, names = _header(rows[:first], kinds)
    data = rows[first:]
    names = [f"{name} {unit_after(cell_at(data[0][1], column))}".strip() for column, name in enumerate(names)]
    ratios = _ratio_columns(source, spec, names, data)
    for column in ratios:
        kinds[column] = "blank"
    clock, marks = _clock(source, spec, kinds, names, data)
    numbers = [c for c, kind in enumerate(kinds) if kind == "number" and c not in clock.values()]
    all_numbers = sorted(numbers + ratios)
    assert not isinstance(spec.column, tuple)
    times: dict[int, str] = {}
    if list(clock) == ["stamp"] and (groups := day_groups(numbers, names)):
        times, counted = _day_group(source, spec, groups)
        marks = counted if times else marks
    values = list(times)
    is_named = spec.column is not None and (any(names) or isinstance(spec.column, int) or len(numbers) > 1)
    # A register's column may be blank for days on end.
    blank = [c for c, kind in enumerate(kinds) if kind == "blank" and _could_hold_power(names[c], role)]
    blank = [column for column in blank if column not in ratios]
    is_metered = role in ("load", "net", "export")
    if values:
        numbers = values
    elif is_named:
        values = [_named(source, "column", spec.column or "", names)]
        numbers = values + [c for c in numbers if c not in values and meaning_of(names[c]) == "export" and is_metered]
    elif is_metered and numbers + blank:  # meters/columns.py chooses among them
        numbers = sorted(numbers + blank)
        values = numbers[:1]
    else:
        numbers = values = [_value_column(source, role, numbers or blank, names, data, spec.cumulative)]
    width = Counter(len(cells) for _, cells in data).most_common(1)[0][0]
    if table.separator == "," and any(names) and first:
        named = len(rows[first - 1][1])
        width = named if any(any(cells[named:]) for _, cells in data) else width
    labels = [
        column
        for column, kind in enumerate(kinds)
        if column not in (*clock.values(), *times, *values * is_named)
        and (kind == "text" or (kind == "number" and _could_be_a_label(names[column], column, data)))
    ]
    texts = {c: next(filter(None, (cell_at(cells, c) for _, cells in data)), "") for c in labels if kinds[c] == "text"}
    units = {column: unit for column, text in texts.items() if (unit := headers.unit_of_cell(text, role))}
    return Layout(
        data[0][0], title, names, width, clock, values, marks, list(times.values()), units,
        numbers, labels, is_named, table.separator, ratios, all_numbers,
    )  # fmt: skip
