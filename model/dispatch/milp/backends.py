"""The solvers behind the day's MILP."""

import logging
import math
from typing import Any, Literal, cast

import numpy as np

from ...arrays import Floats
from ...errors import InputError, RunError
from .kept_matrix import day_matrix
from .matrix import Parameters
from .pyomo_import import PYOMO_LOCK, day_model

# At 1e-9 HiGHS now and then cuts off the optimum. Its default, 1e-6, lets power leak past an "off" mode.
_INTEGRALITY, _CAUTIOUS_INTEGRALITY = 1e-7, 1e-6
FLOWS = "charge", "discharge", "imported", "exported", "generated", "lost"  # the variables that are read back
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
# What Pyomo's interfaces say at a time limit.
_STOPPED_WITH_SCHEDULE = {"maxTimeLimit", "feasible"}
_STOPPED_EARLY = _STOPPED_WITH_SCHEDULE | {"intermediateNonInteger", "noSolution", "unknown"}
Binaries = Literal["none", "grid", "all"]  # those that are not relaxed


def _open_solver(name: str) -> Any:
    """A Pyomo solver by name, preferring the interfaces that keep the model between solves."""
    import pyomo.environ as pyo

    logger = logging.getLogger("pyomo.opt")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # Pyomo logs a page about each name that it does not know
    try:
        for interface in (f"appsi_{name}", name) if name == "cplex" else (name,):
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
    """One HiGHS instance, which keeps its basis from day to day.

    Pyomo's own interface takes several times as long to load a day as HiGHS takes to solve it warm.
    """

    relaxes = True

    def __init__(self, steps: int) -> None:
        import highspy

        self._matrix, self._highs, self._seconds = day_matrix(steps), cast(Any, highspy.Highs()), np.inf
        self._modes, self._flows = self._matrix.columns_of("charging", "discharging"), self._matrix.columns_of(*FLOWS)
        for option, value in _HIGHS_OPTIONS.items():
            self._highs.setOptionValue(option, value)
        self._loaded: tuple[Floats, Floats, Floats] | None = None

    def limit_time(self, seconds: float) -> None:
        """Of each of the next runs that has binaries."""
        self._seconds = seconds

    def update(self, parameters: Parameters) -> None:
        """Hand over the model as these parameters make it; after the first time, only the rows that changed."""
        matrix, highs = self._matrix, self._highs
        values, every = matrix.values_of(parameters), np.arange(len(matrix.is_integer), dtype=np.int32)
        lows, tops, factors = (sums.at(values) for sums in (matrix.row_lows, matrix.row_highs, matrix.coefficients))
        bounds = matrix.column_lows.at(values), matrix.column_highs.at(values)
        if self._loaded is None:
            highs.addVars(len(every), *bounds)
            highs.changeColsIntegrality(len(every), every, matrix.is_integer.astype(np.uint8))
            starts = np.searchsorted(matrix.rows, np.arange(len(lows))).astype(np.int32)
            highs.addRows(len(lows), lows, tops, len(factors), starts, matrix.columns, factors)
        else:
            highs.changeColsBounds(len(every), every, *bounds)
            old_lows, old_tops, old_factors = self._loaded
            for row in np.flatnonzero((lows != old_lows) | (tops != old_tops)).tolist():
                highs.changeRowBounds(row, lows[row], tops[row])
            new = factors != old_factors
            for entry in zip(
                matrix.rows[new].tolist(), matrix.columns[new].tolist(), factors[new].tolist(), strict=True
            ):
                highs.changeCoeff(*entry)
        highs.changeColsCost(len(every), every, matrix.costs.at(values))
        self._loaded = lows, tops, factors

    def forget(self) -> None:
        self._highs.clearSolver()

    def run(self, binaries: Binaries, nodes: int | None, cautious: bool) -> tuple[float, float] | None:
        """The objective and its proven floor, or None if the day is infeasible."""
        highs, status, relaxed = self._highs, "", binaries == "none"
        if not relaxed:
            kinds = np.full(len(self._modes), binaries == "all", np.uint8)
            highs.changeColsIntegrality(len(kinds), self._modes, kinds)
        highs.setOptionValue("time_limit", np.inf if relaxed else self._seconds)
        highs.setOptionValue("solve_relaxation", relaxed)
        highs.setOptionValue("mip_max_nodes", nodes or 2**31 - 1)
        highs.setOptionValue("mip_feasibility_tolerance", _CAUTIOUS_INTEGRALITY if cautious else _INTEGRALITY)
        for presolve in ("off", "on") if relaxed or cautious else ("on", "off"):  # "infeasible" gets a second opinion
            highs.setOptionValue("presolve", presolve)
            highs.run()
            status, objective = highs.getModelStatus().name, highs.getObjectiveValue()
            if status == "kOptimal":
                return objective, objective
            if status in ("kSolutionLimit", "kTimeLimit"):
                return objective, highs.getInfo().mip_dual_bound
            self.forget()
        if relaxed or status.endswith("Infeasible"):
            return None
        raise RunError(f"HiGHS ended a day with the status {status}")

    def flows(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)[self._flows].reshape(len(FLOWS), -1)


class _OtherSolver:
    relaxes = False

    def __init__(self, steps: int, name: str) -> None:
        with day_model(steps) as model:
            self._model, self._name, self._solver = model, name, _open_solver(name)
        self._seconds = np.inf
        self._solver.options.update(_CPLEX_OPTIONS if name == "cplex" else _ZERO_GAP.get(name, {}))

    def limit_time(self, seconds: float) -> None:
        self._seconds = seconds

    def update(self, parameters: Parameters) -> None:
        for name, values in parameters.items():
            by_index = dict(enumerate(values.tolist())) if isinstance(values, np.ndarray) else {None: float(values)}
            self._model.component(name).store_values(by_index, check=False)

    def forget(self) -> None:
        """No state is kept here."""

    def run(self, binaries: Binaries, nodes: int | None, cautious: bool) -> tuple[float, float] | None:
        """Pyomo has no common limit on nodes, so only the time is limited, in whole seconds."""
        try:
            with PYOMO_LOCK:
                results = self._solver.solve(self._model, load_solutions=False, timelimit=math.ceil(self._seconds))
        except Exception as error:  # each solver has its own errors, about licences above all
            raise RunError(f"{self._name} could not solve a day: {error}") from error
        status = str(results.solver.termination_condition)
        if status == "optimal":
            self._model.solutions.load_from(results)
            return self._model.cost(), self._model.cost()
        if "infeasible" in status:
            return None
        if status in _STOPPED_EARLY:
            floor = results.problem.lower_bound
            floor = floor if isinstance(floor, float) and floor < np.inf else -np.inf
            if not (len(results.solution) and status in _STOPPED_WITH_SCHEDULE):
                return np.inf, floor
            self._model.solutions.load_from(results)
            return self._model.cost(), min(floor, self._model.cost())
        raise RunError(f"{self._name} ended a day with the status {status!r}")

    def flows(self) -> Floats:
        return np.array([[one.value or 0.0 for one in self._model.component(name).values()] for name in FLOWS])


def backend_for(steps: int, solver: str) -> _Highs | _OtherSolver:
    return _Highs(steps) if solver == "highs" else _OtherSolver(steps, solver)
