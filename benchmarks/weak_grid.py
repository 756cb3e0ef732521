"""What a reserve and its coverage cost in time, and an island against PyPSA."""

import statistics
import timeit
from collections.abc import Iterator
from importlib.util import find_spec

import numpy as np
import xarray as xr
from bench import PARKSWEEP, Bench, DisagreementError, Row, cores, cost_row, speed_row, timed
from everyday import STUDIES, sized
from sizing import REPEATS, by_pypsa

from parksweep.model.design import Design
from parksweep.model.dispatch.engines import Engines
from parksweep.model.dispatch.kernel.span import SoftCaps
from parksweep.model.dispatch.year.calls import ACTUAL
from parksweep.model.dispatch.year.year import Year

OUTAGE = {"critical_load": 0.3, "hours": 6, "pv_fraction": 0.5}


def _reserve(bench: Bench) -> Iterator[Row]:
    """Its time includes the second sizing, without the reserve, that gives `reserve_cost`."""
    changes = [f"outage.{key}={value}" for key, value in OUTAGE.items()]
    sized(bench, STUDIES / "two-charges.yaml", "site.step_minutes=60", *changes)  # compiles
    for name in ("two-charges", "net-metering"):
        without, kept = (sized(bench, STUDIES / f"{name}.yaml", *own)[0] for own in ((), changes))
        yield cost_row(f"Everyday: `{name}` with a reserve for 6 hours", "without", kept, without, 2)


def _coverage(bench: Bench) -> Iterator[Row]:
    """The worst case: the store is so large that every outage is followed for all its 72 hours."""
    plan, engines = bench.plan({"site": {"step_minutes": 15}, "outage": OUTAGE | {"hours": 0}}), Engines()
    year, design = Year(plan.cases[0].setup, plan.store.array, engines), Design(*bench.most)
    span, vast = year.span(ACTUAL, limited=True), Design(design.pv_kw, 1000 * design.battery_kwh, design.battery_kw)
    days, plant = span.with_plant(np.array(design))
    caps, stored = SoftCaps(np.full_like(days.load_kw, np.inf), 1.0), np.full_like(days.load_kw, vast.battery_kwh / 2)
    assert year.outages and (year.outages.survived_hours(span.point(vast), stored, 0) == 72).all()
    coverage = min(timeit.repeat(lambda: year.outages.survived_hours(span.point(vast), stored, 0), number=1))
    one_pass = min(timeit.repeat(lambda: engines.relax_span(days, plant, caps), number=1))
    yield cost_row(
        f"Coverage of 72 hours from {stored.size:,} starts", "one pass over the year", coverage, one_pass, 50
    )


def _island(bench: Bench) -> Iterator[Row]:
    plan, output = bench.plan(), bench.folder / "island.nc"
    level, price = float(plan.store.array(plan.cases[0].setup.rates.price).mean()), plan.cases[0].costs.prices.pv_kw
    peak_kw = float(plan.store.array(plan.cases[0].setup.inputs.load).max())
    most = {"pv_kw": 8, "battery_kwh": 20, "battery_kw": 5, "generator_kw": 1.5}
    island = {
        "tariff": None,
        "grid": {"import_limit_kw": 0, "export_limit_kw": 0, "lost_load_per_kwh": 15 * level},
        "generator": {"cost_per_kw": 0.4 * price, "fuel_per_kwh": 3.5 * level, "life_years": 20},
        "battery": {"carry_over": True, "max_starts_per_day": None, "wear_per_kwh": "auto", "soc_start": 0.5},
        "size": {name: {"max": times * peak_kw} for name, times in most.items()},
    }
    with cores(2):
        command = [*PARKSWEEP, "run", bench.variant(island), "-o", output, "--fresh"]
        ours = statistics.median(timed(command).seconds for _ in range(REPEATS))
        theirs, (net_cost,) = by_pypsa(bench, bench.plan(island), [[0]])
    above = float(xr.load_dataset(output)["net_cost"].sel(scenario="pv_storage")) / net_cost - 1
    if not -1e-5 <= above <= 2e-3:
        raise DisagreementError(f"our island costs {above:.3%} more than PyPSA's")
    yield speed_row(
        "An island's sizing, as a process", f"PyPSA (costs within {100 * abs(above):.2f} %)", ours, theirs, 5
    )


def weak_grid(bench: Bench) -> Iterator[Row]:
    yield from _reserve(bench)
    yield from _coverage(bench)
    if find_spec("pypsa"):
        yield from _island(bench)
