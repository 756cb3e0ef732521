"""Workers that are threads of one process, as in a short run with default flags."""

from contextlib import closing

import pytest
from sites import assert_same, solve, varied_site

from parksweep.cluster.threads import Threads
from parksweep.model.work.worker import Worker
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


@pytest.mark.parametrize("name", STUDIES)
def test_threads_give_the_result_of_one_worker(tmp_path, monkeypatch, name):
    study, used, run = varied_site(tmp_path, days=4), set(), Worker.run
    expected = solve(study, STUDIES[name])
    monkeypatch.setattr(Worker, "run", lambda worker, batch: used.add(worker) or run(worker, batch))
    plan = make_plan(load_study(study, STUDIES[name]))
    assert_same(execute(plan, None, lambda fetch: closing(Threads(fetch, 3)), Observer(), False), expected)
    assert (expected["status"] == "ok").all()
    assert len(used) > 1
