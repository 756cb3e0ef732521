"""The searches over designs: the swarm, the polish, and the walk over steps. They need only each design's value."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..arrays import Floats
from ..design import BATTERY_KW, BATTERY_KWH, Design
from ..money.costs import Costs
from .asking import Asking
from .case import Method
from .lattice import Lattice, Values
from .search.machine import Search
from .search.polish import polish
from .search.surface import Surface
from .search.swarms import swarm
from .space import Space
from .worth import INFEASIBLE

# The next three are shares of the benefit.
ROUGHLY = 2e-4  # the precision of a polish that only explores
PROVED_NEAR = 3e-4  # a design this near the bound needs no polish
UNEXPLAINED = 0.01  # if the best design is this far below the bound, the polish first looks further afield
RESTARTS = 4
MOST_STRIDES = 40


class Climber:
    """Keeps the best design so far. `measure` values designs that it has not seen, and `scale` is today's bill.
    The polish stops when its designs differ by less than `precision`, a share of the benefit."""

    def __init__(self, space: Space, measure: Values, scale: float, precision: float) -> None:
        self.space, self._measure, self._scale = space, measure, scale
        self._polished = precision
        self.known: dict[Design, float] = {}
        self.best, self.best_value = space.ranges.low, -np.inf

    def enter(self, designs: Sequence[Design], values: Floats) -> None:
        self.known.update(zip(designs, values.tolist(), strict=True))
        if len(values) and values.max() > self.best_value:
            self.best, self.best_value = designs[int(values.argmax())], float(values.max())

    @property
    def is_feasible(self) -> bool:
        return self.best_value > INFEASIBLE

    def values(self, designs: Sequence[Design]) -> Asking[Floats]:
        if unseen := [design for design in dict.fromkeys(designs) if design not in self.known]:
            self.enter(unseen, (yield from self._measure(unseen)))
        return np.array([self.known[design] for design in designs])

    def follow(self, search: Search, space: Space | None = None) -> Asking[None]:
        while not search.done:
            search.tell((yield from self.values([(space or self.space).design(point) for point in search.ask()])))

    def share_of_benefit(self, share: float) -> float:
        at_stake = self.space.costs.at_stake(self.best_value, self._scale) if self.is_feasible else 0.0
        return share * max(at_stake, (1e-6 if self.space.costs.lost_per_kwh else 1e-3) * abs(self._scale))

    def swarm(self, method: Method) -> Asking[list[float]]:
        """Returns the best value after each generation."""
        cube = np.zeros(len(self.space.free)), np.ones(len(self.space.free))
        start = self.space.point(self.best) if self.is_feasible else None
        search = swarm(
            method.algorithm, *cube, method.population, method.iterations, method.seed,
            tolerance=method.tolerance, start=start,
        )  # fmt: skip
        yield from self.follow(search)
        return search.history

    def feasible_near(self, guide: Floats | Design) -> Asking[Design]:
        """The guide as a design; or a larger one, since the relaxed model's stands on the edge of the import limit."""
        point = self.space.point(guide)
        for more in (0, 1e-4, 1e-3, 1e-2, 0.1, 0.5, np.inf):
            design = self.space.design(np.minimum(point * (1 + more), 1) if more < np.inf else np.ones_like(point))
            if (yield from self.values([design]))[0] > INFEASIBLE:
                break
        return design

    def polish(self, guides: Sequence[Floats | Design], bound: float, *, explore: bool) -> Asking[None]:
        """From the best so far and the `guides`, such as the relaxed model's best design."""
        space = self.space
        for guide in guides:
            yield from self.feasible_near(guide)
            yield from self.values(
                [space.design(space.point(one)) for one in (space.ranges.low, Design(*guide).without_battery())]
            )
        if explore and not bound - self.best_value <= self.share_of_benefit(UNEXPLAINED):
            # The relaxed model is a poor guide here, and the benefit may have several peaks.
            yield from self.explore([self.best, *(space.design(space.point(guide)) for guide in guides)])
        for _ in range(RESTARTS):
            before = self.best_value
            if bound - before <= self.share_of_benefit(PROVED_NEAR):
                break
            yield from self._improve(space, self.best)
            if self.best_value - before <= self.share_of_benefit(5 * self._polished):
                break
        point = space.point(self.best)
        yield from self.values([space.design(np.where(np.abs(point - 0.5) > 0.498, point.round(), point))])

    def over_surface(self, start: Design) -> Asking[tuple[Design, float]]:
        """For a jagged benefit. Returns the top of the smooth surface through it, and how far it strays from that."""
        space = self.space
        yield from self.values([start])
        points, values = np.array([space.point(one) for one in self.known]), np.array(list(self.known.values()))
        surface = Surface(
            space.point(start), lambda point, reach: space.edges(space.design(point), reach), points, values
        )
        yield from self.follow(Search(surface.moves(INFEASIBLE)))
        return space.design(surface.top), surface.roughness

    def walk(self, start: Design, *, strides: Sequence[int] = (1,)) -> Asking[None]:
        """To the best neighbour, until none is better, among the sizes that are whole powers of one ratio. The points
        of a sweep then ask for the same designs, which are dispatched once. Where one of the `strides` finds nothing
        better it tries the next, since a jagged benefit has many small peaks."""
        space, step = self.space, 2.2 * self._polished**0.5
        is_inside = (np.array(start) > space.ranges.low) & (np.array(start) < space.ranges.high)
        axes = np.eye(len(start))[is_inside]
        ridge = axes + np.outer(axes[:, BATTERY_KWH], np.eye(len(start))[BATTERY_KW])  # of equal hours of storage

        def design_at(powers: Floats) -> Design:
            return space.design(space.point(np.where(is_inside, np.exp(step * powers), start)))

        here = (np.log(np.where(is_inside, start, 1.0)) / step).round()
        for _ in range(MOST_STRIDES):
            for stride in strides:
                ways = stride * (ridge if stride == 1 else np.vstack([ridge, axes]))
                around = np.vstack([here, here + ways, here - ways])
                if best := int((yield from self.values([design_at(one) for one in around])).argmax()):
                    here = around[best]
                    break
            else:
                return

    def explore(self, starts: Sequence[Design], reach: float = -0.3) -> Asking[None]:
        """A rough polish from each start, whose first moves change its sizes by the share `reach`."""
        for start in dict.fromkeys(starts):
            enough = self.share_of_benefit(max(ROUGHLY, self._polished))
            yield from self.follow(polish(self.space.point(start), self.space.edges(start, reach), enough))

    def polish_each(self, starts: Sequence[Design], bound: float, reach: float = 0.1) -> Asking[None]:
        """Roughly from each start, and then finely from the best."""
        before = self.best_value
        yield from self.explore(starts, reach)
        if self.best_value > before:
            yield from self.polish([], bound, explore=False)

    def _improve(self, space: Space, start: Design, reach: float = 0.03) -> Asking[Design]:
        reach = max(reach, 4 * self._polished**0.5)  # far enough to rise above the noise
        search = polish(space.point(start), space.edges(start, reach), self.share_of_benefit(self._polished))
        yield from self.follow(search, space)
        return space.design(search.best)

    def buildable(self, costs: Costs, near: Design | None = None) -> Asking[list[Design]]:
        """The best design; or where sizes come in steps, those that were tried, the best first. If the best is known
        to be `near` a design, only that one's neighbours are tried."""
        lattice = Lattice(self.space.ranges, costs)
        if not lattice:
            return [self.best]
        if near and (found := (yield from lattice.search([near], self.values, None))):
            return found
        starts = [self.best, *(self.best.without(*unit.places) for unit in reversed(costs.units))]
        starts = [self.space.design(self.space.point(start)) for start in starts]
        return (yield from lattice.search(list(dict.fromkeys(starts)), self.values, partial(self._improve, reach=0.15)))
