"""How much freedom a buyer has: the span of each size over the designs near the best benefit, and a map around them.

To find how large one size can be, walk from the best design until the benefit falls to the threshold, adjust the other
sizes there to win some back, and walk on in that direction. Every design that sets a span has been dispatched, so the
true spans are at least as wide.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..design import BATTERY_KW, BATTERY_KWH, PV_KW, Design, Ranges
from .asking import Asking, gather, together
from .case import Case
from .climbing import Climber
from .search.polish import polish
from .space import Space
from .worth import INFEASIBLE, benefits_of, rows_of, searched_years, todays_row

MOST_STRIDES, MOST_TURNS = 8, 4
WORTH_A_TURN = 0.08  # of the allowed loss, won back by adjusting the other sizes


def map_side(case: Case) -> int:
    return 5 if case.has_costly_candidates else 7


class _Explorer:
    def __init__(self, climber: Climber, best: Design, value: float, allowed: float) -> None:
        self._climber, self._space, self._best = climber, climber.space, best
        self._value, self._allowed, self._centre = value, allowed, climber.space.point(best)

    def _loss(self, point: Floats) -> Asking[float]:
        """As a share of what is allowed."""
        (value,) = yield from self._climber.values([self._space.design(point)])
        return (self._value - float(value)) / self._allowed

    def _walk(self, way: Floats, stride: float) -> Asking[Floats]:
        """The furthest point along `way` that is near enough. The loss is taken to grow as a power of the distance."""
        inside, outside, power, last = 0.0, np.inf, 1.7, None
        for _ in range(MOST_STRIDES):
            point = np.clip(self._centre + stride * way, 0, 1)
            loss = yield from self._loss(point)
            inside, outside = (stride, outside) if loss <= 1 else (inside, stride)
            is_at_the_end = (point == np.clip(self._centre + 2 * stride * way, 0, 1)).all()
            if (loss <= 1 and (loss > 0.94 or is_at_the_end)) or outside < 1.02 * inside:
                break
            if last and 0 < loss < 1e6 and 0 < last[1] < 1e6:
                power = float(np.clip(np.log(loss / last[1]) / np.log(stride / last[0]), 1, 4))
            last, stride = (stride, loss), stride * float(np.clip((0.98 / max(loss, 1e-9)) ** (1 / power), 0.2, 4))
            stride = stride if inside < stride < outside else (inside + outside) / 2
        return np.clip(self._centre + inside * way, 0, 1)

    def stretch(self, place: int, sign: int, turns: int) -> Asking[None]:
        """Try designs with ever more, or less, of the free size at this place."""
        space, free = self._space, self._space.free.tolist()
        edges = space.edges(self._best, 0.2)
        way = edges[free.index(BATTERY_KWH) if free[place] == BATTERY_KW and BATTERY_KWH in free else place]
        point, others = (yield from self._walk(sign * way, 1.0)), np.arange(len(free)) != place
        for _ in range(turns * bool(others.any())):
            if point[place] == (sign > 0):
                break
            before, start = (yield from self._loss(point)), point.copy()
            sides = np.diag(np.abs(space.edges(space.design(point), 0.08)).max(axis=0)[others])
            search = polish(point[others], sides, WORTH_A_TURN * self._allowed * (1 + (turns == 1)))
            while not search.done:
                trials = np.tile(start, (len(asked := search.ask()), 1))
                trials[:, others] = asked
                search.tell((yield from self._climber.values([space.design(trial) for trial in trials])))
            start[others] = search.best
            if before - (yield from self._loss(start)) < WORTH_A_TURN / 2:
                break
            point = yield from self._walk(start - self._centre, 1.0)
            if before - (yield from self._loss(start)) < 2 * WORTH_A_TURN:
                break


def _on_steps(ranges: Ranges, least: Floats, most: Floats) -> tuple[Floats, Floats]:
    """Rounded inwards to sizes that can be built."""
    low, step = np.array(ranges.low), np.where(ranges.step, ranges.step, np.nan)
    up, down = low + np.ceil((least - low) / step - 1e-6) * step, low + np.floor((most - low) / step + 1e-6) * step
    return np.where(ranges.step, up, least), np.where(ranges.step, down, most)


def _map_designs(ranges: Ranges, best: Design, least: Floats, most: Floats, side: int) -> list[Design]:
    """PV by battery capacity, at the best design's hours of storage as far as the ranges allow."""
    sides = []
    for at in (PV_KW, BATTERY_KWH):
        margin = 0.45 * (most[at] - least[at]) or 0.3 * (best[at] or ranges.high[at])
        sides.append(
            np.linspace(max(least[at] - margin, ranges.low[at]), min(most[at] + margin, ranges.high[at]), side)
        )
    hours = (
        best.battery_kwh / best.battery_kw if best.battery_kwh and best.battery_kw else float(np.clip(2, *ranges.hours))
    )
    powers = np.clip(sides[1] / hours, ranges.low.battery_kw, ranges.high.battery_kw)
    return [
        Design(pv, *battery)
        for pv in sides[0].tolist()
        for battery in zip(sides[1].tolist(), powers.tolist(), strict=True)
    ]


def near_best(
    case: Case, ranges: Ranges, best: Design, benefit: float, today: Floats, tried: Floats
) -> Asking[dict[str, Floats]]:
    """The result's arrays. `benefit` is the best design's, and `tried` are the search's rows."""
    lifetime = case.costs.lifetime
    if case.has_costly_candidates and len(lifetime.searched().states) > 1 and not lifetime.is_limited:
        case = case._replace(costs=case.costs._replace(lifetime=lifetime._replace(is_rough=True)))
        today, tried = (yield from todays_row(case)), tried[:0]

    def measure(designs: Sequence[Design]) -> Asking[Floats]:
        return benefits_of(case, rows_of(case, designs, (yield from gather(searched_years(case, designs)))), today)

    climber = Climber(space := Space(ranges, case.costs), measure, 0.0, case.precision)
    if len(tried := tried[space.holds(tried[:, : len(best)])]):
        climber.enter([Design(*row[: len(best)]) for row in tried.tolist()], benefits_of(case, tried, today))
    (value,), allowed = (yield from climber.values([best])), case.near_best * abs(benefit)
    if allowed and value > INFEASIBLE:
        explorer = _Explorer(climber, best, float(value), allowed)
        # On a jagged benefit, adjusting the other sizes would only chase its noise.
        turns = 0 if case.is_jagged else 1 if case.has_costly_candidates else MOST_TURNS
        yield from together(explorer.stretch(at, sign, turns) for at in range(len(space.free)) for sign in (1, -1))
        # A fixed cost can leave these near the best, with worse designs in between.
        yield from climber.values(
            [space.design(space.point(one)) for one in (best.without_battery(), best._replace(pv_kw=0.0))]
        )

    def spans() -> tuple[Floats, Floats]:
        near = np.array([best, *(one for one, its in climber.known.items() if allowed and its >= value - allowed)])
        return near.min(axis=0), near.max(axis=0)

    arrays = {}
    if ranges.high.battery_kwh:
        designs = _map_designs(ranges, best, *spans(), map_side(case))
        allowed_ones = [design for design in designs if space.holds(np.array([design]))[0]]
        yield from climber.values(allowed_ones)
        benefits = np.array([climber.known.get(design, INFEASIBLE) for design in designs])
        arrays = {f"map_{size}": values for size, values in zip(best._fields, np.array(designs).T, strict=True)}
        arrays["map_benefit"] = np.where(benefits > INFEASIBLE, benefits + (benefit - value), np.nan)
    least, most = _on_steps(ranges, *spans())
    return arrays | {"near_best_min": np.minimum(least, best), "near_best_max": np.maximum(most, best)}
