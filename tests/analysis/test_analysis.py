"""Tables derived from a result, against arithmetic by hand."""

import numpy as np
import pytest
from sites import SUN, best, solve, write_site

from parksweep import analysis
from parksweep.sweep import InputError

SAVING = 200 * 0.4 * 365  # of the test site's battery
NO_INTEREST = {"finance.discount_rate": 0}  # so a tenth of the battery's capital is a year's cost


def test_break_even_is_the_cost_at_which_the_battery_gains_nothing(tmp_path):
    study = write_site(tmp_path)
    (cost,) = analysis.break_even(solve(study, NO_INTEREST))["break_even"]
    assert cost == pytest.approx((10 * SAVING - 50 * 100) / 200)
    (cost,) = analysis.break_even(solve(study))["break_even"]
    assert float(best(study, {"battery.cost_per_kwh": cost})["benefit"]) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("method", ["grid", "one_at_a_time"])
def test_sensitivity_ranks_the_axes_by_their_swing(tmp_path, method):
    axes = {"battery.cost_per_kwh": [300, 400, 500], "tariff.scale": [1.5, 1, 0.5]}
    table = analysis.sensitivity(solve(write_site(tmp_path, sweep={"method": method, "axes": axes}), NO_INTEREST))
    assert table["swing"].to_dict() == pytest.approx({"tariff_scale": SAVING, "battery_cost_per_kwh": 200 * 200 / 10})
    assert list(table.loc["tariff_scale", ["low", "high"]]) == [0.5, 1.5]


def test_typical_day_is_nearest_the_mean_day(tmp_path):
    result = solve(write_site(tmp_path, load=np.repeat([50, 140, 104, 90], 24), days=4))
    assert analysis.typical_day(result) == np.datetime64("2023-01-05")  # the mean is 96


def test_more_bias_lowers_the_planned_bill_but_not_the_settled_one(tmp_path):
    study = write_site(tmp_path, pv=0.7 * SUN, sweep={"axes": {"forecast.bias": [0, 0.2]}})
    table = analysis.bias_table(solve(study, {"size.pv_kw": 150}))
    assert table.loc[0.2, "planned_saving"] > 0 >= table.loc[0.2, "settled_saving"]
    assert np.isnan(table.loc[0.2, "paper_measure"])  # the unbiased plan is exact, and so not overrun


def test_asking_for_what_a_result_lacks_is_explained(tmp_path):
    result = solve(write_site(tmp_path, sweep={"axes": {"tariff.scale": [1, 2]}}))
    with pytest.raises(InputError, match="--dispatch"):
        analysis.plot_day(result)
    with pytest.raises(InputError, match="Its axes are: tariff_scale"):
        analysis.plot_axis(result, "tariff.scale")
