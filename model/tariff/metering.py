"""Demand charges as the optimiser sees them: a list of caps, one for each charge and billing period, and their cost."""

import copy
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints, row_max
from ..inputs.calendar import Calendar
from .rates import Charge, Tier

UNMEASURED = -1
# A kVA more allows 1 / (power factor) kW more import, which has no bound as the import nears 0. Slopes stop here.
LEAST_POWER_FACTOR = 1e-3
NO_REACTIVE = np.zeros((0, 0))


def _looked_back_on(charge: Charge, calendar: Calendar, months: Ints) -> NDArray[np.bool_]:
    """`[period, other]`: whether the other period's peak counts in this one's ratchet. `months` count from 1970.

    Before the first month come the last ones again. A year that starts in mid-month has that month twice.
    """
    cycle = 12 * max((calendar.days + 1) // 365, 1)
    place = months - months[0]
    place = place % 12 if calendar.days <= 366 else place
    back = place[:, None] - np.arange(1, charge.months_back + 1)
    seen = (np.where(back < 0, back % cycle, back)[:, :, None] == place).any(axis=1)
    return seen & np.isin(months % 12 + 1, charge.ratchet_months)


def lines_under(tiers: Sequence[Tier], low: float, high: float) -> list[tuple[float, float]]:
    """The lower convex hull of a tiered cost from `low` to `high`, as the constant and the slope of each edge."""
    if len(tiers) == 1:
        return [(0.0, tiers[0].price)]
    high = max(high, low * (1 + 1e-9) + 1e-9)
    starts = [0.0, *(tier.up_to for tier in tiers[:-1])]
    corners = [low, *(start for start in starts if low < start < high), high]
    costs = [
        sum(t.price * max(min(x, t.up_to) - start, 0) for start, t in zip(starts, tiers, strict=True)) for x in corners
    ]
    lines, at = [], 0
    while at < len(corners) - 1:
        slope, to = min(((costs[k] - costs[at]) / (corners[k] - corners[at]), k) for k in range(at + 1, len(corners)))
        lines.append((costs[at] - slope * corners[at], slope))
        at = to
    return lines


class Metering:
    """Money is on the scale of the calendar's days, as their bills are, and not of a year. The cap, the peak and the
    billed demand of a charge in kVA are in kVA, whatever they are called."""

    def __init__(
        self,
        charges: Sequence[Charge],
        calendar: Calendar,
        fetch: Callable[[str], Floats],
        reactive_kvar: Floats | None = None,
    ) -> None:
        self.charges = sorted(charges, key=lambda charge: charge.window_steps)
        self.reactive_kvar = NO_REACTIVE if reactive_kvar is None else reactive_kvar
        self.is_in_kva = np.array([charge.is_in_kva for charge in self.charges], np.int64)
        self.month_edges, _ = calendar.billing_periods("month")
        self.month_of_day = np.arange(len(self.month_edges) - 1).repeat(np.diff(self.month_edges))
        self.cap_of = np.full((calendar.days, calendar.steps, len(charges)), UNMEASURED)
        self.window_steps = np.array([charge.window_steps for charge in self.charges], np.int64)
        charge_of, month_of, weights, ratchets, tiers = [], [], [], [], []
        for at, charge in enumerate(self.charges):
            measured = fetch(charge.measured) > 0 if charge.measured else np.ones(self.cap_of.shape[:2], bool)
            edges, times_billed = calendar.billing_periods(charge.per)
            periods = np.flatnonzero(np.logical_or.reduceat(measured.any(axis=1), edges[:-1]))
            cap_of_period = np.full(len(times_billed), UNMEASURED)
            cap_of_period[periods] = len(charge_of) + np.arange(len(periods))
            self.cap_of[:, :, at] = np.where(measured, cap_of_period.repeat(np.diff(edges))[:, None], UNMEASURED)
            months = calendar.dates[edges[:-1]].astype("datetime64[M]")
            if charge.is_daily:
                times_billed = times_billed * ((months + 1).astype("datetime64[D]") - months).astype(float)
            tiers += [charge.tiers_in(month % 12) for month in months[periods].astype(np.int64).tolist()]
            if charge.ratchet_fraction:
                seen = _looked_back_on(charge, calendar, months.astype(np.int64))[np.ix_(periods, periods)]
                ratchets += (np.argwhere(seen) + len(charge_of)).tolist()
            charge_of += [at] * len(periods)
            month_of += periods.tolist() if charge.per == "month" else [-1] * len(periods)
            weights += (times_billed[periods] / calendar.year_scale).tolist()

        # By cap. The month of a yearly cap is -1.
        self.charge_of, self.month_of = np.array(charge_of, np.int64), np.array(month_of, np.int64)
        self.weights = np.array(weights)
        self._set_tiers(tiers)
        self.sizes_tiers = np.array([self.charges[at].sizes_tiers for at in charge_of], bool)
        self.min_kw = np.array([self.charges[at].min_kw for at in charge_of])
        self.fractions = np.array([self.charges[at].ratchet_fraction for at in charge_of])
        # In each pair, the first cap's billed demand is at least a fraction of the second's peak.
        self.ratcheted, self.ratcheting = np.array(ratchets, np.int64).reshape(-1, 2).T
        self.cap_of_day = self.cap_of.max(axis=1, initial=UNMEASURED)
        self.is_unmeasured = np.ones(self.cap_of.shape[:2], bool)  # by any charge
        for at in range(len(charges)):
            self.is_unmeasured &= self.cap_of[:, :, at] == UNMEASURED
        self._hidden = [
            np.where(self.cap_of[:, :: charge.window_steps, at] < 0, -np.inf, 0.0) if charge.measured else None
            for at, charge in enumerate(self.charges)
        ]
        # No cap need be lower, and none in kVA can be under the reactive power alone.
        self.reactive_peaks = self.peaks(np.zeros(self.cap_of.shape[:2])) if self.is_in_kva.any() else 0 * self.min_kw
        self.lowest_caps = np.maximum(self.min_kw, self.reactive_peaks)

    def with_reactive(self, reactive_kvar: Floats) -> "Metering":
        """For the `peaks` of another load."""
        other = copy.copy(self)
        other.reactive_kvar = reactive_kvar
        return other

    def window_kvar(self, charge: int, days: slice | Ints = slice(None)) -> Floats:
        """By `[day, step]`: the mean reactive power of the step's window, if the charge is in kVA, and else 0."""
        if not self.is_in_kva[charge]:
            return np.zeros(self.cap_of[days].shape[:2])
        width, kvar = self.window_steps[charge], self.reactive_kvar[days]
        return np.abs(kvar.reshape(len(kvar), -1, width).mean(axis=2)).repeat(width, axis=1)

    def _set_tiers(self, tiers: list[tuple[Tier, ...]]) -> None:
        """Each cap's tiers, and the same as `[cap, tier]` arrays, filled up with tiers that start at infinity."""
        self.tiers, most = tiers, max(map(len, tiers), default=1)
        table = np.array([[*own, *own[-1:] * (most - len(own))] for own in tiers]).reshape(len(tiers), most, 2)
        self._tier_ends, self._tier_prices = table.transpose(2, 0, 1)
        self._tier_starts = np.column_stack([np.zeros(len(tiers)), self._tier_ends[:, :-1]])

    def with_sizing_prices(self, prices: Floats) -> "Metering":
        """With what a kW of each month's demand costs by moving the limits of the energy tiers."""
        priced, tiers = copy.copy(self), list(self.tiers)
        for cap, price in zip(np.flatnonzero(self.sizes_tiers), prices, strict=False):
            tiers[cap] = (Tier(math.inf, price / self.weights[cap]),)
        priced._set_tiers(tiers)
        return priced

    def convex_range(self, billed_kw: Floats) -> tuple[Floats, Floats]:
        """Around each billed demand, how far the price does not fall from one tier to the next."""
        falls = np.where(np.diff(self._tier_prices) < 0, self._tier_ends[:, :-1], np.nan)
        low = np.where(falls <= billed_kw[:, None], falls, 0.0).max(axis=1, initial=0.0)
        return low, np.where(falls > billed_kw[:, None], falls, np.inf).min(axis=1, initial=np.inf)

    def __len__(self) -> int:
        return len(self.weights)

    def peaks(self, power_kw: Floats) -> Floats:
        """The highest mean of a `[day, step]` array over the windows of each cap, and at least 0."""
        peaks = np.zeros(len(self) + 1)  # days that are not measured land in the last
        for at, (width, hidden) in enumerate(zip(self.window_steps, self._hidden, strict=True)):
            means = sum(power_kw[:, part::width] for part in range(width)) / width if width > 1 else power_kw
            if self.is_in_kva[at]:
                means = np.sqrt(np.square(means.clip(0)) + np.square(self.window_kvar(at)[:, ::width]))
            np.maximum.at(peaks, self.cap_of_day[:, at], row_max(means if hidden is None else means + hidden))
        return peaks[:-1]

    def billed_kw(self, peaks: Floats) -> Floats:
        billed = np.maximum(peaks, self.min_kw)
        np.maximum.at(billed, self.ratcheted, self.fractions[self.ratcheted] * peaks[self.ratcheting])
        return billed

    def price_of(self, billed_kw: Floats) -> Floats:
        """What each cap's billed demand costs."""
        in_tier = np.maximum(np.minimum(billed_kw[:, None], self._tier_ends) - self._tier_starts, 0.0)
        return (in_tier * self._tier_prices).sum(axis=1) * self.weights

    def costs(self, peaks: Floats) -> Floats:
        return self.price_of(self.billed_kw(peaks))

    def price_lines(self, low_kw: Floats, high_kw: Floats) -> tuple[Ints, Floats, Floats]:
        """Lines under each cap's cost between two billed demands: their caps, constants and prices per kW.

        The highest of them is the cost itself, unless the price falls from one tier to the next within that range.
        """
        lines = []
        for cap, (tiers, weight) in enumerate(zip(self.tiers, self.weights, strict=True)):
            found = lines_under(tiers, low_kw[cap], high_kw[cap])
            lines += [(cap, weight * constant, weight * price) for constant, price in found]
        caps, constants, prices = np.array(lines).T
        return caps.astype(np.int64), constants, prices

    def steepest_prices(self) -> Floats:
        """By cap: the most that a kW more can cost, with all that it ratchets."""
        marginal = self._tier_prices.max(axis=1) * self.weights
        total = marginal.copy()
        np.add.at(total, self.ratcheting, (self.fractions * marginal)[self.ratcheted])
        return total

    def steepest_price(self) -> float:
        """More than one kW on any one step can add to the demand charges."""
        total = self.steepest_prices()
        return float(sum(total[self.charge_of == at].max() for at in set(self.charge_of.tolist())))
