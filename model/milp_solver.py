"""Solving the day's MILP, with a model and a solver that last as long as the process."""

import logging
from typing import Any, NamedTuple

import numpy as np

from .errors import InputError, RunError
from .plant import Days, Floats, Plant

# The solver sees power in units of the battery, and money such that a typical price is this, so that
# its absolute tolerances are far below the holding price and do not scale with the load.
_TYPICAL_PRICE = 1e3
_ZERO = 1e-9
_HIGHS_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 1e-7,
    "mip_feasibility_tolerance": 1e-9,
    "primal_feasibility_tolerance": 1e-9,
    # These cost more than they save on a model this small.
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
}
_CPLEX_OPTIONS = {
    "threads": 1,
    "mip_tolerances_mipgap": 0.0,
    "mip_tolerances_absmipgap": 1e-7,
    "mip_tolerances_integrality": 0.0,
    "simplex_tolerances_feasibility": 1e-9,
}
# Other solvers' names for "prove optimality"; any not listed runs with its defaults.
_ZERO_GAP = {
    "gurobi": {"MIPGap": 0},
    "cbc": {"ratioGap": 0},
    "glpk": {"mipgap": 0},
    "scip": {"limits/gap": 0},
}


class Solution(NamedTuple):
    power_kw: Floats  # positive when charging
    bill: float  # from the MILP's own import and export


def _open_solver(name: str) -> Any:
    """A Pyomo solver by name, preferring the interfaces that keep the model between solves."""
    import pyomo.environ as pyo

    logger = logging.getLogger("pyomo.opt")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # Pyomo logs a page about each name that it does not know
    try:
        for interface in (f"appsi_{name}", name) if name in ("highs", "cplex") else (name,):
            solver: Any = pyo.SolverFactory(interface)
            if solver.available(exception_flag=False):
                return solver
    finally:
        logger.setLevel(level)
    raise InputError(
        f"solver.name: Pyomo finds no solver {name!r} here. Install it (for CPLEX, `pip install cplex`), "
        "or leave solver.name out to use HiGHS."
    )


def require_solver(name: str) -> None:
    if name != "highs":
        _open_solver(name)


class _Highs:
    """Runs the HiGHS instance behind Pyomo's persistent interface, which keeps its basis from day to day.

    Pyomo's own `solve` starts threads to capture output, which takes longer than a warm LP.
    """

    has_relaxation = True

    def __init__(self, model: Any) -> None:
        from pyomo.contrib.appsi.solvers.highs import Highs

        self._interface: Any = Highs()
        self._interface.set_instance(model)
        self._highs = self._interface._solver_model
        self._columns = self._interface._pyomo_var_to_solver_var_map
        for option, value in _HIGHS_OPTIONS.items():
            self._highs.setOptionValue(option, value)

    def update(self) -> None:
        self._interface.update_params()

    def forget(self) -> None:
        self._highs.clearSolver()

    def run(self, relaxed: bool) -> bool:
        self._highs.setOptionValue("solve_relaxation", relaxed)
        status = ""
        for presolve in ("off", "on") if relaxed else ("on", "off"):  # "infeasible" gets a second opinion
            self._highs.setOptionValue("presolve", presolve)
            self._highs.run()
            status = self._highs.modelStatusToString(self._highs.getModelStatus())
            if status == "Optimal":
                return True
            self.forget()
        if relaxed or "nfeasible" in status:
            return False
        raise RunError(f"HiGHS ended a day with the status {status!r}")

    def values(self, variables: list[Any]) -> Floats:
        solution = self._highs.getSolution().col_value
        return np.array([solution[self._columns[id(variable)]] for variable in variables])


class _OtherSolver:
    has_relaxation = False

    def __init__(self, model: Any, name: str) -> None:
        self._model, self._name, self._solver = model, name, _open_solver(name)
        self._solver.options.update(_CPLEX_OPTIONS if name == "cplex" else _ZERO_GAP.get(name, {}))

    def update(self) -> None:
        """Pyomo reads the parameters again in `solve`."""

    def forget(self) -> None:
        """No state is kept here."""

    def run(self, relaxed: bool) -> bool:
        try:
            results = self._solver.solve(self._model, load_solutions=False)
        except Exception as error:  # each solver has its own errors, about licences above all
            raise RunError(f"{self._name} could not solve a day: {error}") from error
        status = str(results.solver.termination_condition)
        if status == "optimal":
            self._model.solutions.load_from(results)
            return True
        if "infeasible" in status:
            return False
        raise RunError(f"{self._name} ended a day with the status {status!r}")

    def values(self, variables: list[Any]) -> Floats:
        return np.array([variable.value or 0.0 for variable in variables])


class DayMilp:
    """One Pyomo model for days of `steps` steps, and the solver that holds it."""

    def __init__(self, steps: int, solver: str = "highs", *, warm: bool = True) -> None:
        from .milp import build_day

        self._warm = warm
        self.model = m = build_day(steps)
        self._backend = _Highs(m) if solver == "highs" else _OtherSolver(m, solver)
        self._flows = [v for flow in (m.charge, m.discharge, m.imported, m.exported) for v in flow.values()]
        self._loaded: dict[str, Floats] = {}
        self.branched = 0

    def solve(self, days: Days, day: int, plant: Plant, cap_kw: float = np.inf) -> Solution | None:
        """The day's optimal schedule, or None if it has none."""
        unit = self._load(days, day, plant, min(cap_kw, plant.import_limit_kw))
        if not self._warm:
            self._backend.forget()
        flows = self._run(relaxed=True) if self._backend.has_relaxation else None
        if flows is None or not _keeps_rules(flows, plant):
            self.branched += 1
            flows = self._run(relaxed=False)
        if flows is None:
            return None
        charge, discharge, imported, exported = np.where(flows > _ZERO, flows, 0.0) * unit
        bill = (days.import_price[day] @ imported - days.feed_in[day] @ exported) * plant.step_hours
        return Solution(charge - discharge, float(bill))

    def _run(self, relaxed: bool) -> Floats | None:
        return self._backend.values(self._flows).reshape(4, -1) if self._backend.run(relaxed) else None

    def _load(self, days: Days, day: int, plant: Plant, cap_kw: float) -> float:
        """Set the parameters, and return the kW in one of the model's units of power."""
        m, hours = self.model, plant.step_hours
        load, pv = days.load_kw[day], days.pv_per_kw[day] * plant.pv_kw
        unit = max(min(plant.battery_kw, plant.battery_kwh / hours), 1e-5 * float((load + pv).max())) or 1.0
        prices = np.maximum(np.abs(days.import_price[day]), np.abs(days.feed_in[day]))
        money = _TYPICAL_PRICE / (float(prices.mean()) or 1.0)

        power = plant.battery_kw
        discharge = np.full_like(load, power) if plant.battery_export else np.clip(load - pv, 0, power)
        most_import = np.minimum(load + power, cap_kw) / unit
        most_export = np.clip(pv - load + discharge, 0, plant.export_limit_kw) / unit
        by_step = {
            "demand": load / unit,
            "pv": pv / unit,
            "import_price": days.import_price[day] * hours * money,
            "feed_in": days.feed_in[day] * hours * money,
            "holding_price": days.holding_price[day] * money,
            "most_import": most_import,
            "most_export": most_export,
            "most_discharge": discharge / unit,
            # The bounds above do the limiting; a coefficient near zero would upset the solver.
            "import_big_m": np.maximum(most_import, 1e-3),
            "export_big_m": np.maximum(most_export, 1e-3),
        }
        for name, values in by_step.items():
            if not np.array_equal(values, self._loaded.get(name, ())):
                m.component(name).store_values(dict(enumerate(values.tolist())), check=False)
        self._loaded = by_step

        m.power = power / unit or 1.0  # a battery without power is given no room either
        m.gain, m.drain = plant.charge_efficiency * hours, hours / plant.discharge_efficiency
        energy = plant.battery_kwh / unit if power > 0 else 0.0
        m.least_stored, m.most_stored = plant.soc_min * energy, plant.soc_max * energy
        m.at_midnight, m.max_starts = plant.soc_start * energy, min(plant.max_starts, len(load))
        self._backend.update()
        return unit


def _keeps_rules(flows: Floats, plant: Plant) -> bool:
    """Whether a solution of the relaxation can be given binaries, which makes it the MILP's optimum."""
    charging, discharging, importing, exporting = flows > _ZERO
    if (charging & discharging).any() or (importing & exporting).any():
        return False
    sides = charging[charging | discharging]
    return min(len(sides), 1) + int(np.count_nonzero(sides[1:] != sides[:-1])) <= 2 * plant.max_starts
