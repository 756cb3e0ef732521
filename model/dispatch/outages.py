"""Outages that come unannounced: the reserve that a plant needs for them, and how long its schedule would last.

With an ample tank, what a step of an outage draws from the store is convex in the sizes and the load. A reserve is the
highest sum of such draws, and so is convex too. Its tangents go into the cuts, and into the master as limits on the
sizes. A tank that can run dry spoils that, and the tangents are then those of a convex estimate that is never too high.

Plants are *points* here, as in decomposition/cuts.py: the factor on the load, and then the sizes.
"""

import copy
import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..design import BATTERY_KW, BATTERY_KWH, FIRST_SOURCE
from .columns import CAPACITY, FUEL, MIDNIGHT_CHARGE, POWER, Shortfall
from .kernel.outages import raise_for_tank, write_deepest, write_survival
from .plant import Plant
from .setup import LONGEST_HOURS, Outage

SAFETY = 1e-9  # of the capacity: kept on top of a reserve, so that rounding loses no outage
_KWH, _KW = 1 + BATTERY_KWH, 1 + BATTERY_KW  # in a point


class _Estimate(NamedTuple):
    """The convex estimate of the reserve above `soc_min`, with the generator counted in one of two ways."""

    need_kwh: Floats  # by start
    ends: Floats  # where each outage has drawn most
    left_kw: Floats  # by step: for the battery
    by_tank: bool  # the generator counts by the energy in its tank, and not by its power


class Reserve(NamedTuple):
    estimates: list[_Estimate]
    convex_kwh: Floats  # the highest of those
    need_kwh: Floats  # exactly, by start
    floor_kwh: Floats  # [day, step]: the least charge at each step's end, as far as the battery has room


class Outages:
    """For one year. `critical_kw` is at a factor of 1 on the load, and `outputs` are by the place of their size."""

    def __init__(
        self, rule: Outage, rules: Plant, critical_kw: Floats, outputs: dict[int, Floats], carry_over: bool
    ) -> None:
        self.rule, self._rules, self._shape, self._count = rule, rules, critical_kw.shape, critical_kw.size
        self.steps, self._longest = rule.hours / rules.step_hours, round(LONGEST_HOURS / rules.step_hours)
        reach = self._count + max(math.ceil(self.steps), self._longest) + 1
        self._critical_kw = np.resize(critical_kw, reach)
        self._outputs = {1 + at: np.resize(own, reach) * rule.pv_fraction for at, own in outputs.items()}
        self._generator = FIRST_SOURCE + len(outputs)  # its place in a point that has one
        self._fixed_starts = np.arange(0, self._count, self._count if carry_over else self._shape[1])
        self._kept: tuple[bytes, Reserve] | None = None
        self._standby_per_kwh = 0.0

    def with_standby(self, per_kwh: float) -> "Outages":
        """The battery's standby is critical load."""
        if per_kwh == self._standby_per_kwh:
            return self
        other = copy.copy(self)
        other._standby_per_kwh, other._kept = per_kwh, None
        return other

    def _generator_kw(self, point: Floats) -> float:
        return float(point[self._generator :].sum())

    def tank_can_run_dry(self, point: Floats) -> bool:
        return self.rule.fuel_hours < self.rule.hours and self._generator_kw(point) > 0

    def _plant(self, point: Floats) -> tuple[Plant, float]:
        """And its tank, in kWh."""
        generator_kw = self._generator_kw(point)
        sizes = {"battery_kwh": float(point[_KWH]), "battery_kw": float(point[_KW]), "generator_kw": generator_kw}
        return self._rules._replace(**sizes), generator_kw and generator_kw * self.rule.fuel_hours

    def _net_kw(self, point: Floats) -> Floats:
        """The critical load less the sources."""
        critical_kw = self._critical_kw * point[0] + self._standby_per_kwh * point[_KWH]
        return critical_kw - sum(point[at] * output for at, output in self._outputs.items())

    def _per_kw_left(self, left_kw: Floats, point: Floats) -> tuple[Floats, Floats]:
        """The kWh that each step draws from the store, per kW that is left to the battery and per kW of its power."""
        gain, drain = (
            self._rules.step_hours * own
            for own in (self._rules.charge_efficiency, 1 / self._rules.discharge_efficiency)
        )
        is_at_full_power = left_kw < -point[_KW]
        return np.where(left_kw > 0, drain, gain * ~is_at_full_power), -gain * is_at_full_power

    def _estimate(self, point: Floats, *, by_tank: bool) -> _Estimate:
        left_kw = self._net_kw(point) - (0.0 if by_tank else self._generator_kw(point))
        per_left, per_power = self._per_kw_left(left_kw, point)
        drawn_kwh = np.append(0.0, (per_left * left_kw + per_power * point[_KW]).cumsum())
        need_kwh, ends = np.empty((2, self._count))
        write_deepest(drawn_kwh, self.steps, np.empty(len(drawn_kwh), np.int64), need_kwh, ends)
        tank_kwh = self._plant(point)[1] / self._rules.discharge_efficiency if by_tank else 0.0
        return _Estimate(need_kwh - tank_kwh, ends, left_kw, by_tank)

    def _estimates(self, point: Floats) -> list[_Estimate]:
        ways = (False, True) if self.rule.fuel_hours < self.rule.hours and len(point) > self._generator else (False,)
        return [self._estimate(point, by_tank=way) for way in ways]

    def reserve(self, point: Floats) -> Reserve:
        if self._kept is None or self._kept[0] != point.tobytes():
            estimates, (plant, tank_kwh) = self._estimates(point), self._plant(point)
            need_kwh = convex_kwh = np.max([one.need_kwh for one in estimates], axis=0)
            if self.tank_can_run_dry(point):
                raise_for_tank(self._net_kw(point), self.steps, plant, tank_kwh, need_kwh := convex_kwh.copy())
            floor_kwh = np.where(need_kwh > 0, need_kwh + (plant.soc_min + SAFETY) * plant.battery_kwh, 0.0)
            floor_kwh = np.minimum(np.roll(floor_kwh, -1), plant.soc_max * plant.battery_kwh).reshape(self._shape)
            self._kept = point.tobytes(), Reserve(estimates, convex_kwh, need_kwh, floor_kwh)
        return self._kept[1]

    def least_charge_kwh(self, point: Floats) -> Floats:
        """At the start of each step. NaN where even a full battery would not do."""
        reserve, (plant, _) = self.reserve(point), self._plant(point)
        full_kwh = np.full(self._count, plant.soc_max * plant.battery_kwh)
        is_enough = self._survived_steps(point, full_kwh, self.steps) == self.steps
        return np.where(is_enough, np.minimum(reserve.need_kwh + plant.soc_min * plant.battery_kwh, full_kwh), np.nan)

    def _per_point_left(self, point: Floats, steps: int | slice, *, by_tank: bool = False) -> dict[int, Floats | float]:
        """How what is left to the battery grows with each part of a point."""
        slopes: dict[int, Floats | float] = {at: -output[steps] for at, output in self._outputs.items()}
        slopes |= {_KWH: self._standby_per_kwh} if self._standby_per_kwh else {}
        has_generator = len(point) > self._generator and not by_tank
        return slopes | {0: self._critical_kw[steps]} | ({self._generator: -1.0} if has_generator else {})

    def tangents(self, point: Floats, estimates: list[_Estimate], starts: Ints) -> Floats:
        """`[start, part of a point]`. Times any point, each gives no more than the reserve that this needs there."""
        slopes, highest = np.zeros((len(starts), len(point))), np.argmax([one.need_kwh[starts] for one in estimates], 0)
        for which, (_, ends, left_kw, by_tank) in enumerate(estimates):
            is_own, (per_left, per_power) = highest == which, self._per_kw_left(left_kw, point)
            first, (last, part) = starts[is_own], np.divmod(ends[starts[is_own]], 1)
            last = last.astype(np.int64)
            by_step = {
                at: per_left * own for at, own in self._per_point_left(point, slice(None), by_tank=by_tank).items()
            }
            for at, own in (by_step | {_KW: per_power}).items():
                total = own.cumsum()
                slopes[is_own, at] = total[last] - (1 - part) * own[last] - total[first] + own[first]
            if by_tank:
                slopes[is_own, self._generator] = -self.rule.fuel_hours / self._rules.discharge_efficiency
        return slopes

    def broken_limits(self, point: Floats) -> list[Floats]:
        """Planes, of which a plant that is large enough has  plane · point ≥ 0,  and this one has not."""
        rules, estimates, limits = self._rules, self._estimates(point), []
        need_kwh, unit = np.max([one.need_kwh for one in estimates], axis=0), np.eye(len(point))
        for soc, starts in ((rules.soc_max, np.arange(self._count)), (rules.soc_start, self._fixed_starts)):
            worst = starts[need_kwh[starts].argmax(keepdims=True)]
            if need_kwh[worst] > (soc - rules.soc_min) * point[_KWH]:
                limits.append((soc - rules.soc_min) * unit[_KWH] - self.tangents(point, estimates, worst)[0])
        if estimates[0].left_kw[step := int(estimates[0].left_kw.argmax())] > point[_KW]:
            limits.append(unit[_KW] - sum(unit[at] * own for at, own in self._per_point_left(point, step).items()))
        return limits

    def shortfall(self, point: Floats) -> Shortfall | None:
        """None if the plant can keep its reserve from every step."""
        rules, (estimates, convex_kwh, need_kwh, _) = self._rules, self.reserve(point)
        left_kw, slack = estimates[0].left_kw[: self._count], SAFETY * float(point[1:].sum())
        found, span = [], rules.soc_max - rules.soc_min
        if left_kw.max() > point[_KW] + slack:
            found.append(Shortfall(int(left_kw.argmax()), POWER, left_kw.max(), 1 - point[_KW] / left_kw.max()))
        if convex_kwh.max() > span * point[_KWH] + slack:
            needed = convex_kwh.max() / span
            found.append(Shortfall(int(convex_kwh.argmax()), CAPACITY, needed, 1 - point[_KWH] / needed))
        if not found and need_kwh.max() == np.inf:
            worst = np.where(need_kwh == np.inf, convex_kwh, -np.inf).argmax()
            found.append(Shortfall(int(worst), FUEL, self.rule.hours, (need_kwh == np.inf).mean()))
        fixed = self._fixed_starts[need_kwh[self._fixed_starts].argmax()]
        if not found and need_kwh[fixed] > (rules.soc_start - rules.soc_min) * point[_KWH] + slack:
            needed = rules.soc_min + need_kwh[fixed] / point[_KWH]
            found.append(Shortfall(fixed, MIDNIGHT_CHARGE, needed, needed - rules.soc_start))
        return max(found, key=lambda one: one.share, default=None)

    def _survived_steps(self, point: Floats, stored_kwh: Floats, most: float, first: int = 0) -> Floats:
        steps = np.empty(stored_kwh.size)
        write_survival(self._net_kw(point)[first:], float(most), *self._plant(point), stored_kwh.ravel(), steps)
        return steps

    def survived_hours(self, point: Floats, stored_kwh: Floats, first_day: int) -> Floats:
        """Up to LONGEST_HOURS, from each step of some days, given the charge at its start by `[day, step]`."""
        steps = self._survived_steps(point, stored_kwh, self._longest, first_day * self._shape[1])
        return steps.reshape(stored_kwh.shape) * self._rules.step_hours
