"""Every way of writing the same load reads as the same load."""

import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from meters import assert_same, lines, load_at, read, read_lines

LOAD = load_at()
STEP = pd.Timedelta("15min")
AT_END = LOAD.shift(freq=STEP)


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def by_day(labels, separator=",", extra=""):
    rows = [separator.join([str(day), *(f"{kw / 4:.2f}" for kw in kws)]) for day, kws in LOAD.groupby(LOAD.index.date)]
    return [
        "Unit: kWh",
        separator.join(["date", *labels]) + extra,
        *(row + (f"{separator}1" * bool(extra)) for row in rows),
    ]


def with_24(stamp):
    return (stamp - STEP).strftime("%d.%m.%Y;24:00") if stamp == stamp.normalize() else stamp.strftime("%d.%m.%Y;%H:%M")


FORMS = {
    "semicolons, decimal commas and thousands marks": lines(LOAD, "%d.%m.%Y %H:%M", "Zeit;Leistung [kW]", ";", german),
    "quoted thousands": lines(LOAD, number='"{:,.2f}"'.format),
    "everything quoted": lines(LOAD, '"%Y-%m-%d %H:%M"', '"time","kW"', number='"{}"'.format),
    "spaces for thousands": lines(
        LOAD, head="t;kW", separator=";", number=lambda kw: german(kw).replace(".", "\u00a0")
    ),
    "tabs": lines(LOAD, head="time\tload_kw", separator="\t"),
    "pipes": lines(LOAD, head="time|load_kw", separator="|"),
    "spaces": lines(LOAD, head="date time kW", separator="  "),
    "watts": lines(LOAD * 1000, head="time,P (W)"),
    "megawatt hours": lines(LOAD / 4000, head="time,Energy MWh", number="{:.6e}".format),
    "unit in the cells": lines(LOAD / 4, head="time,use", number="{:.2f} kWh".format),
    "unit in a second header row": ["time,load", *lines(LOAD / 4, head=",kWh")],
    "unit split by a space": lines(LOAD / 4, head="Time,Usage k Wh"),
    "titles, gaps, totals and a footer": [
        "sep=,",
        "Meter,4711",
        "From,2024-02-20,to,2024-03-04",
        "",
        *lines(LOAD)[:500],
        ",",
        "Subtotal,99",
        "time,load (kW)",
        *lines(LOAD)[500:],
        "",
        "Total,123456",
        "Exported 2024-03-05 by the portal",
    ],
    "month first with AM and PM": lines(LOAD, "%m/%d/%Y %I:%M %p"),
    "day first with a short year": lines(LOAD, "%d/%m/%y %H:%M"),
    "month names": lines(LOAD, "%d-%b-%Y %H:%M:%S"),
    "weekday names": lines(LOAD, "%a %d.%m.%Y %H:%M"),
    "compact": lines(LOAD, "%Y%m%d%H%M"),
    "ISO with an offset": lines(LOAD, "%Y-%m-%dT%H:%M:%S.000+08:00"),
    "ISO with a negative offset": lines(LOAD, "%Y-%m-%dT%H:%M-05:00"),
    "midnight without a time": [line.replace(" 00:00", "") for line in lines(LOAD)],
    "Excel serials": [
        "Date,kW",
        *(f"{(t - pd.Timestamp('1899-12-30')) / pd.Timedelta('1D'):.6f},{kw}" for t, kw in LOAD.items()),
    ],
    "Unix milliseconds": ["timestamp,kW", *(f"{int(t.timestamp()) * 1000},{kw}" for t, kw in LOAD.items())],
    "stamps at interval end": lines(AT_END),
    "24:00, date and time apart": ["Datum;Uhrzeit;kW", *(f"{with_24(t)};{german(kw)}" for t, kw in AT_END.items())],
    "00:00 dated on the day that it ends": [
        "t;kW",
        *(f"{with_24(t).replace(';24', ' 00').replace(';', ' ')};{kw}" for t, kw in AT_END.items()),
    ],
    "newest first": lines(LOAD[::-1]),
    "newest first, at interval end": lines(AT_END[::-1]),
    "shuffled": lines(LOAD.sample(frac=1, random_state=0)),
    "start and end columns": ["End,Start,kW", *(f"{t + STEP},{t},{kw}" for t, kw in LOAD.items())],
    "date, from and to": ["Datum;von;bis;kW", *(f"{t:%d.%m.%Y;%H:%M};{t + STEP:%H:%M};{kw}" for t, kw in LOAD.items())],
    "a span of times": ["Day,Interval,kW", *(f"{t:%Y-%m-%d,%H:%M}-{t + STEP:%H:%M},{kw}" for t, kw in LOAD.items())],
    "a span of stamps": ["MTU,kW", *(f"{t:%d.%m.%Y %H:%M} - {t + STEP:%d.%m.%Y %H:%M},{kw}" for t, kw in LOAD.items())],
    "year, month, day, hour and minute": lines(LOAD, "%Y,%m,%d,%H,%M", "Year,Month,Day,Hour,Minute,Load kW"),
    "a counter, a reading and reactive power beside it": [
        "n,time,Zählerstand kWh,Blindleistung kvar,Wert kW",
        *(f"{n},{t},{9000 + n},3,{kw}" for n, (t, kw) in enumerate(LOAD.items())),
    ],
    "a row a day, labelled by start": by_day(LOAD.index[:96].strftime("%H:%M")),
    "a row a day, labelled by end, with a total": by_day(AT_END.index[:96].strftime("%H:%M"), ";", ";Total"),
    "a row a day, numbered": by_day(f"P{n}" for n in range(1, 97)),
}


@pytest.mark.parametrize("form", FORMS)
def test_form_reads_as_the_clean_file(tmp_path, form):
    found, notes = read_lines(tmp_path, FORMS[form])
    assert_same(found, LOAD)
    assert "repair" not in notes


@pytest.mark.parametrize(
    ("encoding", "head"),
    [
        *(
            (name, "时间,有功电量（千瓦时）,无功电量")
            for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "gbk")
        ),
        ("gbk", "日期,用电量(度),功率因数"),
        ("latin-1", "Zeit,Größe Verbrauch kWh,Zähler"),
    ],
)
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_any_usual_encoding_keeps_its_column_names(tmp_path, encoding, head, newline):
    stamp = "%Y-%m-%d %H:%M" if encoding == "latin-1" else "%Y年%m月%d日 %H:%M"
    found, notes = read_lines(tmp_path, lines(LOAD / 4, stamp, head, number="{:.2f},1".format), encoding, newline)
    assert_same(found, LOAD)
    assert head.split(",")[1] in notes


@given(
    st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%Y/%m/%d"]),
    st.sampled_from([";", "\t", "|"]),
    st.booleans(),
    st.booleans(),
    st.sampled_from([15, 30, 60]),
    st.dates(dt.date(2015, 1, 1), dt.date(2030, 1, 1)),
)
def test_quirks_combine(tmp_path, date, separator, apart, at_end, minutes, start):
    load = load_at(start, 3, minutes)
    written = load.shift(freq=f"{minutes * at_end}min")
    rows = lines(written, f"{date}{separator if apart else ' '}%H:%M", None, separator, german)
    assert_same(read_lines(tmp_path, rows, unit="kW")[0], load)


@pytest.mark.parametrize("minutes", [1, 5, 10])
def test_fine_data_is_averaged_to_quarter_hours(tmp_path, minutes):
    load = load_at(days=2, minutes=minutes)
    by_minute = load.reindex(pd.date_range(load.index[0], periods=2880, freq="min"), method="ffill")
    found, _ = read_lines(tmp_path, lines(load * minutes / 60, head="time,kWh", number="{:.10f}".format))
    assert_same(found, by_minute.resample("15min").mean())


@pytest.mark.parametrize(("year", "days", "minutes", "number"), [(2023, 365, 60, str), (2024, 366, 15, german)])
def test_bare_column_takes_its_year_from_the_study(tmp_path, year, days, minutes, number):
    load = load_at(f"{year}-01-01", days, minutes)
    assert_same(read_lines(tmp_path, list(map(number, load)), year=year, unit="kW")[0], load)


def test_hours_numbered_1_to_24_are_ends(tmp_path):
    load = load_at(minutes=60)
    rows = ["Date,Hour,kWh", *(f"{time:%m/%d/%Y},{time.hour + 1},{kw}" for time, kw in load.items())]
    assert_same(read_lines(tmp_path, rows)[0], load)


def test_one_year_can_be_taken_from_several(tmp_path):
    load = load_at("2022-07-01", 800, 60)
    assert_same(read_lines(tmp_path, lines(load))[0], load)
    assert_same(read_lines(tmp_path, lines(load), year=2023)[0], load["2023":"2023"])


@pytest.mark.parametrize("apart", [False, True])
def test_workbook_with_a_cover_sheet_reads_as_the_clean_file(tmp_path, apart):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("数据")
    sheet.append(["Lastgang"])
    sheet.append([None, "Datum", *["Zeit"] * apart, "MW"])
    for time, kw in (LOAD + 1000).round().items():  # 1.234 MW must not be taken for 1,234
        time = time.to_pydatetime()
        sheet.append(
            [None, *([time.date(), time.time()] if apart else [time - dt.timedelta(milliseconds=3)]), kw / 1000]
        )
    sheet.append([None, "Summe", "=SUM(C3:C9)"])
    book.save(tmp_path / "meter.xlsx")
    assert_same(read(tmp_path / "meter.xlsx")[0], (LOAD + 1000).round())


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Australia/Sydney"])
@pytest.mark.parametrize(
    "form", ["start", "end", "end on the start's clock", "offsets", "UTC", "newest first", "standard"]
)
def test_both_clock_changes_give_a_year_of_standard_time(tmp_path, zone, form):
    offset = {"Europe/Berlin": 1, "America/New_York": -5, "Australia/Sydney": 10}[zone]
    load = load_at("2023-03-01", 260, 30, dt.timezone(dt.timedelta(hours=offset)))
    local = load.tz_convert(zone)
    rows = {
        "start": lambda: lines(local),
        "end": lambda: lines(local.shift(freq="30min"), head="end,kW"),
        "end on the start's clock": lambda: lines(local.tz_localize(None).shift(freq="30min")),
        "offsets": lambda: lines(local, "%Y-%m-%d %H:%M%z"),
        "UTC": lambda: lines(load.tz_convert("UTC"), head="time (UTC),kW"),
        "newest first": lambda: lines(local[::-1]),
        "standard": lambda: lines(load),
    }[form]()
    found, notes = read_lines(tmp_path, rows, site={"timezone": zone})
    assert_same(found, load.tz_localize(None))
    assert "repair" not in notes


def test_year_from_july_in_local_time_has_365_days(tmp_path):
    found, notes = read_lines(
        tmp_path, lines(load_at("2022-07-01", 365, 60, "Europe/Berlin")), site={"timezone": "Europe/Berlin"}
    )
    assert (str(found.index[0]), len(found)) == ("2022-07-01 00:00:00", 8760)
    assert "its first hour stands at its end" in notes


def test_short_gaps_and_blanks_are_interpolated_and_reported(tmp_path):
    rows = lines(LOAD)
    rows[300] = rows[300].split(",")[0] + ",n/a"
    del rows[101:109]
    found, notes = read_lines(tmp_path, rows)
    assert found.iloc[99:109].values == pytest.approx(np.linspace(LOAD.iloc[99], LOAD.iloc[108], 10))
    assert (
        "repair: meter.csv: 9 missing values in 2 gaps filled by interpolation, the first at 2024-02-21 01:00" in notes
    )


def test_long_gap_is_filled_from_the_same_weekdays_on_request(tmp_path):
    load, week = load_at(days=21, minutes=60), 168
    found, notes = read_lines(tmp_path, lines(load.drop(load.index[200:230])), fill_gaps="similar_days")
    assert found.values[200:230] == pytest.approx(
        (load.values[200 - week : 230 - week] + load.values[200 + week : 230 + week]) / 2
    )
    assert "30 missing values in 1 gap filled from similar days" in notes


@pytest.mark.parametrize(("rule", "value"), [("first", LOAD.iloc[0]), ("last", 10), ("mean", (LOAD.iloc[0] + 10) / 2)])
def test_conflicting_duplicates_are_settled_on_request(tmp_path, rule, value):
    found, notes = read_lines(tmp_path, [*lines(LOAD), "2024-02-20 00:00,10"], duplicates=rule)
    assert found.iloc[0] == pytest.approx(value)
    assert "1 repeated rows dropped" in notes


def test_part_day_is_completed_if_nearly_whole_and_else_dropped(tmp_path):
    found, notes = read_lines(tmp_path, lines(LOAD.iloc[40:-2]))
    assert (found.index[0], found.index[-1], found.iloc[-1]) == (LOAD.index[96], LOAD.index[-1], LOAD.iloc[-3])
    assert "2024-02-20 is dropped" in notes
    assert "2024-03-04 lacked 30 minutes" in notes
