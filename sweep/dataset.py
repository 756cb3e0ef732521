"""The points' outcomes, gathered into one labelled Dataset."""

import json
import warnings
from collections import Counter
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from ..model.arrays import Floats, Ints
from ..model.design import FIRST_SOURCE, GENERATOR, SIZES, Design
from ..model.dispatch.setup import LONGEST_HOURS
from ..model.money.parties import SHARES
from ..model.other_years.spread import QUANTILES
from ..model.sizing.case import SCENARIOS
from ..model.study.loading import Study
from ..model.work.choosing import Choice, Decision, OwnBests
from ..model.work.outcome import head_of, unpack_alike
from . import variables
from .axes import Points, sobol_problem
from .contents import contents_of
from .coordinates import Labelled, axis_coordinates, axis_name, label_of
from .plan import Plan

FORMAT_VERSION = 1
PACKAGES = ("parksweep", "numpy", "numba", "pyomo", "highspy", "pvlib", "ray", "xarray")
_UNPACK_BYTES = 20_000_000  # outcomes wait, packed, until this much has come in


def run_attributes(study: Study, points: Points, money: str) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "name": study.settings.name or study.path.stem,
        "currency": money,
        "method": points.method,
        "base_point": json.dumps(dict(zip(map(axis_name, points.keys), points.base, strict=True))),
        "versions": json.dumps({package: version(package) for package in PACKAGES}),
    }


class Results:
    def __init__(self, plan: Plan, money: str = "") -> None:
        self._plan, self._packed, self._packed_bytes = plan, dict[int, bytes](), 0
        self._money = money or plan.study.settings.currency or "currency"
        self._axis_sizes, self.axes = axis_coordinates(plan.points, self._money)
        self._contents = held = contents_of(plan)
        by_source = [figure for name in variables.BY_SOURCE for figure in self._figures_of(name)]
        self._columns = {name: at for at, name in enumerate([*held.figures, *by_source])}
        shape = len(plan.cases), len(SCENARIOS)
        self._numbers = np.full((*shape, len(self._columns)), np.nan)
        self._arrays = {name: np.full((*shape, held.lengths[dim]), np.nan) for name, (*_, dim) in held.arrays.items()}
        self._words = {name: np.full(shape, "pending" if name == "status" else "", object) for name in variables.WORDS}
        self._itemised = {
            name: np.full((*shape, held.lengths[rows], len(held.kinds[kinds])), np.nan)
            for name, (_, _, rows, kinds) in held.itemised.items()
        }
        self._days = Counter[str]()
        self.decisions: list[Decision] | None = None  # by scenario, once `sweep.choose` has made them

    def _figures_of(self, variable: str) -> list[str]:
        return [f"sources.{name}.{variable.removeprefix('source_')}" for name in self._contents.sources]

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
        held = self._contents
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
                own = [held.targets.index(target) for target in self._plan.cases[point].setup.targets.levels]
                self._arrays[name][point][:, own] = values
        for name in arrays.keys() & variables.DATA_YEAR_ARRAYS.keys():  # points may have different years
            for point, values in zip(points.tolist(), arrays.pop(name), strict=True):
                own = np.searchsorted(held.data_years, self._plan.cases[point].setup.inputs.year_labels)
                self._arrays[name][point][:, own] = values
        for name, (*_, kinds) in held.itemised.items():
            if name in arrays:
                own = [held.kinds[kinds].index(one) for one in facts[f"{kinds}s"]]
                values = every = arrays.pop(name).reshape(len(points), len(SCENARIOS), -1, len(own))
                if own != list(range(count := len(held.kinds[kinds]))):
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
        sizes, benefits = (
            [self._columns[name] for name in self._contents.sizes],
            self._numbers[..., self._columns["benefit"]],
        )
        if is_for_both := [at for at, case in enumerate(self._plan.cases) if case.costs.is_for_both]:
            benefits = benefits.copy()
            benefits[is_for_both] += self._numbers[is_for_both, :, self._columns["site_benefit"]]
        return [OwnBests(self._numbers[:, at, sizes], benefits[:, at]) for at in range(len(SCENARIOS))]

    def _label(self, long_name: str, units: str) -> dict[str, str]:
        return label_of(long_name, units, self._money)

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
        held = self._contents
        self._unpack()
        plan, sizes, coords = self._plan, self._axis_sizes, dict(self.axes)
        dims, shape = (*sizes, "scenario"), (*sizes.values(), len(SCENARIOS))
        data: dict[str, Any] = {
            name: (dims, self._words[name].reshape(shape), self._label(long_name, "1"))
            for name, long_name in variables.WORDS.items()
        }
        for name, words in held.figures.items():
            data[name] = (dims, self._numbers[..., self._columns[name]].reshape(shape), self._label(*words))
        for name, (long_name, units, dim) in variables.BY_SOURCE.items() if held.sources else ():
            values = self._numbers[..., [self._columns[figure] for figure in self._figures_of(name)]]
            data[name] = ((*dims, dim), values.reshape(*shape, -1), self._label(long_name, units))
            coords[dim] = (dim, np.array(held.sources, object), self._label("source", "1"))
        for name, (long_name, units, dim) in held.arrays.items():
            values = self._arrays[name]
            if name == "best_benefit":  # a search that stopped early keeps its last value
                values = np.fmax.accumulate(values, axis=-1)
            if name == "outage_coverage":
                dim = "outage_length" if dim in coords else dim  # an axis over outage.hours has the name already
                coords[dim] = (dim, np.arange(1, LONGEST_HOURS + 1), self._label("length of the outage", "hour"))
            data[name] = ((*dims, dim), values.reshape(*shape, -1), self._label(long_name, units))
        for name, (long_name, units, *last) in held.itemised.items():
            values = self._itemised[name]
            data[name] = ((*dims, *last), values.reshape(*shape, *values.shape[-2:]), self._label(long_name, units))
        coords |= {
            "item": ("item", np.array(held.kinds["item"], object), self._label("item of the bill", "1")),
            "flow": ("flow", np.array(held.kinds["flow"], object), self._label("kind of cash flow", "1")),
            "scenario": ("scenario", np.array(SCENARIOS, object), self._label("scenario", "1")),
            "month": ("month", np.arange(1, 13), self._label("month", "1")),
            "year": ("year", np.arange(held.lengths["year"]), self._label("years from the purchase", "year")),
            "iteration": ("iteration", np.arange(held.lengths["iteration"]), self._label("generation", "1")),
        }
        if count := held.lengths["new_year"]:
            coords["quantile"] = ("quantile", np.array(QUANTILES), self._label("share of years that fall short", "1"))
            coords["new_year"] = ("new_year", np.arange(1, count + 1), self._label("new year", "1"))
        if held.targets:
            coords["target"] = ("target", np.array(held.targets, object), self._label("target", "1"))
        if held.data_years:
            coords["data_year"] = ("data_year", np.array(held.data_years), self._label("year of the data", "1"))
        if held.has_contract:
            coords["share"] = ("share", SHARES, self._label("the investor's share of the saving", "1"))
        if plan.cases[0].keep_series:
            self._add_series(data, coords, sizes)
        if plan.points.method == "sobol":
            self._add_sobol(data, coords)
        if plan.cases[0].near_best:
            coords["size"] = ("size", np.array(held.sizes, object), self._label("size", "1"))
        if plan.rule:
            self._add_decisions(data, dims, shape)
        return data, coords

    def _add_decisions(self, data: dict[str, Any], dims: tuple[str, ...], shape: tuple[int, ...]) -> None:
        held = self._contents
        failed = (self._words["status"] == "failed").any()
        why = "some points failed." if failed else "the run is not finished."
        decisions = self.decisions or [Decision(None, None, why)] * len(SCENARIOS)
        unknown = np.full(len(self._plan.cases), np.nan)
        none = Choice(Design(*[np.nan] * len(held.sizes)), *[unknown] * (len(Choice._fields) - 1))
        found: dict[str, Any] = {"chosen_message": ("scenario", np.array([one.message for one in decisions], object))}
        for kind in ("chosen", "central"):
            designs, benefits, npvs, site_npvs, objectives = zip(
                *(getattr(one, kind) or none for one in decisions), strict=True
            )
            sizes = np.array(designs)
            for at, size in enumerate(held.sizes):
                found |= {f"{kind}_{size}": ("scenario", sizes[:, at])} if size in (*SIZES, GENERATOR) else {}
            if held.sources:
                found[f"{kind}_source_kw"] = ("scenario", "source"), sizes[:, FIRST_SOURCE:][:, : len(held.sources)]
            found[f"{kind}_benefit"] = dims, np.transpose(benefits).reshape(shape)
            found[f"{kind}_npv"] = dims, np.transpose(npvs).reshape(shape)
            found[f"{kind}_site_npv"] = dims, np.transpose(site_npvs).reshape(shape)
            regret = np.transpose([own.benefits for own in self.own_bests()]) - np.transpose(objectives)
            found["regret" if kind == "chosen" else "central_regret"] = dims, np.maximum(regret, 0).reshape(shape)
        labels = variables.DECISION | variables.FURTHER_DECISION
        labels |= variables.CONTRACT_DECISION if held.has_contract else {}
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
