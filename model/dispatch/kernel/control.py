"""The controller, step by step. Nothing here reads the load or the PV of a later step, other than through `outlook`.

In each step it does what its plan makes worthwhile for the load that has really come, keeps its reserve, and holds the
demand levels. Only the last two may cost a start beyond the limit.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...tariff.metering import UNMEASURED
from ..plant import Days, Plant
from .arrays import bare
from .caps import Windows, mean_kvar, raise_peaks, real_kw
from .curves import LEFT, PAIRS, end_of
from .jit import entry, inlined, inner
from .outlook import Outlook, expected_floor_kwh, expected_kvar, write_scenarios
from .replan import Plan, replan
from .reserve import Horizon, Risk, are_held, events_worth, least_level_kw, write_reserve
from .settle import import_under_level, possible_kw
from .span import CLOSING, OPENING
from .step import Offer, discharge_limit, import_limit, step_at, useful_import
from .step_curves import Terms, step_curve
from .stretch import power_of
from .workspace import RUNS, SIDE, Workspace

ALWAYS = -1
EVENT_LEVELS = 32  # that are tried


class Tuning(NamedTuple):
    ahead: int  # steps
    known_steps: int  # of those, for which it is told the truth
    replan_steps: int
    row_steps: int  # the most in a row of the plan
    prices_known_from: int  # the step of the day at which the next day's are; ALWAYS for a fixed tariff
    feed_in_known_from: int
    reserve_margin_kw: float
    may_fail: int  # of the scenarios, at the level that it holds
    carry_over: bool
    is_limited: bool  # whether there is an import limit in any step


class Notices(NamedTuple):
    """The price of import, in the parts in which it becomes known."""

    base_price: Floats  # [day, step]
    event_price: Floats  # [event, day, step]
    notice_steps: Floats  # likewise: how many steps ahead that is known


class Levels(NamedTuple):
    target_kw: Floats  # by cap: up to this, import is worth more than it costs
    peak_kw: Floats  # by cap: what has got through
    likely_kw: Floats  # [day, charge]: what the rest of the period will probably reach anyway
    price: Floats  # by cap: the most that a kW more can cost


class Record(NamedTuple):
    """What it did, by `[day, step]`, and by day for the midnights."""

    power_kw: Floats
    import_kw: Floats
    allowed_kw: Floats
    expected_kw: Floats  # the net load, as it was foreseen at midnight
    midnight_kwh: Floats


@inner
def _write_mean_and_highest(horizon: Horizon, ahead: int) -> None:
    mean_kw, highest_kw, share = horizon.mean_kw, horizon.highest_kw, 1 / len(horizon.net_kw)
    for h in range(ahead):
        mean_kw[h], highest_kw[h] = 0.0, -np.inf
    for scenario in range(len(horizon.net_kw)):
        net_kw = horizon.net_kw[scenario]
        for h in range(ahead):
            mean_kw[h], highest_kw[h] = mean_kw[h] + net_kw[h] * share, max(highest_kw[h], net_kw[h])


@inner
def _look_ahead(
    days: Days,
    plant: Plant,
    windows: Windows,
    levels: Levels,
    outlook: Outlook,
    tuning: Tuning,
    step: int,
    ahead: int,
    out: Horizon,
) -> None:
    """Write the scenarios, the caps, the limits and the floors."""
    count = days.load_kw.shape[1]
    day, t = step // count, step % count
    write_scenarios(outlook, step, ahead, out.net_kw)
    for scenario in range(len(out.net_kw)):
        out.net_kw[scenario, 0] = days.load_kw[day, t] - days.pv_per_kw[day, t] * outlook.pv_kw
    _write_mean_and_highest(out, ahead)
    low, h = plant.soc_min * plant.battery_kwh, 0
    while h < ahead:  # a day at a time
        length, limits = min(count - t, ahead - h), (days.import_limit_kw[day], days.export_limit_kw[day])
        for at in range(length):
            out.import_limit_kw[h + at], out.export_limit_kw[h + at] = limits[0][t + at], limits[1][t + at]
            out.cap_kw[h + at], out.floor_kwh[h + at] = np.inf, low
        for charge in range(len(windows.steps)):
            last, level = UNMEASURED, np.inf
            for at in range(length):
                cap = int(windows.cap_of[day, t + at, charge])
                if cap != last:
                    last, level = cap, np.inf if cap == UNMEASURED else max(levels.target_kw[cap], levels.peak_kw[cap])
                cap_kw = level
                if windows.is_in_kva[charge]:
                    kvar = expected_kvar(outlook, windows.reactive_kvar, step, h + at, tuning.known_steps)
                    cap_kw = real_kw(level, kvar)
                out.cap_kw[h + at] = min(out.cap_kw[h + at], cap_kw)
        day, t, h = day + 1, 0, h + length
    for h in range(ahead if len(outlook.floor_kwh) else 0):
        out.floor_kwh[h] = max(expected_floor_kwh(outlook, step, h, tuning.known_steps), low)


@inner
def _look_at_prices(
    days: Days, notices: Notices, outlook: Outlook, tuning: Tuning, step: int, ahead: int, out: Horizon
) -> None:
    """Prices that are not known yet are taken to be those of the last day that is."""
    (length, count), at = days.load_kw.shape, outlook.history + step
    day, t = step // count, step % count
    last_priced = length if tuning.prices_known_from == ALWAYS else day + (t >= tuning.prices_known_from)
    last_paid = length if tuning.feed_in_known_from == ALWAYS else day + (t >= tuning.feed_in_known_from)
    for h in range(ahead):
        out.event_price[h] = 0.0
        for event in range(len(notices.event_price)):
            out.event_price[h] += notices.event_price[event, day, t] * (h <= notices.notice_steps[event, day, t])
        out.import_price[h] = notices.base_price[min(day, last_priced), t] + out.event_price[h]
        out.feed_in[h] = days.feed_in[min(day, last_paid), t]
        yesterdays_error = outlook.pv.error[at + min(h, count) - count]
        out.pv_kw[h] = max(outlook.pv.forecast[at + h] + yesterdays_error, 0.0) * outlook.pv_kw
        day, t = (day, t + 1) if t + 1 < count else (day + 1, 0)


@inlined
def _allowed_kw(windows: Windows, levels: Levels, conceded_kw: float, day: int, t: int, import_kw: Floats) -> float:
    """The most import that keeps each window's mean so far within its level."""
    allowed = np.inf
    for charge in range(len(windows.steps)):
        cap = int(windows.cap_of[day, t, charge])
        if cap != UNMEASURED:
            first = t - t % windows.steps[charge]
            kvar = mean_kvar(windows, charge, day, first, t + 1)
            left = level = max(real_kw(max(levels.target_kw[cap], levels.peak_kw[cap]), kvar), conceded_kw)
            for earlier in range(first, t):
                left += level - import_kw[day, earlier]
            allowed = min(allowed, max(left, 0.0))
    return allowed


@inlined
def _likely_kw(windows: Windows, levels: Levels, day: int, t: int) -> float:
    likely_kw = np.inf
    for charge in range(len(windows.steps)):
        cap = int(windows.cap_of[day, t, charge])
        if cap != UNMEASURED:
            level = max(levels.likely_kw[day, charge], levels.peak_kw[cap])
            likely_kw = min(likely_kw, real_kw(level, mean_kvar(windows, charge, day, t, t + 1)))
    return likely_kw


@inner
def _conceded_kw(horizon: Horizon, ahead: int, plant: Plant, stored: float, tuning: Tuning, likely_kw: float) -> float:
    """The level to hold for now, or 0 if that is the caps as they are.

    A battery that runs empty lets all of a peak through, so a level that too few scenarios hold is given up in time.
    Up to what the period will likely reach anyway, it must be held in every scenario. No level is worth a risk to the
    import limit.
    """
    cap_kw = horizon.cap_kw[0]
    if cap_kw == np.inf:
        return 0.0
    if tuning.is_limited and not are_held(horizon, ahead, plant, stored, np.inf, Risk(tuning.reserve_margin_kw, 0)):
        return import_limit(plant, horizon.import_limit_kw[0])
    level_kw = least_level_kw(horizon, ahead, plant, stored, cap_kw, likely_kw, Risk(0.0, 0))
    risk, highest_kw = Risk(0.0, tuning.may_fail), level_kw + 2 * plant.battery_kw
    level_kw = least_level_kw(horizon, ahead, plant, stored, level_kw, highest_kw, risk)
    return level_kw if level_kw > cap_kw else 0.0


@inlined
def _cost_of_level(windows: Windows, levels: Levels, step: int, ahead: int, level_kw: float) -> float:
    """Beyond the demand that each charge which measures ahead will likely bill anyway."""
    count, cost = windows.cap_of.shape[1], 0.0
    day, t = step // count, step % count
    for charge in range(len(windows.steps)):
        for at in range(step, step + ahead):
            cap = int(windows.cap_of[at // count, at % count, charge])
            if cap != UNMEASURED:
                anyway = max(levels.target_kw[cap], levels.peak_kw[cap], levels.likely_kw[day, charge])
                room_kw = real_kw(anyway, mean_kvar(windows, charge, day, t, t + 1))
                cost += levels.price[cap] * max(level_kw - room_kw, 0.0)
                break
    return cost


@inner
def _level_for_events_kw(
    horizon: Horizon, windows: Windows, levels: Levels, step: int, ahead: int, plant: Plant, stored: float, least: float
) -> float:
    """The level, from the `least` up, at which the calls ahead earn most beyond what it costs. 0 if there are none."""
    lowest_cap_kw, highest_kw, is_called = np.inf, 0.0, False
    for h in range(ahead):
        lowest_cap_kw, is_called = min(lowest_cap_kw, horizon.cap_kw[h]), is_called or horizon.event_price[h] > 0
    if not is_called or lowest_cap_kw == np.inf:
        return 0.0
    least = max(least, lowest_cap_kw)
    for h in range(ahead):
        highest_kw = max(highest_kw, horizon.highest_kw[h] + plant.battery_kw)
    best_kw, best = least, -np.inf
    for tried in range(EVENT_LEVELS + 1):
        level_kw = least + max(highest_kw - least, 0.0) * (tried / EVENT_LEVELS) ** 2  # finest near the least
        write_reserve(horizon, ahead, plant, 0.0, plant.soc_min * plant.battery_kwh, level_kw)
        gain = events_worth(horizon, ahead, plant, stored, level_kw)
        gain -= _cost_of_level(windows, levels, step, ahead, level_kw)
        if gain - best > 1e-9 * abs(gain):
            best_kw, best = level_kw, gain
    return max(best_kw, 1e-300)


@inner
def _worthwhile_kw(memory: Floats, offer: Offer, plant: Plant, worth: float, planned_kwh: float) -> float:
    """The power that pays if a stored kWh is `worth` so much. Where that leaves a choice, it goes for the plan."""
    most_out = discharge_limit(plant, offer.load_kw - offer.pv_kw)
    end, is_loose = step_curve(memory, 0, Terms(offer, -most_out, plant.battery_kw, 0.0, True), plant)
    if end < 0 or is_loose or np.isnan(worth):
        return power_of(planned_kwh, plant)
    least = most = memory[LEFT]
    tie = 1e-3 * (abs(offer.import_price) + abs(offer.feed_in) + plant.fuel_per_kwh)
    for pair in range(PAIRS, end_of(memory, 0), 2):
        least += memory[pair + 1] * (memory[pair] < worth - tie)
        most += memory[pair + 1] * (memory[pair] <= worth + tie)
    return power_of(min(max(planned_kwh, least), most), plant)


@inlined
def _side_of(power_kw: float, plant: Plant) -> int:
    """As in the label search: 0 when charging, 1 when discharging, and -1 at rest."""
    return -1 if abs(power_kw) <= 1e-9 * plant.battery_kw else int(power_kw < 0)


@inlined
def _within_starts(wanted_kw: float, planned_kw: float, plant: Plant, mode: Ints) -> float:
    """Under a start limit, the battery turns round only where the plan does, and while it has a start left."""
    side = _side_of(wanted_kw, plant)
    may_turn = side == _side_of(planned_kw, plant) and mode[RUNS] < 2 * plant.max_starts
    return wanted_kw if plant.max_starts == np.inf or side == mode[SIDE] or may_turn else 0.0


@inner
def _wanted_kw(
    work: Workspace, offer: Offer, plant: Plant, plan: Plan, since: int, stored: float, reserve: float
) -> float:
    """The battery's power before the demand levels are held, `since` steps after the plan was made."""
    planned_kwh = plan.stored_kwh[since] - stored
    wanted_kw = _worthwhile_kw(work.memory, offer, plant, plan.worth[since], planned_kwh)
    wanted_kw = _within_starts(wanted_kw, power_of(planned_kwh, plant), plant, work.opening_mode)
    return min(max(wanted_kw, power_of(reserve - stored, plant)), plant.battery_kw)


@entry
def control_days(
    work: Workspace,
    days: Days,
    first: int,
    stop: int,
    plant: Plant,
    notices: Notices,
    windows: Windows,
    levels: Levels,
    outlook: Outlook,
    tuning: Tuning,
    horizon: Horizon,
    plan: Plan,
    out: Record,
) -> None:
    """Run the days from `first` to `stop`, which lie in one month. `out` has all the days before. The days' own
    prices have all the events that it is warned of."""
    work, days, notices, windows, levels = bare((work, days, notices, windows, levels))
    outlook, horizon, plan, out = bare((outlook, horizon, plan, out))
    (length, count), mode = days.load_kw.shape, work.opening_mode
    ends, low = plant.soc_start * plant.battery_kwh, plant.soc_min * plant.battery_kwh
    is_capped, conceded_kw = len(windows.steps) > 0 or tuning.is_limited or len(outlook.floor_kwh) > 0, 0.0
    for_events_kw = 0.0
    for day in range(first, stop):
        out.midnight_kwh[day, OPENING] = stored = out.midnight_kwh[day - 1, CLOSING] if day else ends
        mode[RUNS], mode[SIDE] = 0, -1
        for t in range(count):
            now, since = step_at(days, day, t, plant), t % tuning.replan_steps
            load, pv, price, feed_in, import_limit_kw, export_limit_kw, made_kw, _, _ = now
            step, left = day * count + t, (length - day if tuning.carry_over else 1) * count - t
            ahead = min(tuning.ahead if since == 0 else tuning.ahead // 2, left)
            if since == 0 or load - pv > _allowed_kw(windows, levels, conceded_kw, day, t, out.import_kw):
                _look_ahead(days, plant, windows, levels, outlook, tuning, step, ahead, horizon)
                this_month, likely_kw = min(ahead, stop * count - step), _likely_kw(windows, levels, day, t)
                conceded_kw = _conceded_kw(horizon, this_month, plant, stored, tuning, likely_kw)
                conceded_kw = max(conceded_kw, for_events_kw * (since > 0))
            if since == 0:
                _look_at_prices(days, notices, outlook, tuning, step, ahead, horizon)
                if len(notices.event_price) and len(windows.steps):
                    for_events_kw = _level_for_events_kw(
                        horizon, windows, levels, step, ahead, plant, stored, conceded_kw
                    )
                    conceded_kw = max(conceded_kw, for_events_kw)
                for h in range(ahead):
                    horizon.cap_kw[h], horizon.reserve_kwh[h] = max(horizon.cap_kw[h], conceded_kw), low
                if is_capped or ahead == left:
                    margin_kw = 0.0 if for_events_kw and not tuning.is_limited else tuning.reserve_margin_kw
                    write_reserve(horizon, ahead, plant, margin_kw, ends if ahead == left else low, 0.0)
                replan(work, horizon, ahead, tuning.row_steps, count - t, ahead == left, plant, stored, plan)
            for h in range(count if t == 0 else 0):
                out.expected_kw[day, h] = horizon.mean_kw[h]

            allowed_kw = min(_allowed_kw(windows, levels, conceded_kw, day, t, out.import_kw), import_limit_kw)
            sold_kw = min(export_limit_kw, max(pv - load + discharge_limit(plant, load - pv), 0.0))
            # With a generator it weighs its charge against fuel.
            bought_kw = min(useful_import(load, pv, price, plant.battery_kw), allowed_kw if made_kw else np.inf)
            offer = Offer(load, pv, price, feed_in, bought_kw, sold_kw, np.inf, 0.0, made_kw, 0.0)
            reserve_kwh = horizon.reserve_kwh[since] if is_capped else low
            wanted = _wanted_kw(work, offer, plant, plan, since, stored, reserve_kwh)
            wanted = min(wanted, allowed_kw + made_kw - load + pv)
            if len(outlook.floor_kwh):  # what is kept for an outage is not spent on a peak
                floor_kwh = expected_floor_kwh(outlook, step, 0, tuning.known_steps)
                wanted = max(wanted, power_of(min(floor_kwh - stored, 0.0), plant))
            power, stored = possible_kw(now, plant, wanted if _side_of(wanted, plant) >= 0 else 0.0, stored)
            side = _side_of(power, plant)
            if side >= 0 and side != mode[SIDE]:
                mode[RUNS], mode[SIDE] = mode[RUNS] + 1, side
            out.power_kw[day, t] = power
            out.import_kw[day, t], out.allowed_kw[day, t] = import_under_level(now, plant, power, allowed_kw)
            raise_peaks(windows, day, t, out.import_kw, levels.peak_kw)
        out.midnight_kwh[day, CLOSING] = stored if tuning.carry_over and day < length - 1 else ends
