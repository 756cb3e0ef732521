"""Files with many series: the load is found, or the user is asked. It is never another series."""

import json
import os
import pty
import shlex
import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from meters import assert_same, lines, load_at, read_lines
from sites import COMMAND, SHARED, SUN, cli, needs_shared, solve, write_site

from parksweep.sweep import InputError, load_study
from parksweep.sweep.plan import make_plan

KWH = (load_at(days=4) / 4).round(3)
IS_DAY = (KWH.index.hour >= 7) & (KWH.index.hour < 22)
SOLD = pd.Series(np.tile(SUN.repeat(4), 4) * np.random.default_rng(1).uniform(5, 50, len(KWH)), KWH.index).round(3)
NOISE = pd.Series(np.random.default_rng(2).uniform(1, 30, len(KWH)), KWH.index).round(2)
# Each with its name in English, Dutch, Portuguese and German.
SERIES = {
    "whole": (KWH, "ConsumptionKwh", "Verbruik (kWh)", "Consumo (kWh)", "Bezug kWh"),
    "power": (4 * KWH, "Load kW", "Verbruik vermogen (kW)", "Consumo (kW)", "Bezug kW"),
    "total": (
        7000 + KWH.cumsum() - KWH,
        "Import kWh",
        "Meterstand levering (kWh)",
        "Leitura consumo kWh",
        "1.8.0 (kWh)",
    ),
    "day": (KWH * IS_DAY, "Offtake Day kWh", "levering piek (kWh)", "Consumo ponta (kWh)", "Bezug HT kWh"),
    "night": (KWH * ~IS_DAY, "Offtake Night kWh", "levering dal (kWh)", "Consumo vazio (kWh)", "Bezug NT kWh"),
    "export": (SOLD, "Received kWh", "teruglevering (kWh)", "Injeção (kWh)", "Einspeisung kWh"),
    "export total": (900 + SOLD.cumsum(), "Export kWh", "Injectie stand kWh", "Exportação kWh", "2.8.0 (kWh)"),
    "production": (2 * SOLD, "PowerProductionKwh", "Opwek (kWh)", "Produção (kWh)", "Erzeugung kWh"),
    "cost": (0.27 * KWH, "ConsumptionCost", "Kosten verbruik", "Custo do consumo", "Verbrauch EUR"),
    "price": (NOISE, "Import rate (p/kWh)", "Prijs per kWh", "Preço (€/kWh)", "Preis ct/kWh"),
    "gas": (NOISE * 3, "Gas usage kWh", "Verbruik m3", "Consumo gás (kWh)", "Gasverbrauch kWh"),
    "reactive": (NOISE * 2, "Import kvarh", "Reactief verbruik", "Consumo reativa", "Blindarbeit Bezug"),
    "temperature": (NOISE / 2, "Temperature", "temperatuur", "Temperatura", "Außentemperatur"),
    "meter": (0 * KWH + 871000001, "Meter ID", "EAN", "Contador", "Zählernummer"),
}


def load_from_init(folder, table, *flags):
    """The kW that the study of `init --load` reads, or None where that ends in an error."""
    table.to_csv(folder / "portal.csv", index_label="time")
    (folder / "study.yaml").unlink(missing_ok=True)
    ran = cli("init", folder, "--load", folder / "portal.csv", "--set", "site.step_minutes=15", *flags)
    if ran.exit_code:
        assert ran.exit_code == 2
        return None, ran.stderr
    plain = {"pv": None, "size.pv_kw": 0}
    plan = make_plan(load_study(folder / "study.yaml", plain))
    return plan.store.array(plan.cases[0].setup.inputs.load).ravel(), ran.stdout


def by_rows(columns):
    return pd.concat(pd.DataFrame({"Register": name, "Value": own.dropna()}) for name, own in columns.items())


@settings(max_examples=120)
@pytest.mark.long
@given(
    st.lists(st.sampled_from(list(SERIES)), min_size=1, max_size=7, unique=True),
    st.integers(1, 4),
    st.sampled_from(["columns", "blocks of rows", "interleaved rows"]),
    st.booleans(),
)
def test_no_order_or_subset_of_series_gives_a_wrong_load(tmp_path, kinds, language, layout, has_blanks):
    columns = {SERIES[kind][language]: SERIES[kind][0] for kind in kinds if kind != "meter" or layout == "columns"}
    for kind in {"day", "night"} & set(kinds) if has_blanks else ():
        columns[SERIES[kind][language]] = SERIES[kind][0].replace(0, np.nan)
    if not columns:
        return
    table = pd.DataFrame(columns) if layout == "columns" else by_rows(columns)
    found, said = load_from_init(tmp_path, table.sort_index(kind="stable") if "inter" in layout else table)
    is_there = bool({"whole", "power", "total"} & set(kinds)) or {"day", "night"} <= set(kinds)
    assert (found is not None) == is_there, said
    if is_there:  # a running total does not show its last interval
        assert found[:-1] == pytest.approx(4 * KWH.values[:-1], abs=1e-6)


@needs_shared
def test_portal_files_give_their_energy_without_a_hint(tmp_path):
    for case in json.loads((SHARED / "cases" / "portals.json").read_text()):
        assert cli("init", tmp_path / case["name"], "--load", SHARED / "cases" / case["file"]).exit_code == 0
        plan = make_plan(load_study(tmp_path / case["name"] / "study.yaml", {"pv": None, "size.pv_kw": 0}))
        assert plan.store.array(plan.cases[0].setup.inputs.load).sum() == pytest.approx(case["import_kwh"], rel=1e-9)


def test_init_says_what_it_chose_and_what_an_export_needs(tmp_path):
    table = pd.DataFrame({SERIES[kind][2]: SERIES[kind][0] for kind in ("export", "night", "gas", "day")})
    _, said = load_from_init(tmp_path, table)
    assert "'levering dal (kWh)' + 'levering piek (kWh)'" in said
    assert "'Verbruik m3' (gas or water)" in said
    assert "set pv.existing_kw" in said
    assert load_study(tmp_path / "study.yaml").settings.site.export is None
    (tmp_path / "study.yaml").unlink()
    assert cli("init", tmp_path, "--load", tmp_path / "portal.csv", "--set", "pv.existing_kw=300").exit_code == 0
    written = load_study(tmp_path / "study.yaml").settings
    assert (written.site.export.column, written.pv.existing_kw) == ("teruglevering (kWh)", 300)


def test_the_finer_of_two_steps_is_taken_and_phases_are_added(tmp_path):
    steps = pd.concat(
        pd.DataFrame({"Resolution": name, "Consumption (kWh)": own})
        for name, own in (("PT1H", KWH.resample("h").sum()), ("PT15M", KWH))
    )
    assert load_from_init(tmp_path, steps)[0] == pytest.approx(4 * KWH.values)
    phases = pd.DataFrame({f"Import L{at} (kW)": at * KWH for at in (1, 2, 3)})
    assert load_from_init(tmp_path, phases)[0] == pytest.approx(6 * KWH.values)
    assert load_from_init(tmp_path, phases.iloc[:, :1])[0] is None


def test_an_unnamed_series_that_follows_the_sun_is_not_taken(tmp_path):
    assert "follows the sun" in load_from_init(tmp_path, SOLD.rename("kWh").to_frame())[1]


TWO_METERS = pd.concat(
    pd.DataFrame({"EAN": 871000000 + at, "Verbruik (kWh)": own}) for at, own in ((1, KWH), (2, NOISE))
)


def test_a_real_choice_gives_each_answers_command(tmp_path):
    found, said = load_from_init(tmp_path, TWO_METERS)
    assert found is None
    assert f"starts {KWH.iloc[0]:g}, {KWH.iloc[1]:g}" in said
    assert f"{KWH.mean() * 35040:,.0f} kWh a year" in said
    commands = [shlex.split(line) for line in said.splitlines() if line.strip().startswith("parksweep init")]
    for command, expected in zip(commands, (KWH, NOISE, KWH + NOISE), strict=True):
        flags = command[command.index("--set") :]
        assert load_from_init(tmp_path, TWO_METERS, *flags)[0] == pytest.approx(4 * expected.values)


def test_a_terminal_is_asked(tmp_path):
    TWO_METERS.to_csv(tmp_path / "portal.csv", index_label="time")
    ours, its = pty.openpty()
    os.write(ours, b"nine\n2\n")
    subprocess.run([*COMMAND, "init", "--load", "portal.csv"], stdin=its, stderr=its, cwd=tmp_path, check=True)
    assert os.read(ours, 10_000).count(b"Type a number from 1 to 3") == 2
    assert load_study(tmp_path / "study.yaml").settings.site.load.where == {"EAN": "871000002"}


def test_rows_that_match_are_added_through_the_autumn_hour(tmp_path):
    load = load_at("2023-10-27", 5, zone="Europe/Berlin")
    rows = [
        f"{time:%Y-%m-%d %H:%M},{register},{share * kw}"
        for time, kw in load.items()
        for register, share in (("Offtake A", 0.25), ("Injection", 3), ("Offtake B", 0.75))
    ]
    expected, site = (
        read_lines(tmp_path, lines(load), site={"timezone": "Europe/Berlin"})[0],
        {"timezone": "Europe/Berlin"},
    )
    for wanted in ("Offtake*", ["Offtake A", "offtake b"]):
        assert_same(
            read_lines(tmp_path, ["time,Register,kW", *rows], site=site, where={"Register": wanted})[0], expected
        )


def test_naming_a_meter_does_not_add_its_export_to_its_import(tmp_path):
    rows = [f"{time},7,{flow},{kwh}" for time, kwh in KWH.items() for flow in ("Import", "Export")]
    with pytest.raises(InputError, match=r'where: {"Meter": 7, "Direction": "Import"}'):
        read_lines(tmp_path, ["time,Meter,Direction,kWh", *rows], where={"Meter": 7})


def test_a_named_running_total_is_not_summed(tmp_path):
    for name in ("export total", "total"):
        with pytest.raises(InputError, match="cumulative: true"):
            read_lines(tmp_path, lines(SERIES[name][0], head="time,Energy kWh"), column=2)


def test_only_cures_that_fit_are_offered(tmp_path):
    interleaved = ["time,kWh", *(f"{time},{factor * kwh}" for time, kwh in KWH.items() for factor in (1, 2))]
    with pytest.raises(InputError, match="several channels") as error:
        read_lines(tmp_path, interleaved)
    assert "duplicates" not in str(error.value)
    for hints in ({}, {"fill_gaps": "similar_days"}):
        with pytest.raises(InputError, match="pauses on most days") as error:
            read_lines(tmp_path, lines(KWH[IS_DAY], head="time,kWh"), **hints)
        assert "fill_gaps" not in str(error.value)


def test_times_are_quoted_on_the_files_clock_and_summer_days_are_whole(tmp_path):
    load, site = load_at("2023-07-03", 3, zone="Europe/Berlin"), {"timezone": "Europe/Berlin"}
    found, notes = read_lines(tmp_path, lines(load), site=site)
    assert found.sum() == pytest.approx(load.sum())
    assert "repair" not in notes
    with pytest.raises(InputError, match="2023-07-03 09:00 has the value 1 here"):
        read_lines(tmp_path, [*lines(load), "2023-07-03 09:00,1"], site=site | {"step_minutes": 15})
    with pytest.raises(InputError, match="no values from 2023-07-04 00:00 to 2023-07-04 05:00"):
        read_lines(tmp_path, lines(load.drop(load.index[96:116])), site=site)


@pytest.mark.parametrize(
    "keys", [{"where": {"Register": {"a": 1}}}, {"where": "x"}, {"time_column": [1]}, {"sheet": 1.5}]
)
def test_a_bad_key_shows_nothing_of_pydantic(tmp_path, keys):
    with pytest.raises(InputError, match=rf"site\.load\.{next(iter(keys))}: ") as error:
        load_study(write_site(tmp_path), {f"site.load.{key}": value for key, value in keys.items()})
    assert str(error.value).count("site.load") == 1


def test_a_net_meter_gives_the_consumption_back(tmp_path):
    study = write_site(tmp_path, 100 - 300 * SUN)
    with pytest.raises(InputError, match=r"site\.net_meter: true"):
        solve(study, {"site.load.column": "load_kw", "pv.existing_kw": 300})
    with pytest.raises(InputError, match=r"net_meter: needs pv\.existing_kw"):
        solve(study, {"site.net_meter": True})
    assert solve(study, {"site.net_meter": True, "pv.existing_kw": 300})["load_kw"].values == pytest.approx(100)
