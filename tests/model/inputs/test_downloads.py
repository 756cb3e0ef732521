"""Files as portals, exchanges and loggers write them."""

import gzip
import io
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
import xlwt
from meters import assert_same, lines, load_at, read, read_lines
from sites import SUN, cli, solve, write_site

from parksweep.sweep import InputError, load_study
from parksweep.sweep.plan import make_plan

LOAD = load_at(days=4)
BERLIN = {"timezone": "Europe/Berlin"}
PVLIB = Path(pvlib.__file__).parent / "data"


def in_standard_time(load):
    return load.set_axis(load.index.tz_convert("Etc/GMT-1").tz_localize(None))


def load_of(study, changes=None):
    plan = make_plan(load_study(study, changes))
    return plan.store.array(plan.cases[0].setup.inputs.load).ravel()


@pytest.mark.parametrize("unit", ["kW", "kWh"])
@pytest.mark.parametrize("stamps", ["start", "end"])
@pytest.mark.parametrize("coarse", [slice(None, 192), slice(192, None)], ids=["first", "last"])
def test_a_step_that_changes(tmp_path, unit, stamps, coarse):
    expected, hours = LOAD.copy(), LOAD[coarse].resample("h").mean()
    expected[coarse] = hours.repeat(4).values
    fine = LOAD.drop(LOAD[coarse].index) / (4 if unit == "kWh" else 1)
    if stamps == "end":
        hours, fine = hours.shift(freq="h"), fine.shift(freq="15min")
    found, notes = read_lines(
        tmp_path, lines(pd.concat([hours, fine]).sort_index(), head=f"time,use ({unit})", number=repr)
    )
    assert_same(found, expected)
    assert "its step changes" in notes
    assert "jumps" not in notes


def test_quarter_hours_that_stand_alone_are_not_taken_for_hours_in_silence(tmp_path):
    _, notes = read_lines(tmp_path, lines(pd.concat([LOAD[:192], LOAD[192::4]]), head="time,kWh"))
    assert "warning: meter.csv: its mean power jumps" in notes


@pytest.mark.parametrize("filler", [0.0, np.nan])
@pytest.mark.parametrize("shift", [0, 15], ids=["starts", "ends"])
def test_the_skipped_spring_hour_as_zeros_or_blanks(tmp_path, filler, shift):
    load = load_at("2024-03-30", 3, zone="Europe/Berlin")
    wall = load.tz_localize(None).asfreq("15min", fill_value=filler).shift(shift, freq="min")
    rows = [row.replace("nan", "") for row in lines(wall)]
    assert_same(read_lines(tmp_path, rows, site=BERLIN, stamps="end" if shift else "start")[0], in_standard_time(load))


@pytest.mark.parametrize(
    ("first", "second"),
    [("02:00", "02:00 DST"), ("02:00*", "02:00"), ("2A:00", "2B:00"), ("02:00 A", "02:00 B"), ("2A", "2B")],
)
@pytest.mark.parametrize("ends", [False, True])
def test_the_repeated_autumn_hour_with_a_mark(tmp_path, first, second, ends):
    load = load_at("2024-10-26 01:00", 3, 60, zone="Europe/Berlin")
    hours = [f"{hour + ends}" + ":00" * (":" in first) for hour in load.index.hour]
    hours[25:27] = [mark.replace("2", str(2 + ends)) for mark in (first, second)]
    rows = [f"{time:%Y-%m-%d},{hour},{kw}" for (time, kw), hour in zip(load.items(), hours, strict=True)]
    assert_same(read_lines(tmp_path, ["date,hour,kW", *rows], site=BERLIN)[0], in_standard_time(load))


@pytest.mark.parametrize(
    "codes",
    [
        [f"H{at // 4:02}{at % 4 * 15:02}" for at in range(96)],
        [f"T{at // 4:02}{at % 4 * 15:02}" for at in range(1, 97)],
        [f"T{at // 4 % 24:02}{at % 4 * 15:02}" for at in range(1, 97)],
        [f"kW_{at}" for at in range(1, 97)],
    ],
    ids=lambda codes: codes[-1],
)
def test_times_coded_in_headers(tmp_path, codes):
    head = ["DAY", "Meter", "Unit", *codes, *(f"kvar_{at}" for at in range(1, 97)), "Total"]
    rows = [[f"{day:%Y%m%d}", "7", "kW", *map(str, own), *["1.5"] * 97] for day, own in LOAD.groupby(LOAD.index.date)]
    assert_same(read_lines(tmp_path, list(map(",".join, [head, *rows])))[0], LOAD)


@pytest.mark.parametrize(
    "top",
    [
        ["Identifiant;Unité;Pas en minutes", "0123;Wh;15", "Horodate;Valeur"],
        ["Unidad: Wh", "Potencia contratada (kW): 450", "Fecha;Consumo"],
        ["Unità di misura;Wh", "Data;Prelievo"],
    ],
)
def test_the_unit_in_a_block_above(tmp_path, top):
    assert_same(read_lines(tmp_path, top + lines(LOAD * 250, head="", separator=";"))[0], LOAD)


def test_the_unit_in_each_row_and_a_row_for_each_channel(tmp_path):
    active, reactive = (
        [f"{row},{unit}" for row in lines(LOAD / part, head="")] for part, unit in ((4, "kWh"), (9, "kvarh"))
    )
    assert_same(read_lines(tmp_path, ["Start,Value,UOM", *active])[0], LOAD)
    for rows in (active + reactive, sorted(active + reactive)):
        with pytest.raises(InputError, match=r"site\.load\.where"):
            read_lines(tmp_path, ["Start,Value,UOM", *rows])
        assert_same(read_lines(tmp_path, ["Start,Value,UOM", *rows], where={"uom": "kWh"})[0], LOAD)
    with pytest.raises(InputError, match="It has 'kWh', 'kvarh'"):
        read_lines(tmp_path, ["Start,Value,UOM", *rows], where={"UOM": "MWh"})


def test_columns_are_added_up_and_scaled_to_a_yearly_energy(tmp_path):
    rows = ["time,a (kW),b (kWh)", *(f"{time},{0.6 * kw},{0.1 * kw}" for time, kw in LOAD.items())]
    assert_same(read_lines(tmp_path, rows, column=["a", 3])[0], LOAD)
    assert_same(read_lines(tmp_path, rows, column="a", annual_kwh=8760, scale=2)[0], 2 * LOAD / LOAD.mean())


def test_error_codes_become_gaps(tmp_path):
    spoilt, expected = LOAD.copy(), LOAD.copy()
    spoilt.iloc[[50, 90]], expected.iloc[[50, 90]] = [999_999, -9999], np.nan
    found, notes = read_lines(tmp_path, lines(spoilt), max_kw=7000)
    assert_same(found, expected.interpolate())
    assert "2 values beyond max_kw" in notes


@pytest.mark.parametrize("new_meter", [0, 5e7])
def test_running_totals_with_a_gap_and_a_new_meter(tmp_path, new_meter):
    totals = (LOAD / 4).cumsum().shift(freq="15min")
    totals = pd.concat([pd.Series([0.0], LOAD.index[:1]), totals]) + 8e5
    totals.iloc[201:] += new_meter - totals.iloc[201]
    rows, expected = lines(totals.drop(totals.index[100]), head="Zeit,Zählerstand (kWh)"), LOAD.copy()
    expected.iloc[99:101], expected.iloc[200] = LOAD.iloc[99:101].mean(), np.nan
    found, notes = read_lines(tmp_path, rows, cumulative=True)
    assert_same(found, expected.interpolate())
    assert "a reset or a new meter" in notes
    with pytest.raises(InputError, match=r"site\.load\.cumulative: true"):
        read_lines(tmp_path, rows[:150])
    with pytest.raises(InputError, match="do not keep rising"):
        read_lines(tmp_path, lines(LOAD, head="time,kWh"), cumulative=True)


def test_files_are_joined_before_their_clock_is_settled(tmp_path):
    load = load_at("2024-03-29", 6)  # standard time, which only the middle file shows
    for name, part, factor, unit in (
        ("c", load[:96], 1, "kW"),
        ("a", load[96:400], 1e3, "W"),
        ("b", load[399:], 1, "kW"),
    ):
        (tmp_path / f"m-{name}.csv").write_text("\n".join(lines(part * factor, head=f"time,load ({unit})")))
    study = write_site(tmp_path, days=6, start="2024-03-29", site={"load": "m-*.csv", "partial_year": True} | BERLIN)
    assert load_of(study) == pytest.approx(load.values)
    assert load_of(study, {"site.load": ["m-b.csv", "m-c.csv", "m-a.csv"]}) == pytest.approx(load.values)
    (tmp_path / "m-b.csv").write_text("\n".join(lines(load[410:])))
    with pytest.raises(InputError, match=r"m-a\.csv, line 306: no values from"):
        load_of(study)


def zipped(**members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return data.getvalue()


def old_excel():
    book, data = xlwt.Workbook(), io.BytesIO()
    sheet, style = book.add_sheet("Data"), xlwt.easyxf(num_format_str="YYYY-MM-DD hh:mm")
    sheet.write(0, 1, "kW")
    for row, (time, kw) in enumerate(LOAD.items(), 1):
        sheet.write(row, 0, time.to_pydatetime(), style)
        sheet.write(row, 1, kw)
    book.save(data)
    return data.getvalue()


def open_document():
    LOAD.rename("kW").to_excel(data := io.BytesIO(), engine="odf")
    return data.getvalue()


TEXT = "\n".join(lines(LOAD)).encode()
CONTAINERS = {
    "zip": lambda: zipped(readme_txt="Hello", load_csv=TEXT),
    "gz": lambda: gzip.compress(TEXT),
    "xls in a zip": lambda: zipped(load_xls=old_excel()),
    "ods": open_document,
    "html": lambda: ("<table><tr><td>Portal</table>" + LOAD.to_frame("Load&nbsp;(kW)").to_html(escape=False)).encode(),
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_containers_whole_and_cut_short(tmp_path, kind):
    (path := tmp_path / "download.xls").write_bytes(data := CONTAINERS[kind]())
    assert_same(read(path)[0], LOAD)
    path.write_bytes(data[:60])
    with pytest.raises(InputError, match=r"download\.xls"):
        read(path)


def test_members_and_bombs(tmp_path):
    (path := tmp_path / "all.zip").write_bytes(
        zipped(a_csv="\n".join(lines(LOAD[:96])), b_csv="\n".join(lines(LOAD[96:])))
    )
    with pytest.raises(InputError, match=r"'a\.csv', 'b\.csv'\. Set site\.load\.member"):
        read(path)
    assert_same(read(path, member="b.csv")[0], LOAD[96:])
    assert_same(read(path, member="*.csv")[0], LOAD)
    for bomb in (zipped(a_csv=bytes(30_000_000)), gzip.compress(bytes(30_000_000), 6)):
        path.write_bytes(bomb)
        with pytest.raises(InputError, match="it unpacks to over"):
            read(path)


def test_nem12_channels_steps_and_qualities(tmp_path):
    def day(at, values, quality="A"):
        return f"300,2024022{at},{','.join(map(str, values))},{quality},,,20240301000000,"

    days = LOAD.values.reshape(4, 96)
    rows = ["100,NEM12,202403010000,MDP,RETAIL", "200,NMI0000001,E1B1,1,E1,N1,M1,WH,15,", day(0, days[0] * 250)]
    rows += [
        day(1, days[1] * 250, "V"),
        "400,1,10,A,,",
        "400,11,11,N,,",
        "400,12,96,S53,9,",
        day(2, days[0]),
        day(2, days[2] * 250),
    ]
    rows += ["200,NMI0000001,E1B1,1,E1,N1,M2,Wh,30,", day(3, days[3][::2] * 500)]
    rows += ["200,NMI0000001,E1B1,2,B1,N2,M1,kWh,30,", *(day(at, [1] * 48) for at in range(4)), "900"]
    expected = LOAD.copy()
    expected.iloc[106], expected.iloc[288:] = np.nan, days[3][::2].repeat(2)
    found, notes = read_lines(tmp_path, rows)
    assert_same(found, expected.interpolate())
    assert all(words in notes for words in ("UTC+10", "85 of its 336 readings are estimates", "1 days stand twice"))
    assert_same(read_lines(tmp_path, rows, column=["E1", "B1"])[0], expected.interpolate() + 2)
    with pytest.raises(InputError, match="line 3: this record '300' does not follow NEM12"):
        read_lines(tmp_path, [*rows[:2], day(0, days[0][:90])])


def green_button():
    def entry(own, content, *links):
        links = "".join(f'<link rel="related" href="{link}"/>' for link in links)
        return f'<entry><link rel="self" href="{own}"/>{links}<content>{content}</content></entry>'

    entries = [entry("Time", "<e:LocalTimeParameters><e:tzOffset>-18000</e:tzOffset></e:LocalTimeParameters>")]
    for at, flow, load in ((1, 19, LOAD * 0 + 4), (2, 1, LOAD)):
        kind = f"<e:flowDirection>{flow}</e:flowDirection><e:uom>72</e:uom>"
        kind += "<e:powerOfTenMultiplier>-1</e:powerOfTenMultiplier>"
        readings = "".join(
            f"<e:IntervalReading><e:timePeriod><e:duration>900</e:duration>"
            f"<e:start>{time.timestamp() + 18000:.0f}</e:start>"
            f"</e:timePeriod><e:value>{kw * 2500:.0f}</e:value></e:IntervalReading>"
            for time, kw in load.items()
        )
        entries += [entry(f"Meter/{at}/Block/1", f"<e:IntervalBlock>{readings}</e:IntervalBlock>")]
        entries += [
            entry(f"Meter/{at}", "<e:MeterReading/>", f"Type/{at}"),
            entry(f"Type/{at}", f"<e:ReadingType>{kind}</e:ReadingType>"),
        ]
    return ['<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">', *entries, "</feed>"]


def test_green_button_channels_and_no_entities(tmp_path):
    assert_same(read_lines(tmp_path, green_button())[0], LOAD)
    assert_same(read_lines(tmp_path, green_button(), column="export")[0], LOAD * 0 + 4)
    with pytest.raises(InputError, match="DOCTYPE or entities"):
        read_lines(tmp_path, ['<!DOCTYPE feed [<!ENTITY own SYSTEM "meter.csv">]>', *green_button()])


def test_a_site_with_pv_gets_its_consumption_back_and_the_result_its_zone(tmp_path):
    net = pd.Series(np.tile(100 - 300 * SUN, 2), pd.date_range("2023-01-02", periods=48, freq="h"))
    pd.DataFrame({"import (kW)": net.clip(0), "export (kW)": (-net).clip(0)}).to_csv(tmp_path / "grid.csv")
    study = write_site(tmp_path, site={"load": "grid.csv", "export": "grid.csv", "partial_year": True} | BERLIN)
    with pytest.raises(InputError, match=r"pv\.existing_kw"):
        solve(study)
    today = solve(study, {"pv.existing_kw": 300}).sel(scenario="grid_only")
    assert today["load_kw"].values == pytest.approx(100)
    assert (today["import_kw"] - today["export_kw"]).values == pytest.approx(net.values)
    assert (today["time"].attrs["utc_offset"], today["time"].attrs["site_timezone"]) == ("+01:00", "Europe/Berlin")


def weather(folder, content, **keys):
    (folder / "weather").write_bytes(content)
    pv = {"weather": {"file": "weather", **keys}, "cost_per_kw": 1, "life_years": 1}
    plan = make_plan(load_study(write_site(folder), {"pv": pv}))
    return plan.store.array(plan.cases[0].setup.inputs.pv), "\n".join(note.text for note in plan.store.notes)


def test_weather_saved_again_or_zipped_is_the_same(tmp_path):
    text = (PVLIB / "723170TYA.CSV").read_text()
    expected, notes = weather(tmp_path, text.encode())
    assert "shift_minutes" not in notes
    rows = [[cell.replace(".", ",") for cell in line.replace('"', "").split(",")] for line in text.splitlines()]
    for row in rows[2:]:
        row[:2] = f"{pd.Timestamp(row[0]):%d.%m.%Y}", row[1].replace("24:00", "24:00:00").lstrip("0")
    german = "\r\n".join(";".join(row + [""] * (71 - len(row))) for row in rows)
    for content in (german.encode(), zipped(site_epw=text, site_stat="", site_txt="")):
        assert weather(tmp_path, content)[0] == pytest.approx(expected)


def test_tmy2_and_a_clock_that_is_off(tmp_path):
    content = (PVLIB / "12839.tm2").read_bytes().replace(b"MIAMI     ", b"MIAMI WEST")
    output, notes = weather(tmp_path, content)
    assert ("TMY2 weather at 25.8°" in notes, "shift_minutes" in notes) == (True, False)
    assert 0.5 < output.max() < 0.9
    moved = content.replace(b"W  80 16", b"W  70 16", 1)  # where the sun comes 40 minutes sooner
    assert "Set pv.weather.shift_minutes: -40." in weather(tmp_path, moved)[1]
    assert "shift_minutes" not in weather(tmp_path, moved, shift_minutes=-40)[1]


def test_init_writes_a_study_for_a_meter_file_and_check_draws_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = "Werk #2: [a] 'b'.csv"
    Path(name).write_text("\n".join(lines(LOAD.drop(LOAD.index[30]) / 100, head="time,value")))
    refused = cli("init", "site", "--load", name)
    assert (refused.exit_code, "--set" in refused.stderr, Path("site").exists()) == (2, True, False)
    assert cli("init", "site", "--load", name, "--set", "site.load.unit=kW").exit_code == 0
    assert load_study("site/study.yaml").settings.size.pv_kw.max == pytest.approx(3 * LOAD.mean() / 100, rel=0.05)
    assert cli("check", "site/study.yaml", "--plot", "read.html").exit_code == 0
    assert all(words in Path("read.html").read_text() for words in ("Filled in", "PV output", "Repaired: "))
