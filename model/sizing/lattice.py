"""The best design that can be built, where sizes come in steps.

A small set of stepped designs is tried whole. In a larger one, the search walks from the best design of any size to
the best of its buildable neighbours, until none is better. Sizes without a step are polished afresh at each stop.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence

from ..arrays import Floats
from ..design import BATTERY_KW, BATTERY_KWH, Design, Ranges
from ..money.costs import Costs
from .asking import Asking
from .space import Space
from .worth import INFEASIBLE

MOST_TRIED_WHOLE = 600  # designs, or a twentieth as many where each needs a polish
Steps = tuple[int, ...]  # how many steps above its least each stepped size is
Values = Callable[[Sequence[Design]], Asking[Floats]]
Improve = Callable[[Space, Design], Asking[Design]]


class Lattice:
    def __init__(self, ranges: Ranges, costs: Costs) -> None:
        self._ranges, self._costs = ranges, costs
        self._stepped = [at for at, step in enumerate(ranges.step) if step and ranges.high[at] > ranges.low[at]]
        self._counts = [round((ranges.high[at] - ranges.low[at]) / ranges.step[at]) + 1 for at in self._stepped]

    def __bool__(self) -> bool:
        return bool(self._stepped)

    def _space(self, steps: Steps) -> Space | None:
        """What is left to choose once the stepped sizes are fixed, or None if that can't be built."""
        ranges, low, high = self._ranges, list(self._ranges.low), list(self._ranges.high)
        for at, count in zip(self._stepped, steps, strict=True):
            low[at] = high[at] = min(ranges.low[at] + count * ranges.step[at], ranges.high[at])
        if not (high[BATTERY_KWH] and high[BATTERY_KW]):  # half a battery is the least one, if that may be built
            high[BATTERY_KWH], high[BATTERY_KW] = ranges.low.battery_kwh, ranges.low.battery_kw
        own = ranges._replace(low=Design(*low), high=Design(*high), step=ranges.nothing).tightened()
        return Space(own, self._costs) if own and self._costs.capital(own.low) <= ranges.budget * (1 + 1e-12) else None

    def _around(self, design: Design, reach: int) -> list[Steps]:
        """Those within `reach` steps; with a reach of 0, the corners of the design's cell."""
        places = [(design[at] - self._ranges.low[at]) / self._ranges.step[at] for at in self._stepped]
        ends = [(math.floor(place + 1e-9) - reach, math.ceil(place - 1e-9) + reach) for place in places]
        sides = (
            range(max(low, 0), min(high + 1, count)) for (low, high), count in zip(ends, self._counts, strict=True)
        )
        return list(itertools.product(*sides))

    def search(self, starts: Sequence[Design], values: Values, improve: Improve | None) -> Asking[list[Design]]:
        """The buildable designs that were tried, the best first. Without a way to `improve` the other sizes, the one
        start is known to be about the best, and only its neighbours are tried."""
        found: dict[Steps, tuple[float, Design]] = {}

        def visit(every: Iterable[Steps], near: Design) -> Asking[None]:
            spaces = {steps: space for steps in every if steps not in found and (space := self._space(steps))}
            designs = []
            for space in spaces.values():
                design = space.design(space.point(near))
                designs.append((yield from improve(space, design)) if len(space.free) and improve else design)
            if designs:
                found.update(zip(spaces, zip((yield from values(designs)).tolist(), designs, strict=True), strict=True))

        free = set(Space(self._ranges, self._costs).free.tolist())
        is_tied = self._ranges.hours.least == self._ranges.hours.most and BATTERY_KW in self._stepped
        needs_polish = bool(free - set(self._stepped) - ({BATTERY_KWH} if is_tied else set()))
        if improve and math.prod(self._counts) <= MOST_TRIED_WHOLE // (20 if needs_polish else 1):
            yield from visit(itertools.product(*map(range, self._counts)), starts[0])
        for start in [*starts, self._ranges.low] if improve else starts:
            for reach in (0, 1, 2, 4, 8):  # further only where the hours or the budget rule the nearest out
                yield from visit(near := self._around(start, reach), start)
                if any(found[steps][0] > INFEASIBLE for steps in near if steps in found):
                    break
        visited = None
        while found and visited != (best := max(found.values())):
            visited = best
            yield from visit(self._around(best[1], 2 if improve and not needs_polish else 1), best[1])
        return [design for _, design in sorted(found.values(), reverse=True)]
