"""What can't be read for certain is refused, with the place and the cure."""

import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from meters import lines, load_at, read, read_lines

from parksweep.model.inputs.source import MAX_FILE_BYTES, MAX_ROWS
from parksweep.sweep import InputError

LOAD = load_at()
CLEAN = lines(LOAD)


def changed(line, text):
    return [*CLEAN[: line - 1], text, *CLEAN[line:]]


FAULTS = {
    "long gap": (
        CLEAN[:100] + CLEAN[120:],
        "line 101: no values from 2024-02-21 00:45 to 2024-02-21 05:45 \\(5 hours\\).\n.*fill_gaps",
    ),
    "long blank": ([*CLEAN[:9], *(row[:17] for row in CLEAN[9:30]), *CLEAN[30:]], "line 10: no values from"),
    "conflict": (
        [*CLEAN, "2024-02-20 00:15,1"],
        "line 1,346: 2024-02-20 00:15 has the value 1 here .* line 3.*site.load.duplicates",
    ),
    "no unit": (lines(LOAD, head="time,load"), "factor of 4. Set site.load.unit"),
    "word for a number": (changed(7, "2024-02-20 01:15,oops"), "line 7: 'oops' is not a usable number"),
    "infinity": (changed(7, "2024-02-20 01:15,1e999"), "line 7: '1e999' is not a usable number"),
    "two decimal marks": (changed(700, '2024-02-27 06:30,"12,5"'), "line 700: '12,5' is not a usable number"),
    "unquoted comma": (changed(900, "2024-02-29 08:30,1,234.5"), "line 900: this row has more cells"),
    "negative load": (changed(7, "2024-02-20 01:15,-4"), "line 7: the load is negative"),
    "word for a date": (changed(7, "soon,4"), "line 7: 'soon' stands among the data"),
    "impossible date": (changed(7, "2024-02-31 01:15,4"), "line 7: '2024-02-31' is not a date"),
    "impossible time": (changed(7, "2024-02-20 25:15,4"), "line 7: '25:15' is not a time"),
    "stray year": (changed(7, "2124-02-20 01:15,4"), "line 7: the dates jump"),
    "off the step": (changed(7, "2024-02-20 01:17,4"), "line 7: 2024-02-20 01:17 is off the file's 15-minute step"),
    "step changes for a few hours": (
        CLEAN[:961] + CLEAN[961:1001:2] + CLEAN[1001:],
        "the values are 30 minutes apart, and elsewhere 15",
    ),
    "daily values": (lines(load_at(days=40).iloc[::96]), "1,440 minutes apart"),
    "day or month": (lines(load_at("2024-03-04", 1), "%d/%m/%Y %H:%M"), "site.load.day_first"),
    "decimal or thousands": (
        lines(LOAD.round() + 1000, head="t;kW", separator=";", number=lambda kw: f"{kw / 1000:.3f}"),
        "site.load.decimal",
    ),
    "two loads": (
        lines(LOAD, head="time,hall A kW,hall B kW", number="{0},{0}".format),
        "'hall A kW', 'hall B kW'. Choose one with site.load.column",
    ),
    "only reactive power": (lines(LOAD, head="time,kvarh"), "is not of real power"),
    "meter reading": (lines(LOAD.cumsum(), head="time,kWh"), "only ever rise"),
    "spring change": (
        lines(load_at("2023-03-20", zone="Europe/Vienna")),
        "clock changes at 2023-03-26 03:00.*site.timezone",
    ),
    "autumn change": (
        lines(load_at("2023-11-01", zone="America/Chicago")),
        "clock changes at 2023-11-05.*site.timezone",
    ),
    "no year": (["kW", *["5"] * 8760], "Set site.load.year"),
    "short column": (["kW", *["5"] * 8700], "8,700 values are not a whole year"),
    "header only": (CLEAN[:1], "no rows of data"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_fault_is_named(tmp_path, fault):
    rows, words = FAULTS[fault]
    with pytest.raises(InputError, match=f"^meter.csv.*{words}"):
        read_lines(tmp_path, rows)


@pytest.mark.parametrize(
    ("fault", "hint", "first"),
    [
        ("day or month", {"day_first": True}, ("2024-03-04", LOAD.iloc[0])),
        ("decimal or thousands", {"decimal": ","}, ("2024-02-20", round(LOAD.iloc[0]) + 1000)),
        ("two loads", {"column": 3}, ("2024-02-20", LOAD.iloc[0])),
        ("no unit", {"unit": "kWh"}, ("2024-02-20", 4 * LOAD.iloc[0])),
    ],
)
def test_named_key_settles_it(tmp_path, fault, hint, first):
    found, _ = read_lines(tmp_path, FAULTS[fault][0], **hint)
    assert (str(found.index[0].date()), found.iloc[0]) == first


def test_misspelt_column_suggests_the_nearest(tmp_path):
    with pytest.raises(InputError, match=r"Did you mean load \(kW\)\?"):
        read_lines(tmp_path, CLEAN, column="laod (kW)")


@given(
    st.lists(
        st.tuples(st.integers(0, 1300), st.binary(max_size=12) | st.sampled_from([b'"', b",", b"\n", b";"])), max_size=5
    )
)
def test_damage_never_ends_in_a_traceback(tmp_path, damage):
    data = "\n".join(lines(load_at(days=2, minutes=60))).encode()
    for at, junk in damage:
        data = data[:at] + junk + data[at + 2 :]
    (tmp_path / "meter.csv").write_bytes(data)
    try:
        found, _ = read(tmp_path / "meter.csv")
    except InputError as error:
        assert str(error).startswith("meter.csv")
    else:
        assert found.notna().all()


def test_file_past_a_limit_is_refused_unparsed(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="the limit is 500 MB"):
        read(tmp_path / "big.csv")
    (tmp_path / "long.csv").write_bytes(b"1\n" * (MAX_ROWS + 1))
    with pytest.raises(InputError, match="over 6,000,000 rows"):
        read(tmp_path / "long.csv")
    assert MAX_ROWS > 10 * 366 * 1440


def test_workbook_that_unpacks_to_far_more_than_its_size_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 30_000_000)
    with pytest.raises(InputError, match="unpacks to over 20 MB"):
        read(tmp_path / "bomb.xlsx")


def test_workbook_with_two_sheets_of_data_asks_which(tmp_path):
    book = openpyxl.Workbook()
    for name, kw in (("hall", 5), ("office", 7)):
        sheet = book.create_sheet(name)
        for row in [("time", "kW"), *((time, kw) for time in LOAD.index[:96])]:
            sheet.append(row)
    book.save(tmp_path / "two.xlsx")
    with pytest.raises(InputError, match=r"site\.load\.sheet"):
        read(tmp_path / "two.xlsx")
    assert read(tmp_path / "two.xlsx", sheet="office")[0].mean() == 7


@pytest.mark.parametrize(
    ("content", "words"), [(b"PK\x03\x04junk", "can't be unpacked"), (b"\xd0\xcf\x11\xe0", "without a password")]
)
def test_broken_workbook_is_named(tmp_path, content, words):
    (tmp_path / "meter.xlsx").write_bytes(content)
    with pytest.raises(InputError, match=words):
        read(tmp_path / "meter.xlsx")
