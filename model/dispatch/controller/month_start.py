"""What a controller settles as a month starts, from the weeks before: its demand levels, and the marginal prices."""

import numpy as np

from ...arrays import Floats, Ints
from ...tariff.margins import EnergyPrices, Margins
from ...tariff.metering import UNMEASURED, Metering
from ..kernel.caps import gather_prices, spread_caps
from ..kernel.cuts import ANY, Relaxation
from ..kernel.least_caps import raise_caps
from ..plant import Days, Plant, generator_limits_kw
from ..span import Span
from .settings import HISTORY_DAYS

REHEARSED_DAYS = 14  # of the month, with the load of the last two weeks
BISECTIONS = 7
UNLIKELY = 0.1  # the chance that no day of the rest of the month reaches its likely peak


def rehearsal_days(weekdays: Ints, first: int, count: int) -> Ints:
    """For `count` days from `first`: the places in the history of the latest days that had their weekdays."""
    now, ahead = HISTORY_DAYS + first, np.arange(count)
    seen = np.arange(now - 1, now - 1 - HISTORY_DAYS, -1)
    is_same = weekdays[seen] == (weekdays[now] + ahead[:, None]) % 7
    counts = is_same.cumsum(axis=1)
    return seen[(counts >= np.minimum(ahead // 7 + 1, counts[:, -1])[:, None]).argmax(axis=1)]


def targets_kw(span: Span, plant: Plant, days: Days, first: int, floors_kw: Floats) -> Floats:
    """By cap, and NaN where it does not measure the rehearsed `days`: the level up to which a higher cap earns more, by
    cheap charging in the rest of its period, than it costs.

    Import past the cap is priced at the day's spread of prices, so peaks count no more than charging does; or
    at the generator's fuel.
    """
    metering, count = span.metering, len(days.load_kw)
    own, net_kw = slice(first, first + count), days.load_kw - days.pv_per_kw * plant.pv_kw
    windows = span.windows._replace(cap_of=metering.cap_of[own], reactive_kvar=metering.reactive_kvar[own])
    days_left, days_seen = (
        np.bincount(caps.ravel() + 1, minlength=len(metering) + 1)[1:]
        for caps in (metering.cap_of_day[first:], metering.cap_of_day[own])
    )
    top_kw = np.hypot(max(float(net_kw.max()), 0.0) + plant.battery_kw, np.abs(windows.reactive_kvar).max(initial=0.0))
    low, high = floors_kw, np.maximum(top_kw, floors_kw)
    price = (metering.price_of(high + 1.0) - metering.price_of(high)) * days_seen / np.maximum(days_left, 1)
    spread = float(np.ptp(days.import_price, axis=1).max())
    dearer = plant.fuel_per_kwh - float(days.import_price.min()) if plant.generator_kw and not plant.standby else 0.0
    penalty = max(2 * spread, dearer)
    box = Relaxation(net_kw, net_kw, plant.battery_kw, plant.battery_kw, 1.0, 1.0, penalty, span.carry_over, False)
    pattern, uncapped = np.full(net_kw.shape, ANY), plant._replace(keeps_limit=0.0, lost_per_kwh=0.0)
    cap_kw, set_by, no_shift = np.empty(net_kw.shape), np.empty(net_kw.shape, np.int64), np.zeros(net_kw.shape)
    for _ in range(BISECTIONS if penalty else 0):
        middle, found = (low + high) / 2, np.zeros((1, len(metering) + 1))
        spread_caps(days, uncapped, windows, middle, no_shift, cap_kw, set_by)
        step_price = span.engines.cut_days(days, uncapped, cap_kw, pattern, box).cap_price
        gather_prices(windows, middle, set_by, step_price, np.zeros(count, np.int64), found, 0 * no_shift)
        worth = found[0, :-1] * plant.step_hours
        low, high = np.where(worth > price, middle, low), np.where(worth > price, high, middle)
    return np.where(days_seen > 0, np.where(low > floors_kw, (low + high) / 2, low), np.nan)


def likely_peaks_kw(span: Span, plant: Plant, days: Days, first: int, stop: int) -> Floats:
    """`[day, charge]`: a level that some day from then to the month's end will very likely need, going by the least
    cap that the battery could have held on each of the rehearsed `days`."""
    net_kw = days.load_kw - days.pv_per_kw * plant.pv_kw - generator_limits_kw(days, plant)
    count, quantiles = len(net_kw), UNLIKELY ** (1 / np.arange(stop - first, 0, -1))
    full = plant._replace(soc_start=plant.soc_max) if span.carry_over else plant
    found = np.empty((stop - first, len(span.metering.charges)))
    for charge, width in enumerate(span.metering.window_steps.tolist()):
        means = net_kw if width == 1 else net_kw.reshape(count, -1, width).mean(axis=2).repeat(width, axis=1)
        is_measured = span.metering.cap_of[first : first + count, :, charge] != UNMEASURED
        kvar = span.metering.window_kvar(charge, slice(first, first + count))
        caps = np.sqrt(((np.maximum(means - plant.battery_kw, 0.0) ** 2 + kvar**2) * is_measured).max(axis=1))
        day_of = np.where(is_measured, np.arange(count)[:, None], UNMEASURED)
        pattern = np.full(means.shape, ANY)
        raise_caps(means, kvar, days.floor_kwh, full, day_of, pattern, span.carry_over, caps, caps.copy())
        found[:, charge] = np.interp(quantiles * (count - 1), np.arange(count), np.sort(caps))
    return found


def margins_ahead(prices: EnergyPrices, metering: Metering, grid_kw: Floats, export_limit_kw: Floats) -> Margins:
    """`grid_kw` is the net import that was metered so far, and then what is expected."""
    billed = metering.billed_kw(metering.peaks(grid_kw)) if len(metering) else np.empty(0)
    totals = prices.totals(grid_kw.clip(0), (-grid_kw).clip(0, export_limit_kw), billed[metering.sizes_tiers])
    return prices.admissible(prices.margins(totals))
