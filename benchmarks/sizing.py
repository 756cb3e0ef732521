"""Sizings as whole processes on two cores, against PyPSA; and what sharing saves in a sweep."""

import json
import math
import statistics
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from bench import PARKSWEEP, Bench, DisagreementError, Row, cores, cost_row, speed_row, timed

from parksweep.model.design import BATTERY_KWH, FIRST_SOURCE, PV_KW, SIZES
from parksweep.model.money.costs import Costs
from parksweep.model.tariff.metering import Metering
from parksweep.model.work.batches import Job, Jobs
from parksweep.model.work.worker import Worker
from parksweep.sweep import load_study, run
from parksweep.sweep.plan import Plan

FEED_IN = 0.2  # lowered where the import price comes near it, or the LP would import in order to export
REPEATS = 3
SAMPLED_POINTS = 10
MOST_BELOW_LP = 0.02


def _bounded(bench: Bench) -> dict[str, Any]:
    plan = bench.plan()
    setup = plan.cases[0].setup
    least = float(plan.store.array(setup.rates.price).min()) * setup.rates.price_scale
    return {"tariff": {"feed_in": min(FEED_IN, least - 0.3 * abs(least))}}


def _finance_sweep(bench: Bench) -> dict[str, Any]:
    cost = bench.plan().cases[0].costs.prices.battery_kwh
    rates, costs = {"from": 0.02, "to": 0.11, "count": 10}, {"from": 0.5 * cost, "to": 1.4 * cost, "count": 10}
    return {"sweep": {"axes": {"finance.discount_rate": rates, "battery.cost_per_kwh": costs}}}


def _prices(costs: Costs) -> dict[str, Any]:
    factors = [unit.tables.yearly_cost for unit in costs.units for _ in unit.places]
    upkeep = {"pv_om": costs.pv.om_per_kwh, "battery_om": costs.battery.om_per_kwh}
    return upkeep | {"annual_prices": np.multiply(costs.prices, factors).tolist()}


def by_pypsa(bench: Bench, plan: Plan, shares: list[list[int]]) -> tuple[float, list[float]]:
    cases = [[plan.cases[point] for point in share] for share in shares]
    return solved_by_pypsa(bench, plan, [[one.ranges._asdict() | _prices(one.costs) for one in own] for own in cases])


def solved_by_pypsa(bench: Bench, plan: Plan, shares: list[list[dict[str, Any]]]) -> tuple[float, list[float]]:
    """A process for each share of the points, side by side: the seconds, and each point's net cost."""
    setup, year = plan.cases[0].setup, bench.folder / "year.csv"
    load, pv, price = (
        plan.store.array(name).ravel() for name in (setup.inputs.load, setup.inputs.pv, setup.rates.price)
    )
    further = plan.cases[0].ranges.names[FIRST_SOURCE:]
    sources = {name: plan.store.array(own).ravel() for name, own in zip(further, setup.inputs.sources, strict=False)}
    pd.DataFrame({"load": load, "pv": pv, "price": price * setup.rates.price_scale} | sources).to_csv(year, index=False)
    common = {
        "further": further,
        "rules": setup.rules._asdict()
        | {"import_limit_kw": setup.inputs.import_limit, "export_limit_kw": setup.inputs.export_limit},
        "feed_in": setup.rates.feed_in,
        "year_scale": setup.inputs.calendar.year_scale,
        "targets": setup.targets.levels,
    }
    metering = Metering(setup.rates.charges, setup.inputs.calendar, plan.store.array)
    prices = metering.price_of(np.ones(len(metering))) * setup.inputs.calendar.year_scale
    caps = [(price, np.flatnonzero((metering.cap_of == at).any(axis=2)).tolist()) for at, price in enumerate(prices)]
    common, commands = common | {"carry_over": setup.carry_over, "caps": caps}, []
    for at, share in enumerate(shares):
        (asked := bench.folder / f"points-{at}.json").write_text(json.dumps([common | point for point in share]))
        commands.append([sys.executable, Path(__file__).with_name("pypsa_peer.py"), year, asked, f"{asked}.out"])
    seconds = timed(*commands).seconds
    return seconds, [cost for command in commands for cost in json.loads(Path(command[-1]).read_text())]


def _agreement(result: Path, points: list[int], net_costs: list[float]) -> str:
    ours = xr.load_dataset(result)
    today = ours["bill"].sel(scenario="grid_only").values.ravel()[points]
    theirs = today - net_costs
    below = (theirs - ours["benefit"].sel(scenario="pv_storage").values.ravel()[points]) / theirs.clip(1e-3 * today)
    if not (below.min() >= -1e-5 and below.max() <= MOST_BELOW_LP):
        raise DisagreementError(f"our benefit is {below.min():.3%} to {below.max():.3%} below PyPSA's")
    return f"benefits within {100 * below.max():.2f} %"


def against_pypsa(bench: Bench) -> Iterator[Row]:
    if not find_spec("pypsa"):
        yield Row("Sizing", "PyPSA, which the extra `bench` installs", "", "", "not run")
        return
    bounded, output = _bounded(bench), bench.folder / "sizing.nc"
    with cores(2):
        command, plan = [*PARKSWEEP, "run", bench.variant(bounded), "-o", output, "--fresh"], bench.plan(bounded)
        pairs = [(timed(command).seconds, *by_pypsa(bench, plan, [[0]])) for _ in range(REPEATS)]
        ours, theirs = (statistics.median(pair[side] for pair in pairs) for side in (0, 1))
        against = f"PyPSA ({_agreement(output, [0], pairs[0][2])})"
        yield speed_row("One sizing with default flags, as a process", against, ours, theirs, 6)
        yield speed_row("The same on two actors", "PyPSA", timed([*command, "--workers", 2]).seconds, theirs)

        layers = bounded, _finance_sweep(bench)
        ours = timed([*PARKSWEEP, "run", bench.variant(*layers), "-o", output, "--fresh"]).seconds
        points = np.random.default_rng(0).permutation(100)[: None if bench.full else SAMPLED_POINTS].tolist()
        half = len(points) // 2
        theirs, net_costs = by_pypsa(bench, bench.plan(*layers), [points[:half], points[half:]])
        if not bench.full:
            start = timed([sys.executable, "-c", "import pypsa"]).seconds
            theirs = start + (theirs - start) * 100 / len(points)
        scaled = "" if bench.full else f"scaled from {len(points)} points, "
        against = f"PyPSA on each point ({scaled}{_agreement(output, points, net_costs)})"
        yield speed_row("A 100-point sweep, as a process", against, ours, theirs, 120)


def coupled(bench: Bench) -> Iterator[Row]:
    """PyPSA has no start limit, so ours is taken away too."""
    if not find_spec("pypsa"):
        return
    plan, output = bench.plan(), bench.folder / "coupled.nc"
    level = float(plan.store.array(plan.cases[0].setup.rates.price).mean())
    charges = [
        {"name": "any time", "price_per_kw": 40 * level, "per": "month"},
        {"name": "evening", "price_per_kw": 55 * level, "per": "month", "days": "weekdays", "hours": "16:00-21:00"},
        {"name": "summer", "price_per_kw": 30 * level, "per": "month", "months": [6, 7, 8, 9], "hours": "08:00-18:00"},
    ]
    freedom = {"battery": {"carry_over": True, "max_starts_per_day": None, "wear_per_kwh": "auto"}}
    for minutes, target in ((60, 5), (15, 10)):
        layers = _bounded(bench), freedom, {"tariff": {"demand_charges": charges}, "site": {"step_minutes": minutes}}
        with cores(2):
            command = [*PARKSWEEP, "run", bench.variant(*layers), "-o", output, "--fresh"]
            ours = statistics.median(timed(command).seconds for _ in range(REPEATS))
            theirs, net_costs = by_pypsa(bench, bench.plan(*layers), [[0]])
        work = f"A sizing with carry-over and three demand charges, {minutes} min, as a process"
        yield speed_row(work, f"PyPSA ({_agreement(output, [0], net_costs)})", ours, theirs, target)


def six_sizes(bench: Bench) -> Iterator[Row]:
    """A second roof, a turbine and a generator, with a demand charge and carry-over."""
    plan, output, weather = bench.plan(), bench.folder / "six.nc", "example:greensboro-tmy3.csv"
    level, price = float(plan.store.array(plan.cases[0].setup.rates.price).mean()), plan.cases[0].costs.prices.pv_kw
    own = {"life_years": 20, "kw": {"max": bench.most[PV_KW]}}
    three = _bounded(bench), {
        "battery": {"carry_over": True, "max_starts_per_day": None, "wear_per_kwh": "auto"},
        "tariff": {"demand_charge": {"price_per_kw": 65 * level, "per": "month"}},
    }  # fmt: skip
    turbine = {"name": "wind", "kind": "wind", "weather": weather, "hub_height_m": 130, "power_curve": "V126/3300"}
    more = {
        "sources": [
            own
            | {"name": "west", "kind": "pv", "weather": {"file": weather, "azimuth_deg": 260}, "cost_per_kw": price},
            own | turbine | {"cost_per_kw": 1.2 * price},
        ],
        "generator": {"cost_per_kw": 0.5 * price, "fuel_per_kwh": 3 * level, "life_years": 20, "standby": False},
        "size": {"generator_kw": {"max": bench.most[PV_KW]}},
    }
    with cores(2):
        few, ours = (
            statistics.median(
                timed([*PARKSWEEP, "run", study, "-o", output, "--fresh"]).seconds for _ in range(REPEATS)
            )
            for study in (bench.variant(*three), bench.variant(*three, more))
        )
        yield cost_row("A sizing of six sizes, as a process", "one of three", ours, few, 3)
        if find_spec("pypsa"):
            theirs, net_costs = by_pypsa(bench, bench.plan(*three, more), [[0]])
            yield speed_row("The same", f"PyPSA ({_agreement(output, [0], net_costs)})", ours, theirs, 5)


def targets(bench: Bench) -> Iterator[Row]:
    """With carry-over, a demand charge and ranges four times as wide. The green share closes a quarter of what the best
    design without targets leaves. The three shares keep that design's green and used shares, and halve its export. Our
    time includes the second sizing that gives `target_cost`."""
    plan, output = bench.plan(), bench.folder / "targets.nc"
    level = float(plan.store.array(plan.cases[0].setup.rates.price).mean())
    free = _bounded(bench), {
        "battery": {"carry_over": True, "max_starts_per_day": None},
        "tariff": {"demand_charge": {"price_per_kw": 65 * level, "per": "month"}},
        "size": {name: {"max": 4 * most} for name, most in zip(SIZES, bench.most, strict=False)},
    }  # fmt: skip

    def seconds(*layers: dict[str, Any]) -> float:
        return timed([*PARKSWEEP, "run", bench.variant(*layers), "-o", output, "--fresh"]).seconds

    with cores(2):
        seconds(*free)
        best = xr.load_dataset(output).sel(scenario="pv_storage")
        green, used, exported = (float(best[f"{name}_share"]) for name in ("green", "used", "export"))
        for words, levels in {
            "a green share": {"min_green_share": green + (1 - green) / 4},
            "three shares": {"min_green_share": green, "min_used_share": used, "max_export_share": exported / 2},
        }.items():
            layers = *free, {"targets": levels}
            without, ours = np.median([(seconds(*free), seconds(*layers)) for _ in range(REPEATS)], axis=0)
            yield cost_row(f"A sizing for {words}, as a process", "without targets", ours, without, 2)
            if find_spec("pypsa"):
                theirs, net_costs = by_pypsa(bench, bench.plan(*layers), [[0]])
                yield speed_row("The same", f"PyPSA ({_agreement(output, [0], net_costs)})", ours, theirs, 5)


def investor(bench: Bench) -> Iterator[Row]:
    """The dispatch, the bound and the accounts of a sizing, in this process, without its files and its audit."""
    owned = {"fixed_cost": 1e5, "om_per_kw_year": 20, "tax_credit_fraction": 0.1, "depreciation": "macrs7"}
    owned |= {"grant": {"fraction": 0.2, "max": 2e6}, "replacement_fraction": 0.8, "decommission_fraction": 0.02}
    growths = {"price_growth": 0.02, "feed_in_growth": 0.0, "om_growth": 0.02, "load_growth": 0.01}
    everything = {
        "finance": growths
        | {"horizon_years": 20, "tax_rate": 0.25, "loan": {"fraction": 0.6, "rate": 0.05, "years": 10}},
        "pv": owned | {"fade_per_year": 0.005},
        "battery": owned | {"end_of_life_soh": 0.8, "cycle_life": 6000, "wear_per_kwh": "auto"},
        "size": {"battery_kwh": {"max": bench.most[BATTERY_KWH], "step": bench.most[BATTERY_KWH] / 200}},
    }
    seconds = []
    for layer in ({}, {}, {}, everything, {}, {}):  # the first compiles
        plan = bench.plan(layer, {"solver": {"audit_days": 0}})
        worker, start = Worker(plan.store.array), time.perf_counter()
        (point,) = worker.run(Jobs([Job(0, plan.cases[0], "", "", {})], math.inf)).finished.values()
        if point.failed:
            raise DisagreementError("the sizing failed")
        seconds.append(time.perf_counter() - start)
    ours, plain = seconds.pop(3), statistics.mean(seconds[1:])
    yield cost_row("A sizing with growth, tax, incentives, a loan, wear and steps", "without", ours, plain, 6)


def choosing(bench: Bench) -> Iterator[Row]:
    """The second run takes the points from the first one's checkpoint, so the two together are a run with `choose`."""
    prices = bench.plan().cases[0].costs.prices
    axes = {
        "tariff.scale": {"from": 0.75, "to": 1.2},
        "battery.cost_per_kwh": {
            "from": 0.7 * prices.battery_kwh,
            "likely": prices.battery_kwh,
            "to": 1.5 * prices.battery_kwh,
        },
        "pv.cost_per_kw": {"from": 0.8 * prices.pv_kw, "to": 1.2 * prices.pv_kw},
        "site.load.scale": {"mean": 1, "sd": 0.1, "from": 0.6},
    }
    study = bench.variant({"sweep": {"method": "random", "samples": 500, "axes": axes}})
    command = [*PARKSWEEP, "run", study, "-o", bench.folder / "futures.nc"]
    with cores(2):
        without, more = timed(command).seconds, timed([*command, "--set", "sweep.choose=mean"]).seconds
    yield cost_row("500 futures with `choose: mean`", "without", without + more, without, 3)


def _sized(study: Path, changes: dict[str, Any]) -> tuple[float, float]:
    best = run(load_study(study, changes | {"sweep": None}), workers=0).sel(scenario="pv_storage")
    return float(best["benefit"]), float(best["evaluations"])


def sharing(bench: Bench) -> Iterator[Row]:
    """The designs that a sweep dispatches, against those of separate sizings."""
    layers = {"solver": {"audit_days": 0}}, _finance_sweep(bench)
    study, points = bench.variant(*layers), bench.plan(*layers).points
    swept = run(study, workers=0).sel(scenario="pv_storage")
    with ProcessPoolExecutor(2) as pool:
        changes = [dict(zip(points.keys, row, strict=True)) for row in points.rows]
        benefits, evaluations = np.transpose(list(pool.map(_sized, [study] * len(changes), changes)))
    short = float(((benefits - swept["benefit"].values.ravel()) / np.maximum(benefits, 1)).max())
    ours, theirs = float(swept["evaluations"].sum()), float(evaluations.sum())
    yield Row(
        "Designs dispatched by a 100-point sweep", f"100 sizings (none over {100 * short:.3f} % better)",
        f"{ours:,.0f}", f"{theirs:,.0f}", f"{theirs / ours:.1f}", "≥ 4, within 0.1 %",
        theirs >= 4 * ours and short <= 1e-3,
    )  # fmt: skip
