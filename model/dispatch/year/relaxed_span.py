"""The demand caps that are best in the relaxed model, for any set of charges, with or without carry-over.

A convex pass under trial caps gives a cut for each month. The master (master.py) proposes the caps that are best by
all cuts so far, and those or some near them (trials.py) are tried next, until the master's floor meets the best cost
tried. This is Benders' decomposition, and takes a few passes for one charge, and twenty or so for several.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Ints
from ...tariff.metering import UNMEASURED, Metering
from ..engines import Engines, least_caps
from ..kernel.caps import Windows, gather_prices, spread_caps
from ..kernel.cuts import ANY, AT_PLANT, CHARGES, DISCHARGES, EXPORTS, IMPORTS, PER_KWH, VALUES, Relaxation, SpanCuts
from ..kernel.span import CLOSING, OPENING
from ..plant import Days, Plant
from .master import Master, MonthCuts, Proposal
from .planes import CONSTANT, SLOPES, Box, plane_under
from .relaxed_caps import HAIR
from .trials import Trials

MOST_PASSES = 80


class Span(NamedTuple):
    """The days, and the rules that tie them together."""

    engines: Engines
    days: Days
    metering: Metering
    carry_over: bool
    solver: str

    @property
    def windows(self) -> Windows:
        return Windows(self.metering.cap_of, self.metering.window_steps)


class StepCaps(NamedTuple):
    cap_kw: Floats  # [day, step]
    set_by: Ints  # the charge, or UNMEASURED


class Pass(NamedTuple):
    cuts: MonthCuts
    bills: float  # what they come to at the caps tried
    step_price: Floats  # [day, step]: the prices on import that stand for the caps in these cuts


class Optimum(NamedTuple):
    caps: Floats
    proposal: Proposal  # the master's last
    master: Master
    passes: list[Pass]


class RelaxedSpan:
    """One plant on a span. Its cuts hold for the sizes in `box`."""

    def __init__(self, span: Span, plant: Plant, box: Relaxation) -> None:
        days, metering = span.days, span.metering
        self.span, self.plant = span, plant
        self._sizes = np.array([plant.pv_kw, plant.battery_kwh, plant.battery_kw])
        self.net_kw = days.load_kw - days.pv_per_kw * plant.pv_kw
        self.level = float(days.load_kw.mean() * (np.abs(days.import_price).mean() + np.abs(days.feed_in).mean()))
        # Past a cap, it must be cheaper to raise the cap. Past the import limit, nothing may be dearer.
        penalty = 1.05 * metering.steepest_price() / plant.step_hours if len(metering) else 0.0
        self.box = box._replace(penalty=max(box.penalty, penalty) or 1.0)
        self.no_tilt, self._any = np.zeros_like(days.load_kw), np.full(days.load_kw.shape, ANY)

    def step_caps(self, caps: Floats, tilt: Floats | None = None) -> StepCaps:
        out = StepCaps(np.empty_like(self.no_tilt), np.empty_like(self._any))
        spread_caps(self.span.days, self.plant, self.span.windows, caps, self.no_tilt if tilt is None else tilt, *out)
        return out

    def day_cuts(self, caps: StepCaps, pattern: Ints | None = None) -> SpanCuts:
        span, pattern = self.span, self._any if pattern is None else pattern
        return span.engines.cut_span(span.days, self.plant, caps.cap_kw, pattern, self.box, span.carry_over)

    def cuts(self, caps: StepCaps, pattern: Ints | None = None) -> Pass:
        """With a `pattern`, the cuts hold only for schedules that keep to it."""
        span, plant, box, found = self.span, self.plant, self.box, self.day_cuts(caps, pattern)
        edges, hours = span.metering.month_edges, plant.step_hours
        months, count = len(edges) - 1, len(span.metering)
        cuts = np.add.reduceat(found.cuts, edges[:-1])
        bills, between = float(cuts[:, AT_PLANT].sum()), np.zeros((months, months - 1))
        if span.carry_over:
            # The kernel gave each midnight its cheapest charge. Between months, the master chooses that instead.
            before, after = found.stored_price[edges[1:-1] - 1, CLOSING], found.stored_price[edges[1:-1], OPENING]
            per_kwh = (before - after) * np.where(before > after, plant.soc_min, plant.soc_max)
            cuts[:-1, PER_KWH] -= per_kwh
            cuts[:-1, VALUES] -= (per_kwh * plant.battery_kwh)[:, None]
            between[:-1] += np.diag(before)
            between[1:] -= np.diag(after)

        worth, step_price = np.zeros((months, count)), np.zeros_like(caps.cap_kw)
        gather_prices(span.windows, caps.set_by, found.cap_price, span.metering.month_of_day, worth, step_price)
        allowed = (found.cap_price * np.where(caps.set_by == UNMEASURED, 0.0, caps.cap_kw)).sum(axis=1)
        sizes, own = self._sizes, Box(box.pv_low_kw, box.pv_high_kw, box.battery_low_kw, box.battery_high_kw)
        planes = np.array([plane_under(cut, sizes, own) for cut in cuts])
        constant = planes[:, CONSTANT] + hours * np.add.reduceat(allowed, edges[:-1])
        slopes = np.hstack([planes[:, SLOPES], -hours * worth, between])
        bills += float((planes @ np.append(1.0, sizes) - cuts[:, AT_PLANT]).sum())
        return Pass(MonthCuts(np.arange(months), constant, slopes), bills, step_price)

    @cached_property
    def range_kw(self) -> tuple[Floats, Floats]:
        """No peak is lower than the first, or need be higher than the second, for any size in the box."""
        days, metering, box = self.span.days, self.span.metering, self.box
        least = metering.peaks(days.load_kw - days.pv_per_kw * box.pv_high_kw - box.battery_high_kw)
        return least, np.minimum(metering.peaks(days.load_kw) + box.battery_high_kw, self.plant.import_limit_kw)

    def billed_range(self, near: Floats | None = None) -> tuple[Floats, Floats]:
        """Of the billed demands. Given peaks to stay `near`, it ends where a tier's price falls, so that the master
        sees the price that holds at those peaks, and not the mean of two tiers."""
        metering = self.span.metering
        least, most = map(metering.billed_kw, self.range_kw)
        if near is None:
            return least, most
        low, high = metering.convex_range(metering.billed_kw(near))
        return np.maximum(least, low), np.minimum(most, high)

    def new_master(self, near: Floats | None = None) -> Master:
        days, metering, plant, (_, most) = self.span.days, self.span.metering, self.plant, self.range_kw
        month_bill = (self.level or 1.0) * days.load_kw.size * plant.step_hours / (len(metering.month_edges) - 1)
        master = Master(metering, plant, most, self.billed_range(near), month_bill)
        # The peak of the net load is convex in the PV size, so a chord to a slightly larger one lies under it at
        # every size but those in between.
        peaks, more_kw = metering.peaks(self.net_kw), 1e-7 * float(most.max()) + 1e-9
        per_pv = (peaks - metering.peaks(self.net_kw - more_kw * days.pv_per_kw)) / more_kw
        beyond_limit = np.maximum(peaks - plant.battery_kw - most, 0.0)  # such a plant pays the limit's penalty instead
        master.keep_above(peaks + per_pv * plant.pv_kw - 2 * more_kw - beyond_limit, per_pv)
        return master

    def _first_caps(self) -> list[Floats]:
        """Just above and just below the lowest caps that the battery could hold if each charge were the only one."""
        span, plant, metering = self.span, self.plant, self.span.metering
        caps = np.maximum(metering.peaks(self.net_kw) - plant.battery_kw, metering.min_kw)
        for at in range(len(metering.charges)):
            caps, _ = least_caps(span.days, 0, plant, metering.cap_of[..., at].copy(), caps, carry_over=span.carry_over)
        caps = np.maximum(np.minimum(caps, self.range_kw[1]), metering.min_kw)
        return [caps * (1 + HAIR), np.maximum(caps * (1 - 1e-5), metering.min_kw)]

    def optimum(
        self,
        is_close: Callable[[float, float], bool],
        known: Sequence[MonthCuts] = (),
        pattern: Ints | None = None,
        near: Floats | None = None,
    ) -> Optimum:
        """Stop once `is_close(best cost, floor)`. `known` cuts hold for this plant's box and this `pattern` too."""
        metering, master, passes = self.span.metering, self.new_master(near), []
        for cuts in known:
            master.add(cuts)
        caps, *planned = [master.solve().caps] if known else self._first_caps()
        trials = Trials(metering, self._sizes)
        while True:
            passes.append(self.cuts(self.step_caps(caps), pattern))
            trials.add(caps, passes[-1].cuts, passes[-1].bills)
            master.add(passes[-1].cuts)
            if planned:
                caps = planned.pop()
                continue
            proposal = master.solve()
            is_stuck = np.abs(proposal.caps - caps).max() <= 1e-10 * caps.max()
            if is_stuck or is_close(trials.best_cost, proposal.floor) or len(passes) >= MOST_PASSES:
                return Optimum(trials.best_caps, proposal, master, passes)
            caps = trials.next_caps(proposal, is_close)


def limit_penalty(days: Days, plant: Plant) -> float:
    """A price on import past the grid's limit that nothing can be worth, or 0 if the load never reaches the limit."""
    level = float(np.abs(days.import_price).max() + np.abs(days.feed_in).max()) or 1.0
    return 1e4 * level if plant.import_limit_kw < days.load_kw.max() else 0.0


def pattern_of(days: Days, power_kw: Floats, export_kw: Floats, held: NDArray[np.bool_]) -> Ints:
    """On the `held` days: each step's mode in this schedule, and its direction where that matters."""
    power, steps = power_kw[held], np.arange(power_kw.shape[1])
    # An idle step keeps the mode of the last step that ran, or takes that of the day's first.
    last_run = np.maximum.accumulate(np.where(power != 0, steps, (power != 0).argmax(axis=1)[:, None]), axis=1)
    mode = np.where(np.take_along_axis(power, last_run, axis=1) < 0, DISCHARGES, CHARGES)
    direction = np.where(export_kw[held] > 0, EXPORTS, IMPORTS)
    pattern = np.full(power_kw.shape, ANY)
    pattern[held] = mode + direction * (days.feed_in[held] > days.import_price[held])
    return pattern
