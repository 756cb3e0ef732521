"""Workers without Ray, as in a short run with default flags."""

import shutil
import sys
from contextlib import closing

import pytest
from sites import assert_same, solve, varied_site

from parksweep.cluster import helper
from parksweep.cluster.local_pool import LocalPool
from parksweep.model.dispatch.year.calls import Describe
from parksweep.model.work.batches import Calls
from parksweep.sweep import load_study
from parksweep.sweep.plan import make_plan
from parksweep.sweep.progress import Observer
from parksweep.sweep.running import execute

CHARGES = [{"price_per_kw": 15, "per": "month"}, {"price_per_kw": 9, "per": "month", "hours": "08:00-18:00"}]
STUDIES = {
    "coupled": {
        "battery.carry_over": True,
        "tariff.demand_charges": CHARGES,
        "search.near_best": 0.01,
        "size.pv_kw": 300,
        "battery.max_starts_per_day": None,
    },
    "audited": {"solver.audit_days": "all", "battery.end_of_life_soh": 0.8, "search.iterations": 3},
    "chosen": {
        "sweep": {"axes": {"tariff.scale": [0.8, 1.2], "battery.cost_per_kwh": [200, 300, 400]}, "choose": "mean"}
    },
}


def on_helpers(study, changes, count=2):
    helper.started_ahead.extend(helper.Helper() for _ in range(count))
    plan = make_plan(load_study(study, changes))
    return execute(plan, None, lambda fetch: closing(LocalPool(fetch, count)), Observer(), False)


@pytest.fixture
def batches(monkeypatch):
    """The helper that got each one."""
    given, run = [], helper.Helper.run

    def noting(own, batch, fetch):
        given.extend([own] * (batch is not None))
        return run(own, batch, fetch)

    monkeypatch.setattr(helper.Helper, "run", noting)
    return given


@pytest.mark.parametrize("name", STUDIES)
def test_helpers_give_the_result_of_one_worker_and_then_end(tmp_path, batches, name):
    study = varied_site(tmp_path, days=4)
    assert_same(on_helpers(study, STUDIES[name]), expected := solve(study, STUDIES[name]))
    assert (expected["status"] == "ok").all()
    assert batches and all(own.process.poll() is not None for own in batches)


def test_the_work_of_a_helper_that_is_killed_is_done_again(tmp_path, monkeypatch, batches):
    study, run = varied_site(tmp_path, days=4), helper.Helper.run

    def killing(own, batch, fetch):
        if batch is not None and len(batches) == 3:
            own.process.kill()
        return run(own, batch, fetch)

    monkeypatch.setattr(helper.Helper, "run", killing)
    assert_same(on_helpers(study, STUDIES["coupled"]), solve(study, STUDIES["coupled"]))
    assert len(batches) > 4


def test_where_no_helper_can_start_this_process_does_the_work(tmp_path, monkeypatch, batches):
    study = varied_site(tmp_path, days=4)
    expected = solve(study)
    monkeypatch.setattr(sys, "executable", shutil.which("false"))
    assert_same(on_helpers(study, {}), expected)
    assert not batches


def test_an_array_that_is_gone_fails_the_batch_and_not_the_helper(tmp_path):
    plan = make_plan(load_study(varied_site(tmp_path, days=4)))
    batch = Calls(plan.cases[0].setup, [Describe()], 1.0)
    with closing(helper.Helper()) as own:
        own.run(None, plan.store.array)
        assert "KeyError" in own.run(batch, {}.__getitem__).error
        assert own.run(batch, plan.store.array).answers[0]["load_kwh"] > 0
