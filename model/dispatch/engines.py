"""Scheduling and settling chosen days, on the compiled algorithm or the MILP."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from .columns import DAY_COLUMNS, FLOWS, PEAK
from .kernel.cuts import CUT_COLUMNS, Relaxation, cut_days
from .kernel.day import floor_days, plan_days
from .kernel.labels import SOLVED, UNSETTLED
from .kernel.settle import settle_days
from .kernel.workspace import MAX_LABELS, new_workspace
from .milp.solver import DayMilp
from .plant import Days, Plant


class Plans(NamedTuple):
    """A row for each chosen day."""

    power_kw: Floats
    feasible: NDArray[np.bool_]
    by_milp: NDArray[np.bool_]
    shadow: Floats  # prices of the cap by step, where the kernel found them, else 0

    def rows(self, rows: slice) -> "Plans":
        return Plans(self.power_kw[rows], self.feasible[rows], self.by_milp[rows], self.shadow[rows])


class Engines:
    """What a worker keeps warm for life: the kernel's workspace, and a MILP for each length of day."""

    def __init__(self, max_labels: int = MAX_LABELS) -> None:
        self._work = new_workspace(max_labels)
        self._milps: dict[tuple[int, str], DayMilp] = {}

    def milp(self, steps: int, solver: str) -> DayMilp:
        if (steps, solver) not in self._milps:
            self._milps[steps, solver] = DayMilp(steps, solver)
        return self._milps[steps, solver]

    def plan(self, days: Days, chosen: Ints, plant: Plant, cap_kw: Floats, engine: str, solver: str) -> Plans:
        steps = days.load_kw.shape[1]
        power, status = np.zeros((len(chosen), steps)), np.full(len(chosen), UNSETTLED)
        shadow = np.zeros_like(power)
        if not plant.battery_kw:  # nothing to schedule
            fits = np.minimum(cap_kw, plant.import_limit_kw) == np.inf
            if not fits.all():
                totals, _ = settle(days, chosen, plant, cap_kw, power)
                fits = ~over_limit(totals, np.minimum(cap_kw, plant.import_limit_kw))
            return Plans(power, fits, np.zeros(len(chosen), bool), shadow)
        if engine != "milp":
            plan_days(self._work, days, chosen, plant, cap_kw, power, shadow, status)
        by_milp = status == UNSETTLED
        for row in np.flatnonzero(by_milp):
            solution = self.milp(steps, solver).solve(days, chosen[row], plant, cap_kw[row])
            if solution is not None:
                power[row], status[row] = solution.power_kw, SOLVED
        return Plans(power, status == SOLVED, by_milp, shadow)

    def cuts(self, days: Days, chosen: Ints, plant: Plant, cap_kw: Floats, box: Relaxation) -> Floats:
        cuts = np.empty((len(chosen), CUT_COLUMNS))
        cut_days(self._work, days, chosen, plant, cap_kw, box, cuts)
        return cuts

    def floors(self, days: Days, chosen: Ints, plant: Plant, low_kw: float, high_kw: float, shadow: Floats) -> Floats:
        floors = np.full(len(chosen), -np.inf)
        if plant.battery_kw:
            floor_days(self._work, days, chosen, plant, low_kw, high_kw, shadow, floors)
        return floors

    def warm_up(self) -> None:
        """Load the kernel, compiling it if this is its first use on the machine."""
        ones, first, no_cap = np.ones((1, 24)), np.zeros(1, np.int64), np.full(1, np.inf)
        days, plant = Days(*[ones] * 5), Plant(*[1.0] * len(Plant._fields))
        settle(days, first, plant, no_cap, self.plan(days, first, plant, no_cap, "auto", "highs").power_kw)
        self.cuts(days, first, plant, no_cap, Relaxation(1.0, 1.0, 1.0, 1.0, 0.0, 1.0, False))


def settle(
    days: Days, chosen: Ints, plant: Plant, cap_kw: Floats, power_kw: Floats, *, keep_flows: bool = False
) -> tuple[Floats, Floats]:
    """Each chosen day's totals, and its `[flow, step]` series if asked for."""
    totals = np.empty((len(chosen), DAY_COLUMNS))
    flows = np.empty((len(chosen) * keep_flows, len(FLOWS), power_kw.shape[1]))
    settle_days(days, chosen, plant, cap_kw, power_kw, totals, flows)
    return totals, flows


def over_limit(totals: Floats, limit_kw: Floats | float) -> NDArray[np.bool_]:
    return totals[:, PEAK] > limit_kw * (1 + 1e-9) + 1e-6
