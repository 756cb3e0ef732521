"""A sweep's points: the value of each axis at each of them."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from ..model.errors import InputError
from ..model.study.faults import explain
from ..model.study.keys import value_at, with_value
from ..model.study.loading import Study
from ..model.study.settings import Settings
from ..model.study.sweep import Span, Sweep

MAX_POINTS = 100_000
BASE = "base"  # `varied` at the study's own values


class Points(NamedTuple):
    method: str  # "single" without a sweep
    keys: list[str]
    rows: list[tuple[Any, ...]]  # the keys' values at each point
    axes: list[list[Any]]  # of a grid: each key's values
    varied: list[str]  # one at a time: the key that each point changes
    base: tuple[Any, ...]  # the study's own values


def _tidy(value: float) -> float:
    """0.07, not 0.06999999999999999, so that `sel` finds it."""
    return float(f"{value:.12g}") + 0.0


def _values(where: str, axis: list[Any] | Span) -> list[Any]:
    if isinstance(axis, Span):
        noise = 1e-13 * max(abs(axis.start), abs(axis.to))
        values = [_tidy(v) if abs(v) > noise else 0.0 for v in np.linspace(axis.start, axis.to, axis.count or 0)]
    else:
        values = axis
    for value in values:
        if not (value is None or isinstance(value, str | int | float)):
            raise InputError(f"{where}: {value!r} is not one number, word or true/false. Sweep a key inside it.")
    if len(set(values)) < len(values):
        raise InputError(f"{where}: a value stands twice. Give each once.")
    return values


def _count(where: str, sweep: Sweep) -> int:
    if sweep.method == "sobol":
        if sweep.samples & (sweep.samples - 1):
            raise InputError(
                f"{where}: sweep.samples: should be a power of 2, such as {1 << sweep.samples.bit_length()}."
            )
        return sweep.samples * (len(sweep.axes) + 2)
    for key, axis in sweep.axes.items():
        if isinstance(axis, Span) and axis.count is None:
            raise InputError(f"{where}: sweep.axes.{key}: count is missing. Say how many values to take.")
    lengths = [(axis.count or 0) if isinstance(axis, Span) else len(axis) for axis in sweep.axes.values()]
    return math.prod(lengths) if sweep.method == "grid" else 1 + sum(lengths)


def _takes_only_whole_numbers(study: Study, key: str, near: float) -> bool:
    try:
        Settings.model_validate(with_value(study.document, key, math.floor(near) + 0.5))
    except ValidationError as error:
        return any("integer" in fault for _, fault in explain(error))
    return False


def _sobol_rows(study: Study, sweep: Sweep) -> list[tuple[Any, ...]]:
    """Saltelli's design. A span is sampled all along; a list is a choice among its values."""
    from SALib.sample.sobol import sample

    shares = sample(sobol_problem(list(sweep.axes)), sweep.samples, calc_second_order=False, seed=sweep.seed)
    columns = []
    for (key, axis), share in zip(sweep.axes.items(), shares.T, strict=True):
        if isinstance(axis, Span):
            tidy = round if _takes_only_whole_numbers(study, key, axis.start) else _tidy
            columns.append([tidy(value) for value in (axis.start + share * (axis.to - axis.start)).tolist()])
        else:
            choices = _values(f"{study.label}: sweep.axes.{key}", axis)
            columns.append([choices[int(part * len(choices))] for part in share])
    return list(zip(*columns, strict=True))


def sobol_problem(keys: list[str]) -> dict[str, Any]:
    return {"num_vars": len(keys), "names": keys, "bounds": [[0.0, 1.0]] * len(keys)}


def _refuse_unsweepable(where: str, keys: list[str]) -> None:
    for key in keys:
        if key.split(".")[0] in ("name", "currency", "sweep") or key == "solver.timeout_seconds":
            raise InputError(f"{where}: sweep.axes.{key}: this key changes no result, so it can't be an axis.")
        for other in keys:
            if other.startswith(f"{key}."):
                raise InputError(f"{where}: sweep.axes: {other} lies inside {key}. Sweep one of the two.")


def points_of(study: Study) -> Points:
    """Raises `InputError` for a sweep past the limit, before building any of it."""
    sweep = study.settings.sweep
    if sweep is None:
        return Points("single", [], [()], [], [], ())
    count, keys = _count(study.label, sweep), list(sweep.axes)
    if count > MAX_POINTS:
        raise InputError(
            f"{study.label}: the sweep has {count:,} points, and the limit is {MAX_POINTS:,}. "
            "Give its axes fewer values, or use sweep.method: one_at_a_time or sobol."
        )
    _refuse_unsweepable(study.label, keys)
    resolved = study.settings.model_dump(mode="json")
    base = tuple(value_at(resolved, key) for key in keys)
    if sweep.method == "sobol":
        return Points("sobol", keys, _sobol_rows(study, sweep), [], [], base)
    axes = [_values(f"{study.label}: sweep.axes.{key}", axis) for key, axis in sweep.axes.items()]
    if sweep.method == "grid":
        return Points("grid", keys, list(itertools.product(*axes)), axes, [], base)
    changes = [(at, value) for at, values in enumerate(axes) for value in values if value != base[at]]
    rows = [base, *((*base[:at], value, *base[at + 1 :]) for at, value in changes)]
    return Points("one_at_a_time", keys, rows, [], [BASE, *(keys[at] for at, _ in changes)], base)
