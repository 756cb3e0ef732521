"""The figures of a decision, on futures whose answer is known."""

import numpy as np
import pytest
from sites import solve, write_site

from parksweep import analysis
from parksweep.sweep import InputError

AXES = {"battery.cost_per_kwh": {"from": 600, "to": 1400}, "pv.cost_per_kw": {"from": 800, "to": 1000}}


def futures(folder, **sweep):
    sweep = {"method": "random", "samples": 100, "axes": AXES, "choose": "mean"} | sweep
    return solve(write_site(folder, size={"pv_kw": 100, "battery_kwh": 200, "battery_kw": 50}, sweep=sweep))


def test_figures_are_those_worked_by_hand(tmp_path):
    result = futures(tmp_path)
    npv, table = result["npv"].sel(scenario="pv_storage").values, analysis.decision(result)
    assert table["chosen"][["p10_npv", "p50_npv", "p90_npv"]].tolist() == pytest.approx(
        np.quantile(npv, [0.1, 0.5, 0.9])
    )
    assert table.loc["mean_npv", "chosen_noise"] == pytest.approx(1.96 * npv.std() / 10, rel=0.2)
    assert table.loc["chance_of_loss", "chosen"] == (npv < 0).mean()

    drivers, spreads = analysis.risk_drivers(result), np.array([800 * 200 * (1 + 1.05**-10), 200 * 100]) ** 2
    assert drivers["share"].tolist() == pytest.approx(spreads / spreads.sum(), abs=0.03)
    assert drivers["share"].sum() == pytest.approx(1, abs=1e-9)
    assert drivers.loc["battery_cost_per_kwh", "stops_paying"] == pytest.approx(
        analysis.break_even(result)["break_even"][0]
    )
    assert drivers.loc["battery_cost_per_kwh", "side"] == 1
    assert np.isnan(drivers.loc["pv_cost_per_kw", "stops_paying"])


def test_a_grid_has_no_noise_and_a_plain_sweep_no_decision(tmp_path):
    grid = {"method": "grid", "axes": {"battery.cost_per_kwh": [300, 400], "battery.max_starts_per_day": [2, None]}}
    assert analysis.decision(futures(tmp_path, **grid))["chosen_noise"].isna().all()
    with pytest.raises(InputError, match=r"sweep\.choose"):
        analysis.decision(futures(tmp_path, **grid, choose=None))
