"""The controller against pools that answer out of order and lose batches. No Ray is needed."""

import random
from contextlib import nullcontext

import pytest
from sites import assert_same, solve, varied_site, write_site

from parksweep.cluster.pool import Lost, Shortage
from parksweep.model.design import Design
from parksweep.model.work.batches import Calls, Jobs
from parksweep.model.work.worker import Worker
from parksweep.sweep import load_study, scheduler
from parksweep.sweep.plan import make_plan
from parksweep.sweep.progress import Observer
from parksweep.sweep.running import execute


class UnrulyPool:
    """Ends one batch at a time, of any actor. A batch that `kills` takes those behind it too."""

    shortage = Shortage()

    def __init__(self, size, kills=lambda batch: False):
        self.size, self.kills, self.random = size, kills, random.Random(size)
        self.queues, self.batches, self.wanted, self.most_busy = [[] for _ in range(size)], [], [], 0

    def run(self, study, changes=None):
        def opened(fetch):
            self.fetch, self.arrays = fetch, {}
            self.worker = Worker(self.arrays.__getitem__)
            return nullcontext(self)

        return execute(make_plan(load_study(study, changes)), None, opened, Observer(), False)

    @property
    def has_continued_a_point(self):
        return any(job.journal for batch in self.batches if isinstance(batch, Jobs) for job in batch.jobs)

    def free_workers(self, depth):
        return [at for load in range(depth) for at, queue in enumerate(self.queues) if len(queue) == load]

    def has(self, worker):
        return True

    def room(self, depth):
        return sum(len(queue) < depth for queue in self.queues)

    def want(self, actors, seconds):
        self.wanted.append(actors)

    def submit(self, ticket, batch, arrays, worker=None):
        self.arrays.update({name: self.fetch(name) for name in arrays})
        self.batches.append(batch)
        (min(self.queues, key=len) if worker is None else self.queues[worker]).append((ticket, batch))

    def collect(self, seconds):
        busy = [queue for queue in self.queues if queue]
        self.most_busy = max(self.most_busy, len(busy))
        if not busy:
            return []
        queue = self.random.choice(busy)
        if self.kills(queue[0][1]):
            lost = [(ticket, Lost("it crashed", place == 0)) for place, (ticket, _) in enumerate(queue)]
            queue.clear()
            return lost
        ticket, batch = queue.pop(0)
        return [(ticket, self.worker.run(batch))]


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    axes = {"battery.cost_per_kwh": {"from": 100, "to": 650, "count": 12}, "battery.end_of_life_soh": [0.8, 1]}
    study = varied_site(tmp_path_factory.mktemp("sweep"), days=4, sweep={"axes": axes})
    return study, solve(study)


@pytest.mark.parametrize("actors", [2, 5, 40])
def test_result_does_not_depend_on_the_actors_their_order_or_their_losses(sweep, actors):
    study, expected = sweep
    losses = random.Random(actors)
    pool = UnrulyPool(actors, lambda batch: losses.random() < 0.02)
    assert_same(pool.run(study), expected)
    assert pool.most_busy >= min(actors, 16)


def test_points_that_outlast_a_batch_go_on_from_their_journal(sweep, monkeypatch, work_clock):
    monkeypatch.setattr(work_clock, "seconds_a_call", scheduler.SLICE_SECONDS / 40)
    pool = UnrulyPool(2)
    assert_same(pool.run(sweep[0]), sweep[1])
    assert pool.has_continued_a_point


def test_one_candidates_days_are_split_over_the_actors(tmp_path):
    study, pool = (
        varied_site(tmp_path, days=200, size={"pv_kw": 0, "battery_kwh": 500, "battery_kw": 90}),
        UnrulyPool(4),
    )
    assert_same(pool.run(study), solve(study))
    calls = [call for batch in pool.batches if isinstance(batch, Calls) for call in batch.calls]
    pieces = [
        (call.first, call.stop)
        for call in calls
        if hasattr(call, "first") and call.design.battery_kwh and not (call.what_if or call.controlled)
    ]
    assert pieces == [(0, 1), (1, 3), (3, 5), (5, 7)]


@pytest.mark.parametrize("actors", [2, 60])
def test_a_batch_that_keeps_killing_its_actor_fails_its_point_alone(tmp_path, actors):
    def poison(batch):
        if isinstance(batch, Jobs):
            return any(job.case.ranges.low.battery_kwh == 130 for job in batch.jobs)
        return any(getattr(call, "design", Design(0, 0, 0)).battery_kwh == 130 for call in batch.calls)

    study = write_site(tmp_path, sweep={"axes": {"size.battery_kwh": {"from": 10, "to": 400, "count": 40}}})
    result = UnrulyPool(actors, poison).run(study)
    assert (result["status"].sel(size_battery_kwh=130) == "failed").all()
    assert "lost 3 times, the last with: it crashed" in result["message"].sel(size_battery_kwh=130).values[0]
    assert_same(result.drop_sel(size_battery_kwh=130), solve(study).drop_sel(size_battery_kwh=130))


def test_fewer_actors_are_wanted_as_work_runs_out(sweep):
    pool = UnrulyPool(2)
    pool.run(sweep[0])
    assert pool.wanted[0] >= 24
    assert pool.wanted[-1] <= scheduler.ACTORS_A_POINT


def test_a_coupled_sweep_does_not_depend_on_its_actors_or_on_stops(tmp_path, monkeypatch, work_clock):
    charges = [{"price_per_kw": 15, "per": "month"}, {"price_per_kw": 9, "per": "month", "hours": "08:00-18:00"}]
    changes = {"battery.carry_over": True, "tariff.demand_charges": charges, "forecast.noise": 0.05}
    study = varied_site(tmp_path, days=4, start="2023-01-30", sweep={"axes": {"battery.cost_per_kwh": [200, 400]}})
    changes["search.polish"], changes["search.population"], changes["search.iterations"] = False, 6, 4
    expected = solve(study, changes)
    assert (expected["status"] == "ok").all()
    assert_same(UnrulyPool(5).run(study, changes), expected)
    monkeypatch.setattr(work_clock, "seconds_a_call", scheduler.SLICE_SECONDS / 10)
    pool = UnrulyPool(1)
    assert_same(pool.run(study, changes), expected)
    assert pool.has_continued_a_point


def test_the_chosen_design_does_not_depend_on_the_actors_or_their_losses(tmp_path):
    study = varied_site(tmp_path, days=2, sweep={"axes": {"tariff.scale": [0.7, 1, 1.2]}, "choose": "p10"})
    losses = random.Random(0)
    assert_same(UnrulyPool(4, lambda batch: losses.random() < 0.01).run(study), solve(study))
