"""What a sweep computes, and what it refuses."""

import hashlib
import json

import numpy as np
import pytest
import xarray as xr
from sites import assert_same, best, cli, solve, varied_site, write_site

from parksweep.model.dispatch.year import evaluation
from parksweep.model.work import worker
from parksweep.sweep import InputError

RATES, COSTS = [0.02, 0.05, 0.08], [150, 300, 450, 600]
FINANCE = {"finance.discount_rate": RATES, "battery.cost_per_kwh": COSTS}


def test_grid_has_a_dimension_for_each_axis_and_the_file_equals_the_dataset(tmp_path):
    axes = {"finance.discount_rate": {"from": 0.01, "to": 0.1, "count": 10}, "size.battery_kwh": [0, 100, 200]}
    result = solve(write_site(tmp_path, sweep={"axes": axes}), output=tmp_path / "out.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "out.nc"), result)
    assert result["benefit"].dims == ("finance_discount_rate", "size_battery_kwh", "scenario")
    saved = result["bill"].sel(scenario="grid_only") - result["bill"].sel(scenario="pv_storage")
    assert saved.sel(finance_discount_rate=0.07).values == pytest.approx([0, 100 * 0.4 * 365, 200 * 0.4 * 365])
    assert all({"long_name", "units"} <= data.attrs.keys() for data in result.data_vars.values())
    assert "time" not in result.dims


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("battery.max_starts_per_day", [1, None]),
        ("grid.battery_export", [False, True]),
        ("tariff.periods.day.price", [0.3, 0.6]),
        ("site.load.file", ["site.csv", "other/site.csv"]),
        ("site.step_minutes", [30, 60]),
        ("forecast.seed", [1, 2]),
        ("battery.ageing", ["scaled", "redispatch"]),
        ("finance.horizon_years", [7, 20]),
    ],
)
def test_any_scalar_key_is_an_axis_and_gives_what_a_single_run_gives(tmp_path, key, values):
    (tmp_path / "other").mkdir()
    varied_site(tmp_path / "other", days=3, seed=1)
    study = varied_site(tmp_path, days=3, size={"pv_kw": 250, "battery_kwh": 900, "battery_kw": 200})
    base = {"forecast.noise": 0.1, "battery.end_of_life_soh": 0.8, "battery.life_years": 3}
    swept = best(study, base | {"sweep.axes": {key: values}})
    assert list(swept["benefit"].values) == [float(best(study, base | {key: value})["benefit"]) for value in values]


def test_points_that_differ_in_finance_share_evaluations_and_lose_nothing(tmp_path):
    study = varied_site(tmp_path)
    swept = best(study, {"sweep.axes": FINANCE})
    alone = [best(study, dict(zip(FINANCE, (rate, cost), strict=True))) for rate in RATES for cost in COSTS]
    assert swept["benefit"].values.ravel() == pytest.approx([float(one["benefit"]) for one in alone], rel=1e-3)
    assert swept["evaluations"].sum() < sum(one["evaluations"] for one in alone) / 4


def test_one_at_a_time_changes_one_axis_from_the_base(tmp_path):
    result = best(write_site(tmp_path, sweep={"method": "one_at_a_time", "axes": FINANCE}))
    assert list(result["varied"].values) == ["base"] + ["finance_discount_rate"] * 2 + ["battery_cost_per_kwh"] * 4
    assert list(result["finance_discount_rate"].values) == [0.05, 0.02, 0.08, 0.05, 0.05, 0.05, 0.05]
    assert list(result["capital_cost"].values) == [200 * cost + 5000 for cost in (400, 400, 400, *COSTS)]


def test_sobol_indices_split_the_variance_of_a_linear_benefit(tmp_path):
    # Capital is 200·cost_per_kwh + 50·cost_per_kw, so these spans give variances of 4 to 1; there is no PV.
    axes = {
        "battery.cost_per_kwh": {"from": 100, "to": 200},
        "battery.cost_per_kw": {"from": 100, "to": 300},
        "pv.cost_per_kw": {"from": 500, "to": 900},
    }
    study = write_site(tmp_path, sweep={"method": "sobol", "samples": 512, "axes": axes}, solver={"audit_days": 0})
    result = best(study).sel(output="benefit")
    assert result.sizes["point"] == 512 * 5
    for index in ("sobol_first", "sobol_total"):
        assert result[index].values == pytest.approx([0.8, 0.2, 0], abs=0.03)


def test_dispatch_keeps_each_points_series(tmp_path):
    result = solve(write_site(tmp_path, sweep={"axes": {"size.battery_kwh": [100, 200]}}), dispatch=True)
    assert result["stored_kwh"].sel(scenario="pv_storage").max("time").values == pytest.approx([100, 200])


def test_an_infeasible_point_is_marked_and_is_no_failure(tmp_path):
    study = write_site(tmp_path, sweep={"axes": {"grid.import_limit_kw": [90, 150]}})
    assert cli("run", study, "-o", tmp_path / "out.nc", "--workers", 0).exit_code == 0
    result = xr.load_dataset(tmp_path / "out.nc").sel(scenario="pv_storage")
    assert list(result["status"].values) == ["infeasible", "ok"]
    assert np.isnan(result["benefit"].values[0])


def test_a_failed_point_is_marked_the_rest_go_on_and_a_rerun_retries_it(tmp_path, monkeypatch):
    study, output = write_site(tmp_path, sweep={"axes": {"size.battery_kwh": [100, 150, 200]}}), tmp_path / "out.nc"
    evaluate, seen = worker.evaluate, set()

    def flaky(year, call, learnt):
        if call.design.battery_kwh == 150 and 150 not in seen:
            seen.add(150)
            raise RuntimeError("a bad day")
        seen.add(call.design.battery_kwh)
        return evaluate(year, call, learnt)

    monkeypatch.setattr(worker, "evaluate", flaky)
    first = cli("run", study, "-o", output, "--workers", 0)
    assert (first.exit_code, "1 of 3 points failed" in first.stderr) == (1, True)
    result = xr.load_dataset(output).sel(scenario="pv_storage")
    assert list(result["status"].values) == ["ok", "failed", "ok"]
    assert "a bad day" in result["message"].values[1]
    assert "2 of 3 points done, 1 failed" in cli("status", output).stdout

    seen -= {100, 200}
    assert cli("run", study, "-o", output, "--workers", 0).exit_code == 0
    assert seen == {0, 150}
    assert_same(output, solve(study))


def test_a_disagreeing_audit_fails_the_point(tmp_path, monkeypatch):
    plan = evaluation.days_apart

    def timid(*arguments):
        planned = plan(*arguments)
        return planned._replace(power_kw=planned.power_kw * 0.99)

    monkeypatch.setattr(evaluation, "days_apart", timid)
    result = solve(write_site(tmp_path)).sel(scenario="pv_storage")
    assert result["status"] == "failed"
    assert "the audit failed on 2023-01-0" in result["message"].item()


@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        ({"axes": {"battery.charge_efficiency": [0.9, 92]}}, "point battery.charge_efficiency=92"),
        ({"axes": {"battery.soc_min": [0.1, 0.6], "battery.soc_max": [0.5, 1]}}, "must be below soc_max"),
        ({"axes": {"finance.discount_rat": [0.1]}}, "discount_rate?"),
        ({"axes": {"site.load.file": ["site.csv", "gone.csv"]}}, "gone.csv: there is no such file"),
        ({"axes": {"search.seed": [1, 1]}}, "stands twice"),
        ({"axes": {"name": ["a", "b"]}}, "can't be an axis"),
        ({"axes": {"tariff.scale": {"from": 1, "to": 2}}}, "count is missing"),
        ({"axes": {"tariff.scale": {"from": 1, "to": 2, "count": 10**12}}}, "the limit is 100,000"),
        ({"method": "sobol", "samples": 2**40, "axes": {"tariff.scale": [1, 2]}}, "the limit is 100,000"),
        ({"method": "sobol", "samples": 100, "axes": {"tariff.scale": [1, 2]}}, "a power of 2"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_point_starts(tmp_path, sweep, words):
    ran = cli("run", write_site(tmp_path, sweep=sweep), "-o", tmp_path / "out.nc")
    assert (ran.exit_code, words in ran.stderr) == (2, True), ran.stderr
    assert not list(tmp_path.glob("out.nc*"))


def test_series_that_would_not_fit_in_memory_are_refused(tmp_path):
    study = write_site(tmp_path, days=365, sweep={"axes": {"tariff.scale": {"from": 1, "to": 2, "count": 5000}}})
    with pytest.raises(InputError, match=r"the limit is 2 GB\. Leave --dispatch out"):
        solve(study, dispatch=True)


def test_result_records_its_study_inputs_and_engines(tmp_path):
    attrs = solve(write_site(tmp_path), {"solver.audit_days": "all"}).attrs
    assert json.loads(attrs["study"])["battery"]["max_starts_per_day"] == 2
    digest = hashlib.sha256((tmp_path / "site.csv").read_bytes()).hexdigest()
    assert json.loads(attrs["input_sha256"]) == {"site.csv": digest}
    counts = [attrs[name] for name in ("format_version", "days_solved_fast", "days_solved_milp", "days_audited")]
    assert counts == [1, 2, 0, 2]
