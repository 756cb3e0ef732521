"""How numbers are written for a reader."""

import pytest
import xarray as xr

from parksweep.analysis.numbers import amount, rounded, table_row


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (17_883, "kWh", "17.9 MWh"), (4_997_532, "", "5.00 million"), (412_345, "EUR", "412,000 EUR"),
        (50, "kW", "50.0 kW"),
        (999.7, "kW", "1.00 MW"), (43.2e6, "kWh/year", "43.2 GWh/year"), (-2.5e9, "RMB", "-2.50 billion RMB"),
        (-1e-9, "EUR", "0 EUR"), (0.0456, "EUR/kWh", "0.046 EUR/kWh"), (float("nan"), "kW", "–"),
    ],
)  # fmt: skip
def test_an_amount_has_three_digits_and_the_unit_that_suits_it(value, unit, text):
    assert amount(value, unit) == text


def test_a_bound_is_never_rounded_down():
    assert [rounded(value, up=True) for value in (5_001_000, 5_000_000, -1_236, 0)] == [5_010_000, 5_000_000, -1_230, 0]


def test_a_row_shares_one_unit():
    data = xr.DataArray(0, name="bill", attrs={"long_name": "bill", "units": "EUR/year"})
    assert table_row(data, [26_797_046, 186_517, 0]) == ["Bill (million EUR/year)", "26.8", "0.187", "0"]
