"""CSSA, SSA and PSO side by side, at equal numbers of evaluations: on test functions, and on a sizing."""

import itertools
from pathlib import Path

import numpy as np
import xarray as xr

from ..model.errors import InputError
from ..model.sizing.search.functions import DIMENSIONS, FUNCTIONS
from ..model.sizing.search.swarms import swarm
from ..model.study.loading import load_study
from .dataset import FORMAT_VERSION
from .plan import Plan, make_plan

ALGORITHMS = ("cssa", "ssa", "pso")
OPTIMA = ("origin", "shifted")
POPULATION = 30


def _descent(function: str, optimum: str, algorithm: str, seed: int, iterations: int) -> list[float]:
    """The least value after each generation. A shifted optimum lies anywhere in the middle 80 % of the range."""
    value_of, reach = FUNCTIONS[function]
    edge = np.full(DIMENSIONS, reach)
    shift = np.random.default_rng([seed, 1]).uniform(-0.8 * edge, 0.8 * edge) * (optimum == "shifted")
    search = swarm(algorithm, -edge, edge, POPULATION, iterations, seed)
    while not search.done:
        search.tell(-value_of(search.ask() - shift))
    return [abs(value) for value in search.history]


def on_functions(seeds: int, iterations: int) -> xr.Dataset:
    coords = {
        "function": list(FUNCTIONS),
        "optimum": list(OPTIMA),
        "algorithm": list(ALGORITHMS),
        "seed": range(seeds),
    }
    curves = [_descent(*run, iterations) for run in itertools.product(*coords.values())]  # pyright: ignore
    values = np.reshape(curves, (*map(len, coords.values()), -1))
    dataset = xr.Dataset(
        {"least_value": ((*coords, "evaluation"), values, {"long_name": "least value so far", "units": "1"})},
        {**coords, "evaluation": POPULATION * np.arange(1, iterations + 2)},
        {"format_version": FORMAT_VERSION, "method": "optimizers", "name": "CSSA, SSA and PSO"},
    )
    for name in dataset.coords:
        dataset[name].attrs = {"long_name": str(name), "units": "1"}
    return dataset


def sizing_plan(study: Path, seeds: int) -> Plan:
    """The study's sizing by each algorithm and seed, with no polish and no early stop."""
    axes = {"search.algorithm": list(ALGORITHMS), "search.seed": list(range(seeds))}
    plan = make_plan(load_study(study, {"sweep": {"axes": axes}, "search.polish": False, "search.tolerance": 0}))
    if not plan.cases[0].ranges.is_searched:
        raise InputError(f"{study}: all its sizes are fixed, so there is nothing to search. Give a size a range.")
    return plan


def with_sizing(functions: xr.Dataset, sizings: xr.Dataset) -> xr.Dataset:
    found = sizings.sel(scenario="pv_storage", drop=True).isel(iteration=slice(-1))  # the last is the polish
    found = found.rename(search_algorithm="algorithm", search_seed="seed")
    return functions.assign(
        sizing_benefit=found["best_benefit"].variable,
        sizing_bound=found["benefit_bound"].min(keep_attrs=True),
    ).assign_coords(iteration=found["iteration"]).assign_attrs(study=sizings.attrs["study"])  # fmt: skip
