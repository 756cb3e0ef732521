"""`parksweep check`."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ..cluster.helper import cpu_count
from ..cluster.opening import require_workers
from ..model.errors import InputError
from ..model.study.loading import load_study
from ..sweep.plan import Plan
from ..sweep.portfolio import Portfolio, one_case, plan_of
from ..sweep.preview import Preview, preview, seconds_on
from ..sweep.progress import count, duration
from ..sweep.workload import Workload
from .bill import show_tariff
from .terminal import say


def _years(plan: Plan) -> str:
    case = plan.cases[0]
    inputs, labels = case.setup.inputs, case.setup.inputs.year_labels
    new = f"; the design is then judged on {case.new_years:,} new years" * bool(case.new_years)
    if len(labels) > 1:
        what = "years of weather, each with the one year of load" if inputs.weather_years else "whole years"
        return f"{len(labels)} {what}, {labels[0]} to {labels[-1]}{new}"
    return f"1 whole year, which can't show a trend{new}" if labels else "no whole year, so no new years are made of it"


def _show_inputs(plan: Plan, seen: Preview) -> None:
    calendar = plan.cases[0].setup.inputs.calendar
    peak_day, peak_step = divmod(int(seen.load_kw.argmax()), calendar.steps)
    hour, minute = divmod(peak_step * calendar.step_minutes, 60)
    scaled = f", scaled to a year by {calendar.year_scale:.4g}" * (calendar.year_scale != 1)
    say("Site")
    say(f"  {calendar.dates[0]} to {calendar.dates[-1]}: {count(calendar.days, 'day')}{scaled}")
    say(f"  {_years(plan)}")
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
    for source, kwh in zip(plan.first.sources, plan.cases[0].setup.inputs.source_yields, strict=True):
        say(f"  {source.name} ({source.kind}) yields {kwh:,.0f} kWh a year per kW")
    for kind, heading in (("read", "Files"), ("repair", "Repairs"), ("warning", "Warnings")):
        notes = [note.text for note in plan.store.notes if note.kind == kind]
        if notes or kind == "repair":
            say()
            say(heading)
            for text in notes or ["none"]:
                say(f"  {text}")


def _operation(plan: Plan) -> str:
    setup = plan.cases[0].setup
    if not setup.is_controlled:
        knows = "the load and the prices" if setup.forecast else "the whole year"
        return f"the battery knows {knows} in advance; for one that does not, set controller: {{}}"
    return (
        f"a controller plans every {max(setup.control.replan_minutes, setup.inputs.calendar.step_minutes)} minutes; "
        f"load forecast: {setup.control.load_forecast}, PV forecast: {setup.control.pv_forecast}"
    )


def _grid_and_contract(plan: Plan, seen: Preview) -> Iterator[str]:
    setup, array, contract = plan.cases[0].setup, plan.store.array, plan.cases[0].costs.financing.contract
    if setup.has_weak_grid:
        limit = setup.inputs.import_limit
        above_kw = (seen.load_kw - (array(limit) if isinstance(limit, str) else limit)).clip(0)
        price = f"lost load costs {setup.rules.lost_per_kwh:,.10g} a kWh"
        yield (
            f"the load is above the import limit in {(above_kw > 0).mean():.1%} of the steps, by up to "
            f"{above_kw.max():,.0f} kW; {price if setup.rules.lost_per_kwh else 'all of it must be served'}"
        )
    if outage := setup.outage:
        critical_kw = array(setup.inputs.critical_load or setup.inputs.load).max() * setup.inputs.load_scale
        need = f"it must be carried for {outage.hours:g} hours" if outage.hours else "its coverage is only reported"
        yield f"the critical load is up to {critical_kw * outage.critical_share:,.0f} kW; in an outage {need}"
    if setup.standby_per_kwh:
        yield f"the battery's standby is a load of {1000 * setup.standby_per_kwh:.4g} kW for each 1,000 kWh"
    if contract:
        whose = "both parties' benefit" if contract.is_for_both else "the investor's benefit"
        yield f"an investor owns the plant for {count(contract.years, 'year')}; it is sized for {whose}"


def _show_run(plan: Plan, seen: Preview, workers: int | None) -> None:
    low, high = plan.cases[0].ranges.low, plan.cases[0].ranges.high
    say()
    say("Run")
    for name, least, most, step in zip(plan.cases[0].ranges.names, low, high, plan.cases[0].ranges.step, strict=True):
        say(
            f"  {name} "
            + (f"fixed at {most:,.10g}" if least == most else f"searched from {least:,.10g} to {most:,.10g}")
            + f" in steps of {step:,.10g}" * (step > 0 and least < most)
        )
    for line in (_operation(plan), *_grid_and_contract(plan, seen)):
        say(f"  {line}")
    if plan.is_sweep:
        say(
            f"  sweep ({plan.points.method}) of {', '.join(plan.points.keys)}; the figures above are of its first point"
        )
    _show_time(len(plan.cases), seen.workload, workers)


def _rough(number: float) -> float:
    return float(f"{number:.2g}")


def _show_time(points: int, workload: Workload, workers: int | None) -> None:
    cores = workers or min((1, cpu_count() if workers is None else 1), key=partial(seconds_on, workload))
    seconds = seconds_on(workload, cores, with_ray=bool(workers))
    say(f"  {count(points, 'point')}, roughly {duration(seconds)} on {count(cores, 'core')}")
    if workers and points > 1:
        paid, needed = _rough(workers * seconds / 3600), _rough(workload.core_seconds / 3600)
        say(f"  about {paid:,g} core-hours, where one core would take {needed:,g}; the machines' start comes on top")
        say(f"  it can keep about {count(int(_rough(workload.most_busy)), 'worker')} busy")


def _show_portfolio(portfolio: Portfolio, workers: int | None) -> None:
    from .check_cases import check_cases

    workload, faults = check_cases(portfolio, workers)
    say()
    say("Run")
    if keys := portfolio.points.keys:
        say(f"  each case at every point of a sweep ({portfolio.points.method}) of {', '.join(keys)}")
    _show_time((len(portfolio.entries) - len(faults)) * len(portfolio.points.rows), workload, workers)
    say("  for one case in full, add --case NAME")
    if faults:
        raise InputError("\n".join([f"{count(len(faults), 'case')} would fail. A run does all the others.", *faults]))


def _write_plot(plan: Plan, seen: Preview, path: Path) -> None:
    from ..analysis.input_plots import Shown, inputs_html
    from .publish import write_page

    inputs, store, money = plan.cases[0].setup.inputs, plan.store, f"{plan.first.currency or 'money'}/kWh"
    shifts = "Shifts and tariff periods that follow summer time stand an hour earlier in summer here."
    price, feed_in = seen.rates.step_prices(store.array)
    every = [("site.load", "Load", "kW", shifts, seen.load_kw)]
    every += [("tariff.prices", "Import price", money, shifts, price)] * bool(np.ptp(price))
    every += [("tariff.feed_in", "Feed-in price", money, shifts, feed_in)] * bool(np.ptp(feed_in))
    sun = "It should be one smooth lens around noon, with no step in spring or autumn."
    for key, heading, unit, hint, name in (
        ("pv.profile", "PV output", "kW per kW", sun, inputs.pv),
        ("forecast.profile", "PV forecast", "kW per kW", sun, inputs.forecast),
        ("controller.load_forecast", "The controller's load forecast", "kW", shifts, inputs.load_forecast),
        ("controller.pv_forecast", "The controller's PV forecast", "kW per kW", sun, inputs.pv_forecast),
        ("outage.critical_load", "Critical load", "kW", shifts, inputs.critical_load),
        ("site.reactive", "Reactive power", "kvar", shifts, inputs.reactive),
        ("grid.import_limit_kw", "Import limit", "kW", shifts, inputs.import_limit),
        ("grid.export_limit_kw", "Export limit", "kW", shifts, inputs.export_limit),
        ("grid.co2_kg_per_kwh", "CO₂ of imported energy", "kg/kWh", "", inputs.co2),
    ):
        if name and isinstance(name, str):  # where there is no limit, the chart has a gap
            every.append((key, heading, unit, hint, np.where(np.isinf(store.array(name)), np.nan, store.array(name))))
    for source, name in zip(plan.first.sources, inputs.sources, strict=True):
        hint = sun * (source.kind == "pv")
        every.append(
            (f"sources.{source.name}.profile", f"Output of {source.name}", "kW per kW", hint, store.array(name))
        )
    none = np.empty(0, np.int64)
    series = [
        Shown(heading, unit, hint, values, store.filled.get(key, none)) for key, heading, unit, hint, values in every
    ]
    caveats = [f"Repaired: {text}" if kind == "repair" else text for kind, text in store.notes if kind != "read"]
    readings = [text for kind, text in store.notes if kind == "read"]
    write_page(
        path, lambda: inputs_html(plan.first.name or plan.study.path.stem, inputs.calendar, series, caveats, readings)
    )


def show_check(
    study: Path, overrides: list[str], workers: int | None, dispatch: bool, plot: Path | None, case: str | None
) -> None:
    plan = plan_of(one_case(load_study(study, overrides), case), dispatch=dispatch)
    require_workers(workers)
    if isinstance(plan, Portfolio):
        if plot:
            raise InputError(f"--plot draws one site, and {study} has a table of cases. Add --case NAME.")
        _show_portfolio(plan, workers)
        return
    seen = preview(plan)
    say(f"{plan.first.name or study}: the study is valid.")
    say()
    _show_inputs(plan, seen)
    say()
    show_tariff(plan, seen.rates, seen.invoice)
    _show_run(plan, seen, workers)
    if plot:
        _write_plot(plan, seen, plot)
