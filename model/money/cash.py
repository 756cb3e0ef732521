"""The cash-flow table: a row for each kind of flow, and a column for each year from 0. Income is positive.

NPV, IRR, payback and the benefit all come from this one table. The part that follows from buying a piece of equipment
is in proportion to its capital and its grant, so it is worked out once for a unit of each.
"""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .finance import present_value, recovery_factor

CASH_FLOWS = (
    "capital", "grant", "loan", "bill_saving", "om", "replacement", "decommission", "salvage", "interest", "principal",
    "tax", "tax_credit", "fuel",
)  # fmt: skip
CAPITAL, GRANT, LOAN, SAVING, OM, REPLACEMENT, DECOMMISSION, SALVAGE, INTEREST, PRINCIPAL, TAX, CREDIT = range(12)
FUEL, DEPRECIATION, TABLE_ROWS = 12, 13, 14  # the last row is not cash
CASH = slice(DEPRECIATION)
TAXED = [SAVING, OM, DECOMMISSION, SALVAGE, INTEREST, FUEL]
MACRS = {  # IRS Publication 946, table A-1: the half-year convention
    "macrs5": (0.2, 0.32, 0.192, 0.1152, 0.1152, 0.0576),
    "macrs7": (0.1429, 0.2449, 0.1749, 0.1249, 0.0893, 0.0892, 0.0893, 0.0446),
}


class Financing(NamedTuple):
    rate: float
    horizon: int
    tax_rate: float = 0.0
    loan_fraction: float = 0.0
    loan_rate: float = 0.0
    loan_years: int = 1


class Ownership(NamedTuple):
    """What follows from buying a piece of equipment, apart from its price and its life."""

    depreciation: tuple[float, ...]  # by year of a unit's age
    bonus_fraction: float = 0.0
    credit_fraction: float = 0.0
    replacement_fraction: float = 1.0
    decommission_fraction: float = 0.0
    salvage: bool = True


@lru_cache(64)
def straight_line(years: float) -> tuple[float, ...]:
    return tuple(np.diff(np.minimum(np.arange(math.ceil(years) + 1) / years, 1.0)).tolist())


def with_tax(table: Floats, tax_rate: float) -> Floats:
    table[TAX] = -tax_rate * (table[TAXED].sum(axis=0) - table[DEPRECIATION]) + 0.0
    return table


def _between_years(time: float, rate: float) -> list[tuple[int, float]]:
    """A payment within a year, as shares of it at the two year ends that give the same present value.

    So the table discounts to the exact NPV, and nothing jumps as a life grows past a whole number of years.
    """
    year = math.floor(time + 1e-9)
    part = max(time - year, 0.0)
    later = math.expm1(-part * math.log1p(rate)) / math.expm1(-math.log1p(rate)) if rate else part
    return [(year, 1 - later), (year + 1, later)] if later > 1e-9 else [(year, 1.0)]


def _written_off(own: Ownership, bought: int, retired: int, horizon: int) -> Floats:
    """The share of a unit's basis by year. What is left when it is retired is written off then."""
    total = np.cumsum([0.0, *own.depreciation])
    age = np.arange(horizon + 1) - bought
    done = np.where(age > 0, own.bonus_fraction + (1 - own.bonus_fraction) * total[age.clip(0, len(total) - 1)], 0.0)
    done[min(max(retired, bought + 1), horizon) :] = 1.0
    return np.diff(done, prepend=0.0)


def _borrow(table: Floats, terms: Financing) -> None:
    table[LOAN, 0] = owed = terms.loan_fraction
    payment = owed * recovery_factor(terms.loan_rate, terms.loan_years)
    for year in range(1, terms.loan_years + 1):
        table[INTEREST, year], table[PRINCIPAL, year] = -owed * terms.loan_rate, owed * terms.loan_rate - payment
        owed += table[PRINCIPAL, year]


class UnitTables(NamedTuple):
    per_capital: Floats
    per_grant: Floats
    yearly_cost: float  # the equivalent annual cost of a unit of capital
    yearly_relief: float  # and what a unit of grant takes off that


@lru_cache(4096)
def unit_tables(own: Ownership, life: float, terms: Financing) -> UnitTables:
    """A unit is bought at 0, life, 2·life… before the horizon."""
    horizon, units = terms.horizon, math.ceil(terms.horizon / life - 1e-9)
    capital, grant = np.zeros((2, TABLE_ROWS, horizon + 1))
    capital[CAPITAL, 0], grant[GRANT, 0] = -1.0, 1.0
    capital[CREDIT, 1], grant[CREDIT, 1] = own.credit_fraction, -own.credit_fraction
    if terms.loan_fraction:
        _borrow(capital, terms)

    dates = [_between_years(unit * life, terms.rate) for unit in range(units)] + [[(horizon, 1.0)]]
    last_price = own.replacement_fraction if units > 1 else 1.0
    capital[SALVAGE, horizon] = own.salvage * last_price * (units - horizon / life)
    capital[DECOMMISSION, horizon] = -own.decommission_fraction
    for unit, (bought, retired) in enumerate(pairwise(dates)):
        for year, share in bought:
            price = share * own.replacement_fraction
            if year == horizon:  # this share of the last unit would be bought only to be sold at once
                capital[SALVAGE, horizon] -= own.salvage * price
                continue
            written_off = 0.0
            if terms.tax_rate:
                written_off = sum(part * _written_off(own, year, end, horizon) for end, part in retired)
            if unit:
                capital[REPLACEMENT, year] -= price
                capital[DECOMMISSION, year] -= share * own.decommission_fraction
                capital[DEPRECIATION] += price * written_off
            else:
                capital[DEPRECIATION] += (1 - own.credit_fraction / 2) * written_off
                grant[DEPRECIATION] -= (1 - own.credit_fraction / 2) * written_off
    cost, relief = (
        yearly_value(with_tax(table, terms.tax_rate)[CASH].sum(axis=0), terms) for table in (capital, grant)
    )
    if own == Ownership(own.depreciation, own.bonus_fraction) and terms == Financing(terms.rate, horizon):
        # The same to rounding. But on a flat optimum even rounding moves the best size, which should stay as released.
        cost = -annual_cost(life, terms.rate, horizon)
    return UnitTables(capital, grant, -cost, relief)


def yearly_value(flows: Floats, terms: Financing) -> float:
    """The equivalent annual value of flows in years 0 to the horizon."""
    return recovery_factor(terms.rate, terms.horizon) * present_value(flows, terms.rate)


def annual_cost(life: float, rate: float, horizon: int) -> float:
    """The equivalent annual cost of one unit of capital, without tax or incentives:
    CRF · (Σ (1+r)^(−k·life) − unused · (1+r)^(−n))."""
    units = math.ceil(horizon / life - 1e-9)
    years = np.concatenate([np.arange(1.0, horizon + 1), life * np.arange(units), [horizon]])
    amounts = np.concatenate([np.zeros(horizon), -np.ones(units), [units - horizon / life]])
    return -recovery_factor(rate, horizon) * float(amounts @ (1 + rate) ** -years)
