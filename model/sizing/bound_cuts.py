"""The cuts of the bound: planes over a plant's three sizes that lie under its running cost in one kind of year."""

from collections import deque
from functools import lru_cache

import numpy as np

from ..arrays import Floats
from ..design import Design
from ..dispatch.kernel.cuts import AT_PLANT, Relaxation
from ..dispatch.plant import Days, Plant
from ..dispatch.year.calls import SEARCHED
from ..dispatch.year.evaluation import Year
from ..dispatch.year.master import MonthCuts
from ..dispatch.year.planes import CONSTANT, Box, plane_under
from ..dispatch.year.relaxed_caps import cap_penalty, relax_caps
from ..dispatch.year.relaxed_span import RelaxedSpan, limit_penalty
from ..dispatch.year.repricing import Repricer
from ..tariff.margins import Margins

MONTH_CUTS_KEPT = 9  # of a coupled year: those that decided its last few planes
STEADY, MOST_SPARED = 1e-3, 7  # margins that agree to this share are used again, for so many planes


def _uncapped_cut(year: Year, days: Days, plant: Plant, rules: Relaxation) -> Floats:
    every = np.arange(len(days.load_kw))
    return year.engines.cuts(days, every, plant, np.full(len(every), np.inf), rules).sum(axis=0)


@lru_cache(16)
def _actual_cut(year: Year, plant: Plant, rules: Relaxation) -> Floats:
    """Remembered, since many points of a sweep end on the same limit of the sizes."""
    return _uncapped_cut(year, year.actual, plant, rules)


class CutMaker:
    def __init__(self, year: Year, wear: float, most_kwh: float, *, limited: bool) -> None:
        """The running cost is the bill, and `wear` on each kWh discharged. No battery has over `most_kwh`."""
        self.year, self._wear, self._most_kwh, self._limited = year, wear, most_kwh, limited
        every, rules = year.setup.billing_periods, year.setup.rules
        self._periods = every.part(0, len(every.prices), year.scale)
        self.price_level = float(np.abs(year.actual.import_price).max() + np.abs(year.actual.feed_in).max()) or 1.0
        self._typical_bill = year.energy_kwh(year.actual.load_kw * np.abs(year.actual.import_price)) or self.price_level
        self._penalty = cap_penalty(self._periods.prices, rules)
        if year.setup.is_coupled:
            self._penalty = limit_penalty(year.actual, rules)
        elif rules.import_limit_kw < np.inf:
            self._penalty += 1e4 * self.price_level
        self._month_cuts: deque[tuple[Box, MonthCuts]] = deque(maxlen=MONTH_CUTS_KEPT)
        self._solved: deque[tuple[Margins, Margins]] = deque(maxlen=3)  # without the battery, and with it
        self._spared = 0

    def _coupled(self, relaxed: RelaxedSpan, sizes: Floats, box: Box, slack: float) -> list[float]:
        """The least cost over all caps. Cuts from earlier sizes give the master a start."""
        year = self.year
        if not len(year.metering):
            cuts = relaxed.day_cuts(relaxed.step_caps(np.empty(0))).cuts
            return plane_under(cuts.sum(axis=0) * year.scale, sizes, box)
        known = [cuts for own, cuts in self._month_cuts if own.holds(box) and relaxed.span.days is year.actual]
        found = relaxed.optimum(lambda cost, floor: (cost - floor) * year.scale <= slack, known)
        every = MonthCuts(*map(np.concatenate, zip(*known, *(one.cuts for one in found.passes), strict=True)))
        self._month_cuts.append((box, every.rows(found.proposal.weights > 0)))
        floor, slopes = found.proposal.floor * year.scale, found.proposal.per_size * year.scale
        return [floor - float(slopes @ sizes), *slopes.tolist()]

    def _margins(self, repricer: Repricer) -> Margins:
        """Any would do, and those of the plant's best schedule make the plane a close one. Often they are the same for
        all plants, and need not be worked out each time."""
        idle, known = repricer.idle_margins(), self._solved
        is_steady = len(known) == known.maxlen and all(
            repricer.agree(idle, its_idle, STEADY) and repricer.agree(known[-1][1], its, STEADY)
            for its_idle, its in known
        )
        self._spared = self._spared + 1 if is_steady and self._spared < MOST_SPARED else 0
        if not self._spared:
            known.append((idle, repricer.solve(SEARCHED).margins))
        return known[-1][1]

    def plane(self, sizes: Floats, box: Box, slack: float) -> tuple[list[float], float]:
        """A plane that holds in the box, and its height at these sizes. It may be `slack` too low there."""
        year, periods, constant = self.year, self._periods, self.year.fixed_cost
        plant, span = year.plant(Design(*sizes), limited=self._limited), year.planner.span(year.actual)
        rules = Relaxation(*box, self._wear, self._penalty, year.setup.forecast is not None)
        usable = plant if plant.battery_kwh and plant.battery_kw else plant._replace(battery_kwh=0.0, battery_kw=0.0)
        if repricer := year.repricer(year.actual, usable._replace(wear_per_kwh=self._wear)):
            margins = self._margins(repricer)
            span = span._replace(days=repricer.days_at(margins), metering=repricer.metering_at(margins))
            constant += year.scale * repricer.remainder(margins, box, self._most_kwh)
        if year.setup.is_coupled:
            plane, height = self._coupled(RelaxedSpan(span, plant, rules), sizes, box, slack), None
        else:
            if year.setup.demand_price:
                gap = slack / self._typical_bill
                cut = relax_caps(year.engines, span.days, periods, plant, rules, gap).cuts.sum(axis=0)
            else:
                cut = _uncapped_cut(year, span.days, plant, rules) if repricer else _actual_cut(year, plant, rules)
            cut = cut * year.scale
            is_point = box.pv_low == box.pv_high and box.power_low == box.power_high
            plane, height = plane_under(cut, sizes, box), cut[AT_PLANT] + constant if is_point else None
        plane[CONSTANT] += constant
        return plane, np.dot(plane, [1, *sizes]) if height is None else height
