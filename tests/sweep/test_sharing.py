"""What the points of a family pass on, and how long they are expected to take."""

from collections import deque

import numpy as np
import pytest
from sites import solve, varied_site

from parksweep.cli.init import CONFIGS
from parksweep.cluster.pool import Lost
from parksweep.model.design import Design
from parksweep.model.sizing.sharing import NO_KNOWLEDGE, Evidence, Findings
from parksweep.model.sizing.space import Space
from parksweep.model.sizing.trials import Trials
from parksweep.model.work.worker import Worker
from parksweep.sweep import load_study, progress
from parksweep.sweep.estimate import Pace, point_seconds
from parksweep.sweep.losses import Losses
from parksweep.sweep.plan import make_plan
from parksweep.sweep.teams import Ready
from parksweep.sweep.workload import workload_of

AGEING = {"tariff.demand_charge": {"price_per_kw": 8, "per": "month"}, "battery.end_of_life_soh": 0.7}
COSTS = np.linspace(300, 330, 10).tolist()


@pytest.mark.long
@pytest.mark.parametrize(("more", "tolerance"), [({}, 1e-3), ({"forecast": {"noise": 0.05}}, 3e-3)])
def test_a_family_reports_few_designs_each_exactly_and_near_its_own_sizing(tmp_path, more, tolerance):
    study, changes = varied_site(tmp_path, days=31), AGEING | more
    swept = solve(study, changes | {"sweep": {"axes": {"battery.cost_per_kwh": COSTS}}}).sel(scenario="pv_storage")
    assert 0 < len(set(swept["battery_kwh"].values)) <= len(COSTS) / 2
    for cost in (COSTS[0], COSTS[-1]):
        point, own = swept.sel(battery_cost_per_kwh=cost), changes | {"battery.cost_per_kwh": cost}
        sizes = {name: float(point[name]) for name in ("pv_kw", "battery_kwh", "battery_kw")}
        alone, fixed = (float(solve(study, own | size)["benefit"][-1]) for size in ({}, {"size": sizes}))
        assert float(point["benefit"]) >= alone * (1 - tolerance)
        assert float(point["benefit"]) == pytest.approx(fixed, rel=1e-9)


@pytest.mark.long
def test_the_estimate_counts_about_the_years_that_a_family_of_the_example_dispatches(monkeypatch):
    axes = {"battery.cost_per_kwh": {"from": 700, "to": 2000, "count": 10}, "finance.discount_rate": [0.04, 0.07, 0.1]}
    changes = {"controller": None, "battery.end_of_life_soh": 0.8, "forecast": {"noise": 0.05}, "sweep": {"axes": axes}}
    study, years, evaluate = CONFIGS / "study.yaml", [], Worker._evaluate

    def counted(self, setup, call, learnt):
        years.append(call.design.battery_kwh > 0)
        return evaluate(self, setup, call, learnt)

    monkeypatch.setattr(Worker, "_evaluate", counted)
    solve(study, changes)
    expected = workload_of(make_plan(load_study(study, changes)), Pace(1, 1, 0)).core_seconds
    assert 1 / 1.5 < expected / sum(years) < 1.5


def test_a_move_is_repeated_on_a_like_design_and_trusted_less_on_another(tmp_path):
    (case,) = make_plan(load_study(varied_site(tmp_path))).cases
    known = NO_KNOWLEDGE._replace(moves=np.array([[0, 7, 500, 1000, 200, 500, 800, 100]], float))
    evidence, trials = (
        Evidence(None, 1.0, known, Findings()),
        Trials(Space(case.ranges, case.costs), None, case.accuracy, 1.0),
    )
    like, other = (evidence.start_for(Design(500, kwh, 210), 0, trials) for kwh in (1100, 2000))
    assert (*like.sizes, like.doubt) == pytest.approx([500, 880, 105, 7])
    assert other.radius > 5 * like.radius
    assert evidence.start_for(Design(500, 1100, 210), 1, trials) is None

    trials.enter([reported := Design(500, 880, 105)], np.zeros(1))
    evidence = evidence._replace(known=known._replace(reported=np.array([reported])))
    for share, stands_in in ((0.9, True), (1.2, False)):
        start = evidence.start_for(Design(500, 1100 * (1 + share * case.accuracy.resolution), 210), 0, trials)
        assert (tuple(start.sizes) == reported) == stands_in


def two_families():
    """Each of 40 points, of which one worker has finished the first."""
    ready = Ready()
    for first in (0, 40):
        ready.add_family(list(range(first, first + 40)))
        ready.put([first], is_begun=False)
    assert dict(ready.batches(["one", "other"], 1, may_begin=True)) == {"one": [0], "other": [40]}
    ready.finish(0)
    ready.finish(40)
    return ready


def given(ready, idle, workers, count=1):
    ready.regroup(idle, len(workers), workers.__contains__)
    return dict(ready.batches(idle, count, may_begin=True))


def test_a_worker_waits_for_its_family_and_does_not_help_one_that_has_its_share():
    (ready := two_families()).put(range(1, 40), is_begun=True)
    assert given(ready, ["other", "one"], ["one", "other"]) == {"one": [20]}


def test_workers_that_come_late_are_shared_out_and_each_keeps_to_its_part():
    (ready := two_families()).put([*range(1, 40), *range(41, 80)], is_begun=True)
    found = given(ready, workers := ["one", "other", "late", "later"], workers, 3)
    assert sorted(found.values()) == [[9, 10, 11], [29, 30, 31], [49, 50, 51], [69, 70, 71]]


def test_the_family_of_a_lost_worker_goes_to_another():
    (ready := two_families()).put([41], is_begun=True)
    assert given(ready, ["one"], ["one"]) == {"one": [41]}


def test_work_that_was_lost_goes_alone_and_is_given_up_after_three_losses_of_its_own():
    losses, queue, lost = Losses(), deque("abcd"), Lost("it crashed", was_running=True)
    assert not losses.take_back(losses.batch(queue, 2), lost, queue)
    assert [losses.take_back(losses.batch(queue, 9), lost, queue) for _ in range(3)] == [
        "", "", "its actor was lost 3 times, the last with: it crashed",
    ]  # fmt: skip
    assert [losses.batch(queue, 9) for _ in range(2)] == [["b"], ["c", "d"]]


def test_later_points_of_a_family_are_expected_to_take_less(tmp_path):
    (case,) = make_plan(load_study(varied_site(tmp_path), AGEING)).cases
    first, tenth, late = (point_seconds(case, place, Pace(1, 10, 0)) for place in (0, 10, 1000))
    assert first > tenth > 3 * late


def test_the_time_left_follows_the_points_weights_and_the_workers(monkeypatch):
    clock, tally = [100.0], progress.Tally(4)
    monkeypatch.setattr(progress.time, "monotonic", lambda: clock[0])
    tally.expect({0: 50, 1: 1, 2: 10, 3: 2})
    tally.count(0, False, 1.0)
    assert tally.progress(1, [], 0).seconds_left is None
    clock[0] += 3
    tally.count(1, False, 1.0)
    assert [tally.progress(actors, [], 0).seconds_left for actors in (1, 2)] == pytest.approx([36, 18])
