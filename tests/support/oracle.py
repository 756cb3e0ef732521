"""The design's rules written a second time, sharing no code with the product: a checker and a MILP."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp


def broken_rules(plant, days, flows):
    """The names of the rules that the first day's flows break."""
    load, pv = days.load_kw[0], days.pv_per_kw[0] * plant.pv_kw
    _, curtail, charge, discharge, bought, sold, stored = flows[:7]
    energy, hours = plant.battery_kwh, plant.step_hours
    tiny = 1e-7 * (plant.battery_kw + energy) + 1e-11 * (load + pv).max()
    gained = (plant.charge_efficiency * charge - discharge / plant.discharge_efficiency) * hours
    modes = [mode for mode in np.sign(charge - discharge)[charge + discharge > tiny]]
    starts = [mode for at, mode in enumerate(modes) if at == 0 or mode != modes[at - 1]]
    excess = {
        "flows are not negative": -np.min(flows[:6]),
        "balance": np.abs(pv - curtail + discharge + bought - load - charge - sold).max(),
        "curtailment": (curtail - pv).max(),
        "storage": np.abs(plant.soc_start * energy + gained.cumsum() - stored).max(),
        "least charge": plant.soc_min * energy - stored.min(),
        "greatest charge": stored.max() - plant.soc_max * energy,
        "midnight": abs(stored[-1] - plant.soc_start * energy),
        "power": max(charge.max(), discharge.max()) - plant.battery_kw,
        "one mode": np.minimum(charge, discharge).max(),
        "one direction": np.minimum(bought, sold).max(),
        "import limit": (bought - days.import_limit_kw[0]).max(),
        "export limit": (sold - days.export_limit_kw[0]).max(),
        "battery export": 0 if plant.battery_export else (discharge - np.maximum(load - pv, 0)).max(),
        "starts": np.inf if max(starts.count(1), starts.count(-1)) > plant.max_starts else 0,
    }
    return [rule for rule, amount in excess.items() if amount > tiny]


def period_bill(plant, given, demand_price):
    """The least bill of the `given` days as one billing period, from one MILP; None if infeasible."""
    days, steps = given.load_kw.shape
    load, pv, price, feed_in, _, most_in, most_out, _ = (array.ravel() for array in given)
    pv = pv * plant.pv_kw
    n, hours, power, energy = load.size, plant.step_hours, plant.battery_kw, plant.battery_kwh
    names = ["buy", "sell", "spill", "charge", "discharge", "stored", "on_c", "on_d", "buying", "up_c", "up_d"]
    one, big = sparse.eye(n), (load + pv).max() + power
    change = one - sparse.kron(sparse.eye(days), sparse.eye(steps, k=-1))
    per_day = sparse.kron(sparse.eye(days), np.ones((1, steps)))
    first, last = (np.arange(n) % steps == at for at in (0, steps - 1))
    start = plant.soc_start * energy

    def rule(low, high, peak=0, **terms):
        rows = next(iter(terms.values())).shape[0]
        blocks = [terms.get(name, sparse.csr_array((rows, n))) for name in names]
        return LinearConstraint(sparse.hstack([*blocks, sparse.csr_array(np.full((rows, 1), float(peak)))]), low, high)

    gain, drain = plant.charge_efficiency * hours, hours / plant.discharge_efficiency
    rules = [
        rule(load - pv, load - pv, buy=one, sell=-one, spill=-one, charge=-one, discharge=one),
        rule(first * start, first * start, stored=change, charge=-gain * one, discharge=drain * one),
        rule(-np.inf, 0, charge=one, on_c=-power * one),
        rule(-np.inf, 0, discharge=one, on_d=-power * one),
        rule(-np.inf, 1, on_c=one, on_d=one),
        rule(-np.inf, 0, buy=one, buying=-big * one),
        rule(-np.inf, big, sell=one, buying=big * one),
        rule(-np.inf, 0, on_c=change, up_c=-one),
        rule(-np.inf, 0, on_d=change, up_d=-one),
        rule(-np.inf, plant.max_starts, up_c=per_day),
        rule(-np.inf, plant.max_starts, up_d=per_day),
        rule(-np.inf, 0, peak=-1, buy=one),
    ]
    high = {
        "buy": most_in,
        "sell": most_out if plant.battery_export else np.clip(pv - load, 0, most_out),
        "spill": pv,
        "charge": power,
        "discharge": power if plant.battery_export else np.maximum(load - pv, 0),
        "stored": np.where(last, start, plant.soc_max * energy),
    }
    low = {"stored": np.where(last, start, plant.soc_min * energy)}

    def column(values, default, peak):
        return np.concatenate([*(np.broadcast_to(values.get(name, default), n) for name in names), [peak]])

    found = milp(
        column({"buy": price * hours, "sell": -feed_in * hours}, 0, demand_price),
        integrality=column({"on_c": 1, "on_d": 1, "buying": 1}, 0, 0),
        bounds=Bounds(column(low, 0, 0), column(high, 1, np.inf)),
        constraints=rules,
        options={"mip_rel_gap": 1e-7},
    )
    assert found.status in (0, 2), found.message
    return found.fun if found.status == 0 else None


class Programme:
    """A MILP put together from vectors of columns and rows."""

    def __init__(self):
        self._columns, self._entries, self._limits = [], [], []

    def columns(self, count, low, high, cost=0.0, *, whole=False):
        first = sum(part.shape[1] for part in self._columns)
        self._columns.append(np.array([np.broadcast_to(part, count) for part in (low, high, cost, whole)], float))
        return first + np.arange(count)

    def rows(self, low, high, *terms):
        """low ≤ Σ factor · column ≤ high, for each of the terms' (factor, columns)."""
        first, count = sum(part.shape[1] for part in self._limits), max(np.size(columns) for _, columns in terms)
        for factor, columns in terms:
            self._entries.append(np.array(np.broadcast_arrays(factor, first + np.arange(count), columns), float))
        self._limits.append(np.array([np.broadcast_to(part, count) for part in (low, high)], float))

    def solve(self, nodes):
        """The best value found and the proven floor, or None if there is no solution."""
        low, high, cost, whole = np.hstack(self._columns)
        (factors, rows, columns), limits = np.hstack(self._entries), np.hstack(self._limits)
        matrix = sparse.csr_array((factors, (rows.astype(int), columns.astype(int))), (limits.shape[1], len(cost)))
        options = {"mip_rel_gap": 1e-6, "node_limit": nodes}
        rules = LinearConstraint(matrix, *limits)
        found = milp(cost, integrality=whole, bounds=Bounds(low, high), constraints=rules, options=options)
        if found.status == 2:
            return None
        return (np.inf, -np.inf) if found.fun is None else (found.fun, found.mip_dual_bound)
