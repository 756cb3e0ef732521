"""A CSV file or a workbook's sheet as rows of text, whatever its encoding and separator."""

import codecs
import csv
import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from itertools import islice, pairwise
from typing import Any, NamedTuple

from ...errors import InputError
from ...study.fields import suggestion
from ...study.series import Series
from ..source import MAX_FILE_BYTES, MAX_ROWS, Source

Row = tuple[int, list[str]]  # its line, from 1, and its cells
HEAD_ROWS = 400
MAX_UNPACKING_RATIO = 100  # real workbooks unpack to about ten times their size

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Table(NamedTuple):
    rows: Callable[[], Iterator[Row]]  # those that are not empty, afresh at each call
    separator: str  # empty for a workbook


def read_table(source: Source, spec: Series) -> Table:
    data = source.read_bytes()
    if data.startswith(b"PK\x03\x04"):
        rows = _sheet_rows(source, data, spec.sheet)
        return Table(lambda: iter(rows), "")
    text = decode(source, data, spec.encoding)
    if text.count("\n") > MAX_ROWS:
        raise _too_long(source)
    separator = _separator(text[:200_000].split("\n")[:HEAD_ROWS])
    return Table(lambda: _text_rows(source, text, separator), separator)


def _too_long(source: Source) -> InputError:
    return source.error(f"it has over {MAX_ROWS:,} rows, the limit. Export fewer years, or a coarser step.")


def decode(source: Source, data: bytes, encoding: str | None = None) -> str:
    """The file's text, with \\n ending its lines."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise source.error("this is an old or password-protected Excel file. Save it as plain .xlsx or as CSV.")
    encoding = encoding or _encoding(data)
    try:
        text = data.decode(encoding).lstrip("\ufeff").rstrip("\x00\x1a")
    except LookupError:
        raise source.error(f"{source.key}.encoding: {encoding!r} is not a text encoding. Try cp1252.") from None
    except UnicodeError:
        raise source.error(
            f"it is not valid {encoding} text. Set {source.key}.encoding, or save it as UTF-8."
        ) from None
    if "\x00" in text[:100_000]:
        raise source.error("this is neither text nor an xlsx workbook. Export it as CSV or xlsx.")
    return re.sub(r"\r+\n?", "\n", text) if "\r" in text else text


def _encoding(data: bytes) -> str:
    """Statistical detectors misjudge files that are all digits but for a header, so this looks at bytes."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:4000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3:
        return "utf-16-le" if odd > even else "utf-16-be"
    runs = re.findall(rb"[\x80-\xff]+", data[:200_000])
    # Chinese comes in long runs of high bytes; Western accents stand alone or in twos.
    chinese = sum(len(run) for run in runs if len(run) >= 4) > sum(len(run) for run in runs if len(run) % 2)
    for name in ("utf-8", "gb18030", "cp1252") if chinese else ("utf-8", "cp1252"):
        try:
            data.decode(name)
        except UnicodeDecodeError:
            continue
        return name
    return "latin-1"


def _separator(lines: list[str]) -> str:
    lines = [re.sub(r'"[^"]*"', '"0"', line).strip(" ") for line in lines if line.strip()]
    data = [line for line in lines[len(lines) // 2 :] if re.search(r"\d", line)]
    for mark in ";\t|":
        if sum(mark in line.rstrip("\t") for line in data) * 2 > len(data):
            return mark
    if all(re.fullmatch(r"[-+]?[\d.' ]+(,\d+)?", line) for line in data):
        # One column with decimal commas, unless a header or a counter shows that there are two.
        counted = [line.partition(",")[0] for line in data]
        counts = all(c.isdecimal() for c in counted) and len(data) > 2
        counts = counts and all(int(b) - int(a) == 1 for a, b in pairwise(counted))
        if not counts and not any(re.search(r"[^\d\s],|,[^\d\s]", line) for line in lines[:1]):
            return ";"
    if sum("," in line for line in data) * 2 > len(data):
        return ","
    return " " if any(re.search(r"\d +\S", line) for line in data) else ","


def _text_rows(source: Source, text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cells):
                yield reader.line_num, cells
    except csv.Error:
        raise source.error("a quotation mark before here is never closed. Remove it.", reader.line_num) from None


def _cell_text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.16e}"  # so that no one takes its point for a thousands mark
    if isinstance(value, dt.datetime):
        return (value + dt.timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(value, dt.timedelta):
        minutes = round(value.total_seconds() / 60)
        return f"{minutes // 60}:{minutes % 60:02}"
    return "" if value is None else str(value)


def _sheet_rows(source: Source, data: bytes, wanted: int | str | None) -> list[Row]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > min(MAX_FILE_BYTES, max(MAX_UNPACKING_RATIO * len(data), 20_000_000)):
            raise source.error(
                f"it unpacks to {unpacked / 1e6:,.0f} MB. The limit is {MAX_FILE_BYTES / 1e6:,.0f} MB, and "
                f"{MAX_UNPACKING_RATIO} times the file's own size. Save the sheet as CSV."
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return list(_cells(source, _sheet(source, book.worksheets, wanted)))
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in zipfile, the XML parser or openpyxl
        raise source.error(f"it can't be read as an xlsx workbook ({error}). Save it again, or as CSV.") from None


def _cells(source: Source, sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers state them wrongly
    count = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        count += len(values)
        if line > MAX_ROWS or count > 10 * MAX_ROWS:
            raise _too_long(source)
        if any(value is not None for value in values):
            yield line, [_cell_text(value) for value in values]


def _sheet(source: Source, sheets: list[Any], wanted: int | str | None) -> Any:
    names = [sheet.title for sheet in sheets]
    if wanted is None:
        long = [sheet for sheet in sheets if len(list(islice(_cells(source, sheet), 24))) == 24]
        if len(long) == 1 or len(sheets) == 1:
            sheet = (long or sheets)[0]
            source.note("read", f"sheet {sheet.title!r}")
            return sheet
        raise source.error(f"it has the sheets {', '.join(map(repr, names))}. Choose one with {source.key}.sheet.")
    if str(wanted) in names:
        return sheets[names.index(str(wanted))]
    if isinstance(wanted, int) and 1 <= wanted <= len(sheets):
        return sheets[wanted - 1]
    raise source.error(
        f"{source.key}.sheet: it has no sheet {wanted!r}, only {', '.join(map(repr, names))}."
        + suggestion(str(wanted), names)
    )
