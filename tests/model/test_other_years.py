"""New years, the data's own years, and several years of weather."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sites import SUN, assert_same, best, cli, solve, write_site

from parksweep.analysis import plot_years, report_html, select_case, tidy
from parksweep.analysis.caveats import run_caveats
from parksweep.model.dispatch.controller.history import outlook_of
from parksweep.model.dispatch.setup import Inputs
from parksweep.model.inputs.calendar import Calendar
from parksweep.model.inputs.years import Sample, data_years, drawn, new_years
from parksweep.model.other_years.spread import QUANTILES, spread_of, student_quantiles
from parksweep.model.sizing.sharing import NO_KNOWLEDGE
from parksweep.model.work.journal import key_of
from parksweep.model.work.outcome import pack
from parksweep.model.work.point_run import PointRun
from parksweep.model.work.worker import Worker
from parksweep.sweep import InputError, load_study
from parksweep.sweep.plan import make_plan

YEAR = Calendar(17532, 365, 60)  # 2018, which begins on a Monday
CHARGED = {"tariff.demand_charge": {"price_per_kw": 20, "per": "month"}, "solver.audit_days": 0}
PLANT = {"pv_kw": 80, "battery_kwh": 100, "battery_kw": 50}


def noisy(days, seed=0):
    """A load, and the sun."""
    rng = np.random.default_rng(seed)
    load = (100 + 60 * SUN) * rng.lognormal(0, 0.08, (days, 1)) * rng.lognormal(0, 0.04, (days, 24))
    return load.round(2), (SUN * rng.uniform(0.2, 0.9, (days, 1))).round(4)


def site(folder, days=365, load=None, **sections):
    own, pv = noisy(days)
    return write_site(
        folder, own if load is None else load, pv, days=days, start="2018-01-01", **{"size": PLANT} | sections
    )


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_a_new_year_keeps_the_seasons_the_weekdays_and_the_clock(zone):
    calendar, days = YEAR._replace(first_day=17535, zone=zone, offset=60), np.arange(365)
    is_summer = (days >= 80) & (days < 297)  # from 25 March to 27 October
    for number in range(10):
        origin = drawn(Sample(0, 365, number), calendar, noisy(365)[0]).origin
        away = (origin - days + 182) % 364 - 182
        assert set(away) <= set(range(-21, 22, 7))
        assert (away != 0).mean() > 0.6
        assert (is_summer[origin] == is_summer).all() == bool(zone)


def test_seven_new_years_hold_each_week_of_the_data_seven_times():
    origins = [drawn(Sample(0, 364, number), YEAR._replace(days=364), noisy(364)[0]).origin for number in range(7)]
    assert set(np.bincount(np.ravel(origins))) == {7}


def test_new_years_draw_on_all_the_data():
    assert data_years(YEAR._replace(days=329)) == () == tuple(new_years(YEAR._replace(days=329), 5, 0))
    assert data_years(YEAR._replace(days=1070)) == (Sample(0, 365), Sample(365, 365), Sample(730, 340))
    assert [one.first for one in new_years(YEAR._replace(days=830), 6, 0)] == [0, 0, 365, 365, 465, 465]


def test_the_controller_is_not_shown_a_day_that_is_to_come_again():
    load, pv = noisy(365)
    origin = drawn(Sample(0, 365, 0), YEAR, load).origin

    def copies_taken(origins):
        lags = outlook_of(YEAR, load[origin], pv[origin], None, None, 12, origins).load.lags
        day = np.arange(len(lags))[:, None] // 24
        return (origin[day - lags // 24] == origin[day]).sum()

    assert copies_taken(origin) == 0 < copies_taken(None)


def test_the_range_holds_eight_in_ten_where_the_data_is_itself_one_draw():
    rng, inputs, held = np.random.default_rng(0), Inputs(YEAR, "", "", "", "", ()), []
    for _ in range(2000):
        data, real = rng.standard_normal(2)
        low, _, high = spread_of(
            inputs, new_years(YEAR, 20, 0), data + rng.standard_normal(20), np.empty(0)
        ).quantiles()
        held.append(low < real < high)
    assert np.mean(held) == pytest.approx(0.8, abs=0.03)


def test_a_site_whose_days_are_all_alike_earns_the_same_in_every_year(tmp_path):
    """The battery moves 200 kWh a day from 0.1 to 0.5, and costs 85,000 every ten years."""
    found = best(write_site(tmp_path, days=365))
    gain = 365 * 200 * 0.4 - 85_000 * 0.05 / (1 - 1.05**-10)
    for name in ("battery_gain", "expected_battery_gain", "new_year_battery_gain", "new_year_benefit"):
        assert found[name].values == pytest.approx(gain)
    assert found["lifetime_npv"].values == pytest.approx(gain * (1 - 1.05**-20) / 0.05)
    assert float(found["expected_battery_payback_years"]) == pytest.approx(85_000 / (365 * 200 * 0.4))


def test_one_mean_state_stands_for_an_ageing_plant_without_a_bias(tmp_path):
    changes = {"battery.end_of_life_soh": 0.5, "pv.fade_per_year": 0.03, "size.pv_kw": 300, "size.battery_kwh": 1200}
    found = best(write_site(tmp_path, days=365), changes | {"size.battery_kw": 200, "other_years.samples": 2})
    assert float(found["expected_benefit"]) == pytest.approx(float(found["benefit"]), rel=1e-9)


def test_a_load_keeps_its_own_sun_and_price(tmp_path):
    """The sun meets the load in every step, so nothing is bought or sold unless they are parted."""
    _, pv = noisy(365)
    pv[::3] = 0.9 * SUN  # every week has the same peak, so none is scaled
    study = write_site(tmp_path, 100 * pv, pv, days=365, size={"pv_kw": 100, "battery_kwh": 0, "battery_kw": 0})
    prices = {"file": "site.csv", "column": "pv_kw", "unit": "per_kWh"}
    found = best(study, {"tariff": {"prices": prices, "feed_in": 0}, "other_years.samples": 3})
    for number, benefit in enumerate(found["benefit_by_new_year"].values):
        origin = drawn(Sample(0, 365, number), YEAR._replace(first_day=19359), pv).origin
        assert benefit + float(found["investment_cost"]) == pytest.approx(100 * np.square(pv[origin]).sum(), rel=1e-3)


def test_new_years_follow_their_seed_and_leave_the_design_alone(tmp_path):
    study = site(tmp_path, size=PLANT | {"battery_kwh": {"max": 900}}, other_years={"samples": 4})
    found, other, none = (best(study, changes) for changes in ({}, {"other_years.seed": 1}, {"other_years.samples": 0}))
    assert_same(solve(study, workers=None).sel(scenario="pv_storage"), found)
    assert found["expected_benefit"] != other["expected_benefit"]
    assert found["battery_kwh"] == other["battery_kwh"] == none["battery_kwh"]
    assert "expected_benefit" not in none
    assert np.ptp(found["lifetime_npv"].values) * 0.05 / (1 - 1.05**-20) < np.ptp(found["new_year_benefit"].values)
    with pytest.raises(InputError, match="one new year has no spread"):
        load_study(study, {"other_years.samples": 1})


def test_a_point_that_is_taken_up_from_its_journal_has_the_same_years(tmp_path):
    changes = {"battery.end_of_life_soh": 0.8, "grid.import_limit_kw": 230, "other_years.samples": 2}
    plan = make_plan(load_study(site(tmp_path, 730), changes | {"battery.life_years": 2, "solver.audit_days": 0}))
    (case,), worker, journal = plan.cases, Worker(plan.store.array), {}
    run = PointRun(case, NO_KNOWLEDGE, {})
    while not run.finished:
        call = next(iter(run.waiting))
        assert key_of(call) not in journal
        journal[key_of(call)] = pack({}, answer := worker.answer(case.setup, call))
        run.tell(call, answer)
    assert PointRun(case, NO_KNOWLEDGE, journal).finished == run.finished


def test_each_year_of_the_data_has_the_figure_of_its_own_run(tmp_path):
    changes = CHARGED | {"other_years.samples": 4}
    result = solve(study := site(tmp_path, 730), changes)
    found = result.sel(scenario="pv_storage")
    for year in (2018, 2019):
        own = best(study, changes | {"site.load.year": year, "other_years.samples": 0})
        for name in ("benefit", "battery_gain"):
            assert float(found[f"{name}_by_data_year"].sel(data_year=year)) == pytest.approx(float(own[name]), rel=2e-3)
    assert list(tidy(result, "data_years")["data_year"][:2]) == [2018, 2019]
    assert [len(trace.x) for trace in plot_years(result).data if trace.mode == "markers"] == [4, 2, 4, 2]
    assert "未参与定容" in report_html(result, "zh")
    for cut in (result.sel(quantile=0.5), result.drop_vars("lifetime_npv").sel(data_year=2019)):
        assert "In a year that it was not sized on" not in report_html(cut)


@pytest.mark.parametrize("operation", [{}, {"controller": {}}], ids=["foresight", "controller"])
def test_a_design_that_just_holds_a_limit_is_said_to_break_it_and_a_safe_size_is_given(tmp_path, operation):
    size = {"pv_kw": 0, "battery_kwh": {"max": 900}, "battery_hours": 3}
    study = site(tmp_path, size=size, grid={"import_limit_kw": 185}, **operation)
    changes = {"battery.cost_per_kwh": 4000, "battery.carry_over": True, "other_years.samples": 10}
    result = solve(study, changes)
    found = result.sel(scenario="pv_storage")
    assert found["overload_chance"] > 0.1
    assert found["benefit_by_new_year"].values == pytest.approx(float(found["benefit"]), rel=0.05)
    assert any("breaks the import limit" in text and "holds in 9 of 10" in text for text in run_caveats(result))
    safe = {"pv_kw": 0} | {name: float(found[f"safe_{name}"]) for name in ("battery_kwh", "battery_kw")}
    assert safe["battery_kwh"] > found["battery_kwh"]
    assert best(study, changes | {"size": safe})["overload_chance"] <= 0.1


def test_a_battery_that_loses_in_a_bad_year_is_warned_of(tmp_path):
    study, changes = site(tmp_path), CHARGED | {"tariff.periods.day.price": 0.1, "other_years.samples": 8}
    found = best(study, changes)
    cost = 400 + 0.9 * float(found["battery_gain"] / found["battery_annuity"]) / 100
    result = solve(study, changes | {"battery.cost_per_kwh": cost + 0.05 * (cost - 400)})
    found = result.sel(scenario="pv_storage")
    assert found["new_year_battery_gain"][0] < 0 < found["safe_battery_kwh"] < 100
    assert any("the battery loses" in text and "gains in 9 years of 10" in text for text in run_caveats(result))


def test_a_sweep_its_one_design_and_a_tables_cases_have_the_new_years_of_single_runs(tmp_path):
    study, few = site(tmp_path), {"other_years.samples": 3}
    sweep = {"sweep": {"axes": {"battery.cost_per_kwh": [300, 400]}, "choose": "mean"}}
    single, swept = best(study, few), solve(study, few | sweep)
    assert "expected_benefit" not in solve(study, sweep)
    point = swept.sel(scenario="pv_storage", battery_cost_per_kwh=400)
    for name in ("new_year_benefit", "chosen_new_year_benefit"):
        assert point[name].values == pytest.approx(single["new_year_benefit"].values)
    assert "With the luck of a single year on top" in report_html(swept)
    table = solve(study, {"sweep": {"cases": [{"case": "none"}, {"case": "three"} | few]}})
    own = select_case(table, "three").sel(scenario="pv_storage")
    assert own["new_year_benefit"].values == pytest.approx(single["new_year_benefit"].values)
    assert "In a year that it was not sized on" in report_html(select_case(table, "three"))
    assert "In a year that it was not sized on" not in report_html(select_case(table, "none"))


def sunny_years(folder, shares):
    """From 2015, of which 2016 is a leap year."""
    times = pd.date_range("2015-01-01", f"{2014 + len(shares)}-12-31 23:00", freq="h")
    table = pd.DataFrame({"time": times, "pv_kw": (SUN[times.hour] * np.array(shares)[times.year - 2015]).round(4)})
    table.to_csv(folder / "sun.csv", index=False)
    return {"pv.profile": {"file": "sun.csv", "rated_kw": 1}, "other_years.samples": 0}


def test_each_year_of_weather_meets_the_load_on_its_own_weekdays(tmp_path):
    load = np.where(np.arange(365) % 7 < 5, 100, 20).repeat(24)
    study, changes = site(tmp_path, load=load), sunny_years(tmp_path, [0.9, 0.5, 0.7])
    changes |= {"tariff.periods.day.days": "weekdays"}
    assert "it holds 3 years" in solve(study, changes).attrs["input_warnings"]
    found = best(study, changes | {"other_years.weather": "all"})
    for year in (2015, 2016, 2017):
        own = best(study, changes | {"pv.profile.year": year})
        assert float(found["benefit_by_data_year"].sel(data_year=year)) == pytest.approx(
            float(own["benefit"]), rel=0.01
        )
    with pytest.raises(InputError, match="needs one whole year of load, and there are 730 days"):
        solve(site(tmp_path, 730), changes | {"other_years.weather": "all"})


def test_an_island_holds_in_its_darkest_year(tmp_path):
    size = {"pv_kw": {"max": 5000}, "battery_kwh": 3000, "battery_kw": 1000}
    study = site(tmp_path, load=100.0, size=size, grid={"import_limit_kw": 0, "export_limit_kw": 0})
    changes = sunny_years(tmp_path, [0.9, 0.5, 0.7]) | {"battery.carry_over": True, "battery.soc_start": 0.5}
    found = best(study, changes | {"other_years.weather": "all"})
    assert float(found["pv_kw"]) == pytest.approx(2400 / (0.5 * SUN.sum()), rel=0.02)


def nsrdb(path, *years):
    """As NSRDB writes it, without 29 February. Each year is a tenth brighter than the one before."""
    times = pd.date_range(f"{years[0]}-01-01 00:30", f"{years[-1]}-12-31 23:30", freq="h")
    times = times[(times.month != 2) | (times.day != 29)]
    light = (SUN[times.hour] * 400 * 1.1 ** (times.year.to_numpy() - 2015)).round()
    rows = [f"{t.year},{t.month},{t.day},{t.hour},30,{own},0,{own},20,2" for t, own in zip(times, light, strict=True)]
    head = "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\nNSRDB,1,0,0,0,0,0\n"
    path.write_text(head + "Year,Month,Day,Hour,Minute,GHI,DNI,DHI,Temperature,Wind Speed\n" + "\n".join(rows) + "\n")


@pytest.mark.parametrize("files", ["all.csv", "20*.csv", ["2017.csv", "2015.csv", "2016.csv"]], ids=str)
def test_years_of_weather_come_in_one_file_or_in_several(tmp_path, files):
    nsrdb(tmp_path / "all.csv", 2015, 2017)
    for year in (2015, 2016, 2017):
        nsrdb(tmp_path / f"{year}.csv", year)
    pv = {"weather": {"file": files, "temperature_coefficient": 0}, "cost_per_kw": 900, "life_years": 20}
    plan = make_plan(load_study(study := site(tmp_path, other_years={"weather": "all"}), {"pv": pv}))
    inputs = plan.cases[0].setup.inputs
    means = [plan.store.array(inputs.pv)[one.first :][: one.days].mean() for one in data_years(inputs.calendar)]
    assert inputs.year_labels == (2015, 2016, 2017)
    assert np.divide(means, means[0]) == pytest.approx([1, 1.1, 1.21], rel=2e-3)
    with pytest.raises(InputError, match="holds the same days as"):
        make_plan(load_study(study, {"pv": pv | {"weather": ["all.csv", "2016.csv"]}}))


@pytest.mark.parametrize(
    ("factors", "said"),
    [
        (np.ones(1095), "no trend and no break"),
        (1.05 ** (np.arange(1095) / 365), r"a trend of \+[45]\.\d% a year"),
        (np.where(np.arange(1095) < 504, 1, 0.7), r"a break: it changes by -(29|30|31)% around 2019-05-(13|20|27)"),
    ],
)
def test_check_counts_the_years_and_names_a_trend_or_a_break(tmp_path, factors, said):
    ran = cli("check", site(tmp_path, 1095, (noisy(1095)[0] * factors[:, None]).round(2)))
    assert "3 whole years, 2018 to 2020" in ran.stdout
    assert re.search(said, " ".join(ran.stdout.split())), ran.stdout


@pytest.mark.parametrize("freedom", [1, 2, 19, 999])
def test_students_quantiles_are_scipys(freedom):
    assert student_quantiles(freedom) == pytest.approx(stats.t.ppf(QUANTILES, freedom), rel=1e-7, abs=1e-12)
