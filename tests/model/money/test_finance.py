import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sites import best, write_site

from parksweep.model.money.cash import Financing, Ownership, annual_cost, unit_tables
from parksweep.model.money.finance import irr, payback_years, recovery_factor


def test_recovery_factor_matches_the_tables():
    assert recovery_factor(0.07, 20) == pytest.approx(0.0943929, abs=1e-7)
    assert recovery_factor(0, 20) == 0.05
    assert recovery_factor(1e-15, 20) == pytest.approx(0.05)


@given(st.floats(0, 0.3), st.integers(2, 80).map(lambda halves: halves / 2), st.integers(1, 40))
def test_annual_cost_follows_the_formula_of_the_docs(rate, life, horizon):
    purchases = [k * life for k in range(100) if k * life < horizon]
    unused = (purchases[-1] + life - horizon) / life
    present = sum((1 + rate) ** -year for year in purchases) - unused * (1 + rate) ** -horizon
    assert annual_cost(life, rate, horizon) == pytest.approx(
        present / sum((1 + rate) ** -y for y in range(1, horizon + 1))
    )
    table = unit_tables(Ownership(()), life, Financing(rate, horizon)).per_capital
    assert table.sum(axis=0) @ (1 + rate) ** -np.arange(horizon + 1.0) == pytest.approx(-present)


@pytest.mark.parametrize("rate", [0, 0.05, 0.5])
def test_irr_is_the_root_on_either_side_of_the_discount_rate(rate):
    assert irr(np.array([-100, 60.0, 72.0]), rate) == pytest.approx(0.2)
    assert irr(np.array([-100, 80.0]), rate) == pytest.approx(-0.2)
    assert math.isnan(irr(np.array([-100, -5.0]), rate))


def test_payback_counts_a_replacement_that_undoes_it():
    assert payback_years(100.0 * (np.arange(10) == 0), np.full(10, 40.0)) == pytest.approx(2.5)
    # Repaid after 3.3 years, in debt again from the replacement in year 5 until 200 / 30.
    assert payback_years(100.0 * (np.arange(10) % 5 == 0), np.full(10, 30.0)) == pytest.approx(200 / 30)
    assert math.isnan(payback_years(100.0 * (np.arange(10) == 0), np.full(10, 9.0)))


def test_result_adds_up(tmp_path):
    found = best(write_site(tmp_path), {"size.pv_kw": 50, "pv.om_per_kwh": 0.02, "battery.om_per_kwh": 0.01})
    value = {name: float(data) for name, data in found.data_vars.items() if data.dtype == float and not data.ndim}
    assert value["capital_cost"] == 50 * 900 + 200 * 400 + 50 * 100
    assert value["om_cost"] == pytest.approx(0.02 * value["pv_output_kwh"] + 0.01 * 365 * 200)
    assert value["benefit"] == pytest.approx(365 * 720 - value["bill"] - value["om_cost"] - value["investment_cost"])
    assert value["npv"] == pytest.approx(value["benefit"] / 0.0802425872)
    assert found["cash_flow"].values @ (1 + value["irr"]) ** -np.arange(21.0) == pytest.approx(0, abs=1e-3)
    assert value["cycles_per_year"] == pytest.approx(365)
    assert value["self_sufficiency"] == pytest.approx(value["pv_output_kwh"] / (365 * 2400))
