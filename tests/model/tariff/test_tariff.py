import numpy as np
import pandas as pd
import pytest
from sites import solve, write_site


def prices(folder, periods, changes=None, **site):
    tariff = {"periods": [{"name": "base", "price": 1}, *periods], "feed_in": 0}
    result = solve(write_site(folder, tariff=tariff, **site), changes)
    return result["import_price"].sel(scenario="grid_only").to_series(), result.attrs["input_warnings"]


def test_span_over_midnight_with_half_hour_boundaries(tmp_path):
    found, _ = prices(tmp_path, [{"name": "night", "price": 2, "hours": ["22:30-01:30"]}], minutes=30)
    assert found.values[:48].tolist() == [2] * 3 + [1] * 42 + [2] * 3


def test_boundary_inside_a_step_gives_the_mean_price_and_a_warning(tmp_path):
    found, warnings = prices(tmp_path, [{"name": "dawn", "price": 3, "hours": ["00:00-01:30"]}])
    assert found.values[:3].tolist() == [3, 2, 1]
    assert "prices change within 60-minute steps" in warnings


def test_later_periods_override_by_month_weekend_and_date(tmp_path):
    periods = [
        {"name": "summer", "price": 2, "months": [7, 8]},
        {"name": "weekend", "price": 3, "days": "weekends"},
        {"name": "holiday", "price": 4, "dates": ["2023-07-04", "12-30..01-01", "2023-10-02..2023-10-03"]},
        {"name": "stale", "price": 5, "dates": ["2019-05-01"]},
    ]
    found, warnings = prices(tmp_path, periods, days=365, start="2023-01-01")
    days = ["01-01", "01-02", "07-03", "07-04", "07-08", "10-03", "10-04", "12-29", "12-30"]
    assert [found[f"2023-{day} 12:00"] for day in days] == [4, 1, 2, 4, 3, 4, 1, 1, 4]
    assert "'stale' never applies" in warnings


def test_periods_follow_the_local_clock_while_days_keep_standard_time(tmp_path):
    period = [{"name": "eight", "price": 2, "hours": ["08:00-09:00"]}]
    found, _ = prices(tmp_path, period, {"site.timezone": "Europe/Berlin"}, days=3, start="2023-03-25")
    assert [str(time) for time in found.index[found == 2]] == [
        f"2023-03-{day}:00:00" for day in ("25 08", "26 07", "27 07")
    ]


def test_price_series_takes_unit_scale_adder_and_negative_values(tmp_path):
    spot = np.arange(-24, 24) * 10.0
    pd.DataFrame({"t": pd.date_range("2019-01-02", periods=48, freq="h"), "EUR/MWh": spot}).to_csv(
        tmp_path / "p.csv", index=False
    )
    tariff = {"prices": {"file": "p.csv", "adder": 0.02}, "feed_in": {"file": "p.csv"}, "scale": 2}
    result = solve(write_site(tmp_path, load=0.001, pv=0.5, minutes=15, tariff=tariff), {"size.pv_kw": 2.002})
    assert result["import_price"].values[0] == pytest.approx((2 * (spot / 1000 + 0.02)).repeat(4))
    assert float(result["feed_in_revenue"].sel(scenario="pv_only")) == pytest.approx(
        spot.clip(0).sum() / 1000 * 365 / 2
    )
