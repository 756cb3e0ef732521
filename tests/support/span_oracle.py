"""One MILP of a whole span of days, and a checker of schedules. Neither shares code with the product."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from oracle import Programme

ANGLES = np.linspace(0, np.pi / 2, 91)  # of the polygon around a circle of kVA, which is within 4e-5 of it


@dataclass
class Site:
    """Series are by step. `rules` has the study's battery and grid keys, and `charges` its demand charges."""

    times: pd.DatetimeIndex
    load: np.ndarray
    pv: np.ndarray
    price: np.ndarray
    feed_in: np.ndarray
    energy: float
    power: float
    rules: dict
    charges: list = field(default_factory=list)
    most_generated: np.ndarray | float = 0.0
    fuel: float = 0.0
    lost_price: float = 0.0  # 0 if no load may be lost
    reserve: np.ndarray | float = 0.0  # the least charge at each step's start
    targets: dict = field(default_factory=dict)
    grid_co2: np.ndarray | float = 0.0  # kg per kWh, like the next
    generator_co2: float = 0.0
    co2_price: float = 0.0  # per tonne
    reactive: np.ndarray | None = None
    events: list = field(default_factory=list)
    standby: float = 0.0  # the kW that are in the `load`, and are not the site's own

    def calls(self, event):
        """The share of each step that lies in one."""
        minutes = pd.date_range(self.times[0], periods=round(len(self.times) * self.hours * 60), freq="min")
        starts, length = pd.to_datetime(event["times"]), pd.Timedelta(minutes=event["minutes"])
        inside = sum((minutes >= start) & (minutes < start + length) for start in starts)
        return inside.reshape(len(self.times), -1).mean(axis=1)

    def kvar(self, charge, windows):
        return np.abs(self.reactive[windows].mean(axis=1)) if "price_per_kva" in charge else np.zeros(len(windows))

    @property
    def most_lost(self):
        return np.maximum(self.load - self.limit("import_limit_kw"), 0) * (self.lost_price > 0)

    @property
    def hours(self):
        return (self.times[1] - self.times[0]).total_seconds() / 3600

    @property
    def per_day(self):
        return round(24 / self.hours)

    @property
    def to_year(self):
        return 365 * 24 / (len(self.times) * self.hours)

    def limit(self, key):
        return np.inf if self.rules.get(key) is None else self.rules[key]

    def measured(self, charge):
        """For each billing period: its month, how often it is billed a year, and its windows as rows of steps."""
        times, width = self.times, round(charge.get("window_minutes", 60 * self.hours) / 60 / self.hours)
        applies = np.isin(times.month, charge.get("months", range(13)))
        if "hours" in charge:
            start, end = (int(part[:2]) for part in charge["hours"].split("-"))
            applies &= (times.hour >= start) & (times.hour < end)
        if "days" in charge:
            applies &= (times.day_of_week < 5) == (charge["days"] == "weekdays")
        period = np.asarray(times.month) * (charge["per"] == "month")
        share = pd.Series(1 / np.asarray(times.days_in_month)).groupby(period).sum()
        billed = share / share.sum() * (12 if charge["per"] == "month" else 1)
        steps = {month: np.flatnonzero(applies & (period == month)) for month in billed.index}
        return [(month, billed[month], own.reshape(-1, width)) for month, own in steps.items() if len(own)]


def price_of(charge):
    return charge.get("price_per_kva", charge.get("price_per_kw"))


def looks_back(charge, month, other):
    return "ratchet" in charge and 1 <= (month - other) % 12 <= charge["ratchet"]["months_back"]


def yearly_cost(site, bought, sold, discharge, generated=0.0, lost=0.0):
    """The bill, the fuel, the lost load and the wear, scaled to a year."""
    wear = site.rules.get("wear_per_kwh", 0) * discharge.sum() + site.fuel * np.sum(generated)
    wear += site.lost_price * np.sum(lost)
    cost = (site.price @ bought - site.feed_in @ sold + wear) * site.hours * site.to_year
    for charge in site.charges:
        periods = site.measured(charge)
        peaks = {at: np.hypot(bought[own].mean(axis=1), site.kvar(charge, own)).max() for at, _, own in periods}
        for month, times, _ in periods:
            floors = [charge["ratchet"]["fraction"] * kw for at, kw in peaks.items() if looks_back(charge, month, at)]
            cost += times * price_of(charge) * max(peaks[month], charge.get("min_kw", 0), *floors)
    for event in site.events:
        share = site.calls(event)
        cost += event.get("price_per_kw", 0) * np.average(bought, weights=share)
        cost -= event.get("reward_per_kwh", 0) * share @ (site.load - site.standby - bought) * site.hours * site.to_year
    return cost


def broken_rules(site, flows):
    """The names of the rules that the result's series break."""
    curtail, charge, discharge, bought, sold = (
        flows[f"{name}_kw"].values for name in ("curtail", "charge", "discharge", "import", "export")
    )
    rules, stored = site.rules, flows["stored_kwh"].values
    tiny, ends = 1e-6 * (site.power + site.energy), rules["soc_start"] * site.energy
    gained = (rules["charge_efficiency"] * charge - discharge / rules["discharge_efficiency"]) * site.hours
    made = flows["generator_output_kw"].values if "generator_output_kw" in flows else 0 * bought
    lost = flows["unserved_kw"].values if "unserved_kw" in flows else 0 * bought
    starts = 0
    for power in (charge - discharge).reshape(-1, site.per_day):
        modes = np.sign(power[np.abs(power) > tiny])
        runs = modes[np.diff(modes, prepend=0) != 0]
        starts = max(starts, (runs > 0).sum(), (runs < 0).sum())
    fixed = stored[-1:] if rules["carry_over"] else stored[site.per_day - 1 :: site.per_day]
    excess = {
        "flows are not negative": -np.min([curtail, charge, discharge, bought, sold, made, lost]),
        "balance": np.abs(site.pv - curtail + made + discharge + bought + lost - site.load - charge - sold).max(),
        "curtailment": (curtail - site.pv).max(),
        "storage": np.abs(ends + gained.cumsum() - stored).max(),
        "least charge": rules["soc_min"] * site.energy - stored.min(),
        "greatest charge": stored.max() - rules["soc_max"] * site.energy,
        "midnight": np.abs(fixed - ends).max(),
        "power": max(charge.max(), discharge.max()) - site.power,
        "one mode": np.minimum(charge, discharge).max(),
        "one direction": np.minimum(bought, sold).max(),
        "generator's rating": (made - site.most_generated).max(),
        "generator feeds no grid": np.minimum(made, sold).max(),
        "import limit": (bought - site.limit("import_limit_kw")).max(),
        "lost load": (lost - site.most_lost).max(),
        "reserve": (site.reserve - np.append(ends, stored[:-1])).max(),
        "export limit": (sold - site.limit("export_limit_kw")).max(),
        "battery export": 0 if rules["battery_export"] else (discharge - np.maximum(site.load - site.pv, 0)).max(),
        "starts": np.inf if starts > site.limit("max_starts_per_day") else 0,
    }
    return [rule for rule, amount in excess.items() if amount > tiny]


def _summed(flows, factors):
    """The terms of one row over all the steps."""
    for name, factor in factors.items():
        yield from zip(np.broadcast_to(factor, len(flows[name])), flows[name], strict=True)


def physics(site, *, priced=True):
    """The MILP without its demand charges, and its columns of import and export."""
    rules, n, hours, power = site.rules, len(site.load), site.hours, site.power
    step, lp, weight = np.arange(n), Programme(), hours * site.to_year
    most_out = np.full(n, power) if rules["battery_export"] else np.clip(site.load - site.pv, 0, power)
    most_in = np.minimum(site.load + power, site.limit("import_limit_kw"))
    most_sold = np.clip(site.pv - site.load + most_out, 0, site.limit("export_limit_kw"))
    buy, sell = (
        lp.columns(n, 0, most_in, priced * weight * site.price),
        lp.columns(n, 0, most_sold, -weight * priced * site.feed_in),
    )
    spill, charge = lp.columns(n, 0, site.pv), lp.columns(n, 0, power)
    discharge = lp.columns(n, 0, most_out, weight * rules.get("wear_per_kwh", 0))
    edge = np.arange(n + 1)
    is_fixed = edge % (n if rules["carry_over"] else site.per_day) == 0
    low, high = (np.where(is_fixed, rules["soc_start"], rules[key]) * site.energy for key in ("soc_min", "soc_max"))
    stored = lp.columns(n + 1, low, high)
    lp.rows(site.reserve, np.inf, (1, stored[:-1]))
    charging, buying = lp.columns(n, 0, 1, whole=True), lp.columns(n, 0, 1, whole=True)

    net = site.load - site.pv
    made = lp.columns(n, 0, site.most_generated, weight * site.fuel)
    lost = lp.columns(n, 0, site.most_lost, weight * site.lost_price)
    lp.rows(net, net, (1, buy), (-1, sell), (-1, spill), (-1, charge), (1, discharge), (1, made), (1, lost))
    if np.any(site.most_generated):
        lp.rows(-np.inf, 0, (1, made), (-site.most_generated, buying))
    not_green, tonnes = (
        {"buy": 1, "made": 1, "lost": 1},
        {"buy": site.grid_co2 / 1000, "made": site.generator_co2 / 1000},
    )
    flows, load, output = {"buy": buy, "sell": sell, "made": made, "lost": lost}, site.load.sum(), site.pv.sum()
    for name, level in site.targets.items():
        factors, most = {
            "min_green_share": (not_green, load - level * load),
            "min_used_share": (not_green, load - level * output),
            "max_export_share": ({"sell": 1}, level * output),
            "max_co2_tonnes": (tonnes, level / weight),
        }[name]
        lp.rows(-np.inf, most, *_summed(flows, factors))
    if site.co2_price:
        lp.rows(0, 0, (-1, lp.columns(1, 0, np.inf, weight * site.co2_price)), *_summed(flows, tonnes))
    gain, drain = rules["charge_efficiency"] * hours, hours / rules["discharge_efficiency"]
    lp.rows(0, 0, (1, stored[1:]), (-1, stored[:-1]), (-gain, charge), (drain, discharge))
    lp.rows(-np.inf, 0, (1, charge), (-power, charging))
    lp.rows(-np.inf, most_out, (1, discharge), (most_out, charging))
    lp.rows(-np.inf, 0, (1, buy), (-most_in, buying))
    lp.rows(-np.inf, most_sold, (1, sell), (most_sold, buying))
    if rules["max_starts_per_day"] is not None:
        is_first = step % site.per_day == 0
        for sign, start in ((1, lp.columns(n, 0, 1)), (-1, lp.columns(n, 0, 1))):
            before = (sign * ~is_first, charging[step - 1])
            lp.rows(is_first * (sign < 0), np.inf, (1, start), (-sign, charging), before)
            lp.rows(-np.inf, rules["max_starts_per_day"], *((1, part) for part in start.reshape(-1, site.per_day).T))
    return lp, buy, sell


def least_cost(site, nodes):
    """The best cost that the MILP finds in so many nodes, and its proven floor; None if it is infeasible."""
    lp, buy, _ = physics(site)
    for event in site.events:
        share, reward = site.calls(event), event.get("reward_per_kwh", 0) * site.hours * site.to_year
        per_kw = share * (reward + event.get("price_per_kw", 0) / share.sum())
        own = reward * share @ (site.load - site.standby)
        lp.rows(own, own, (-1, lp.columns(1, -np.inf, np.inf, 1)), *zip(per_kw[share > 0], buy[share > 0], strict=True))
    for charge in site.charges:
        periods = site.measured(charge)
        peaks = {month: lp.columns(1, 0, np.inf) for month, _, _ in periods}
        for month, times, windows in periods:
            billed = lp.columns(1, charge.get("min_kw", 0), np.inf, times * price_of(charge))
            lp.rows(0, np.inf, (1, billed), (-1, peaks[month]))
            for angle in ANGLES if "price_per_kva" in charge else [0]:
                mean = [(-np.cos(angle) / windows.shape[1], buy[part]) for part in windows.T]
                lp.rows(np.sin(angle) * site.kvar(charge, windows), np.inf, *mean, (1, peaks[month]))
            for other, peak in peaks.items():
                if looks_back(charge, month, other):
                    lp.rows(0, np.inf, (1, billed), (-charge["ratchet"]["fraction"], peak))
    return lp.solve(nodes)
