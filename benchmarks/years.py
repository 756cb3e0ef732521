"""Whether the range for another year is honest, on measured years and on made-up sites; and what it costs in time."""

import json
import statistics
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from bench import PARKSWEEP, Bench, Row, cores, cost_row, timed
from everyday import sized

from parksweep.model.design import SIZES
from parksweep.sweep import load_study, run

MEASURED = Path(__file__).parents[2] / "shared" / "data" / "years"
SITES, FURTHER_YEARS = 60, 6
STUDY = {
    "pv": {"cost_per_kw": 0, "life_years": 15},
    "battery": {
        **{"cost_per_kwh": 250, "cost_per_kw": 150, "life_years": 15, "soc_min": 0, "soc_max": 1},
        **{"charge_efficiency": 0.95, "discharge_efficiency": 0.95, "carry_over": True, "max_starts_per_day": None},
    },
    "tariff": {
        "periods": [{"name": "flat", "price": 0.15}],
        "feed_in": 0.04,
        "demand_charge": {"price_per_kw": 15, "per": "month"},
    },
    "finance": {"discount_rate": 0.07, "horizon_years": 15},
    "controller": {},
    "search": {"near_best": 0},
    "solver": {"audit_days": 0, "bound": False},
}


class Pair(NamedTuple):
    """Of the battery's gain: what was said from one year, and what another earned."""

    reported: float
    expected: float
    low: float
    high: float
    earned: float


def _study(bench: Bench, year: pd.DataFrame, size: dict[str, Any], **more: Any) -> Path:
    year.to_csv(bench.folder / "year.csv")
    files = {"site": {"load": {"file": "year.csv", "column": "load_kw"}}, "size": size}
    files["pv"] = STUDY["pv"] | {"profile": {"file": "year.csv", "column": "pv_kw", "rated_kw": 1}}
    (bench.folder / "year.yaml").write_text(json.dumps(STUDY | files | more))
    return bench.folder / "year.yaml"


def _best(study: Path) -> xr.Dataset:
    return run(load_study(study), workers=0).sel(scenario="pv_storage")


def _pairs(bench: Bench, known: pd.DataFrame, others: list[pd.DataFrame], size: dict[str, Any]) -> Iterator[Pair]:
    best = _best(_study(bench, known, size))
    low, _, high = best["new_year_battery_gain"].values.tolist()
    expected, built = float(best["expected_battery_gain"]), {name: float(best[name]) for name in SIZES}
    for other in others if built["battery_kwh"] else ():
        earned = float(_best(_study(bench, other, built, other_years={"samples": 0}))["battery_gain"])
        yield Pair(float(best["battery_gain"]), expected, low, high, earned)


def _rows(what: str, pairs: list[Pair], shares: tuple[float, float] | None) -> Iterator[Row]:
    reported, expected, low, high, earned = np.transpose(pairs)
    held = (low <= earned) & (earned <= high)
    target = (
        (f"{100 * shares[0]:.0f} to {100 * shares[1]:.0f} %", shares[0] <= held.mean() <= shares[1])
        if shares
        else ("about 80 %",)
    )
    yield Row(
        f"Other years inside the range: {what}",
        "",
        f"{held.sum()} of {len(held)}",
        "",
        f"{100 * held.mean():.0f} %",
        *target,
    )
    width, ratio = float(np.median((high - low) / np.abs(reported))), earned.sum() / expected.sum()
    yield Row(
        "Its median width", "the battery's gain", "", "", f"{width:.2f}", *(() if shares else ("< 0.9", width < 0.9))
    )
    against = f"`expected_battery_gain` (against `battery_gain`: {earned.sum() / reported.sum():.2f})"
    yield Row("What they earned in total", against, "", "", f"{ratio:.2f}", "0.9 to 1.1", abs(ratio - 1) <= 0.1)


def _under_a_limit(
    bench: Bench, known: pd.DataFrame, others: list[pd.DataFrame], size: dict[str, Any]
) -> Iterator[list[float]]:
    """For each other year: the chance that was given, and whether the advised and the safe size break the limit."""
    limited: dict[str, Any] = {"grid": {"import_limit_kw": 0.8 * float(known["load_kw"].max())}, "controller": None}
    limited["tariff"] = STUDY["tariff"] | {"demand_charge": None}
    best = _best(_study(bench, known, size, **limited))
    built = {name: float(best[name]) for name in SIZES}
    safe = built | {name: float(best[f"safe_{name}"].fillna(built[name])) for name in SIZES[1:]}
    for other in others:
        runs = (_best(_study(bench, other, own, other_years={"samples": 0}, **limited)) for own in (built, safe))
        yield [float(best["overload_chance"]), *(one["status"].item() != "ok" for one in runs)]


def measured(bench: Bench) -> Iterator[Row]:
    """Each file has a time, `load_kw`, and the `pv_kw` of one kW. Each year is sized on, and run on the others."""
    pairs, overloads = [], []
    for file in sorted(bench.years.glob("*.csv")):
        table = pd.read_csv(file, index_col=0, parse_dates=True)
        years = [own for _, own in table.groupby(pd.DatetimeIndex(table.index).year)]
        for known in years:
            peak, others = float(known["load_kw"].max()), [other for other in years if other is not known]
            size = {"pv_kw": 0.3 * peak, "battery_kwh": {"max": 4 * peak}, "battery_kw": {"max": peak}}
            pairs += _pairs(bench, known, others, size)
            overloads += _under_a_limit(bench, known, others, size)
    if not pairs:
        return
    yield from _rows("measured buildings", pairs, None)
    foretold, broken, broken_if_safe = np.sum(overloads, axis=0)
    of = f" of {len(overloads)}"
    yield Row(
        "Other years that break a limit that it was sized to hold",
        "`overload_chance`",
        f"{broken:.0f}{of}",
        f"{foretold:.1f}{of}",
        "",
    )
    yield Row("Those that break it with the safe size", "", f"{broken_if_safe:.0f}{of}", "", "")


def made_up_years(site: int, count: int) -> list[pd.DataFrame]:
    """One site's years differ only by chance: in slow and quick noise, in spikes and in the clouds."""
    random, hours = np.random.default_rng([32, site]), np.arange(8760)
    hour, day = hours % 24, hours // 24
    summer = -np.cos(2 * np.pi * (day + 10) / 365)
    is_working = (day % 7 < random.integers(5, 8)) & (hour >= random.integers(6, 9)) & (hour < random.integers(15, 22))
    shape = 200 * (1 + random.uniform(0.4, 1.2) * is_working) * (1 + random.uniform(-0.2, 0.2) * summer)
    slow, slow_hours, quick = random.uniform(0.02, 0.08), random.choice([24, 72, 240]), random.uniform(0.03, 0.1)
    spikes, sun = (
        random.choice([0, 0.002, 0.01]),
        np.maximum(np.cos((hour - 11.7) * np.pi / 12) + 0.25 * summer, 0) / 1.25,
    )

    def noise(lasting: int) -> np.ndarray:
        weights = np.exp(-np.arange(5 * lasting) / lasting)
        return np.convolve(random.standard_normal(8759 + len(weights)), weights / np.linalg.norm(weights), "valid")

    def year() -> pd.DataFrame:
        load = shape * np.exp(slow * noise(slow_hours) + quick * noise(2))
        load *= 1 + (random.random(8760) < spikes) * random.exponential(0.15, 8760)
        columns = {"load_kw": load.round(2), "pv_kw": (sun * np.clip(0.62 + 0.25 * noise(20), 0.1, 0.9)).round(4)}
        return pd.DataFrame(columns, pd.date_range("2018-01-01", periods=8760, freq="h", name="time"))

    return [year() for _ in range(count)]


def made_up(bench: Bench) -> Iterator[Row]:
    """Each site has seven years that differ only by chance. Its first is sized on."""
    pairs = []
    for site in range(SITES):
        known, *others = made_up_years(site, 1 + FURTHER_YEARS)
        pairs += _pairs(bench, known, others, {"pv_kw": 150, "battery_kwh": {"max": 2000}, "battery_kw": {"max": 500}})
    yield from _rows(f"{SITES} made-up sites", pairs, (0.72, 0.88))


def cost(bench: Bench) -> Iterator[Row]:
    """The everyday studies against themselves without new years, as processes on one core."""
    studies = sorted(set(bench.everyday.glob("*.yaml")) - {bench.everyday / "base.yaml"})
    sized(bench, studies[0], "site.step_minutes=60")  # compiles
    times = [(sized(bench, study)[0], sized(bench, study, "other_years.samples=0")[0]) for study in studies]
    means = (statistics.geometric_mean(own) for own in zip(*times, strict=True))
    yield cost_row("The everyday studies with their new years", "without", next(means), next(means), 1.25)
    yield cost_row("The one that they add most to", "without", *max(times, key=lambda own: own[0] / own[1]), 1.25)


def ten_years(bench: Bench) -> Iterator[Row]:
    """A made-up site's ten hourly years against its first, with foresight, as processes on one core."""
    usages, years = [], made_up_years(0, 10)
    for count in (1, 10):
        table = pd.concat(years[:count])
        table.index = pd.date_range("2011-01-01", periods=len(table), freq="h", name="time")
        size = {"pv_kw": {"max": 900}, "battery_kwh": {"max": 2000}, "battery_kw": {"max": 500}}
        study = _study(bench, table, size, controller=None, search={}, solver={})
        with cores(1):
            usages.append(timed([*PARKSWEEP, "run", study, "-o", bench.folder / "ten.nc", "--workers", 0], weigh=True))
    one, ten = usages
    yield cost_row("A sizing on ten years of data", "one year", ten.seconds, one.seconds, 10)
    sizes, ratio = (f"{own.scheduler_mb:.0f} MB" for own in (ten, one)), ten.scheduler_mb / one.scheduler_mb
    yield Row("Its memory", "one year", next(sizes), next(sizes), f"{ratio:.1f} × as much", "≤ 10", ratio <= 10)
