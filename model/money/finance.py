"""Discounting. An array of flows has year 0 first, and each amount is paid at its year's end."""

import math
from functools import lru_cache

import numpy as np

from ..arrays import Floats

_RATES = np.concatenate([np.linspace(-0.99, 1, 100), np.geomspace(1.1, 1000, 20)])


def recovery_factor(rate: float, horizon: int) -> float:
    """CRF = r(1+r)ⁿ / ((1+r)ⁿ − 1), or 1/n at r = 0."""
    return rate / -math.expm1(-horizon * math.log1p(rate)) if rate else 1 / horizon


@lru_cache(256)
def year_weights(rate: float, horizon: int) -> Floats:
    """Each year's share in an equivalent annual value: CRF·(1+r)^(−y). They add up to 1."""
    return recovery_factor(rate, horizon) * (1 + rate) ** -np.arange(1.0, horizon + 1)


def growth(rate: float, horizon: int) -> Floats:
    """(1+g)^(y−1), for years 1 to the horizon."""
    return (1 + rate) ** np.arange(float(horizon))


def by_year(values: tuple[float, ...], horizon: int) -> Floats:
    """For years 1 to the horizon. The last value holds for the years after it."""
    return np.array(values + values[-1:] * horizon)[:horizon]


@lru_cache(256)
def discounts(rate: float, count: int) -> Floats:
    """(1+r)^(−y), from year 0."""
    return (1 + rate) ** -np.arange(float(count))


def present_value(flows: Floats, rate: float) -> float:
    return float(flows @ discounts(rate, len(flows)))


@lru_cache(64)
def _trial_rates(rate: float, count: int, rising: bool) -> tuple[list[float], Floats]:
    """Ever further from `rate`, each with its discounts."""
    rates = np.append(rate, _RATES[rate < _RATES] if rising else _RATES[rate > _RATES][::-1])
    return rates.tolist(), np.exp(np.outer(np.log1p(rates), -np.arange(count)))


def irr(flows: Floats, rate: float) -> float:
    """The rate at which the present value is 0; of several, the first met on the way from `rate`."""
    if not flows[0] < 0:
        return math.nan
    gains = present_value(flows, rate) > 0
    rates, factors = _trial_rates(rate, len(flows), gains)
    (crossed,) = ((factors @ flows > 0) != gains).nonzero()
    if not len(crossed) or crossed[0] == 0:
        return rate if len(crossed) else math.nan
    near, far = rates[crossed[0] - 1 : crossed[0] + 1]
    guess, amounts = (near + far) / 2, flows[::-1].tolist()
    for _ in range(100):  # Newton's steps, or bisection where they stray. SciPy's solvers take 0.3 s to import.
        value = slope = 0.0
        for amount in amounts:
            value, slope = value / (1 + guess) + amount, slope / (1 + guess) + value
        near, far = (guess, far) if (value > 0) == gains else (near, guess)
        better = guess + value * (1 + guess) ** 2 / slope if slope else math.inf
        if abs(better - guess) <= 1e-14 * (1 + abs(guess)):
            break
        guess = better if min(near, far) < better < max(near, far) else (near + far) / 2
    return guess


def payback_years(outlays: Floats, income: Floats) -> float:
    """When the undiscounted income has repaid all outlays for good, accruing evenly over a year.

    `outlays` are those at the start of years 1 to n, and `income` is that of years 1 to n.
    """
    spent, earned = outlays.cumsum(), income.cumsum()
    if earned[-1] < spent[-1]:
        return math.nan
    owed = spent - (earned - income)  # at the start of each year
    (owing,) = (owed > 0).nonzero()
    return float(owing[-1] + owed[owing[-1]] / income[owing[-1]]) if len(owing) else 0.0
