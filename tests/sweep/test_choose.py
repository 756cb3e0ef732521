"""One design for many futures, against brute force."""

import itertools
import signal

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from sites import assert_same, cli, solve, varied_site, write_site

from parksweep.analysis import plot_near_best
from parksweep.model.work.worker import Worker
from parksweep.sweep import InputError, load_study
from parksweep.sweep.axes import points_of

SIZES = ("pv_kw", "battery_kwh", "battery_kw")
TWO_SIZES = {"pv_kw": {"max": 600}, "battery_kwh": {"max": 2500}, "battery_hours": 6}
FUTURES = {"tariff.scale": [0.6, 1.0, 1.3], "site.load.scale": [0.6, 1.2], "battery.cost_per_kwh": [300, 700]}
QUICK = {"audit_days": 0, "bound": False}
SCORES = {
    "mean": lambda benefits, bests: benefits.mean(axis=-1),
    "p10": lambda benefits, bests: np.quantile(benefits, 0.1, axis=-1),
    "worst_regret": lambda benefits, bests: bests.mean() - (bests - benefits).max(axis=-1),
}


def storage(result):
    return result.sel(scenario="pv_storage")


def brute_force(study, pv, energy):
    """`[design, future]`, from a sweep of fixed sizes."""
    axes = {"size.pv_kw": pv.tolist(), "size.battery_kwh": energy.tolist()} | FUTURES
    fixed = {"size": {"pv_kw": 1, "battery_kwh": 1, "battery_hours": 6}, "sweep": {"axes": axes}}
    return storage(solve(study, fixed))["benefit"].values.reshape(len(pv) * len(energy), -1)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    study = varied_site(tmp_path_factory.mktemp("small"), days=4, size=TWO_SIZES, solver=QUICK)
    return study, brute_force(study, np.linspace(0, 600, 9), np.linspace(0, 1500, 9))


@pytest.mark.parametrize("rule", SCORES)
@pytest.mark.long
def test_each_rule_is_as_good_as_brute_force(small, rule):
    study, coarse = small
    found = storage(solve(study, {"sweep": {"axes": FUTURES, "choose": rule}}))
    bests, chosen = found["benefit"].values.ravel(), found["chosen_benefit"].values.ravel()
    around = np.linspace(0.9, 1.1, 7)
    fine = brute_force(
        study,
        np.unique(np.minimum(float(found["chosen_pv_kw"]) * around, 600)),
        np.unique(float(found["chosen_battery_kwh"]) * around),
    )
    assert np.abs(fine - chosen).max(axis=1).min() < 1e-6 * np.abs(chosen).max()  # the same design, the same benefits
    assert SCORES[rule](chosen, bests) >= 0.999 * SCORES[rule](np.vstack([coarse, fine]), bests).max()
    assert found["regret"].values.ravel() == pytest.approx(np.maximum(bests - chosen, 0))
    assert SCORES[rule](chosen, bests) >= SCORES[rule](found["central_benefit"].values.ravel(), bests)


@pytest.mark.parametrize("rule", ["p10", "worst_regret"])
@pytest.mark.long
def test_judging_at_a_sample_finds_what_judging_everywhere_finds(tmp_path, monkeypatch, rule):
    axes = {"tariff.scale": {"from": 0.6, "to": 1.4}, "site.load.scale": {"mean": 1, "sd": 0.2, "from": 0.5}}
    sweep = {"method": "random", "samples": 28, "axes": axes | {"battery.cost_per_kwh": [300, 500]}, "choose": rule}
    search = {"population": 4, "iterations": 2}
    study, scores = varied_site(tmp_path, days=2, size=TWO_SIZES, solver=QUICK, sweep=sweep, search=search), []
    for most in (40, 0):
        monkeypatch.setattr("parksweep.model.work.choosing.MOST_GROUPS", most)
        monkeypatch.setattr("parksweep.model.work.choosing.SAMPLED_GROUPS", 10)
        found = storage(solve(study))
        scores.append(SCORES[rule](found["chosen_benefit"].values, found["benefit"].values))
    assert scores[1] == pytest.approx(scores[0], rel=1e-3)


def test_where_only_capital_costs_vary_the_mean_is_the_design_of_the_mean_cost(tmp_path, monkeypatch):
    valuations, run_valuation = [], Worker.run_valuation
    monkeypatch.setattr(
        Worker, "run_valuation", lambda worker, one: valuations.append(one) or run_valuation(worker, one)
    )
    study, axes = varied_site(tmp_path), {"battery.cost_per_kwh": [200, 300, 1000], "pv.cost_per_kw": [700, 1300]}
    found = storage(solve(study, {"sweep": {"axes": axes, "choose": "mean"}}))
    assert (
        len({valuation.point for valuation in valuations if valuation.kind == "judge"}) <= 2
    )  # one for all, and the central case
    middle = storage(solve(study, {"battery.cost_per_kwh": 500, "pv.cost_per_kw": 1000}))
    assert float(found["chosen_benefit"].mean()) == pytest.approx(float(middle["benefit"]), rel=5e-4)
    assert [float(found[f"chosen_{size}"]) for size in SIZES] == pytest.approx(
        [float(middle[size]) for size in SIZES], rel=0.05
    )


def test_the_design_keeps_the_import_limit_and_the_budget_at_every_point(tmp_path):
    size = {"pv_kw": 0, "battery_kwh": {"max": 2000}, "battery_kw": {"max": 300}}
    sweep = {"axes": {"site.load.scale": [0.7, 0.8, 1.0], "battery.cost_per_kwh": [3000, 4000]}, "choose": "mean"}
    study = write_site(
        tmp_path, [100] * 18 + [200] * 2 + [100] * 4, size=size, grid={"import_limit_kw": 150}, sweep=sweep
    )
    result = solve(study)
    found = storage(result)
    assert (float(found["chosen_battery_kwh"]), float(found["chosen_battery_kw"])) == pytest.approx((100, 50), rel=0.02)
    assert found["chosen_npv"].notnull().all()
    assert found["central_npv"].isnull().sum() == 2
    assert "feasible at 4 of the points" in result["chosen_message"].sel(scenario="pv_only").item()

    cheap = {"sweep.axes": {"battery.cost_per_kwh": [100, 200]}, "size.budget": 50_000, "grid": {}}
    found = storage(solve(study, cheap))
    assert 200 * found["chosen_battery_kwh"] + 100 * found["chosen_battery_kw"] == pytest.approx(50_000, rel=1e-4)
    assert found["chosen_npv"].notnull().all()


def test_nothing_is_chosen_where_nothing_pays_at_any_point(tmp_path):
    sweep = {"axes": {"site.load.scale": [0.8, 1.2]}, "choose": "mean"}
    found = storage(solve(varied_site(tmp_path, 2, sweep=sweep), {"pv.cost_per_kw": 1e5, "battery.cost_per_kwh": 1e5}))
    assert found["chosen_pv_kw"] == found["chosen_battery_kwh"] == 0 and (found["chosen_npv"] == 0).all()


def test_the_design_comes_in_steps(tmp_path):
    size = {"pv_kw": {"max": 600, "step": 100}, "battery_kwh": {"max": 1500, "step": 250}, "battery_hours": 6}
    study = varied_site(tmp_path, days=4, size=size, solver=QUICK)
    found = storage(solve(study, {"sweep": {"axes": FUTURES, "choose": "mean"}}))
    every = brute_force(study, np.arange(0, 601.0, 100), np.arange(0, 1501.0, 250))
    assert float(found["chosen_benefit"].mean()) == pytest.approx(every.mean(axis=1).max(), rel=1e-9)


def test_choosing_resumes_and_another_rule_reuses_the_points(tmp_path, monkeypatch):
    study = varied_site(tmp_path, days=2, sweep={"axes": {"tariff.scale": [0.7, 1.2]}, "choose": "p10"})
    output, valuations, run_valuation, stop_at = tmp_path / "out.nc", [], Worker.run_valuation, None

    def counted(worker, valuation):
        valuations.append(valuation.key)
        if len(valuations) == stop_at:
            signal.raise_signal(signal.SIGINT)
        return run_valuation(worker, valuation)

    monkeypatch.setattr(Worker, "run_valuation", counted)
    expected, every = solve(study), valuations.copy()
    valuations.clear()
    stop_at = len(every) // 2
    with pytest.raises(KeyboardInterrupt):
        solve(study, output=output)
    assert "stopped while choosing one design" in cli("status", output).stdout
    assert "not finished" in storage(xr.load_dataset(output))["chosen_message"].item()
    assert_same(solve(study, output=output), expected)
    assert valuations == every

    monkeypatch.setattr(Worker, "_solve", None)
    other = solve(study, {"sweep.choose": "worst_regret"}, output=output)
    assert storage(other)["regret"].max() < storage(expected)["regret"].max()


def test_a_sample_follows_its_distributions_and_its_seed(tmp_path):
    axes = {
        "finance.price_growth": {"from": -0.01, "to": 0.04},
        "battery.cost_per_kwh": {"from": 900, "likely": 1200, "to": 1800},
        "site.load.scale": {"mean": 1, "sd": 0.2, "from": 0.8},
        "finance.horizon_years": {"from": 18, "to": 21},
        "site.load.file": ["a.csv", "b.csv"],
    }
    study = write_site(tmp_path, sweep={"method": "random", "samples": 200, "axes": axes})
    rows = points_of(load_study(study)).rows
    *numbers, years, files = zip(*rows, strict=True)
    laws = stats.uniform(-0.01, 0.05), stats.triang(1 / 3, 900, 900), stats.truncnorm(-1, np.inf, 1, 0.2)
    for values, law in zip(numbers, laws, strict=True):
        assert np.sort(law.cdf(values) * 200).astype(int).tolist() == list(range(200))  # one in each slice
    assert ([years.count(year) for year in range(18, 22)], files.count("a.csv")) == ([50] * 4, 100)
    assert rows == points_of(load_study(study)).rows != points_of(load_study(study, {"sweep.seed": 1})).rows


def test_files_of_other_years_are_futures(tmp_path):
    for name, start, load in (("a", "2023-01-02", 60.0), ("b", "2024-02-28", 140.0)):
        (tmp_path / name).mkdir()
        write_site(tmp_path / name, load, start=start, days=3)
    sweep = {"axes": {"site.load.file": ["a/site.csv", "b/site.csv"]}, "choose": "worst_regret"}
    size = {"pv_kw": 0, "battery_kwh": {"max": 3000}, "battery_hours": 8}
    found = storage(solve(write_site(tmp_path, size=size, sweep=sweep, pv=0), {"pv": None}))
    assert found["battery_kwh"].min() < found["chosen_battery_kwh"] < found["battery_kwh"].max()
    assert float(found["regret"][0]) == pytest.approx(float(found["regret"][1]), rel=1e-3)


@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        ({"axes": {"size.pv_kw": [1, 2]}, "choose": "mean"}, "must all allow the same sizes"),
        ({"axes": {"tariff.scale": {"mean": 1, "sd": 0.1}}}, "Set sweep.method: random"),
        ({"axes": {"tariff.scale": {"mean": 1}}, "method": "random"}, "mean and sd go together"),
        ({"axes": {"tariff.scale": {"from": 1, "likely": 3, "to": 2}}, "method": "random"}, "must lie between"),
        ({"axes": {"tariff.scale": {"from": 1}}, "method": "random"}, "to is missing"),
    ],
)
def test_a_sweep_that_makes_no_sense_is_refused(tmp_path, sweep, words):
    with pytest.raises(InputError, match=words):
        solve(write_site(tmp_path, sweep=sweep))


def test_near_best_spans_match_brute_force(tmp_path):
    study = varied_site(tmp_path, days=4, solver=QUICK)
    found = storage(result := solve(study, {"search.near_best": 0.02}))
    least, most = found["near_best_min"].values, found["near_best_max"].values
    sides = [
        np.linspace(low - 0.15 * (high - low), high + 0.15 * (high - low), 12)
        for low, high in zip(least, most, strict=True)
    ]
    sides = [np.unique(np.clip(side, 1, top)) for side, top in zip(sides, (600, 2500, 500), strict=True)]
    axes = {f"size.{size}": side.tolist() for size, side in zip(SIZES, sides, strict=True)}
    benefits = storage(solve(study, {"sweep": {"axes": axes}}))["benefit"].values.ravel()
    near = np.array(list(itertools.product(*sides)))[benefits >= 0.98 * float(found["benefit"])]
    assert (np.abs([near.min(axis=0) - least, near.max(axis=0) - most]) < 0.13 * (most - least)).all()

    at = found.isel(map_point=17)
    alone = storage(solve(study, {"size": {size: float(at[f"map_{size}"]) for size in SIZES}}))
    assert float(at["map_benefit"]) == pytest.approx(float(alone["benefit"]), rel=1e-9)
    assert "near_best_min" not in solve(study, {"search.near_best": 0})

    def has_outline(result):
        return "Within 2 % of the best" in [trace.name for trace in plot_near_best(result).data]

    assert has_outline(result) and not has_outline(result.assign(map_benefit=0.9 * result["map_benefit"]))
