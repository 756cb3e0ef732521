"""A study's relaxed model as the decomposition takes it: a term for each group of years, and the cost of owning."""

import zlib
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ...arrays import Floats
from ...design import BATTERY_KW, BATTERY_KWH
from ...dispatch.decomposition.cuts import Box, Cuts
from ...dispatch.decomposition.master import Choices, Master, Term
from ...dispatch.decomposition.subproblem import Subproblem
from ...dispatch.decomposition.under_targets import UnderTargets
from ...dispatch.plant import lost_limits_kw
from ...dispatch.setup import Setup
from ...dispatch.year.year import Year
from ...money.costs import Amounts, Costs
from ...money.lifetime import Mix, State
from ..tasks import Relax, conditions_of
from .years import Lives, cheapest_battery, year_groups

YearOf = Callable[[Setup], Year]


def _with_lost_load_shared(setup: Setup, year: Year, costs: Costs, mix: Mix) -> tuple[Setup, float]:
    """Under a contract, lost load counts for less than the bill does, or for nothing. Dispatch can't price it under an
    import, so this also returns the most by which that could overstate the cost."""
    weights, price = costs.state_weights(mix.shares), costs.lost_per_kwh
    if not (price and costs.financing.contract):
        return setup, 0.0
    own = price * float(np.nanmin(weights.lost_load / np.where(weights.saving > 0, weights.saving, np.nan)))
    used = float(f"{max(own, min(price, year.span().price_level)):.12g}")
    most_kwh = [year.energy_kwh(lost_limits_kw(year.actual, setup.rules, one.load_factor)) for one in mix.states]
    return setup._replace(rules=setup.rules._replace(lost_per_kwh=used)), (used - own) * (weights.saving @ most_kwh)


class RelaxedModel:
    """For batteries whose life lies in `lives`. All that the ranges allow is taken to be built, and to pay its fixed
    cost. Its cost is minus the benefit. `known` has the cuts by their kind of year, and gets the new ones."""

    def __init__(self, setup: Setup, year_of: YearOf, call: Relax, lives: Lives, known: dict[int, Cuts]) -> None:
        costs, ranges, groups = call.costs, call.ranges, call.effort.groups
        self._costs, self.ranges, self._open_end, self._known = costs, ranges, call.open_end, known
        self.has_standby = setup.standby_per_kwh > 0
        lifetime, first = costs.lifetime, year_of(setup)
        lifetime = lifetime if ranges.high.battery_kwh else lifetime._replace(end_health=1.0)
        mix = lifetime.at_best(*lives)
        # `scaled` ageing mixes in the site without a battery, for which the import limit is waived.
        self._limited = all(state.health for state in mix.states)
        most_load = first.actual.load_kw.max() * max(state.load_factor for state in mix.states)
        most_load += first.span().standby_kw(ranges.high)
        is_tight = setup.has_targets or (first.actual.import_limit_kw.min() < most_load and not costs.lost_per_kwh)
        with_worst = groups > 1 and self._limited and is_tight
        self._groups, self._states = year_groups(costs, mix, groups, with_worst=with_worst), mix.states
        self._setup, unpaid = _with_lost_load_shared(setup, first, costs, mix)
        self._years = [year_of(self._setup.in_conditions(conditions_of(group.mean))) for group in self._groups]
        om_weights, self._outages = costs.state_weights(mix.shares).upkeep, first.span().outages
        by_year = Amounts(*(own and np.array(own) for own in call.today))
        self.todays_cost = float(by_year.weighed(costs.state_weights(np.eye(costs.horizon))).sum())
        fixed = first.fixed_cost * sum(group.weight for group in self._groups) + costs.yearly_rent * any(ranges.high)
        unpaid += sum(group.weight * year.rewards for group, year in zip(self._groups, self._years, strict=True))
        self.constant = fixed - unpaid - self.todays_cost
        self.typical_bill = first.span().price_level * first.energy_kwh(first.actual.load_kw)
        self._owning = []
        for unit in costs.units:
            terms = (
                (unit.tables.yearly_cost, unit.tables.yearly_relief)
                if unit.kwh is None
                else cheapest_battery(costs, lives)
            )
            planes = unit.planes(len(ranges.low), *terms)
            planes[:, 1 + unit.kw] += om_weights.sum() * unit.equipment.om_per_kw_year
            if (output := first.span().outputs.get(unit.kw)) is not None:
                factors = [costs.factors(state)[unit.kw] for state in mix.states]
                planes[:, 1 + unit.kw] += om_weights @ factors * first.energy_kwh(output) * unit.equipment.om_per_kwh
            if ranges.high[unit.kw]:
                self._owning.append(planes)

    def _limits(self) -> list[Floats]:
        ranges, limits = self.ranges, []
        if ranges.budget < np.inf and any(self._costs.prices):
            fixed = sum(unit.equipment.fixed_cost for unit in self._costs.units if ranges.high[unit.kw])
            limits.append(np.append(ranges.budget - fixed, np.negative(self._costs.prices)))
        for hours, sign in zip(ranges.hours, (1, -1), strict=True):  # kWh − least · kW ≥ 0, and most · kW − kWh ≥ 0
            if 0 < hours < np.inf and ranges.high.battery_kwh:
                limits.append(np.zeros(1 + len(ranges.low)))
                limits[-1][[1 + BATTERY_KWH, 1 + BATTERY_KW]] = sign, -sign * hours
        return limits

    def holds_any(self, box: Box) -> bool:
        """Of a box that is tightened to the hours of storage: whether the budget allows any of it."""
        return self.ranges.budget == np.inf or all(
            limit @ np.append(1.0, box.low) >= 0 for limit in self._limits()[: any(self._costs.prices)]
        )

    def _factors(self, state: State) -> Floats:
        factors = np.array(self._costs.factors(state))
        factors[[BATTERY_KWH, BATTERY_KW]] *= bool(state.health and self._setup.rules.max_starts)
        return factors

    def _point(self, state: State, design: Floats) -> Floats:
        sizes = self._factors(state) * (design + self._costs.existing)
        return np.append(self._setup.inputs.load_scale * state.load_factor, sizes)

    @cached_property
    def _hardest_states(self) -> list[State]:
        """Those that no other is worse than in every way."""
        worth = {
            (*self._factors(state).tolist(), -state.load_factor): state
            for state in self._states
            if state.health or not self.ranges.high.battery_kwh
        }
        every = np.array(list(worth))
        return [state for own, state in worth.items() if (every <= own).all(axis=1).sum() == 1]

    def _outage_limits(self, design: Floats) -> list[Floats]:
        """Those on the sizes that this design breaks, in any service year."""
        assert self._outages
        limits = []
        for state in self._hardest_states:
            outages = self._outages.with_standby(self._setup.standby_at(state.health))
            for plane in outages.broken_limits(self._point(state, design)):
                limits.append(np.append(plane @ self._point(state, 0 * design), plane[1:] * self._factors(state)))
        return limits

    def master(self, box: Box, known: dict[int, Cuts] | None = None) -> Master:
        """Over the designs in the box."""
        terms, setup, known = [], self._setup, self._known if known is None else known
        for (weight, mean, wear, members), year in zip(self._groups, self._years, strict=True):
            alike = [state for state in (mean, *self._states) if bool(state.health) == bool(mean.health)]
            # Cuts at marginal prices are the closer the fewer years they must hold for. Others serve all the groups.
            alike = [mean, *members] if year.energy_prices else alike
            factors, loads = np.array([self._factors(state) for state in alike]), [state.load_factor for state in alike]
            loads, (least, most) = setup.inputs.load_scale * np.array(loads), np.add(box, self._costs.existing)
            points = Box(
                np.append(loads.min(), factors.min(axis=0) * least), np.append(loads.max(), factors.max(axis=0) * most)
            )
            has_targets = setup.has_targets and bool(mean.health or not self.ranges.high.battery_kwh)
            standby = setup.standby_at(mean.health)
            assumed = (
                setup.rates.name,
                wear,
                self._limited,
                mean.feed_in_factor,
                *[mean.fuel_change] * bool(self._costs.generator),
                *[setup.has_reserve] * bool(setup.outage),
                *[setup.rules.lost_per_kwh] * (setup.rules.lost_per_kwh != self._costs.lost_per_kwh),
                *["closed"] * (not self._open_end and bool(setup.forecast or setup.is_controlled)),
                *["by month"] * (year.least_bills is not None),
                *[mean.co2_factor] * bool(setup.carbon.price_per_kg),
                *(setup.targets.levels if has_targets else ()),
                *[("standby", standby)] * bool(standby),
            )
            cuts = known.setdefault(zlib.crc32(repr(assumed).encode()), Cuts())
            span, factors = (
                year.span(limited=self._limited, wear_per_kwh=wear, standby_per_kwh=standby),
                self._factors(mean),
            )
            span = span.with_surcharge(year.ledger.surcharge()) if year.has_further_prices else span
            own = (partial(UnderTargets, year.ledger) if has_targets else Subproblem)(
                span, cuts, points, prices=year.energy_prices, open_end=self._open_end, least_bills=year.least_bills
            )
            terms.append(Term(own, weight * year.scale, factors, factors * self._costs.existing))
        return Master(terms, Choices(box, self._limits(), self._owning, self._outages and self._outage_limits))
