"""The points' outcomes, gathered into one labelled Dataset."""

import json
import math
import re
import warnings
from collections import Counter
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from ..model.sizing.case import SCENARIOS
from ..model.work.outcome import unpack
from . import variables
from .axes import sobol_problem
from .plan import Plan

FORMAT_VERSION = 1
PACKAGES = ("parksweep", "numpy", "numba", "pyomo", "highspy", "pvlib", "ray", "xarray")
_UNPACK_BYTES = 20_000_000  # outcomes wait, packed, until this much has come in


def axis_name(key: str) -> str:
    return re.sub(r"\W", "_", key)


def _coordinate(values: list[Any]) -> np.ndarray:
    """Numbers where all are, with inf for `null` (no limit) and NaN for a searched size; else words."""
    if all(isinstance(value, bool) for value in values):
        return np.array(values)
    if not any(isinstance(value, str | bool) for value in values):
        return np.array([math.inf if v is None else math.nan if isinstance(v, dict | list) else v for v in values])
    return np.array([value if isinstance(value, str) else json.dumps(value) for value in values], object)


class Results:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._packed, self._packed_bytes = plan, dict[int, bytes](), 0
        self._money = plan.study.settings.currency or "currency"
        cases = plan.cases
        shape, calendar = (len(cases), len(SCENARIOS)), cases[0].setup.inputs.calendar
        has_forecast = any(case.setup.forecast for case in cases)
        self._figures = variables.FIGURES | (variables.FORECAST_FIGURES if has_forecast else {})
        self._figures |= variables.ADVICE_FIGURES if cases[0].is_alone else {}
        self._columns = {name: at for at, name in enumerate(self._figures)}
        series = variables.SERIES | (variables.FORECAST_SERIES if has_forecast else {})
        self._array_labels = variables.ARRAYS | (series if cases[0].keep_series else {})
        self._lengths = {
            "month": 12,
            "year": 1 + max(case.costs.horizon for case in cases),
            # The first population, each generation, and the polish.
            "iteration": max(case.method.iterations + 2 if case.ranges.is_searched else 1 for case in cases),
            "day": calendar.days,
            "time": calendar.days * calendar.steps,
        }
        self._numbers = np.full((*shape, len(self._figures)), np.nan)
        self._arrays = {
            name: np.full((*shape, self._lengths[dim]), np.nan) for name, (*_, dim) in self._array_labels.items()
        }
        self._words = {name: np.full(shape, "pending" if name == "status" else "", object) for name in variables.WORDS}
        self._days = Counter[str]()

    def add(self, point: int, outcome: bytes) -> None:
        self._packed[point] = outcome
        self._packed_bytes += len(outcome)
        if self._packed_bytes > _UNPACK_BYTES:
            self._unpack()

    def _unpack(self) -> None:
        for point, outcome in self._packed.items():
            facts, arrays = unpack(outcome)
            self._days.update(facts["days"])
            for name, words in self._words.items():
                words[point] = facts[name]
            if facts["names"]:
                self._numbers[point][:, [self._columns[name] for name in facts["names"]]] = arrays.pop("figures")
            for name, values in arrays.items():
                self._arrays[name][point, :, : values.shape[1]] = values
        self._packed, self._packed_bytes = {}, 0

    def _label(self, long_name: str, units: str) -> dict[str, str]:
        return {"long_name": long_name, "units": units.replace("{money}", self._money)}

    def _axes(self) -> tuple[dict[str, int], dict[str, Any]]:
        """The dimensions that the points span, and their coordinates."""
        points = self._plan.points

        def label(key: str) -> dict[str, str]:
            return self._label(key, variables.axis_unit(key)) | {"study_key": key}

        if points.method in ("single", "grid"):
            coords = {
                axis_name(k): (axis_name(k), _coordinate(v), label(k))
                for k, v in zip(points.keys, points.axes, strict=True)
            }
            return {name: len(coord[1]) for name, coord in coords.items()}, coords
        coords: dict[str, Any] = {
            "point": ("point", np.arange(len(points.rows)), self._label("point of the sweep", "1"))
        }
        for at, key in enumerate(points.keys):
            coords[axis_name(key)] = ("point", _coordinate([row[at] for row in points.rows]), label(key))
        if points.varied:
            varied = np.array([axis_name(key) for key in points.varied], object)
            coords["varied"] = (
                "point",
                varied,
                self._label("the axis that differs from the base point", "1"),
            )
        return {"point": len(points.rows)}, coords

    def dataset(self) -> xr.Dataset:
        self._unpack()
        plan, (sizes, coords) = self._plan, self._axes()
        dims, shape = (*sizes, "scenario"), (*sizes.values(), len(SCENARIOS))
        data: dict[str, Any] = {
            name: (dims, self._words[name].reshape(shape), self._label(long_name, "1"))
            for name, long_name in variables.WORDS.items()
        }
        for name, at in self._columns.items():
            data[name] = (dims, self._numbers[..., at].reshape(shape), self._label(*self._figures[name]))
        for name, (long_name, units, dim) in self._array_labels.items():
            values = self._arrays[name]
            if name == "best_benefit":  # a search that stopped early keeps its last value
                values = np.fmax.accumulate(values, axis=-1)
            data[name] = ((*dims, dim), values.reshape(*shape, -1), self._label(long_name, units))
        coords |= {
            "scenario": ("scenario", np.array(SCENARIOS, object), self._label("scenario", "1")),
            "month": ("month", np.arange(1, 13), self._label("month", "1")),
            "year": (
                "year",
                np.arange(self._lengths["year"]),
                self._label("years from the purchase", "year"),
            ),
            "iteration": ("iteration", np.arange(self._lengths["iteration"]), self._label("generation", "1")),
        }
        if plan.cases[0].keep_series:
            self._add_series(data, coords, sizes)
        if plan.points.method == "sobol":
            self._add_sobol(data, coords)
        return xr.Dataset(data, coords, self._attributes())

    def _add_series(self, data: dict[str, Any], coords: dict[str, Any], sizes: dict[str, int]) -> None:
        plan = self._plan
        calendar, array = plan.cases[0].setup.inputs.calendar, plan.store.array
        starts = calendar.minutes(calendar.step_minutes).astype("datetime64[m]").astype("datetime64[ns]")
        coords["time"] = ("time", starts, {"long_name": "start of the step, in the site's standard time"})
        coords["day"] = ("day", calendar.dates.astype("datetime64[ns]"), {"long_name": "day"})
        series = {
            "load_kw": [array(case.setup.inputs.load) for case in plan.cases],
            "import_price": [array(case.setup.inputs.price) * case.setup.price_scale for case in plan.cases],
        }
        for name, arrays in series.items():
            # The same in every scenario, but selecting one must work on every variable alike.
            shape = (*sizes.values(), len(SCENARIOS), len(starts))
            values = np.broadcast_to(np.reshape(arrays, (*sizes.values(), 1, -1)), shape).copy()
            data[name] = ((*sizes, "scenario", "time"), values, self._label(*variables.INPUT_SERIES[name]))

    def _add_sobol(self, data: dict[str, Any], coords: dict[str, Any]) -> None:
        """NaN for an output that does not vary, or that any point lacks."""
        from SALib.analyze.sobol import analyze

        keys, outputs = self._plan.points.keys, variables.SOBOL_OUTPUTS
        indices = np.full((len(variables.SOBOL_INDICES), len(SCENARIOS), len(outputs), len(keys)), np.nan)
        for scenario, output in np.ndindex(indices.shape[1:3]):
            values = self._numbers[:, scenario, self._columns[outputs[output]]]
            if np.isfinite(values).all() and np.ptp(values) > 1e-9 * np.abs(values).max():
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")  # about resamples in which the output is constant
                    found = analyze(sobol_problem(keys), values, calc_second_order=False, seed=1)
                indices[:, scenario, output] = [np.ravel(found[name]) for name, _ in variables.SOBOL_INDICES.values()]
        coords["output"] = (
            "output",
            np.array(outputs, object),
            self._label("variable whose variance is split", "1"),
        )
        coords["parameter"] = (
            "parameter",
            np.array([axis_name(key) for key in keys], object),
            self._label("axis", "1"),
        )
        for (name, (_, long_name)), values in zip(variables.SOBOL_INDICES.items(), indices, strict=True):
            data[name] = (("scenario", "output", "parameter"), values, self._label(long_name, "1"))

    def _attributes(self) -> dict[str, Any]:
        plan, settings = self._plan, self._plan.study.settings

        def notes(kind: str) -> str:
            return "\n".join(note.text for note in plan.store.notes if note.kind == kind)

        return {
            "format_version": FORMAT_VERSION,
            "name": settings.name or plan.study.path.stem,
            "currency": self._money,
            "method": plan.points.method,
            "study": settings.model_dump_json(by_alias=True),
            "base_point": json.dumps(
                {axis_name(k): v for k, v in zip(plan.points.keys, plan.points.base, strict=True)}
            ),
            "input_sha256": json.dumps(plan.store.hashes, ensure_ascii=False),
            "versions": json.dumps({package: version(package) for package in PACKAGES}),
            "input_readings": notes("read"),
            "input_repairs": notes("repair"),
            "input_warnings": notes("warning"),
            "days_solved_fast": self._days["fast"],
            "days_solved_milp": self._days["milp"],
            "days_audited": self._days["audited"],
            "days_audited_within_bounds": self._days["bracketed"],
            "points_pending": int((self._words["status"][:, 0] == "pending").sum()),
        }
