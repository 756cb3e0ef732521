"""The results of a table's cases, each labelled on its own, laid along the dimension `case`.

Cases may differ in their variables, and in their bill's items, sources, years and times. The result has them all, and
NaN where a case lacks one.
"""

import json
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..model.money.cash import CASH_FLOWS
from ..model.sizing.case import SCENARIOS
from ..model.tariff.bill import in_bill_order
from ..model.work.outcome import pack, unpack
from . import variables
from .coordinates import Labelled, axis_coordinates, axis_name
from .dataset import Results, run_attributes
from .portfolio import Portfolio

ANY_MONEY = "currency"  # in the units of a case's result, and of a table whose cases differ in theirs
DAY_COUNTS = "days_solved_fast", "days_solved_milp", "days_audited", "days_audited_within_bounds"


class _CaseResult(NamedTuple):
    data: dict[str, Labelled]
    coords: dict[str, Labelled]
    attributes: dict[str, Any]


def packed_case(results: Results) -> bytes:
    """Words go with the facts, and all else as numbers. The sweep's own axes are left out."""
    data, coords = results.variables()
    coords = {name: coord for name, coord in coords.items() if name not in results.axes}
    facts: dict[str, Any] = {"attributes": results.own_attributes(), "data": list(data), "labels": {}, "words": {}}
    arrays = {}
    for name, (dims, values, labels) in (data | coords).items():
        facts["labels"][name] = [[dims] if isinstance(dims, str) else dims, values.dtype.str, labels]
        if values.dtype == object:
            facts["words"][name] = values.tolist()
        else:  # a time in nanoseconds is exact as a double, since it is a whole minute
            arrays[name] = values.astype(np.int64) if values.dtype.kind == "M" else values
    return pack(facts, arrays)


def _unpacked_case(packed: bytes) -> _CaseResult:
    (facts, arrays), every = unpack(packed), {}
    for name, (dims, dtype, labels) in facts["labels"].items():
        values = np.array(facts["words"][name], object) if name in facts["words"] else arrays[name]
        values = values.astype(np.int64) if np.dtype(dtype).kind == "M" else values
        every[name] = tuple(dims), values.astype(dtype, copy=False), labels
    data = {name: every.pop(name) for name in facts["data"]}
    return _CaseResult(data, every, facts["attributes"])


def _label(long_name: str, units: str = "1") -> dict[str, str]:
    return {"long_name": long_name, "units": units.replace("{money}", ANY_MONEY)}


def _blank_case(sizes: dict[str, int]) -> _CaseResult:
    """What every result has, so that one with no finished case still opens."""
    dims, shape = (*sizes, "scenario"), (*sizes.values(), len(SCENARIOS))
    labels = {"scenario": np.array(SCENARIOS, object), "month": np.arange(1, 13)}
    labels |= {"year": np.arange(1), "iteration": np.arange(1)}
    data: dict[str, Labelled] = {
        name: (dims, np.full(shape, "pending" if name == "status" else "", object), _label(words))
        for name, words in variables.WORDS.items()
    }
    data |= {name: (dims, np.full(shape, np.nan), _label(*words)) for name, words in variables.FIGURES.items()}
    for name, (words, units, dim) in variables.ARRAYS.items():
        data[name] = (*dims, dim), np.full((*shape, len(labels[dim])), np.nan), _label(words, units)
    return _CaseResult(data, {dim: ((dim,), values, _label(dim)) for dim, values in labels.items()}, {})


def _union(dim: str, coords: list[Labelled]) -> Labelled:
    """Attributes in which the cases differ, such as their clocks, are unknown."""
    first = coords[0][2]
    labels = {key: own if all(other[key] == own for *_, other in coords) else "unknown" for key, own in first.items()}
    if coords[0][1].dtype != object:
        distinct = {values.tobytes(): values for _, values, _ in coords}
        return (dim,), np.unique(np.concatenate(list(distinct.values()))), labels
    names = list(dict.fromkeys(name for _, values, _ in coords for name in values.tolist()))
    names = (
        in_bill_order(names) if dim == "item" else sorted(names, key=list(CASH_FLOWS).index) if dim == "flow" else names
    )
    return (dim,), np.array(names, object), labels


def _places(own: np.ndarray, every: np.ndarray) -> np.ndarray:
    if every.dtype != object:
        return np.searchsorted(every, own)
    return np.array(list(map(every.tolist().index, own.tolist())), np.int64)


def _label_coordinates(portfolio: Portfolio, taken: set[str]) -> dict[str, Labelled]:
    """Under its own name, unless a variable or a dimension has that."""
    found = {}
    for name in dict.fromkeys(name for entry in portfolio.entries for name in entry.labels):
        own = axis_name(name)
        while own in taken or own in found or not own[0].isalpha():
            own = f"label_{own}"
        texts = np.array([entry.labels.get(name, "") for entry in portfolio.entries], object)
        found[own] = ("case",), texts, _label(name) | {"label": name}
    return found


def _case_words(portfolio: Portfolio, results: dict[int, _CaseResult]) -> dict[str, Labelled]:
    words = {name: np.full(len(portfolio.entries), "", object) for name in variables.CASE_WORDS}
    for at, result in results.items():
        study, own = portfolio.entries[at].study, dict(result.attributes)
        assert study
        words["input_repairs"][at], words["input_warnings"][at] = own.pop("input_repairs"), own.pop("input_warnings")
        own |= {"study": study.settings.model_dump_json(by_alias=True), "variables": list(result.data)}
        words["case_record"][at] = json.dumps(own, ensure_ascii=False)
    return {name: (("case",), words[name], _label(long_name)) for name, long_name in variables.CASE_WORDS.items()}


def stacked(portfolio: Portfolio, packed: dict[int, bytes], faults: dict[int, str]) -> xr.Dataset:
    """A case with neither a result nor a fault is pending."""
    entries, (sizes, coords) = portfolio.entries, axis_coordinates(portfolio.points, ANY_MONEY)
    results, blank = {at: _unpacked_case(own) for at, own in sorted(packed.items())}, _blank_case(sizes)
    for dim in dict.fromkeys(dim for result in (*results.values(), blank) for dim in result.coords):
        coords[dim] = _union(
            dim, [one.coords[dim] for one in results.values() if dim in one.coords] or [blank.coords[dim]]
        )
    lengths = sizes | {dim: len(values) for dim, (_, values, _) in coords.items() if dim not in sizes}

    data: dict[str, Labelled] = {}
    for result in (*results.values(), blank):
        for name, (dims, values, labels) in result.data.items():
            if name not in data:
                empty = "pending" if name == "status" else "" if values.dtype == object else np.nan
                data[name] = (
                    ("case", *dims),
                    np.full((len(entries), *(lengths[dim] for dim in dims)), empty, values.dtype),
                    labels,
                )
    for at, result in results.items():
        places = {
            dim: _places(values, coords[dim][1])
            for dim, (_, values, _) in result.coords.items()
            if not np.array_equal(values, coords[dim][1])
        }
        for name, (dims, values, _) in result.data.items():
            is_whole = not places.keys() & set(dims)
            where = () if is_whole else np.ix_(*(places.get(dim, np.arange(lengths[dim])) for dim in dims))
            data[name][1][at][where] = values
    for at, fault in faults.items():
        data["status"][1][at], data["message"][1][at] = "failed", fault

    data |= _case_words(portfolio, results)
    coords["case"] = ("case",), np.array([entry.name for entry in entries], object), _label("case")
    moneys = [(entry.study or portfolio.study).settings.currency or ANY_MONEY for entry in entries]
    used = {moneys[at] for at in portfolio.keys}
    money = used.pop() if len(used) == 1 else ANY_MONEY
    if used:
        coords["currency"] = ("case",), np.array(moneys, object), _label("currency")
    coords |= _label_coordinates(portfolio, {*data, *coords, *variables.RESERVED_NAMES})
    for *_, labels in (*data.values(), *coords.values()):
        labels.update({"units": labels["units"].replace(ANY_MONEY, money)} if "units" in labels else {})

    document = portfolio.study.document
    if isinstance(cases := document["sweep"]["cases"], list):
        document = document | {"sweep": document["sweep"] | {"cases": len(cases)}}
    attributes = run_attributes(portfolio.study, portfolio.points, money) | {
        "study": json.dumps(document, ensure_ascii=False, default=str),
        "input_sha256": json.dumps(portfolio.hashes, ensure_ascii=False),
        **dict.fromkeys(("input_readings", "input_repairs", "input_warnings"), ""),
        **{name: sum(result.attributes[name] for result in results.values()) for name in DAY_COUNTS},
        "points_pending": int((data["status"][1][..., 0] == "pending").sum()),
    }
    return xr.Dataset(data, coords, attributes)
