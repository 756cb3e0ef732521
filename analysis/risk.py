"""The one design of `sweep.choose` in figures: what it earns, what moves that, and how much of each figure is noise.

Noise is half the width of a 95 % interval, from resampling the points. A grid draws nothing, and so has none.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..model.arrays import Floats
from ..model.errors import InputError
from .result import axes_of, is_decided, is_sample, point_dims

RESAMPLES = 200
MOST_FITTED = 4000  # points; more would not change a fit
_CURVE_POINTS = 201


def at_points(result: xr.Dataset, name: str, scenario: str = "pv_storage") -> np.ndarray:
    """A variable or an axis, with one value for each point."""
    if not is_decided(result):
        raise InputError("This result holds no one design for all its points. Run the sweep with sweep.choose.")
    own = result.sel(scenario=scenario)
    return own[name].broadcast_like(own["status"]).transpose(*point_dims(result)).values.ravel()


def _resamples(result: xr.Dataset, count: int) -> Iterator[np.ndarray]:
    """Sobol's points come in blocks that share values, so whole blocks are drawn."""
    block = len(axes_of(result)) + 2 if result.attrs["method"] == "sobol" else 1
    random = np.random.default_rng(0)
    for _ in range(RESAMPLES * is_sample(result)):
        yield (random.integers(count // block, size=(count // block, 1)) * block + np.arange(block)).ravel()


def _noise(draws: list[Floats], shape: tuple[int, ...]) -> Floats:
    if not draws:
        return np.full(shape, np.nan)
    ends = pd.DataFrame(np.reshape(draws, (len(draws), -1))).quantile([0.025, 0.975]).to_numpy()
    return ((ends[1] - ends[0]) / 2).reshape(shape)


def decision(result: xr.Dataset) -> pd.DataFrame:
    """The one design's NPV and regret over the points, the same for the central case's design, and their noise.

    `gain` is how much better the one design does. The central design's figures are NaN if it is infeasible anywhere.
    """
    best = at_points(result, "benefit")
    central_regret = (
        at_points(result, "central_regret")
        if "central_regret" in result
        else np.maximum(best - at_points(result, "central_benefit"), 0)
    )
    columns = [
        (at_points(result, "chosen_npv"), at_points(result, "regret")),
        (at_points(result, "central_npv"), central_regret),
    ]
    names = ["mean_npv", "p10_npv", "p50_npv", "p90_npv", "chance_of_loss", "mean_regret", "worst_regret"]

    def figures(points: np.ndarray) -> Floats:
        found = []
        for npv, regret in columns:
            npv, regret = npv[points], regret[points]
            loss = np.where(np.isnan(npv), np.nan, npv < 0).mean()
            found.append([npv.mean(), *np.quantile(npv, [0.1, 0.5, 0.9]), loss, regret.mean(), regret.max()])
        better = np.subtract(*found) * [1, 1, 1, 1, -1, -1, -1]
        return np.column_stack([*found, better + 0.0])

    values = figures(np.arange(len(best)))
    noise = _noise([figures(points) for points in _resamples(result, len(best))], values.shape)
    noise[-1] = np.nan  # resampling can't show how much worse a future that was not drawn might be
    heads = ["chosen", "central", "gain", "chosen_noise", "central_noise", "gain_noise"]
    return pd.DataFrame(np.hstack([values, noise]), pd.Index(names), pd.Index(heads))


class _Term(NamedTuple):
    """An axis's part in a regression: a polynomial in a number, or a level for each word."""

    columns: Floats  # [point, coefficient]
    places: np.ndarray  # values of the axis, in order
    at_places: Floats  # [place, coefficient]


def _term(values: np.ndarray, degree: int) -> _Term:
    levels = np.unique(values if values.dtype.kind in "ifb" else values.astype(str))
    if values.dtype.kind in "if" and np.isfinite(levels).all():
        places = np.linspace(levels[0], levels[-1], _CURVE_POINTS)
        columns, at_places = (
            np.polynomial.legendre.legvander(np.interp(x, levels[[0, -1]], [-1, 1]), min(degree, len(levels) - 1))
            for x in (values, places)
        )
    else:
        places, columns, at_places = levels.astype(object), (values[:, None] == levels) * 1.0, np.eye(len(levels))
    mean = columns[:, 1:].mean(axis=0)
    return _Term(columns[:, 1:] - mean, places, at_places[:, 1:] - mean)


def _crossing(places: np.ndarray, gains: Floats) -> tuple[float, float]:
    """Where a gain passes 0, and +1 if it is lost above that or −1 if below. Of several, the middle one."""
    changes = np.flatnonzero((gains[:-1] > 0) != (gains[1:] > 0))
    if places.dtype.kind != "f" or not len(changes):
        return np.nan, np.nan
    at = changes[len(changes) // 2]
    part = gains[at] / (gains[at] - gains[at + 1])
    return float(places[at] + part * (places[at + 1] - places[at])), 1.0 if gains[at] > 0 else -1.0


def risk_drivers(result: xr.Dataset) -> pd.DataFrame:
    """For each axis, the greatest first: its `share` of the variance of the one design's NPV; the NPV where it is
    worst and best; and the value at which the battery `stops_paying` on the `side` given (+1 above, −1 below).

    All come from one regression with a term for each axis, so they are means over the other axes. `stops_paying` is NaN
    if the battery pays at every value drawn, or at none; `battery_pays` is the share of the axis's range where it does.
    """
    npv = at_points(result, "chosen_npv")
    kept = np.arange(min(len(npv), MOST_FITTED) if is_sample(result) else len(npv))
    outputs = np.column_stack([npv, npv - at_points(result, "chosen_npv", "pv_only")])[kept]
    axes = [axis for axis in axes_of(result) if len(set(at_points(result, axis)[kept].astype(str))) > 1]
    degree = int(np.clip(len(kept) // (8 * max(len(axes), 1)), 1, 3))
    terms = [_term(at_points(result, axis)[kept], degree) for axis in axes]
    matrix = np.column_stack([np.ones(len(kept)), *(term.columns for term in terms)])
    ends = np.cumsum([1, *(term.columns.shape[1] for term in terms)])
    has_battery = bool(result["chosen_battery_kwh"].sel(scenario="pv_storage") > 0) and np.isfinite(outputs).all()

    def figures(points: np.ndarray) -> Floats:
        own = np.nan_to_num(outputs[points])
        fit, rows = np.linalg.lstsq(matrix[points], own, rcond=None)[0], []
        parts = np.split(fit, ends)[1:-1]
        # Inputs that were drawn apart are still a little correlated in a sample. That is left out of the whole too.
        variances = [(term.columns[points] @ part[:, 0]).var() for term, part in zip(terms, parts, strict=True)]
        whole = sum(variances) + (own[:, 0] - matrix[points] @ fit[:, 0]).var()
        for term, part, variance in zip(terms, parts, variances, strict=True):
            npvs, gains = (own.mean(axis=0) + (term.at_places - term.columns[points].mean(axis=0)) @ part).T
            share = variance / whole if own[:, 0].var() > 1e-24 * own[:, 0].mean() ** 2 else 0.0
            battery = [*_crossing(term.places, gains), (gains > 0).mean()] if has_battery else [np.nan] * 3
            rows.append([share, npvs.min(), npvs.max(), *battery])
        return np.reshape(rows, (len(terms), 6))

    values = figures(kept)
    noise = _noise([figures(points) for points in _resamples(result, len(kept))], values.shape)
    heads = [
        "share",
        "worst_npv",
        "best_npv",
        "stops_paying",
        "side",
        "battery_pays",
        "share_noise",
        "stops_paying_noise",
    ]
    table = pd.DataFrame(np.hstack([values, noise[:, [0, 3]]]), pd.Index(axes), pd.Index(heads))
    return table.sort_values("share", ascending=False, kind="stable")
