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

from ..model.arrays import Floats, Ints
from ..model.design import FIRST_SOURCE, GENERATOR, SIZES, Design
from ..model.dispatch.setup import LONGEST_HOURS
from ..model.dispatch.targets import Targets
from ..model.money.cash import CASH_FLOWS
from ..model.money.parties import SHARES
from ..model.other_years.spread import QUANTILES
from ..model.sizing.case import SCENARIOS, Case
from ..model.sizing.figures import bill_items
from ..model.sizing.near_best import map_side
from ..model.study.loading import Study
from ..model.tariff.bill import in_bill_order
from ..model.work.choosing import Choice, Decision, OwnBests
from ..model.work.outcome import head_of, unpack_alike
from . import variables
from .axes import Points, sobol_problem
from .plan import Plan

FORMAT_VERSION = 1
PACKAGES = ("parksweep", "numpy", "numba", "pyomo", "highspy", "pvlib", "ray", "xarray")
_UNPACK_BYTES = 20_000_000  # outcomes wait, packed, until this much has come in
Labelled = tuple[str | tuple[str, ...], np.ndarray, dict[str, str]]  # dimensions, values and attributes, for xarray


def axis_name(key: str) -> str:
    return re.sub(r"\W", "_", key)


def _coordinate(values: list[Any]) -> np.ndarray:
    """Numbers where all are, with inf for `null` (no limit) and NaN for a searched size; else words."""
    if all(isinstance(value, bool) for value in values):
        return np.array(values)
    if not any(isinstance(value, str | bool) for value in values):
        return np.array([math.inf if v is None else math.nan if isinstance(v, dict | list) else v for v in values])
    return np.array([value if isinstance(value, str) else json.dumps(value) for value in values], object)


def _label(long_name: str, units: str = "1", money: str = "") -> dict[str, str]:
    return {"long_name": long_name, "units": units.replace("{money}", money)}


def axis_coordinates(points: Points, money: str) -> tuple[dict[str, int], dict[str, Labelled]]:
    """The dimensions that the points span, and their coordinates."""

    def label(key: str) -> dict[str, str]:
        return _label(key, variables.axis_unit(key), money) | {"study_key": key}

    coords: dict[str, Labelled] = {}
    if points.method in ("single", "grid"):
        for key, values in zip(points.keys, points.axes, strict=True):
            coords[axis_name(key)] = axis_name(key), _coordinate(values), label(key)
        return {name: len(coord[1]) for name, coord in coords.items()}, coords
    coords["point"] = "point", np.arange(len(points.rows)), _label("point of the sweep")
    for at, key in enumerate(points.keys):
        coords[axis_name(key)] = "point", _coordinate([row[at] for row in points.rows]), label(key)
    if points.varied:
        varied = np.array([axis_name(key) for key in points.varied], object)
        coords["varied"] = "point", varied, _label("the axis that differs from the base point")
    return {"point": len(points.rows)}, coords


def run_attributes(study: Study, points: Points, money: str) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "name": study.settings.name or study.path.stem,
        "currency": money,
        "method": points.method,
        "base_point": json.dumps(dict(zip(map(axis_name, points.keys), points.base, strict=True))),
        "versions": json.dumps({package: version(package) for package in PACKAGES}),
    }


def _new_year_figures(cases: list[Case]) -> dict[str, tuple[str, str]]:
    is_limited = any(case.setup.inputs.import_limit != math.inf for case in cases)
    sizes = cases[0].ranges.names if cases[0].is_alone else ()
    safe = {name: words for name, words in variables.SAFE_FIGURES.items() if name.removeprefix("safe_") in sizes}
    return variables.NEW_YEAR_FIGURES | (variables.OVERLOAD_FIGURES if is_limited else {}) | safe


class Results:
    def __init__(self, plan: Plan, money: str = "") -> None:
        self._plan, self._packed, self._packed_bytes = plan, dict[int, bytes](), 0
        self._money = money or plan.study.settings.currency or "currency"
        self._axis_sizes, self.axes = axis_coordinates(plan.points, self._money)
        cases = plan.cases
        shape, calendar = (len(cases), len(SCENARIOS)), cases[0].setup.inputs.calendar
        has_forecast = any(case.setup.forecast for case in cases)
        self._figures = variables.FIGURES | (variables.FORECAST_FIGURES if has_forecast else {})
        self._figures |= variables.ADVICE_FIGURES if cases[0].is_alone else {}
        is_compared = cases[0].is_alone or any(case.setup.is_controlled for case in cases)
        self._figures |= variables.CONTROLLER_FIGURES if is_compared else {}
        self._sizes, self._sources = cases[0].ranges.names, [source.name for source in plan.first.sources]
        self._figures |= variables.GENERATOR_FIGURES if GENERATOR in self._sizes else {}
        is_weak, has_outage = any(case.setup.has_weak_grid for case in cases), any(case.setup.outage for case in cases)
        self._has_contract = any(case.costs.financing.contract for case in cases)
        self._figures |= variables.WEAK_GRID_FIGURES if is_weak else {}
        self._figures |= variables.RESERVE_FIGURES if has_outage and cases[0].is_alone else {}
        self._figures |= variables.CONTRACT_FIGURES if self._has_contract else {}
        self._figures |= variables.CO2_FIGURES if any(case.costs.co2_price_per_kg for case in cases) else {}
        setups = {id(case.setup): case.setup for case in cases}.values()
        self._figures |= variables.STANDBY_FIGURES if any(setup.standby_per_kwh for setup in setups) else {}
        labels = {setup.inputs.year_labels for setup in setups}
        self._data_years = sorted({year for own in labels if len(own) > 1 for year in own})
        new_years = max(case.new_years for case in cases)
        self._figures |= _new_year_figures(cases) if new_years else {}
        self._targets = [name for name in Targets._fields if any(name in setup.targets.levels for setup in setups)]
        is_given = {"target_cost": cases[0].is_alone, "target_miss_chance": new_years}
        self._figures |= {
            name: own for name, own in variables.TARGET_FIGURES.items() if self._targets and is_given[name]
        }
        target_arrays = {
            name: own
            for name, own in variables.TARGET_ARRAYS.items()
            if self._targets and (is_compared or not name.startswith("controlled"))
        }
        by_source = [figure for name in variables.BY_SOURCE for figure in self._figures_of(name)]
        self._columns = {name: at for at, name in enumerate([*self._figures, *by_source])}
        series = variables.SERIES | (variables.FORECAST_SERIES if has_forecast else {})
        series |= variables.GENERATOR_SERIES if GENERATOR in self._sizes else {}
        series |= variables.CONTROLLER_SERIES if is_compared else {}
        series |= (variables.WEAK_GRID_SERIES if is_weak else {}) | (variables.OUTAGE_SERIES if has_outage else {})
        self._array_labels = variables.ARRAYS | (series if cases[0].keep_series else {})
        self._array_labels |= variables.OUTAGE_ARRAYS if has_outage else {}
        self._array_labels |= variables.CONTRACT_ARRAYS if self._has_contract else {}
        self._itemised_labels = variables.ITEMISED | (variables.CONTRACT_ITEMISED if self._has_contract else {})
        self._array_labels |= variables.CONTROLLER_ARRAYS if is_compared else {}
        self._array_labels |= variables.NEAR_BEST if cases[0].near_best else {}
        self._array_labels |= variables.NEW_YEAR_ARRAYS if new_years else {}
        self._array_labels |= variables.DATA_YEAR_ARRAYS if self._data_years else {}
        self._array_labels |= target_arrays
        self._lengths = {
            "target": len(self._targets),
            "quantile": len(QUANTILES),
            "new_year": new_years,
            "data_year": len(self._data_years),
            "size": len(self._sizes),
            "map_point": map_side(cases[0]) ** 2,
            "month": 12,
            "outage_hours": LONGEST_HOURS,
            "share": len(SHARES),
            "year": 1 + max(case.costs.horizon for case in cases),
            # The first population, each generation, and the polish.
            "iteration": max(case.method.iterations + 2 if case.ranges.is_searched else 1 for case in cases),
            "day": calendar.days,
            "time": calendar.days * calendar.steps,
        }
        self._numbers = np.full((*shape, len(self._columns)), np.nan)
        self._arrays = {
            name: np.full((*shape, self._lengths[dim]), np.nan) for name, (*_, dim) in self._array_labels.items()
        }
        self._words = {name: np.full(shape, "pending" if name == "status" else "", object) for name in variables.WORDS}
        flows = {
            name for costs in {id(case.costs): case.costs for case in cases}.values() for name in costs.flows_in_use()
        }
        self._names = {
            "item": in_bill_order(name for setup in setups for name in bill_items(setup)),
            "flow": [name for name in CASH_FLOWS if name in flows],
        }
        self._itemised = {
            name: np.full((*shape, self._lengths[rows], len(self._names[kinds])), np.nan)
            for name, (_, _, rows, kinds) in self._itemised_labels.items()
        }
        self._days = Counter[str]()
        self.decisions: list[Decision] | None = None  # by scenario, once `sweep.choose` has made them

    def _figures_of(self, variable: str) -> list[str]:
        return [f"sources.{name}.{variable.removeprefix('source_')}" for name in self._sources]

    def add(self, point: int, outcome: bytes) -> None:
        self._packed[point] = outcome
        self._packed_bytes += len(outcome)
        if self._packed_bytes > _UNPACK_BYTES:
            self._unpack()

    def _unpack(self) -> None:
        """Points whose words and shapes are the same are taken together, which is many times faster."""
        alike: dict[bytes, list[int]] = {}
        for point, outcome in self._packed.items():
            alike.setdefault(head_of(outcome), []).append(point)
        for points in alike.values():
            self._fill(np.array(points), *unpack_alike([self._packed[point] for point in points]))
        self._packed, self._packed_bytes = {}, 0

    def _fill(self, points: Ints, facts: dict[str, Any], arrays: dict[str, Floats]) -> None:
        self._days.update({kind: count * len(points) for kind, count in facts["days"].items()})
        for name, words in self._words.items():
            words[points] = facts.get(name, "")
        if facts["names"]:
            numbers = self._numbers[points]
            numbers[..., [self._columns[name] for name in facts["names"]]] = arrays.pop("figures")
            for name in ("fixed_cost", "tax_cost") if "tax_cost" not in facts["names"] else ():  # format 1 had neither
                numbers[..., self._columns[name]] = np.where(self._words["status"][points] == "ok", 0.0, np.nan)
            benefits = numbers[..., self._columns["benefit"]]
            numbers[..., self._columns["battery_gain"]] = benefits - benefits[:, [SCENARIOS.index("pv_only")]]
            self._add_shares(numbers)
            self._numbers[points] = numbers
        for name in arrays.keys() & variables.TARGET_ARRAYS.keys():  # points may have different targets
            for point, values in zip(points.tolist(), arrays.pop(name), strict=True):
                own = [self._targets.index(target) for target in self._plan.cases[point].setup.targets.levels]
                self._arrays[name][point][:, own] = values
        for name in arrays.keys() & variables.DATA_YEAR_ARRAYS.keys():  # points may have different years
            for point, values in zip(points.tolist(), arrays.pop(name), strict=True):
                own = np.searchsorted(self._data_years, self._plan.cases[point].setup.inputs.year_labels)
                self._arrays[name][point][:, own] = values
        for name, (*_, kinds) in self._itemised_labels.items():
            if name in arrays:
                own = [self._names[kinds].index(one) for one in facts[f"{kinds}s"]]
                values = every = arrays.pop(name).reshape(len(points), len(SCENARIOS), -1, len(own))
                if own != list(range(count := len(self._names[kinds]))):
                    # Another point's items are 0 here, where this one has figures.
                    every = np.repeat(0 * values[..., :1], count, axis=-1)
                    every[..., own] = values
                self._itemised[name][points, :, : every.shape[2]] = every
        for name, values in arrays.items():
            self._arrays[name][points, :, : values.shape[2]] = values

    def _add_shares(self, numbers: Floats) -> None:
        """They follow from other figures, so the points of an earlier release's checkpoint get them too."""
        load, imported, exported, output = (
            numbers[..., self._columns[f"{name}_kwh"]] for name in ("load", "import", "export", "pv_output")
        )
        others = [self._columns[name] for name in ("generator_kwh", "unserved_kwh") if name in self._columns]
        green, output = load - imported - np.nansum(numbers[..., others], axis=-1), np.where(output > 0, output, np.nan)
        for name, share in (("green", green / load), ("used", green / output), ("export", exported / output)):
            numbers[..., self._columns[f"{name}_share"]] = share.round(12) + 0.0
        for name in self._columns.keys() & {"co2_cost", "standby_kwh"}:  # a point without the key has none
            own = numbers[..., self._columns[name]]
            own[:] = np.where(np.isnan(own), 0 * load, own)

    def own_bests(self) -> list[OwnBests]:
        """By scenario."""
        self._unpack()
        sizes, benefits = [self._columns[name] for name in self._sizes], self._numbers[..., self._columns["benefit"]]
        if is_for_both := [at for at, case in enumerate(self._plan.cases) if case.costs.is_for_both]:
            benefits = benefits.copy()
            benefits[is_for_both] += self._numbers[is_for_both, :, self._columns["site_benefit"]]
        return [OwnBests(self._numbers[:, at, sizes], benefits[:, at]) for at in range(len(SCENARIOS))]

    def _label(self, long_name: str, units: str) -> dict[str, str]:
        return _label(long_name, units, self._money)

    def dataset(self) -> xr.Dataset:
        plan = self._plan
        attributes = run_attributes(plan.study, plan.points, self._money) | self.own_attributes()
        attributes["study"] = plan.study.settings.model_dump_json(by_alias=True)
        if plan.rule:
            central = dict(zip(map(axis_name, plan.points.keys), plan.points.central, strict=True))
            attributes["central_point"] = json.dumps(central, ensure_ascii=False)
        pending = int((self._words["status"][:, 0] == "pending").sum())
        return xr.Dataset(*self.variables(), attributes | {"points_pending": pending})

    def variables(self) -> tuple[dict[str, Labelled], dict[str, Labelled]]:
        """The data and the coordinates."""
        self._unpack()
        plan, sizes, coords = self._plan, self._axis_sizes, dict(self.axes)
        dims, shape = (*sizes, "scenario"), (*sizes.values(), len(SCENARIOS))
        data: dict[str, Any] = {
            name: (dims, self._words[name].reshape(shape), self._label(long_name, "1"))
            for name, long_name in variables.WORDS.items()
        }
        for name, words in self._figures.items():
            data[name] = (dims, self._numbers[..., self._columns[name]].reshape(shape), self._label(*words))
        for name, (long_name, units, dim) in variables.BY_SOURCE.items() if self._sources else ():
            values = self._numbers[..., [self._columns[figure] for figure in self._figures_of(name)]]
            data[name] = ((*dims, dim), values.reshape(*shape, -1), self._label(long_name, units))
            coords[dim] = (dim, np.array(self._sources, object), self._label("source", "1"))
        for name, (long_name, units, dim) in self._array_labels.items():
            values = self._arrays[name]
            if name == "best_benefit":  # a search that stopped early keeps its last value
                values = np.fmax.accumulate(values, axis=-1)
            if name == "outage_coverage":
                dim = "outage_length" if dim in coords else dim  # an axis over outage.hours has the name already
                coords[dim] = (dim, np.arange(1, LONGEST_HOURS + 1), self._label("length of the outage", "hour"))
            data[name] = ((*dims, dim), values.reshape(*shape, -1), self._label(long_name, units))
        for name, (long_name, units, *last) in self._itemised_labels.items():
            values = self._itemised[name]
            data[name] = ((*dims, *last), values.reshape(*shape, *values.shape[-2:]), self._label(long_name, units))
        coords |= {
            "item": ("item", np.array(self._names["item"], object), self._label("item of the bill", "1")),
            "flow": ("flow", np.array(self._names["flow"], object), self._label("kind of cash flow", "1")),
            "scenario": ("scenario", np.array(SCENARIOS, object), self._label("scenario", "1")),
            "month": ("month", np.arange(1, 13), self._label("month", "1")),
            "year": (
                "year",
                np.arange(self._lengths["year"]),
                self._label("years from the purchase", "year"),
            ),
            "iteration": ("iteration", np.arange(self._lengths["iteration"]), self._label("generation", "1")),
        }
        if count := self._lengths["new_year"]:
            coords["quantile"] = ("quantile", np.array(QUANTILES), self._label("share of years that fall short", "1"))
            coords["new_year"] = ("new_year", np.arange(1, count + 1), self._label("new year", "1"))
        if self._targets:
            coords["target"] = ("target", np.array(self._targets, object), self._label("target", "1"))
        if self._data_years:
            coords["data_year"] = ("data_year", np.array(self._data_years), self._label("year of the data", "1"))
        if self._has_contract:
            coords["share"] = ("share", SHARES, self._label("the investor's share of the saving", "1"))
        if plan.cases[0].keep_series:
            self._add_series(data, coords, sizes)
        if plan.points.method == "sobol":
            self._add_sobol(data, coords)
        if plan.cases[0].near_best:
            coords["size"] = ("size", np.array(self._sizes, object), self._label("size", "1"))
        if plan.rule:
            self._add_decisions(data, dims, shape)
        return data, coords

    def _add_decisions(self, data: dict[str, Any], dims: tuple[str, ...], shape: tuple[int, ...]) -> None:
        failed = (self._words["status"] == "failed").any()
        why = "some points failed." if failed else "the run is not finished."
        decisions = self.decisions or [Decision(None, None, why)] * len(SCENARIOS)
        unknown = np.full(len(self._plan.cases), np.nan)
        none = Choice(Design(*[np.nan] * len(self._sizes)), *[unknown] * (len(Choice._fields) - 1))
        found: dict[str, Any] = {"chosen_message": ("scenario", np.array([one.message for one in decisions], object))}
        for kind in ("chosen", "central"):
            designs, benefits, npvs, site_npvs, objectives = zip(
                *(getattr(one, kind) or none for one in decisions), strict=True
            )
            sizes = np.array(designs)
            for at, size in enumerate(self._sizes):
                found |= {f"{kind}_{size}": ("scenario", sizes[:, at])} if size in (*SIZES, GENERATOR) else {}
            if self._sources:
                found[f"{kind}_source_kw"] = ("scenario", "source"), sizes[:, FIRST_SOURCE:][:, : len(self._sources)]
            found[f"{kind}_benefit"] = dims, np.transpose(benefits).reshape(shape)
            found[f"{kind}_npv"] = dims, np.transpose(npvs).reshape(shape)
            found[f"{kind}_site_npv"] = dims, np.transpose(site_npvs).reshape(shape)
            regret = np.transpose([own.benefits for own in self.own_bests()]) - np.transpose(objectives)
            found["regret" if kind == "chosen" else "central_regret"] = dims, np.maximum(regret, 0).reshape(shape)
        labels = variables.DECISION | variables.FURTHER_DECISION
        labels |= variables.CONTRACT_DECISION if self._has_contract else {}
        data |= {name: (*found[name], self._label(*words[:2])) for name, words in labels.items() if name in found}
        for name, (long_name, units, *last) in variables.NEW_YEAR_DECISION.items():
            if (own := name.removeprefix("chosen_")) in data:
                values = np.full((len(unknown), len(SCENARIOS), len(QUANTILES) if last else 1), np.nan)
                for scenario, decision in enumerate(decisions):
                    for point, answer in (decision.new_years or {}).items():
                        values[point, scenario] = answer.get(own, np.nan)
                data[name] = (*dims, *last), values.reshape(data[own][1].shape), self._label(long_name, units)

    def _add_series(self, data: dict[str, Any], coords: dict[str, Any], sizes: dict[str, int]) -> None:
        plan = self._plan
        calendar, array = plan.cases[0].setup.inputs.calendar, plan.store.array
        starts = calendar.minutes(calendar.step_minutes).astype("datetime64[m]").astype("datetime64[ns]")
        clock = {"utc_offset": "unknown", "site_timezone": calendar.zone or "unknown"}
        if calendar.offset is not None:
            clock["utc_offset"] = "{}{:02}:{:02}".format(
                "-" if calendar.offset < 0 else "+", *divmod(abs(calendar.offset), 60)
            )
        coords["time"] = ("time", starts, {"long_name": "start of the step, in the site's standard time"} | clock)
        coords["day"] = ("day", calendar.dates.astype("datetime64[ns]"), {"long_name": "day"})
        # The load is the same in every scenario, but selecting one must work on every variable alike.
        series = {name: np.empty((len(plan.cases), len(SCENARIOS), len(starts))) for name in variables.INPUT_SERIES}
        for point, case in enumerate(plan.cases):
            inputs = case.setup.inputs
            series["load_kw"][point] = array(inputs.load).ravel() * inputs.load_scale
            for scenario, option in enumerate(self._words["tariff_option"][point]):
                rates = next((one for one in inputs.options if one.name == option), case.setup.rates)
                series["import_price"][point, scenario] = array(rates.price).ravel() * rates.price_scale
        for name, values in series.items():
            values = values.reshape(*sizes.values(), len(SCENARIOS), -1)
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

    def own_attributes(self) -> dict[str, Any]:
        """Those in which the cases of a table differ."""
        self._unpack()
        store = self._plan.store

        def notes(kind: str) -> str:
            return "\n".join(note.text for note in store.notes if note.kind == kind)

        return {
            "input_sha256": json.dumps(store.hashes, ensure_ascii=False),
            "input_readings": notes("read"),
            "input_repairs": notes("repair"),
            "input_warnings": notes("warning"),
            "days_solved_fast": self._days["fast"],
            "days_solved_milp": self._days["milp"],
            "days_audited": self._days["audited"],
            "days_audited_within_bounds": self._days["bracketed"],
        }
