"""The master: a small LP that chooses all demand caps from what cuts have shown about the months' bills.

    minimise   Σ demand cost(billed) + Σ bill[month]
    billed ≥ cap;   billed ≥ min_kw;   billed ≥ fraction · the cap of each month that its ratchet looks back on
    bill[month] ≥ each of that month's cuts: a plane over the sizes, the caps, and the charge at the month's two ends

The sizes are variables too, but fixed ones. Their reduced costs say how the least cost changes with each size, which
is what the bound needs.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Ints
from ...design import BATTERY_KW, BATTERY_KWH, PV_KW
from ...errors import RunError
from ...lp import SparseLp
from ...tariff.metering import Metering
from ..plant import Plant

TYPICAL_BILL = 1e3  # a month's bill in the LP's unit of money, so that its tolerances are far below what matters


class MonthCuts(NamedTuple):
    """bill[month] ≥ constant + slopes · (the sizes, the caps, the charge between each two months). A row each."""

    month: Ints  # ALL_MONTHS for a cut under their sum
    constant: Floats
    slopes: Floats

    def rows(self, chosen: NDArray[np.bool_]) -> "MonthCuts":
        return MonthCuts(*(part[chosen] for part in self))


ALL_MONTHS = -1


class Proposal(NamedTuple):
    floor: float  # by the cuts so far, no caps cost less
    caps: Floats
    between_kwh: Floats  # the charge between each two months
    per_size: Floats  # the floor's slope in each size
    weights: Floats  # of each cut, in the order in which they were added; a month's add up to 1


def charge_for(
    lp: SparseLp, metering: Metering, caps: Ints, billed_kw: tuple[Floats, Floats], kw: float, money: float
) -> None:
    """Add the demand charges on the `caps`' columns, for this range of billed demand, in these units."""
    billed = lp.columns(metering.min_kw / kw, np.inf)
    charged = lp.columns(np.full(len(caps), -np.inf), np.inf, 1.0)
    lp.rows(0.0, np.inf, (1.0, billed), (-1.0, caps))
    fractions = metering.fractions[metering.ratcheted]
    lp.rows(0.0, np.inf, (1.0, billed[metering.ratcheted]), (-fractions, caps[metering.ratcheting]))
    cap, constant, price = metering.price_lines(*billed_kw)
    lp.rows(constant / money, np.inf, (1.0, charged[cap]), (-price * kw / money, billed[cap]))


class Master:
    def __init__(
        self, metering: Metering, plant: Plant, most_kw: Floats, billed_kw: tuple[Floats, Floats], month_bill: float
    ) -> None:
        """No cap need be over `most_kw`. `month_bill` is a typical one."""
        months, lp = len(metering.month_edges) - 1, SparseLp()
        self._lp, self._kw, self._money = lp, float(most_kw.max()) or 1.0, month_bill / TYPICAL_BILL
        sizes = np.array([plant.pv_kw, plant.battery_kwh, plant.battery_kw]) / self._kw
        self._sizes = lp.columns(sizes, sizes)
        self._caps = lp.columns(metering.min_kw / self._kw, np.maximum(most_kw, metering.min_kw) / self._kw)
        self._between = between = lp.columns(np.zeros(months - 1), np.inf)
        capacity = self._sizes[[BATTERY_KWH] * (months - 1)]
        self._bills = lp.columns(np.full(months, -np.inf), np.inf, 1.0)
        lp.rows(0.0, np.inf, (1.0, between), (-plant.soc_min, capacity))
        lp.rows(0.0, np.inf, (-1.0, between), (plant.soc_max, capacity))
        charge_for(lp, metering, self._caps, billed_kw, self._kw, self._money)
        self._cut_rows = np.empty(0, np.int64)

    def keep_above(self, least_kw: Floats, per_pv_kw: Floats) -> None:
        """cap ≥ least_kw − per_pv_kw · pv_kw − battery_kw: the battery takes no more than its power off a peak."""
        pv, power = (self._sizes[[size] * len(self._caps)] for size in (PV_KW, BATTERY_KW))
        self._lp.rows(least_kw / self._kw, np.inf, (1.0, self._caps), (per_pv_kw, pv), (1.0, power))

    def add(self, cuts: MonthCuts) -> None:
        bills = (cuts.month[:, None] == np.arange(len(self._bills))) | (cuts.month[:, None] == ALL_MONTHS)
        matrix = np.hstack([cuts.slopes * (-self._kw / self._money), bills])
        self._cut_rows = np.append(self._cut_rows, self._lp.dense_rows(cuts.constant / self._money, np.inf, matrix))

    def solve(self) -> Proposal:
        lp = self._lp
        if not lp.solve():
            raise RunError("HiGHS could not choose the demand caps. Please report this, with the study.")
        values = lp.values * self._kw
        return Proposal(
            lp.objective * self._money,
            np.maximum(values[self._caps], 0.0),
            values[self._between],
            lp.reduced_costs[self._sizes] * (self._money / self._kw),
            lp.row_prices[self._cut_rows],
        )
