"""The terms on which an investor builds a site's plant."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .finance import by_year, growth


class Contract(NamedTuple):
    years: int
    shares: tuple[float, ...]  # of the saving, by year
    pv_price: float | None  # per kWh of the new sources; the shares are then of the battery's saving alone
    pv_price_growth: float
    rent: float
    buyout_fraction: float
    site_rate: float
    site_tax_rate: float
    is_for_both: bool  # whether the size is chosen for the sum of the two benefits

    # Each of these is by year, from 1 to the horizon, and 0 once the contract has ended.

    def running(self, horizon: int) -> Floats:
        return (np.arange(horizon) < self.years) * 1.0

    def shares_in(self, horizon: int) -> Floats:
        return by_year(self.shares, horizon) * self.running(horizon)

    def pv_prices(self, horizon: int) -> Floats:
        return (self.pv_price or 0.0) * growth(self.pv_price_growth, horizon) * self.running(horizon)
