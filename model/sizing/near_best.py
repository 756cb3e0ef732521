"""How much freedom a buyer has: the span of each size over the designs near the best benefit, and a map around them.

The relaxed model says how the other sizes should follow as one grows or shrinks. A walk goes that way from the best
design, until the real benefit falls to the threshold. Every design that sets a span has been dispatched, so the true
spans are at least as wide.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..design import BATTERY_KW, BATTERY_KWH, PV_KW, Design, Ranges
from .asking import Asking, Extremes, together
from .case import Case
from .climbing import Climber
from .space import Space
from .worth import INFEASIBLE, benefits_of, designs_of, searched_rows, todays_row

MOST_STRIDES = 8


def map_side(case: Case) -> int:
    return 5 if case.has_costly_candidates else 7


def _walk(climber: Climber, best: Design, way: Floats, allowed: float) -> Asking[None]:
    """Look for the furthest point along `way` that loses what is `allowed`. The loss is taken to grow as a power of
    the distance."""
    space, inside, outside, stride, power, last = climber.space, 0.0, np.inf, 1.0, 1.7, None
    centre = space.point(best)
    for _ in range(MOST_STRIDES):
        point = np.clip(centre + stride * way, 0, 1)
        (value,) = yield from climber.values([space.design(point)])
        loss = (climber.known[best] - float(value)) / allowed
        inside, outside = (stride, outside) if loss <= 1 else (inside, stride)
        is_at_the_end = (point == np.clip(centre + 2 * stride * way, 0, 1)).all()
        if (loss <= 1 and (loss > 0.9 or is_at_the_end)) or outside < 1.04 * inside:
            return
        if last and 0 < loss < 1e6 and 0 < last[1] < 1e6:
            power = float(np.clip(np.log(loss / last[1]) / np.log(stride / last[0]), 1, 4))
        last, stride = (stride, loss), stride * float(np.clip((0.96 / max(loss, 1e-9)) ** (1 / power), 0.2, 4))
        stride = stride if inside < stride < outside else (inside + outside) / 2


def _ways(space: Space, best: Design, moves: Floats) -> list[Floats]:
    """For each free size, up and down: the relaxed model's move, or one of that size alone where it has none."""
    ways, edges, centre = [], space.edges(best, 0.2), space.point(best)
    for place, at in enumerate(space.free.tolist()):
        for sign, move in zip((1, -1), moves[at], strict=True):
            way = space.stride(move)
            if centre[place] != (sign > 0):
                ways.append(way if sign * way[place] > 0.02 * edges[place, place] else sign * edges[place])
    return ways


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
        ends = max(least[at] - margin, ranges.low[at]), min(most[at] + margin, ranges.high[at])
        sides.append(np.linspace(*ends, side))
    hours = best.battery_kwh / best.battery_kw if best.battery_kwh and best.battery_kw else np.clip(2, *ranges.hours)
    powers = np.clip(sides[1] / hours, ranges.low.battery_kw, ranges.high.battery_kw)
    return [
        best.with_size(PV_KW, pv).with_size(BATTERY_KWH, energy).with_size(BATTERY_KW, power)
        for pv in sides[0].tolist()
        for energy, power in zip(sides[1].tolist(), powers.tolist(), strict=True)
    ]


def near_best(
    case: Case, ranges: Ranges, best: Design, benefit: float, at_stake: float, option: int, today: Floats, tried: Floats
) -> Asking[dict[str, Floats]]:
    """The result's arrays. `benefit` is the best design's, under this `option`. `tried` are the search's rows."""
    lifetime = case.costs.lifetime
    if case.has_costly_candidates and len(lifetime.searched().states) > 1:
        case = case.in_mean_year()
        today, tried = (yield from todays_row(case)), tried[:0]

    def measure(designs: Sequence[Design]) -> Asking[Floats]:
        return benefits_of(case, (yield from searched_rows(case, designs, option)), today)

    climber = Climber(space := Space(ranges, case.costs), measure, 0.0, case.precision)
    if len(tried := tried[space.holds(designs_of(case, tried))]):
        climber.enter([Design(*one) for one in designs_of(case, tried).tolist()], benefits_of(case, tried, today))
    (value,), allowed = (yield from climber.values([best])), case.near_best * at_stake
    if allowed and value > INFEASIBLE:
        moves = np.zeros((len(best), 2, len(best)))
        if case.has_relaxed_model:
            (answer,) = yield [Extremes(ranges, case.costs, best, allowed, option, case.setup.has_reserve)]
            moves = answer["moves"]
        yield from together(_walk(climber, best, way, allowed) for way in _ways(space, best, moves))
        # A fixed cost can leave these near the best, with worse designs in between.
        without = (best.without(*unit.places) for unit in case.costs.units)
        yield from climber.values([space.design(space.point(one)) for one in without])

    def spans() -> tuple[Floats, Floats]:
        near = np.array([best, *(one for one, its in climber.known.items() if allowed and its >= value - allowed)])
        return near.min(axis=0), near.max(axis=0)

    arrays = {}
    if ranges.high.battery_kwh:
        designs = _map_designs(ranges, best, *spans(), map_side(case))
        yield from climber.values([design for design in designs if space.holds(np.array([design]))[0]])
        benefits = np.array([climber.known.get(design, INFEASIBLE) for design in designs])
        arrays = {f"map_{ranges.names[at]}": np.array(designs)[:, at] for at in (PV_KW, BATTERY_KWH, BATTERY_KW)}
        arrays["map_benefit"] = np.where(benefits > INFEASIBLE, benefits + (benefit - value), np.nan)
    least, most = _on_steps(ranges, *spans())
    return arrays | {"near_best_min": np.minimum(least, best), "near_best_max": np.maximum(most, best)}
