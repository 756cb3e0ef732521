"""What a controller expects: a few scenarios of the net load, made from the past days that were most like today.

A scenario is the forecast, plus the error that the forecast made on one of those days. Without a forecast, that is the
day itself. It starts from what is measured now, and fades back to that day's own course.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from .arrays import bare
from .jit import entry, inlined, inner


class Foreseen(NamedTuple):
    """One series. Its steps count from the start of the history."""

    forecast: Floats  # 0 where there is none
    error: Floats  # what came, less the forecast
    recent_error: Floats  # its mean over the last hours
    lags: Ints  # [hour of the span, scenario]: how many steps ago the same time of the like day was


class Outlook(NamedTuple):
    load: Foreseen
    pv: Foreseen  # of all the sources
    pv_kw: float  # the factor on it
    clear_sky: Floats  # by step: the highest `pv` at that time of day, in the weeks before
    quick_fade: Floats  # by steps ahead: what is left of the latest step's surprise
    slow_fade: Floats  # and of the last hours'
    history: int  # steps before the first day
    day_steps: int
    floor_kwh: Floats  # by step: the charge that an outage would have needed at its end; empty if there is no reserve
    outage_steps: int  # how much later that is known


@entry
def find_like_days(
    error: Floats, unlikeness: Floats, day_steps: int, keep: float, distance: Floats, score: Floats, lags: Ints
) -> None:
    """Fill the `lags` of each hour, the most alike first.

    Days are alike if their last hours were, of which `keep` is remembered from one step to the next.
    `unlikeness` adds to that, by `[day, days back less one]`. `distance` starts at 0, and `score` is scratch.
    """
    error, unlikeness, distance, score, lags = bare((error, unlikeness, distance, score, lags))
    back, count, hour_steps = len(distance), lags.shape[1], day_steps // 24
    history = back * day_steps
    for now in range(history, len(error)):
        total = 1e-300
        for day in range(back):
            distance[day] = keep * distance[day] + abs(error[now] - error[now - (day + 1) * day_steps])
            total += distance[day]
        if (now - history) % hour_steps == 0:
            hour = (now - history) // hour_steps
            for place in range(count):
                score[place] = np.inf
            for day in range(back):
                own, place = distance[day] * back / total + unlikeness[hour // 24, day], count
                while place > 0 and own < score[place - 1]:
                    if place < count:
                        score[place], lags[hour, place] = score[place - 1], lags[hour, place - 1]
                    place -= 1
                if place < count:
                    score[place], lags[hour, place] = own, (day + 1) * day_steps


@inner
def write_scenarios(outlook: Outlook, step: int, ahead: int, net_kw: Floats) -> None:
    """The net load by `[scenario, steps ahead]`, from the `step` of the span that has just been measured."""
    load, pv, clear, day_steps = outlook.load, outlook.pv, outlook.clear_sky, outlook.day_steps
    now, hour = outlook.history + step, step * 24 // day_steps
    # The sun's surprise is carried on as a share of a clear sky, which is known for the next 24 hours.
    per_clear = 1 / clear[now] if clear[now] > 0.05 else 0.0
    for scenario in range(len(net_kw)):
        then, sun_then, row = now - load.lags[hour, scenario], now - pv.lags[hour, scenario], net_kw[scenario]
        slow = load.recent_error[now] - load.recent_error[then]
        quick = load.error[now] - load.error[then] - slow
        sun_slow = (pv.recent_error[now] - pv.recent_error[sun_then]) * per_clear
        sun_quick = (pv.error[now] - pv.error[sun_then]) * per_clear - sun_slow
        for h in range(min(ahead, day_steps)):
            fast, lasting = outlook.quick_fade[h], outlook.slow_fade[h]
            load_kw = load.forecast[now + h] + load.error[then + h] + quick * fast + slow * lasting
            sun = (
                pv.forecast[now + h] + pv.error[sun_then + h] + (sun_quick * fast + sun_slow * lasting) * clear[now + h]
            )
            row[h] = max(load_kw, 0.0) - max(sun, 0.0) * outlook.pv_kw
        for h in range(day_steps, ahead):  # only forecasts that are perfect reach so far
            row[h] = load.forecast[now + h] - pv.forecast[now + h] * outlook.pv_kw


@inlined
def expected_floor_kwh(outlook: Outlook, step: int, h: int, known_steps: int) -> float:
    """The charge to keep for an outage, `h` steps after this one: the most that was needed on any of the like days.

    Only a perfect forecast has `known_steps` ahead. A like day whose outage would not be over yet gives way to the
    same day a week before.
    """
    at, reach, most = outlook.history + step + h, h + outlook.outage_steps, 0.0
    if reach < known_steps:
        return outlook.floor_kwh[at]
    lags = outlook.load.lags[step * 24 // outlook.day_steps]
    for scenario in range(len(lags)):
        lag = int(lags[scenario])
        while lag < reach:
            lag += 7 * outlook.day_steps
        most = max(most, outlook.floor_kwh[at - lag])
    return most


@inlined
def expected_kvar(outlook: Outlook, reactive_kvar: Floats, step: int, h: int, known_steps: int) -> float:
    """The reactive power `h` steps after this one: its mean on the like days, unless it is measured or foretold."""
    length, count, at = len(reactive_kvar), outlook.day_steps, step + h
    if h == 0 or h < known_steps:
        return abs(reactive_kvar[at // count, at % count])
    lags, total = outlook.load.lags[step * 24 // count], 0.0
    for scenario in range(len(lags)):
        then = (at - int(lags[scenario])) % (length * count)  # before the first day come the last, as in its history
        total += abs(reactive_kvar[then // count, then % count])
    return total / len(lags)
