"""Solving the day's MILP, with a model and a solver that last as long as the process."""

import logging
from typing import Any, Literal, NamedTuple

import numpy as np

from .errors import InputError, RunError
from .plant import Days, Floats, Plant

# The solver sees power in units of the battery, and money such that a typical price is this, so that
# its absolute tolerances are far below the holding price and do not scale with the load.
_TYPICAL_PRICE = 1e3
_ZERO = 1e-9
# At 1e-9 HiGHS now and then cuts off the optimum. Its default, 1e-6, lets power leak past an "off" mode.
_INTEGRALITY, _CAUTIOUS_INTEGRALITY = 1e-7, 1e-6
_HIGHS_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 1e-7,
    "primal_feasibility_tolerance": 1e-8,
    # These cost more than they save on a model this small.
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_pool_soft_limit": 1,
    "mip_pscost_minreliable": 0,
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
Binaries = Literal["none", "grid", "all"]  # those that are not relaxed


class Solution(NamedTuple):
    power_kw: Floats  # positive when charging
    bill: float  # from the MILP's own import and export; inf if it stopped before it had a schedule
    floor: float  # no schedule costs less; the bill itself, unless it stopped at its node limit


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

    relaxes = True

    def __init__(self, model: Any) -> None:
        from pyomo.contrib.appsi.solvers.highs import Highs

        self._interface: Any = Highs()
        self._interface.set_instance(model)
        self._highs = self._interface._solver_model
        self._columns = self._interface._pyomo_var_to_solver_var_map
        modes = [*model.charging.values(), *model.discharging.values()]
        self._modes = np.array([self._columns[id(variable)] for variable in modes], np.int32)
        for option, value in _HIGHS_OPTIONS.items():
            self._highs.setOptionValue(option, value)

    def update(self) -> None:
        self._interface.update_params()

    def forget(self) -> None:
        self._highs.clearSolver()

    def run(self, binaries: Binaries, nodes: int | None, cautious: bool) -> tuple[float, float] | None:
        """The objective and its proven floor, or None if the day is infeasible."""
        highs, status, relaxed = self._highs, "", binaries == "none"
        if not relaxed:
            kinds = np.full(len(self._modes), binaries == "all", np.uint8)
            highs.changeColsIntegrality(len(kinds), self._modes, kinds)
        highs.setOptionValue("solve_relaxation", relaxed)
        highs.setOptionValue("mip_max_nodes", nodes or 2**31 - 1)
        highs.setOptionValue("mip_feasibility_tolerance", _CAUTIOUS_INTEGRALITY if cautious else _INTEGRALITY)
        for presolve in ("off", "on") if relaxed or cautious else ("on", "off"):  # "infeasible" gets a second opinion
            highs.setOptionValue("presolve", presolve)
            highs.run()
            status, objective = highs.getModelStatus().name, highs.getObjectiveValue()
            if status == "kOptimal":
                return objective, objective
            if status == "kSolutionLimit":
                return objective, highs.getInfo().mip_dual_bound
            self.forget()
        if relaxed or status.endswith("Infeasible"):
            return None
        raise RunError(f"HiGHS ended a day with the status {status}")

    def values(self, variables: list[Any]) -> Floats:
        solution = self._highs.getSolution().col_value
        return np.array([solution[self._columns[id(variable)]] for variable in variables])


class _OtherSolver:
    relaxes = False

    def __init__(self, model: Any, name: str) -> None:
        self._model, self._name, self._solver = model, name, _open_solver(name)
        self._solver.options.update(_CPLEX_OPTIONS if name == "cplex" else _ZERO_GAP.get(name, {}))

    def update(self) -> None:
        """Pyomo reads the parameters again in `solve`."""

    def forget(self) -> None:
        """No state is kept here."""

    def run(self, binaries: Binaries, nodes: int | None, cautious: bool) -> tuple[float, float] | None:
        try:
            results = self._solver.solve(self._model, load_solutions=False)
        except Exception as error:  # each solver has its own errors, about licences above all
            raise RunError(f"{self._name} could not solve a day: {error}") from error
        status = str(results.solver.termination_condition)
        if status == "optimal":
            self._model.solutions.load_from(results)
            return self._model.cost(), self._model.cost()
        if "infeasible" in status:
            return None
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

    def solve(
        self,
        days: Days,
        day: int,
        plant: Plant,
        cap_kw: float = np.inf,
        *,
        nodes: int | None = None,
        cautious: bool = False,
    ) -> Solution | None:
        """The day's optimal schedule, or None if it has none.

        With HiGHS, `nodes` limits the branching, and `cautious` solves from cold with slower, safer settings.
        """
        unit, money = self._load(days, day, plant, min(cap_kw, plant.import_limit_kw))
        if cautious or not self._warm:
            self._backend.forget()
        found = self._run(plant, nodes, cautious)
        if found is None:
            return None
        objective, floor = (value * unit / money for value in found)
        flows = self._read_flows()
        charge, discharge, imported, exported = np.where(flows > _ZERO, flows, 0.0) * unit
        bill = float(days.import_price[day] @ imported - days.feed_in[day] @ exported) * plant.step_hours
        if floor == objective:
            return Solution(charge - discharge, bill, bill)
        most_holding = float(days.holding_price[day].sum()) * plant.battery_kwh
        return Solution(charge - discharge, bill if objective < np.inf else np.inf, floor - most_holding)

    def _run(self, plant: Plant, nodes: int | None, cautious: bool) -> tuple[float, float] | None:
        """The warm LP first, then only the binaries that it needs. A relaxation's optimum that breaks no rule is
        the MILP's."""
        backend = self._backend
        if backend.relaxes and not cautious and (found := backend.run("none", None, cautious)):
            modes_hold, grid_holds = _rules_kept(self._read_flows(), plant)
            if modes_hold and not grid_holds and (found := backend.run("grid", nodes, cautious)):
                modes_hold, grid_holds = _rules_kept(self._read_flows(), plant)
            if modes_hold and grid_holds:
                return found
        return backend.run("all", nodes, cautious)

    def _read_flows(self) -> Floats:
        return self._backend.values(self._flows).reshape(4, -1)

    def _load(self, days: Days, day: int, plant: Plant, cap_kw: float) -> tuple[float, float]:
        """Set the parameters. Returns the kW in one of the model's units of power, and its factor on prices."""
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

        m.power = power / unit or 1.0  # a battery that can't run is given no room instead
        m.gain, m.drain = plant.charge_efficiency * hours, hours / plant.discharge_efficiency
        energy = plant.battery_kwh / unit if power and plant.max_starts else 0.0
        m.least_stored, m.most_stored = plant.soc_min * energy, plant.soc_max * energy
        m.at_midnight, m.max_starts = plant.soc_start * energy, min(max(plant.max_starts, 1), len(load))
        self._backend.update()
        return unit, money


def _rules_kept(flows: Floats, plant: Plant) -> tuple[bool, bool]:
    """Whether these flows can be given binaries for the battery's modes, and for the grid's direction."""
    charging, discharging, importing, exporting = flows > _ZERO
    sides = charging[charging | discharging]
    runs = min(len(sides), 1) + int(np.count_nonzero(sides[1:] != sides[:-1]))
    return not (charging & discharging).any() and runs <= 2 * plant.max_starts, not (importing & exporting).any()
