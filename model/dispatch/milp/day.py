"""The day's MILP: the definition of dispatch. docs/model.md gives the same equations in one place.

Everything that differs between days or candidates is a mutable parameter, so the model is built once.
"""

from typing import Any

import pyomo.core as pyo  # pyomo.environ would load every plug-in

Model = Any  # Pyomo's components are attributes made at run time

STEP_PARAMETERS = (
    "demand", "pv", "import_price", "feed_in", "holding_price",
    "most_import", "most_export", "most_discharge", "most_generated", "most_lost", "least_stored",
    "import_big_m", "export_big_m",
)  # fmt: skip
PLANT_PARAMETERS = (
    "power", "gain", "drain", "most_stored", "opening", "closing", "max_starts", "wear", "fuel", "lost_price",
)  # fmt: skip


def build_day(steps: int) -> Model:
    """minimise Σ import_price·import − feed_in·export + fuel·generated + lost_price·lost + wear·discharge
    + holding_price·stored.

    Δt is in the prices. All flows are on the AC side and at least 0. The holding price only breaks ties.
    """
    m: Model = pyo.ConcreteModel()
    m.steps = pyo.RangeSet(0, steps - 1)
    for name in STEP_PARAMETERS:
        m.add_component(name, pyo.Param(m.steps, mutable=True, initialize=1.0))
    for name in PLANT_PARAMETERS:
        m.add_component(name, pyo.Param(mutable=True, initialize=1.0))

    m.imported = pyo.Var(m.steps, bounds=lambda m, t: (0, m.most_import[t]))
    m.exported = pyo.Var(m.steps, bounds=lambda m, t: (0, m.most_export[t]))
    m.curtail = pyo.Var(m.steps, bounds=lambda m, t: (0, m.pv[t]))
    m.generated = pyo.Var(m.steps, bounds=lambda m, t: (0, m.most_generated[t]))
    m.lost = pyo.Var(m.steps, bounds=lambda m, t: (0, m.most_lost[t]))  # at most the load above the import limit
    m.charge = pyo.Var(m.steps, bounds=(0, None))
    # Unless the battery may export, most_discharge = max(load − pv, 0).
    m.discharge = pyo.Var(m.steps, bounds=lambda m, t: (0, m.most_discharge[t]))
    m.stored = pyo.Var(m.steps, bounds=lambda m, t: (m.least_stored[t], m.most_stored))  # soc_min, or the reserve
    m.charging = pyo.Var(m.steps, domain=pyo.Binary)
    m.discharging = pyo.Var(m.steps, domain=pyo.Binary)
    m.importing = pyo.Var(m.steps, domain=pyo.Binary)
    m.charge_starts = pyo.Var(m.steps, bounds=(0, 1))
    m.discharge_starts = pyo.Var(m.steps, bounds=(0, 1))

    m.cost = pyo.Objective(
        expr=sum(
            m.import_price[t] * m.imported[t]
            - m.feed_in[t] * m.exported[t]
            + m.holding_price[t] * m.stored[t]
            + m.fuel * m.generated[t]
            + m.lost_price * m.lost[t]
            + m.wear * m.discharge[t]
            for t in range(steps)
        )
    )
    m.rules = pyo.ConstraintList()
    _balance_power(m)
    _carry_energy(m)
    _keep_modes_apart(m)
    _limit_starts(m, m.charging, m.charge_starts)
    _limit_starts(m, m.discharging, m.discharge_starts)
    _keep_grid_one_way(m)
    return m


def _balance_power(m: Model) -> None:
    """pv − curtail + generated + discharge + import = load − lost + charge + export."""
    for t in m.steps:
        supply = m.pv[t] - m.curtail[t] + m.generated[t] + m.discharge[t] + m.imported[t]
        m.rules.add(supply == m.demand[t] - m.lost[t] + m.charge[t] + m.exported[t])


def _carry_energy(m: Model) -> None:
    """stored[t] = stored[t−1] + η_charge·Δt·charge − Δt/η_discharge·discharge, from opening to closing."""
    for t in m.steps:
        before = m.stored[t - 1] if t else m.opening
        m.rules.add(m.stored[t] == before + m.gain * m.charge[t] - m.drain * m.discharge[t])
    m.rules.add(m.stored[m.steps.last()] == m.closing)


def _keep_modes_apart(m: Model) -> None:
    """charge ≤ P·charging; discharge ≤ P·discharging; charging + discharging ≤ 1.

    A mode may stay on at zero power, so making the last an equation loses no schedule. It spares the solver
    the many equal ways of idling.
    """
    for t in m.steps:
        m.rules.add(m.charge[t] <= m.power * m.charging[t])
        m.rules.add(m.discharge[t] <= m.power * m.discharging[t])
        m.rules.add(m.charging[t] + m.discharging[t] == 1)


def _limit_starts(m: Model, mode: Any, starts: Any) -> None:
    """starts[t] ≥ mode[t] − mode[t−1], with the mode off before the first step; Σ starts ≤ max_starts."""
    for t in m.steps:
        m.rules.add(starts[t] >= mode[t] - (mode[t - 1] if t else 0))
    m.rules.add(sum(starts.values()) <= m.max_starts)


def _keep_grid_one_way(m: Model) -> None:
    """import ≤ M·importing; export ≤ M·(1 − importing)."""
    for t in m.steps:
        m.rules.add(m.imported[t] <= m.import_big_m[t] * m.importing[t])
        m.rules.add(m.exported[t] <= m.export_big_m[t] * (1 - m.importing[t]))
