"""A reported design's figures, from its dispatched years and their invoices."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..design import BATTERY_KW, FIRST_SOURCE, PV_KW, Design
from ..dispatch import columns
from ..dispatch.setup import Setup
from ..dispatch.year.calls import Answer
from ..memo import per_record
from ..money.cash import (
    CAPITAL,
    CASH,
    CASH_FLOWS,
    CO2,
    CREDIT,
    DECOMMISSION,
    DEPRECIATION,
    FUEL,
    GRANT,
    INTEREST,
    LOAN,
    LOST_LOAD,
    OM,
    PRINCIPAL,
    REPLACEMENT,
    SALVAGE,
    SAVING,
    TAX,
    with_tax,
    yearly_value,
)
from ..money.costs import Amounts, Unit
from ..money.finance import discounts, irr, payback_years, present_value, recovery_factor
from ..money.lifetime import Mix, State
from ..money.parties import SHARES, Payments, split
from ..tariff.bill import (
    DEMAND_ITEM,
    ENERGY_ITEM,
    FEED_IN_ITEM,
    FIXED_ITEM,
    MIDNIGHT_NAME,
    Invoice,
    in_bill_order,
    invoice,
    item_names,
)
from ..tariff.rates import Rates
from .case import Case
from .tasks import conditions_of

Figures = dict[str, float]
_KINDS = ENERGY_ITEM, DEMAND_ITEM, FIXED_ITEM, FEED_IN_ITEM


class Billed(NamedTuple):
    """One dispatched year. Money is at the first year's price level."""

    answer: Answer
    rates: Rates
    invoice: Invoice
    totals: Floats  # in the columns of a block
    money: list[float]  # by kind of item


def billed(setup: Setup, state: State, answer: Answer) -> Billed:
    option = int(answer["option"][0]) if "option" in answer else 0
    rates = setup.in_conditions(conditions_of(state)).inputs.options[option]
    bill = invoice(rates, setup.inputs.calendar, answer["readings"])
    return Billed(answer, rates, bill, columns.year_of(answer["blocks"]), [bill.yearly(kind) for kind in _KINDS])


class Dispatched:
    """A design's years, and its cash flow against the site as it is `today`."""

    def __init__(
        self,
        case: Case,
        design: Design,
        life: float,
        mix: Mix,
        years: list[list[Billed]],
        today: "Dispatched | None",
        without_battery: "Dispatched | None" = None,
    ) -> None:
        """`years` are by state, and then by draw of the forecast. A contract may need the design `without_battery`."""
        self.case, self.design, self.life, self.mix, self.years = case, design, life, mix, years
        self.today, self.without_battery, before = today, without_battery, today or self
        costs, every = case.costs, [one for draws in years for one in draws]
        self._every, self._shares = every, mix.shares.repeat(len(years[0]), axis=1) / len(years[0])
        totals = np.array([one.totals for one in every])
        self.first_bad_day, self.bad_days = (
            float(totals[:, columns.FIRST_BAD].min()),
            float(totals[:, columns.BAD_DAYS].max()),  # of the worst year
        )
        totals[:, columns.FIRST_BAD] = 0.0
        self._totals = self._shares @ totals
        self._money = (self._shares @ [one.money for one in every]) * costs.price_levels[:, None]
        self.bills = self._money.sum(axis=1)

        factors = mix.shares @ [costs.factors(state) for state in mix.states]
        self._made_kwh = costs.made_kwh(np.array(design), factors, self._totals[:, columns.PV])
        self._generated_kwh = self._totals[:, columns.GENERATED] * bool(costs.generator)
        prices = costs.lifetime.fuel_per_kwh + mix.shares @ [state.fuel_change for state in mix.states]
        self.fuel = self._generated_kwh * prices * costs.price_levels
        self.lost_load = self._totals[:, columns.UNSERVED] * costs.lost_per_kwh * costs.price_levels
        co2_prices = costs.co2_price_per_kg * (mix.shares @ [state.co2_factor for state in mix.states])
        self.co2_cost = self._totals[:, columns.CO2] * co2_prices * costs.price_levels
        self._energy_kwh = {at: new for at, (_, new) in self._made_kwh.items()}  # that each unit's upkeep is paid on
        self._energy_kwh[BATTERY_KW] = self._totals[:, columns.DISCHARGED]
        if costs.generator:
            self._energy_kwh[costs.units[-1].kw] = self._generated_kwh - before._generated_kwh
        self._tables = {unit.kw: self._owning(unit) for unit in costs.units}
        self.table, sites = np.sum(list(self._tables.values()), axis=0)  # under a contract, the first is the investor's
        self.table[SAVING, 1:], self.table[FUEL, 1:] = before.bills - self.bills, before.fuel - self.fuel
        self.table[LOST_LOAD, 1:] = before.lost_load - self.lost_load
        self.table[CO2, 1:] = before.co2_cost - self.co2_cost
        self._parties = costs.financing.contract and split(self.table, sites, costs.financing, self._payments())
        self._variables: tuple[Figures, dict[str, Floats]] | None = None
        self._by_row = self._yearly_rows(self.table + sites if self._parties else with_tax(self.table, costs.financing))
        self._flow = self.table[CASH].sum(axis=0)
        self.benefit = yearly_value(self._flow, costs.financing) + 0.0

    def _owning(self, unit: Unit) -> Floats:
        """Two tables: the owner's or the investor's, and what the site buys after a contract."""
        own, (kw, kwh), energy_kwh = unit.equipment, unit.sizes(self.design), self._energy_kwh[unit.kw]
        tables = unit.tables if unit.kwh is None else self.case.costs.battery_tables(self.life)
        both = own.capital(kw, kwh) * np.array([tables.per_capital, tables.sites_per_capital])
        if grant := own.grant(kw, kwh):
            both[0] += grant * tables.per_grant
        both[0, OM, 1:] = -(own.om_per_kwh * energy_kwh + own.om_per_kw_year * kw) * self.case.costs.om_levels
        return both

    def _payments(self) -> Payments:
        before = (self.without_battery if self.case.costs.sells_energy else self.today) or self
        sold_kwh = self.case.costs.sold_kwh(self._made_kwh, *self._totals[:, [columns.PV, columns.CURTAILED]].T)
        return Payments(before.bills - self.bills, sold_kwh, any(self.design))

    @property
    def site_benefit(self) -> float:
        """NaN without a contract, like `site_npv`."""
        return yearly_value(self._parties[1].flow, self._parties[1].terms) + 0.0 if self._parties else np.nan

    @property
    def site_npv(self) -> float:
        return present_value(self._parties[1].flow, self._parties[1].terms.rate) if self._parties else np.nan

    @property
    def objective(self) -> float:
        """What the size is chosen by."""
        return self.benefit + self.site_benefit if self.case.costs.is_for_both else self.benefit

    def _yearly_rows(self, table: Floats) -> list[float]:
        """Each row's equivalent annual value."""
        rate, horizon = self.case.costs.financing.rate, self.case.costs.horizon
        return (recovery_factor(rate, horizon) * (table @ discounts(rate, horizon + 1))).tolist()

    def mean(self, figure: Callable[[Billed], Any], *, is_money: bool = False) -> Any:
        """The equivalent annual value of a figure or an array, over the years and the draws."""
        costs = self.case.costs
        if len(self._every) == 1 and not (is_money and costs.price_growth):
            return figure(self._every[0])
        weights = (costs.weights * costs.price_levels if is_money else costs.weights) @ self._shares
        return sum(weight * figure(one) for weight, one in zip(weights.tolist(), self._every, strict=True))

    @property
    def first_year(self) -> Billed:
        """Under the first draw of the forecast."""
        return self._every[0]

    @property
    def bill(self) -> float:
        return float(self.case.costs.weights @ self.bills)

    @property
    def monthly_bills(self) -> Floats:
        return self._bill_by_item().sum(axis=1)

    @property
    def _generators_upkeep(self) -> Floats:
        generator = self.case.costs.generator
        return self._generated_kwh * (generator.equipment.om_per_kwh if generator else 0.0)

    @property
    def running_cost(self) -> float:
        """The bill, the lost load, the CO₂, and the generator's fuel and upkeep."""
        costs, upkeep = self.case.costs, self._generators_upkeep * self.case.costs.om_levels
        return float(costs.weights @ (self.bills + self.fuel + upkeep + self.lost_load + self.co2_cost))

    @property
    def running_amounts(self) -> Amounts:
        """The same by year, as what a plant that did away with them all would save."""
        bills, *others = np.array([self.bills, self.fuel, self.lost_load, self.co2_cost]) / self.case.costs.price_levels
        return Amounts(*(tuple(own.tolist()) for own in (bills, -self._generators_upkeep, *others)))

    @property
    def npv(self) -> float:
        return present_value(self._flow, self.case.costs.financing.rate)

    def _levelised(self, at: int) -> float:
        """Of the unit with this size: before tax and loans, and after grants and credits."""
        table, energy_kwh = self._tables[at].sum(axis=0), self._energy_kwh[at]
        cost = _cost(self._yearly_rows(table), CAPITAL, GRANT, OM, REPLACEMENT, DECOMMISSION, SALVAGE, CREDIT)
        return _ratio(cost, float(self.case.costs.weights @ energy_kwh))

    @property
    def outlays_and_income(self) -> Floats:
        """As `payback_years` takes them."""
        outlays = -self.table[[CAPITAL, GRANT, LOAN, REPLACEMENT], :-1].sum(axis=0)
        return np.array([outlays, (self._flow - self.table[REPLACEMENT] - self.table[SALVAGE])[1:]])

    def _returns(self) -> Figures:
        costs = self.case.costs
        flow, capital = self._flow, float(costs.capital(self.design))
        tables, subsidy = costs.battery_tables(self.life), costs.battery.subsidy
        is_capped = costs.battery.grant(self.design.battery_kw, self.design.battery_kwh) >= subsidy.most
        return {
            "capital_cost": capital,
            "npv": self.npv,
            "irr": irr(flow, costs.financing.rate) if capital else np.nan,
            "payback_years": payback_years(*self.outlays_and_income) if capital else np.nan,
            "pv_levelised_cost": self._levelised(PV_KW),
            "battery_levelised_cost": self._levelised(BATTERY_KW),
            "battery_annuity": tables.annuity(subsidy.fraction * (not is_capped)),
            "battery_life": self.life if self.design.battery_kwh else np.nan,
        }

    def variables(self, first_load_kwh: float) -> tuple[Figures, dict[str, Floats]]:
        """Its figures and arrays, worked out once."""
        self._variables = self._variables or (self._figures(first_load_kwh), self._arrays())
        return dict(self._variables[0]), dict(self._variables[1])

    def _figures(self, first_load_kwh: float) -> Figures:
        """The scenario's variables of the result file that are one number each."""
        costs, rules, weights = self.case.costs, self.case.setup.rules, self.case.costs.weights
        year, (purchase, demand, fixed, feed_in) = (weights @ self._totals).tolist(), (weights @ self._money).tolist()
        om, tax = _cost(self._by_row, OM), _cost(self._by_row, TAX, CREDIT)
        investment = _cost(self._by_row, CAPITAL, GRANT, LOAN, REPLACEMENT, DECOMMISSION, SALVAGE, INTEREST, PRINCIPAL)
        load_kwh = first_load_kwh * float(weights @ self.mix.shares @ [state.load_factor for state in self.mix.states])
        used_on_site = max(year[columns.PV] - year[columns.CURTAILED] - year[columns.EXPORTED], 0.0)
        usable_kwh = self.design.battery_kwh * (rules.soc_max - rules.soc_min)
        co2_kg = costs.co2_per_kwh * year[columns.IMPORTED]
        if "co2_kg" in self.first_year.answer:
            co2_kg = self.mean(lambda one: one.answer["co2_kg"].sum())
        names, fuel = self.case.ranges.names, float(weights @ self.fuel)
        further = {
            f"{names[at]}h": float(weights @ own) for at, (own, _) in self._made_kwh.items() if at >= FIRST_SOURCE
        }
        if costs.generator:
            further |= {"generator_kwh": year[columns.GENERATED], "fuel_cost": fuel}
            co2_kg += costs.generator.co2_per_kwh * year[columns.GENERATED]
        lost_load, served_kwh = float(weights @ self.lost_load), load_kwh - year[columns.UNSERVED]
        further |= {"co2_cost": float(weights @ self.co2_cost)} if costs.co2_price_per_kg else {}
        net_cost = self.bill + om + investment + tax + fuel + lost_load + further.get("co2_cost", 0.0)
        calendar = self.case.setup.inputs.calendar
        hours = 24 * calendar.days * calendar.year_scale
        if per_kwh := self.case.setup.standby_per_kwh:
            is_on = bool(self.design.battery_kw and rules.max_starts)
            further["standby_kwh"] = per_kwh * self.design.battery_kwh * hours * is_on
        if self.case.setup.has_weak_grid:
            further |= {
                "unserved_kwh": year[columns.UNSERVED],
                "loss_of_load_probability": year[columns.LOST_HOURS] / hours,
                "lost_load_cost": lost_load,
                "cost_per_kwh_served": net_cost / served_kwh if served_kwh > 1e-9 * load_kwh else np.nan,
            }
        if self._parties:
            further |= {"site_npv": self.site_npv, "site_benefit": self.site_benefit}
            investor, site = self._parties
            further |= {"break_even_share": investor.break_even_share()}
            further |= {"site_break_even_share": site.break_even_share()}
        return {
            **dict(zip(names, self.design, strict=True)),
            **further,
            "purchase_cost": purchase,
            "demand_cost": demand,
            "fixed_cost": fixed,
            "feed_in_revenue": 0.0 - feed_in,
            "bill": self.bill,
            "om_cost": om,
            "investment_cost": investment,
            "tax_cost": tax,
            "net_cost": net_cost,
            "benefit": self.benefit,
            **self._returns(),
            "load_kwh": load_kwh,
            "pv_output_kwh": year[columns.PV],
            "curtail_kwh": year[columns.CURTAILED],
            "charge_kwh": year[columns.CHARGED],
            "discharge_kwh": year[columns.DISCHARGED],
            "import_kwh": year[columns.IMPORTED],
            "export_kwh": year[columns.EXPORTED],
            "peak_import_kw": year[columns.PEAK],
            "unpriced_peak_kw": self.mean(lambda one: one.answer["unpriced_peaks"].max()),
            "co2_tonnes": co2_kg / 1000,
            "dispatch_gap": self.mean(lambda one: one.answer["gaps"].sum(), is_money=True),
            "self_consumption": _ratio(used_on_site, year[columns.PV]),
            "self_sufficiency": round(max(1 - (year[columns.IMPORTED] + year[columns.UNSERVED]) / load_kwh, 0.0), 12),
            "cycles_per_year": _ratio(year[columns.DISCHARGED] / rules.discharge_efficiency, usable_kwh),
        }

    def planned_bill(self) -> float:
        calendar = self.case.setup.inputs.calendar
        return self.mean(
            lambda one: invoice(one.rates, calendar, one.answer["planned_readings"]).yearly(), is_money=True
        )

    def _bill_by_item(self) -> Floats:
        """`[month, item]`, in the order of `bill_items`."""
        names = bill_items(self.case.setup)

        def by_item(one: Billed) -> Floats:
            amounts = np.zeros((len(one.invoice.items[0].amounts), len(names)))
            for item in one.invoice.items:
                amounts[:, names.index(item.name)] += item.amounts
            return one.invoice.by_month(amounts)

        return self.mean(by_item, is_money=True)

    def _arrays(self) -> dict[str, Floats]:
        """Those with two dimensions are flattened: months by `bill_items`, and years by the flows in use."""
        items, flows = self._bill_by_item(), [CASH_FLOWS.index(name) for name in self.case.costs.flows_in_use()]
        further = {}
        if (survived := self.first_year.answer.get("survived")) is not None:
            further["outage_coverage"] = 1 - survived.sum(axis=0).cumsum()[:-1] / survived.sum()
        if self._parties:
            investor, site = self._parties
            further |= {"site_cash_flow": site.flow + 0.0, "site_cash_item": site.table[flows].T.ravel() + 0.0}
            further |= {"site_depreciation": site.table[DEPRECIATION] + 0.0, "shared_saving": investor.per_share + 0.0}
            further |= {"npv_by_share": investor.npvs_at(SHARES), "site_npv_by_share": site.npvs_at(SHARES)}
        return {
            **further,
            "monthly_bill": items.sum(axis=1),
            "bill_item": items.ravel(),
            "cash_flow": self._flow + 0.0,
            "cash_item": self.table[flows].T.ravel() + 0.0,
            "depreciation": self.table[DEPRECIATION] + 0.0,
        }


@per_record
def bill_items(setup: Setup) -> list[str]:
    """The names of the lines that its bills can have, under any option."""
    names = [name for rates in setup.inputs.options for name in item_names(rates)]
    return in_bill_order([*names, *[MIDNIGHT_NAME] * bool(setup.forecast or setup.is_controlled)])


def _cost(by_row: list[float], *rows: int) -> float:
    return 0.0 - sum(by_row[row] for row in rows)


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole > 0 else np.nan
