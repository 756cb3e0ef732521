"""The two engines against each other, and against the rules. RANDOM_DAYS=20000 makes the long run."""

import os
import subprocess
import sys
from collections import Counter

import numpy as np
import pyomo.core as pyo
import pytest
from oracle import broken_rules, period_bill
from random_days import random_days

from parksweep.model.dispatch import columns
from parksweep.model.dispatch.engines import Engines, settle
from parksweep.model.dispatch.kernel import jit
from parksweep.model.dispatch.kernel.arrays import bare
from parksweep.model.dispatch.kernel.day import plan_days
from parksweep.model.dispatch.kernel.labels import UNSETTLED
from parksweep.model.dispatch.kernel.workspace import new_workspace
from parksweep.model.dispatch.milp.day import build_day
from parksweep.model.dispatch.milp.kept_matrix import day_matrix
from parksweep.model.dispatch.milp.solver import DayMilp
from parksweep.model.dispatch.plant import Days
from parksweep.model.errors import RunError

FIRST, NO_CAP = np.zeros(1, np.int64), np.full(1, np.inf)
SHARES = 8
NODES = 100  # a few of these days take the MILP minutes
DAYS = int(os.environ.get("RANDOM_DAYS", 160))


@pytest.fixture(scope="module")
def engines():
    return Engines()


def dispatch(engines, days, plant, engine):
    plans = engines.plan(days, FIRST, plant, engine, "highs")
    totals, flows = settle(days, FIRST, plant, NO_CAP, plans.power_kw, keep_flows=True)
    return plans, totals[0, columns.PURCHASE] - totals[0, columns.REVENUE], flows[0]


def worth_of_a_cycle(days, plant):
    return (np.abs(days.import_price).max() + np.abs(days.feed_in).max()) * plant.battery_kwh


@pytest.mark.parametrize("share", range(SHARES))
def test_engines_agree_on_random_days_and_break_no_rule(engines, share, record_property):
    seen, faults = Counter(), []
    for seed in range(share, DAYS, SHARES):
        rng = np.random.default_rng(seed)
        steps = rng.choice([24, 48, 96], p=[0.94, 0.04, 0.02])
        days, plant = random_days(rng, steps)
        fast, bill, flows = dispatch(engines, days, plant, "auto")
        found = engines.milp(steps, "highs").solve(days, 0, plant, nodes=NODES)
        if fast.feasible[0] != (found is not None):
            faults.append((seed, "feasibility"))
        if found is None or not fast.feasible[0]:
            seen["infeasible"] += 1
            continue
        schedules = [(fast.power_kw[0], flows)]
        tolerance = 1e-6 * worth_of_a_cycle(days, plant) + 1e-9 * abs(bill)
        if not found.floor - tolerance <= bill <= found.bill + tolerance:
            faults.append((seed, bill, found.bill))
        if found.floor == found.bill:
            seen["proved"] += 1
            seen["other schedule"] += int(np.abs(fast.power_kw - found.power_kw).max() > 1e-5 * plant.battery_kw)
            settled = settle(days, FIRST, plant, NO_CAP, found.power_kw[None], keep_flows=True)[1][0]
            schedules.append((found.power_kw, settled))
        else:
            seen["within the MILP's bounds"] += 1
        seen["unsettled"] += int(fast.by_milp[0])
        for plan, flows in schedules:
            broken = broken_rules(plant, days, flows)
            if broken or np.abs(flows[2] - flows[3] - plan).max() > 1e-6 * plant.battery_kw:
                faults.append((seed, broken or "the plan could not be followed"))
    record_property("days", dict(seen))
    assert not faults
    assert seen["proved"] > DAYS / SHARES / 2
    assert seen["unsettled"] + seen["other schedule"] <= 0.01 * seen["proved"]


def test_fast_path_matches_a_separately_written_milp(engines):
    for seed in range(1000, 1030):
        days, plant = random_days(np.random.default_rng(seed), 24)
        plans, bill, _ = dispatch(engines, days, plant, "auto")
        best = period_bill(plant, days, 0)
        assert plans.feasible[0] == (best is not None), seed
        if best is not None:
            assert bill == pytest.approx(best, abs=1e-5 * worth_of_a_cycle(days, plant), rel=1e-6), seed


def test_checker_notices_a_broken_schedule(engines):
    days, plant = random_days(np.random.default_rng(3), 24)
    plant = plant._replace(keeps_limit=0.0)
    _, _, flows = dispatch(engines, days, plant, "auto")
    flows[4, 5] += 0.01 * plant.battery_kwh
    assert "balance" in broken_rules(plant, days, flows)


def test_a_day_that_overflows_the_label_search_goes_to_the_milp(engines, monkeypatch):
    monkeypatch.setattr("parksweep.model.dispatch.engines.TOLERANCES", ())
    monkeypatch.setattr("parksweep.model.dispatch.milp.solver.LIMITED_NODES", 100_000)
    cramped, sent = Engines(max_labels=8), 0
    for seed in range(30):
        days, plant = random_days(np.random.default_rng(seed), 24)
        plans, bill, _ = dispatch(cramped, days, plant, "auto")
        sent += int(plans.by_milp[0])
        assert bill == pytest.approx(dispatch(engines, days, plant, "auto")[1], rel=1e-7)
    assert sent >= 2


def test_a_day_that_the_milp_engine_cannot_prove_in_time_is_left_to_the_fast_path(engines, monkeypatch):
    monkeypatch.setattr("parksweep.model.dispatch.engines.MILP_SECONDS", 0.0)
    left = 0
    for seed in range(30):
        days, plant = random_days(np.random.default_rng(seed), 24)
        plans, bill, _ = dispatch(engines, days, plant, "milp")
        left += int(not plans.by_milp[0])
        assert bill == pytest.approx(
            dispatch(engines, days, plant, "auto")[1], abs=1e-6 * worth_of_a_cycle(days, plant)
        )
    assert 2 <= left < 30


def kernel_alone(work, days, plant):
    power, status = np.zeros_like(days.load_kw), np.zeros(1, np.int64)
    plan_days(work, days, FIRST, plant, power, status)
    totals, _ = settle(days, FIRST, plant, NO_CAP, power)
    return status[0], totals[0, columns.PURCHASE] - totals[0, columns.REVENUE]


def test_a_day_cut_into_quarter_hours_has_the_same_bill_and_about_as_many_labels():
    labels = Counter()
    for seed in range(400):
        days, plant = random_days(np.random.default_rng(seed), 24)
        days = days._replace(import_price=np.abs(days.import_price) + 0.1, feed_in=0 * days.feed_in + 0.04)
        plant, found = plant._replace(charge_efficiency=0.9, max_starts=1.0), []
        for parts in (1, 4):
            work, own = new_workspace(2000), Days(*(series.repeat(parts, axis=1) for series in days))
            own = own._replace(holding_price=own.holding_price / parts)
            found.append(kernel_alone(work, own, plant._replace(step_hours=1 / parts)))
            labels[parts] += work.labels_made[0]
        assert found[1] == pytest.approx(found[0], abs=1e-8 * worth_of_a_cycle(days, plant)), seed
    assert 1000 < labels[4] < 1.5 * labels[1]


def test_cutting_labels_back_changes_no_bill():
    usual, eager, compared = new_workspace(), new_workspace(399), 0  # with so little room, it cuts back at once
    for seed in range(max(DAYS, 2000)):
        days, plant = random_days(np.random.default_rng(seed), 24)
        found = kernel_alone(eager, days, plant)
        if found[0] != UNSETTLED:
            compared += 1
            tolerance = 1e-8 * worth_of_a_cycle(days, plant)
            assert found == pytest.approx(kernel_alone(usual, days, plant), abs=tolerance), seed
    assert compared > 1800


def test_fast_path_settles_quarter_hours_in_which_cycling_is_paid():
    work = new_workspace()
    for seed in range(250):
        days, plant = random_days(np.random.default_rng(seed), 96)
        days = days._replace(import_price=days.import_price - 0.15)
        assert kernel_alone(work, days, plant._replace(battery_export=1.0))[0] != UNSETTLED, seed


def test_milp_schedule_does_not_depend_on_what_it_solved_before():
    cases = [random_days(np.random.default_rng(seed), 24) for seed in range(20, 30)]
    warm = DayMilp(24)
    forwards = [warm.solve(days, 0, plant) for days, plant in cases]
    backwards = [warm.solve(days, 0, plant) for days, plant in reversed(cases)][::-1]
    for (_, plant), one, other in zip(cases, forwards, backwards, strict=True):
        assert (one is None) == (other is None)
        if one is not None:
            assert one.power_kw == pytest.approx(other.power_kw, abs=1e-6 * plant.battery_kw)


def test_cplex_gives_the_same_bills(engines):
    pytest.importorskip("cplex", reason="CPLEX is the optional extra `cplex`")
    cplex = DayMilp(24, "cplex")
    for seed in range(8):
        days, plant = random_days(np.random.default_rng(seed), 24)
        plans, bill, _ = dispatch(engines, days, plant, "auto")
        solution = cplex.solve(days, 0, plant)
        assert (solution is not None) == plans.feasible[0]
        if solution:
            assert solution.bill == pytest.approx(bill, abs=1e-6 * worth_of_a_cycle(days, plant), rel=1e-8)


@pytest.mark.parametrize("name", ["highs", "cplex"])
def test_a_solver_that_runs_out_of_time_proves_nothing_and_the_last_resort_gives_up(name, monkeypatch):
    if name == "cplex":
        pytest.importorskip("cplex", reason="CPLEX is the optional extra `cplex`")
    milp = DayMilp(24, name)
    cases = (random_days(np.random.default_rng(seed), 24) for seed in range(100))
    stopped = ((days, plant, milp.solve(days, 0, plant, seconds=0)) for days, plant in cases)
    days, plant, early = next(one for one in stopped if one[2] and one[2].bill == np.inf)
    assert not early.is_proved
    with monkeypatch.context() as patch, pytest.raises(RunError, match="no schedule for a day in 0 s"):
        patch.setattr("parksweep.model.dispatch.milp.solver.LONGEST_SECONDS", 0)
        milp.solve_within_limit(days, 0, plant)
    later = milp.solve(days, 0, plant)
    assert later is None or early.floor <= later.bill < np.inf


def test_the_arrays_for_highs_are_the_model_at_any_parameters():
    day_matrix(6)  # so that the next comes from the disk
    model, matrix, rng = build_day(6), day_matrix(6), np.random.default_rng(0)
    for part in (*model.component_data_objects(pyo.Param), *model.component_data_objects(pyo.Var)):
        part.set_value(rng.uniform(1, 2), **{"skip_validation": True} if part.is_variable_type() else {})
    values = matrix.values_of(
        {own.name: [one.value for one in own.values()] for own in model.component_objects(pyo.Param)}
    )
    variables = list(model.component_data_objects(pyo.Var))
    x = np.array([variable.value for variable in variables])
    activity = np.bincount(matrix.rows, matrix.coefficients.at(values) * x[matrix.columns])
    assert matrix.costs.at(values) @ x == pytest.approx(model.cost())
    assert activity - matrix.row_lows.at(values) == pytest.approx([rule.lslack() for rule in model.rules.values()])
    assert matrix.row_highs.at(values) - activity == pytest.approx([rule.uslack() for rule in model.rules.values()])
    assert matrix.column_lows.at(values) == pytest.approx([one.lb for one in variables])
    assert matrix.column_highs.at(values) == pytest.approx([np.inf if one.ub is None else one.ub for one in variables])


def test_the_audit_does_not_load_scipys_statistics_nor_pyomo_a_second_time(tmp_path):
    code = f"import sys, scipy; from {DayMilp.__module__} import DayMilp; DayMilp(2); import scipy.linalg as again"
    code += "; assert 'scipy.stats' not in sys.modules and sys.modules['scipy'] is scipy"
    for is_first in (True, False):
        command = [sys.executable, "-c", f"{code}; assert ('pyomo' in sys.modules) == {is_first}"]
        assert subprocess.run(command, env=os.environ | {"PARKSWEEP_CACHE_DIR": str(tmp_path)}).returncode == 0


def test_bare_arrays_read_and_write_what_numpy_does(monkeypatch):
    monkeypatch.setattr(jit, "kernel_folder", lambda: None)

    @jit.entry
    def transpose(given, out):
        given, out = bare((given, out))
        for i in range(len(given)):
            for j in range(given.shape[1]):
                for k in range(len(given[i, j])):
                    out[k, j, i] = given[i][j, k]

    given, out = np.arange(24).reshape(2, 3, 4), np.empty((4, 3, 2))
    transpose(given, out)
    assert (out == given.T).all()


def test_kernel_functions_compile_without_numbas_private_options(monkeypatch):
    monkeypatch.setattr(jit, "_known_options", frozenset)
    monkeypatch.setattr(jit, "kernel_folder", lambda: None)
    assert jit.inlined(lambda x: x + 1)(1) == 2  # with those options, Python could not call it


@pytest.mark.parametrize(("labels", "tolerances"), [(8, ()), (150, (0.003, 0.1, 1.0))], ids=["milp", "tolerance"])
def test_a_day_too_hard_to_prove_keeps_a_schedule_and_counts_the_rest(engines, monkeypatch, labels, tolerances):
    monkeypatch.setattr("parksweep.model.dispatch.engines.TOLERANCES", tolerances)
    monkeypatch.setattr("parksweep.model.dispatch.milp.solver.LIMITED_NODES", 1)
    cramped, unproved = Engines(max_labels=labels), 0
    for seed in range(120 if tolerances else 40):
        days, plant = random_days(np.random.default_rng(seed), 24)
        plant = plant._replace(wear_per_kwh=0.0)
        (plans, bill, _), (exact, best, _) = (dispatch(own, days, plant, "auto") for own in (cramped, engines))
        assert plans.feasible[0] == exact.feasible[0]
        if plans.feasible[0]:
            slack = 1e-6 * (abs(best) + worth_of_a_cycle(days, plant))
            assert bill - plans.gap[0] - slack <= best <= bill + slack
            unproved += plans.gap[0] > 0
    assert unproved
