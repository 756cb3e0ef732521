"""Studies that an engineer would run, as processes on one core: against a plain sizing, and against PyPSA."""

import statistics
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import xarray as xr
from bench import PARKSWEEP, Bench, DisagreementError, Row, cores, cost_row, speed_row, timed
from sizing import solved_by_pypsa

from parksweep.model.sizing.bound.years import year_groups
from parksweep.sweep import load_study
from parksweep.sweep.plan import make_plan
from parksweep.sweep.preview import todays_bill

STUDIES = Path(__file__).with_name("everyday")
MOST_BELOW_MEAN_YEAR = 0.01


def sized(bench: Bench, study: Path, *changes: str) -> tuple[float, xr.Dataset]:
    """The seconds that the command takes, and its best design."""
    output, flags = bench.folder / "everyday.nc", [word for change in changes for word in ("--set", change)]
    with cores(1):
        seconds = timed([*PARKSWEEP, "run", study, "-o", output, "--fresh", *flags]).seconds
    return seconds, xr.load_dataset(output).sel(scenario="pv_storage")


def against_plain(bench: Bench) -> Iterator[Row]:
    """A plain sizing is timed before each study, so that both meet the machine in the same state."""
    plain, plains, times = bench.variant({}), [], []
    sized(bench, STUDIES / "two-charges.yaml", "site.step_minutes=60")  # compiles
    for study in sorted(set(bench.everyday.glob("*.yaml")) - {bench.everyday / "base.yaml"}):
        plains.append(sized(bench, plain)[0])
        seconds, best = sized(bench, study)
        times.append(seconds)
        gap = 100 * float(1 - best["benefit"] / best["benefit_bound"])
        yield cost_row(f"Everyday: `{study.stem}`, {gap:.2f} % below its bound", "plain", seconds, plains[-1], 15)
    means = statistics.geometric_mean(times), statistics.geometric_mean(plains)
    yield cost_row("The everyday studies' geometric mean", "plain", *means, 5)


def against_pypsa(bench: Bench) -> Iterator[Row]:
    """PyPSA solves one year, with the mean health and fade. The cost is convex in those, so its benefit is a little
    above that of the real years, which ours is. It takes our equivalent annual prices."""
    if not find_spec("pypsa"):
        return
    study = STUDIES / "two-charges.yaml"
    plan = make_plan(load_study(study))
    costs, ranges = plan.cases[0].costs, plan.cases[0].ranges
    years = costs.lifetime.years()
    ((weight, mean, _),), (_, om_weights) = (
        year_groups(costs, years, 1, with_worst=False),
        costs.state_weights(years.shares),
    )
    yearly, left = np.zeros(len(ranges.low)), np.array(costs.factors(mean))
    for unit in costs.units:
        yearly[list(unit.places)] = np.array(costs.prices)[list(unit.places)] * unit.tables.yearly_cost
        yearly[unit.kw] += om_weights.sum() * unit.equipment.om_per_kw_year
    point = {"low": (ranges.low * left).tolist(), "high": (ranges.high * left).tolist(), "pv_om": 0, "battery_om": 0}
    seconds, best = sized(bench, study)
    with cores(1):
        theirs, (net_cost,) = solved_by_pypsa(
            bench, plan, [[point | {"annual_prices": (yearly / left / weight).tolist()}]]
        )
    below = 1 - float(best["benefit"]) / (weight * (todays_bill(plan)[1].yearly() - net_cost))
    if not -1e-5 <= below <= MOST_BELOW_MEAN_YEAR:
        raise DisagreementError(f"our benefit is {below:.3%} below that of PyPSA's mean year")
    against = f"PyPSA on one mean year (benefits within {100 * below:.2f} %)"
    yield speed_row("Everyday: `two-charges`, with its 25 years of ageing", against, seconds, theirs)
