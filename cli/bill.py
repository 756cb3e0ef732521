"""`parksweep bill`, and the part of `check` that shows the tariff."""

import calendar as months
import json
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..model.arrays import Floats
from ..model.errors import InputError
from ..model.study.loading import load_study
from ..model.tariff.bill import DEMAND_ITEM, ENERGY_ITEM, FEED_IN_ITEM, FIXED_ITEM, Invoice
from ..model.tariff.rates import Charge, Event, Rates, Tier
from ..sweep.plan import Plan, make_plan
from ..sweep.portfolio import has_cases, one_case
from ..sweep.preview import todays_bill
from ..sweep.progress import count
from .terminal import notice, say, table


def _priced(tiers: Sequence[Tier], scale: float, unit: str) -> str:
    parts = [f"{price * scale:.6g}" + f" up to {up_to:,.10g} {unit}" * (up_to < math.inf) for up_to, price in tiers]
    return ", then ".join(parts)


def _described(charge: Charge, money: str) -> str:
    prices = " or ".join(_priced(tiers, 1.0, charge.unit) for tiers in dict.fromkeys(charge.seasons or [charge.tiers]))
    words = [
        f"{charge.name}: {prices} {money}/{charge.unit} a {'day' if charge.is_daily else charge.per}",
        charge.measured and "at some times only",
        charge.window_steps > 1 and f"over windows of {charge.window_steps} steps",
        charge.min_kw and f"on at least {charge.min_kw:,g} {charge.unit}",
        charge.ratchet_fraction and f"ratchet of {charge.ratchet_fraction:g} over {count(charge.months_back, 'month')}",
    ]
    return "; ".join(word for word in words if word and isinstance(word, str))


def _event_described(event: Event, plan: Plan, money: str) -> str:
    calls_per_step = plan.cases[0].setup.inputs.calendar.step_minutes / 60 / event.call_hours
    calls, warned = (round(plan.store.array(own).sum() * calls_per_step) for own in (event.called, event.warned))
    terms = "kW a year on the mean import" if event.is_system_peak else "kWh earned on the import saved"
    when = f"{count(calls, 'call')} of {event.call_hours * 60:g} minutes"
    false = f"; {count(warned - calls, 'false alarm')}" * (warned > calls)
    return f"{event.name}: {event.price:.6g} {money}/{terms} in {when}{false}"


def show_tariff(plan: Plan, rates: Rates, bill: Invoice) -> None:
    money, array = plan.first.currency or "money", plan.store.array
    say("Tariff" + f", option {rates.name}, at {bill.full_load_hours:,.0f} full-load hours" * bool(rates.name))
    import_price, feed_in = rates.step_prices(array)
    if rates.periods:
        which = array(rates.period_of).astype(int)
        hours = np.bincount(which.ravel()) * 24 / which.shape[1] * bill.calendar.year_scale
        rows = [["period", f"{money}/kWh", "hours", "kWh", money]]
        for period, own_hours, item in zip(rates.periods, hours, bill.items, strict=False):
            kwh, cost = (
                bill._replace(items=[item._replace(amounts=part)]).yearly() for part in (item.quantities, item.amounts)
            )
            unit = "kWh" + "/kW" * period.per_kw + " a day" * period.per_day
            rows.append(
                [
                    period.name,
                    _priced(period.tiers, rates.price_scale, unit),
                    f"{own_hours:,.0f}",
                    f"{kwh:,.0f}",
                    f"{cost:,.2f}",
                ]
            )
        table(rows, "  ")
    for name, prices in [("import price", import_price)] * (not rates.periods) + [("feed-in", feed_in)] * (
        not rates.netting
    ):
        spread = f" on average, from {prices.min():.6g} to {prices.max():.6g}" * bool(np.ptp(prices))
        say(f"  {name} {prices.mean():.6g} {money}/kWh{spread}")
    if rates.netting:
        say(f"  net metering; a surplus earns {rates.netting.surplus_price:g} {money}/kWh each {rates.netting.settle}")
    for charge in rates.charges:
        if not charge.sizes_tiers:
            say(f"  demand charge {_described(charge, money)}")
    for event in rates.events:
        say(f"  event {_event_described(event, plan, money)}")
    say()
    kinds = {"energy": ENERGY_ITEM, "demand": DEMAND_ITEM, "fixed": FIXED_ITEM, "feed-in": FEED_IN_ITEM}
    parts = [f"{name} {bill.yearly(kind):,.2f}" for name, kind in kinds.items() if bill.yearly(kind)]
    say(f"Bill today: {bill.yearly():,.2f} {money} a year" + f" ({', '.join(parts)})" * (len(parts) > 1))
    totals = bill.by_month(np.sum([item.amounts for item in bill.items], axis=0))
    shown = [(months.month_abbr[at], f"{total:,.2f}") for at, total in enumerate(totals, 1) if not math.isnan(total)]
    width = max(len(total) for _, total in shown)
    for start in range(0, len(shown), 3):
        say("  " + "    ".join(f"{month} {total:>{width}}" for month, total in shown[start : start + 3]))


def _show_today(plan: Plan) -> None:
    (rates, bill), money = todays_bill(plan), plan.first.currency or "money"
    say(f"{plan.first.name or plan.study.label}: today's bill" + f", under the option {rates.name}" * bool(rates.name))
    for note in plan.store.notes:
        if note.kind != "read":
            notice(f"note: {note.text}")
    starts = bill.calendar.billing_periods("month")[0][:-1]
    called = {one.name: np.add.reduceat(plan.store.array(one.called).sum(axis=1), starts) for one in rates.events}
    for at, (month, share) in enumerate(bill.months):
        rows = [[month.strftime("%B %Y"), "quantity", "mean price", money]]
        for item in bill.items:
            quantity, amount = None if item.quantities is None else item.quantities[at], item.amounts[at]
            if amount or quantity or (item.name in called and called[item.name][at]):
                size = "" if quantity is None else f"{quantity:,.{int(item.unit != 'kWh')}f} {item.unit}"
                measured = [size, f"{amount / quantity:.5g}" if quantity else ""]
                rows.append([item.name, *measured, f"{amount:,.2f}"])
        say()
        table([*rows, ["Total", "", "", f"{sum(item.amounts[at] for item in bill.items):,.2f}"]])
        if share < 1:
            say(f"The load covers {share:.0%} of this month, and is scaled to all of it.")
    say()
    say(f"A year: {bill.yearly():,.2f} {money}")


def _given(node: Any) -> Any:
    """Without the keys that are null, as those are that an earlier release did not have."""
    if isinstance(node, dict):
        return {key: _given(value) for key, value in node.items() if value is not None}
    return list(map(_given, node)) if isinstance(node, list) else node


def _show_result(plan: Plan, path: Path, case: str | None) -> None:
    from ..analysis.numbers import MISSING
    from ..analysis.result import SCENARIO_NAMES, one_point, open_result, point_dims, select_case
    from ..analysis.words import place

    result = open_result(path)
    result = select_case(result, case) if "case" in result.dims else result
    point = one_point(result) if "bill_item" in result else None
    if point is None or point["bill_item"].isnull().all():
        raise InputError(f"{path}: it has no itemised bills. Run the study again, or leave --result out.")
    studied = json.loads(result.attrs["study"])["tariff"]
    if _given(studied) != _given(json.loads(plan.study.settings.model_dump_json(by_alias=True))["tariff"]):
        notice(f"note: {path} was run under another tariff than {plan.study.label} has now. Its own bills are shown.")
    say(
        f"{result.attrs['name']}: the bills, in {result.attrs['currency']}"
        + f", at {place(result)}" * bool(point_dims(result))
    )
    options = zip(SCENARIO_NAMES.values(), point["tariff_option"].values, strict=True)
    head = [name + f" ({option})" * bool(option) for name, option in options]

    def row(name: str, amounts: Floats) -> list[str]:
        return [name, *(MISSING if math.isnan(amount) else f"{amount:,.2f}" for amount in amounts)]

    for month in point["month"].values[point["monthly_bill"].notnull().any("scenario").values]:
        items = point["bill_item"].sel(month=month).transpose("item", "scenario")
        rows = [
            row(str(name), own)
            for name, own in zip(items["item"].values, items.values, strict=True)
            if np.nansum(np.abs(own))
        ]
        say()
        table([[months.month_name[month], *head], *rows, row("Total", point["monthly_bill"].sel(month=month).values)])
    say()
    year = [["", *head], row("A year", point["bill"].values)]
    if "standby_kwh" in point:  # no item of its own, since the meter can't tell it from other load
        year.append(row("with the battery's standby, in kWh", point["standby_kwh"].values))
    table(year)
    lifetime, costs = plan.cases[0].costs.lifetime, plan.cases[0].costs
    if len(lifetime.years().states) > 1 or costs.price_growth:
        say("The years differ, so these are equivalent annual values over the horizon.")


def show_bill(study: Path, overrides: list[str], result: Path | None, case: str | None) -> None:
    own = one_case(load_study(study, overrides), case)
    if has_cases(own):
        raise InputError(f"{study}: each of its cases has its own bill. Name one with --case NAME.")
    plan = make_plan(replace(own, settings=own.settings.model_copy(update={"sweep": None})))
    if result:
        _show_result(plan, result, case)
    else:
        _show_today(plan)
