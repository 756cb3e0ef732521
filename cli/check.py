"""`parksweep check`."""

import calendar as months
import math
from pathlib import Path

from ..cluster.opening import RAY_START_SECONDS, cpu_count
from ..model.design import SIZES
from ..model.study.loading import load_study
from ..model.study.tariff import DemandCharge
from ..sweep.plan import Plan, make_plan
from ..sweep.preview import Preview, preview
from ..sweep.running import require_workers
from .terminal import count, duration, say, table


def _show_inputs(plan: Plan, seen: Preview) -> None:
    calendar = plan.cases[0].setup.inputs.calendar
    peak_day, peak_step = divmod(int(seen.load_kw.argmax()), calendar.steps)
    hour, minute = divmod(peak_step * calendar.step_minutes, 60)
    scaled = f", scaled to a year by {calendar.year_scale:.4g}" * (calendar.year_scale != 1)
    say("Site")
    say(f"  {calendar.dates[0]} to {calendar.dates[-1]}: {count(calendar.days, 'day')}{scaled}")
    say(
        f"  {calendar.step_minutes}-minute steps; {f'clock of {calendar.zone}' if calendar.zone else 'no clock change'}"
    )
    say(
        f"  load {seen.load_kwh:,.0f} kWh a year"
        + f" ({seen.load_kwh / calendar.year_scale:,.1f} kWh in these days)" * bool(scaled)
    )
    say(f"  peak {seen.load_kw.max():,.2f} kW on {calendar.dates[peak_day]} at {hour:02}:{minute:02}")
    if seen.pv_kwh_per_kw is not None:
        say(f"  PV yield {seen.pv_kwh_per_kw:,.0f} kWh a year per kW")
    for kind, heading in (("read", "Files"), ("repair", "Repairs"), ("warning", "Warnings")):
        notes = [note.text for note in plan.store.notes if note.kind == kind]
        if notes or kind == "repair":
            say()
            say(heading)
            for text in notes or ["none"]:
                say(f"  {text}")


def _described(charge: DemandCharge, money: str) -> str:
    times = [", ".join(map(str, part)) for part in (charge.hours, charge.dates) if part]
    words = [
        f"{charge.name + ': ' if charge.name else ''}{charge.price_per_kw:g} {money}/kW a {charge.per}",
        charge.months and "in " + ", ".join(months.month_abbr[month] for month in charge.months),
        charge.days,
        *times,
        charge.window_minutes and f"over {charge.window_minutes} minutes",
        charge.min_kw and f"on at least {charge.min_kw:,g} kW",
        charge.ratchet and f"ratchet of {charge.ratchet.fraction:g} over {count(charge.ratchet.months_back, 'month')}",
    ]
    return "; ".join(word for word in words if isinstance(word, str))


def _show_bill(plan: Plan, seen: Preview) -> None:
    money = plan.first.currency or "money"
    say()
    say("Tariff")
    if seen.bands:
        rows = [
            [b.name, f"{b.price:.6g}", f"{b.hours:,.0f}", f"{b.kwh:,.0f}", f"{b.price * b.kwh:,.2f}"]
            for b in seen.bands
        ]
        table([["period", f"{money}/kWh", "hours", "kWh", money], *rows], "  ")
    for name, prices in [("import price", seen.import_price)] * (not seen.bands) + [("feed-in", seen.feed_in)]:
        spread = f" on average, from {prices.min():.6g} to {prices.max():.6g}" * (prices.size > 1)
        say(f"  {name} {prices.mean():.6g} {money}/kWh{spread}")
    charges = plan.first.tariff.all_demand_charges.values()
    for charge in charges:
        say(f"  demand charge {_described(charge, money)}")
    say()
    parts = f" (energy {seen.purchase_cost:,.2f}, demand {seen.demand_cost:,.2f})" * bool(charges)
    say(f"Bill today: {seen.purchase_cost + seen.demand_cost:,.2f} {money} a year{parts}")
    bills = [
        (months.month_abbr[at], f"{bill:,.2f}") for at, bill in enumerate(seen.monthly_bill, 1) if not math.isnan(bill)
    ]
    width = max(len(bill) for _, bill in bills)
    for start in range(0, len(bills), 3):
        say("  " + "    ".join(f"{month} {bill:>{width}}" for month, bill in bills[start : start + 3]))


def _show_run(plan: Plan, seen: Preview, workers: int | None) -> None:
    low, high = plan.cases[0].ranges.low, plan.cases[0].ranges.high
    say()
    say("Run")
    for name, least, most in zip(SIZES, low, high, strict=True):
        say(
            f"  {name} "
            + (f"fixed at {most:,.10g}" if least == most else f"searched from {least:,.10g} to {most:,.10g}")
        )
    if plan.is_sweep:
        say(
            f"  sweep ({plan.points.method}) of {', '.join(plan.points.keys)}; the figures above are of its first point"
        )
    cores = cpu_count() if workers is None else workers
    seconds = seen.core_seconds / max(cores, 1) + RAY_START_SECONDS * bool(cores)
    if workers is None and seconds > seen.core_seconds:
        cores, seconds = 1, seen.core_seconds
    say(f"  {count(len(plan.cases), 'point')}, roughly {duration(seconds)} on {count(max(cores, 1), 'core')}")


def show_check(study: Path, overrides: list[str], workers: int | None, dispatch: bool) -> None:
    plan = make_plan(load_study(study, overrides), dispatch=dispatch)
    require_workers(workers)
    seen = preview(plan)
    say(f"{plan.first.name or study}: the study is valid.")
    say()
    _show_inputs(plan, seen)
    _show_bill(plan, seen)
    _show_run(plan, seen, workers)
