"""Money over the years. Capital is paid at the start of a year, and running costs at its end."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats

Asset = tuple[float, float]  # capital, and life in years
_RATES = np.concatenate([np.linspace(-0.99, 1, 100), np.geomspace(1.1, 1000, 20)])


def recovery_factor(rate: float, horizon: int) -> float:
    """CRF = r(1+r)ⁿ / ((1+r)ⁿ − 1), or 1/n at r = 0."""
    return rate / -math.expm1(-horizon * math.log1p(rate)) if rate else 1 / horizon


def year_weights(rate: float, horizon: int) -> Floats:
    """Each year's share in an equivalent annual value: CRF·(1+r)^(−y). They add up to 1."""
    return recovery_factor(rate, horizon) * (1 + rate) ** -np.arange(1.0, horizon + 1)


class CashFlow(NamedTuple):
    """The yearly savings, then each purchase, then what is left of the last units at the horizon."""

    years: Floats
    amounts: Floats
    horizon: int

    def present_value(self, rate: float) -> float:
        return float(self.amounts @ (1 + rate) ** -self.years)

    def by_year(self) -> Floats:
        """Years 0 to the horizon. A purchase within a year is listed at that year's start."""
        return np.bincount(self.years.astype(int), self.amounts, self.horizon + 1)

    def irr(self, rate: float) -> float:
        """The rate at which the present value is 0; of several, the first met on the way from `rate`."""
        from scipy.optimize import brentq

        if not self.amounts[self.years == 0].sum() < 0:
            return math.nan
        gains = self.present_value(rate) > 0
        rates = np.append(rate, _RATES[rate < _RATES] if gains else _RATES[rate > _RATES][::-1])
        crossed = np.flatnonzero((np.exp(np.outer(np.log1p(rates), -self.years)) @ self.amounts > 0) != gains)
        if not len(crossed) or crossed[0] == 0:
            return rate if len(crossed) else math.nan
        ends = [float(end) for end in rates[crossed[0] - 1 : crossed[0] + 1]]
        if self.present_value(ends[0]) * self.present_value(ends[1]) > 0:  # the root is one of them, to rounding
            return float(min(ends, key=lambda end: abs(self.present_value(end))))
        return float(brentq(self.present_value, *ends))  # pyright: ignore[reportArgumentType]

    def payback_years(self) -> float:
        """When the undiscounted savings have repaid all purchases for good, accruing evenly over a year."""
        savings, bought = self.amounts[: self.horizon], slice(self.horizon, -1)
        spent = -np.cumsum(np.bincount(self.years[bought].astype(int), self.amounts[bought], self.horizon))
        saved = np.cumsum(savings)
        owed = spent - (saved - savings)  # at the start of each year
        if not spent[-1] > 0 or saved[-1] < spent[-1]:
            return math.nan
        last = int(np.flatnonzero(owed > 0)[-1]) if (owed > 0).any() else 0
        return last + float(owed[last] / savings[last])


def cash_flow(assets: Sequence[Asset], savings: Floats) -> CashFlow:
    """Each asset is bought at 0, life, 2·life… before the horizon, and its unused life is credited there."""
    horizon = len(savings)
    years, amounts, left = [], [], 0.0
    for capital, life in assets:
        units = math.ceil(horizon / life - 1e-9)
        years += [k * life for k in range(units)]
        amounts += [-capital] * units
        left += capital * (units - horizon / life)
    return CashFlow(
        np.concatenate([np.arange(1.0, horizon + 1), years, [horizon]]),
        np.concatenate([savings, amounts, [left]]),
        horizon,
    )


@lru_cache(1024)
def annual_cost(life: float, rate: float, horizon: int) -> float:
    """The equivalent annual cost of one unit of capital."""
    return -recovery_factor(rate, horizon) * cash_flow([(1.0, life)], np.zeros(horizon)).present_value(rate)
