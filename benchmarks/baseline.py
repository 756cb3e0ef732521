"""The peer for one day: the design's MILP written the plain way, in a persistent Pyomo solver at zero gap."""

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.appsi.solvers import Cplex, Highs

from parksweep.model.dispatch.plant import Days, Plant


class Baseline:
    """Built once for a plant. Only the day's data is mutable, and every option but the gap is the default."""

    def __init__(self, days: Days, plant: Plant, solver: str = "highs") -> None:
        self._days, self._plant = days, plant
        steps, hours = range(days.load_kw.shape[1]), plant.step_hours
        energy, power = plant.battery_kwh, plant.battery_kw
        big = float((days.load_kw + days.pv_per_kw * plant.pv_kw).max()) + power
        m = self._model = pyo.ConcreteModel()
        m.need, m.pv, m.price, m.feed_in, m.most = (pyo.Param(steps, mutable=True, initialize=1.0) for _ in range(5))
        m.buy = pyo.Var(steps, bounds=(0, days.import_limit_kw.max()))
        m.sell = pyo.Var(steps, bounds=(0, days.export_limit_kw.max()))
        m.spill = pyo.Var(steps, bounds=lambda m, t: (0, m.pv[t]))
        m.charge = pyo.Var(steps, bounds=(0, power))
        m.discharge = pyo.Var(steps, bounds=lambda m, t: (0, m.most[t]))
        m.stored = pyo.Var(steps, bounds=(plant.soc_min * energy, plant.soc_max * energy))
        m.charging, m.discharging, m.buying = (pyo.Var(steps, domain=pyo.Binary) for _ in range(3))
        m.charge_start, m.discharge_start = (pyo.Var(steps, bounds=(0, 1)) for _ in range(2))
        m.bill = pyo.Objective(expr=sum(hours * (m.price[t] * m.buy[t] - m.feed_in[t] * m.sell[t]) for t in steps))
        m.rules = pyo.ConstraintList()
        add = m.rules.add
        for t in steps:
            add(m.pv[t] - m.spill[t] + m.discharge[t] + m.buy[t] == m.need[t] + m.charge[t] + m.sell[t])
            gained = hours * (plant.charge_efficiency * m.charge[t] - m.discharge[t] / plant.discharge_efficiency)
            add(m.stored[t] == (m.stored[t - 1] if t else plant.soc_start * energy) + gained)
            add(m.charge[t] <= power * m.charging[t])
            add(m.discharge[t] <= power * m.discharging[t])
            add(m.charging[t] + m.discharging[t] <= 1)
            add(m.buy[t] <= big * m.buying[t])
            add(m.sell[t] <= big * (1 - m.buying[t]))
        add(m.stored[steps[-1]] == plant.soc_start * energy)
        for mode, start in ((m.charging, m.charge_start), (m.discharging, m.discharge_start)):
            for t in steps:
                add(start[t] >= mode[t] - (mode[t - 1] if t else 0))
            add(sum(start.values()) <= min(plant.max_starts, len(steps)))
        self._solver = Highs() if solver == "highs" else Cplex()
        self._solver.config.mip_gap = 0
        (self._solver.highs_options if solver == "highs" else self._solver.cplex_options)["threads"] = 1

    def bill(self, day: int) -> float:
        m, days, plant = self._model, self._days, self._plant
        load, pv = days.load_kw[day], days.pv_per_kw[day] * plant.pv_kw
        most = np.clip(np.inf if plant.battery_export else load - pv, np.zeros_like(pv), plant.battery_kw)
        data = (load, pv, days.import_price[day], days.feed_in[day], most)
        for parameter, values in zip((m.need, m.pv, m.price, m.feed_in, m.most), data, strict=True):
            parameter.store_values(dict(enumerate(values.tolist())), check=False)
        return self._solver.solve(m).best_feasible_objective
