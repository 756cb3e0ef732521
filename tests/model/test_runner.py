"""Tasks that go on side by side."""

from sites import varied_site

from parksweep.model.sizing.sharing import NO_KNOWLEDGE
from parksweep.model.sizing.tasks import side_by_side
from parksweep.model.work.point_run import PointRun
from parksweep.model.work.runner import Runner
from parksweep.model.work.worker import Worker
from parksweep.sweep import load_study
from parksweep.sweep.plan import make_plan


def in_rounds(*rounds):
    answers = []
    for calls in rounds:
        answers += yield calls
    return "".join(answers)


def whole():
    first = yield from in_rounds(["a"])
    inner = side_by_side(in_rounds(), in_rounds(["c", "a", "c"]))
    return first, (yield from side_by_side(in_rounds(["b"], ["d"], ["e"]), inner, side_by_side()))


def answer(runner, *calls):
    for call in calls:
        runner.tell(call, call.upper())
    return set(runner.waiting)


def test_no_task_waits_for_the_answers_of_another_and_no_call_is_asked_twice():
    runner = Runner(whole())
    assert answer(runner, "a") == {"b", "c"}
    assert answer(runner, "b", "d") == {"c", "e"}
    assert answer(runner, "e") == {"c"}
    assert not answer(runner, "c")
    assert runner.result == ("A", ["BDE", ["", "CAC"], []])


def test_only_what_an_earlier_attempt_lacks_is_asked():
    runner = Runner(whole(), {"a": "A", "b": "B", "c": "C", "e": "E"}.get)
    assert set(runner.waiting) == {"d"}
    assert not answer(runner, "d")
    assert runner.result == ("A", ["BDE", ["", "CAC"], []])


def test_a_points_result_does_not_depend_on_the_order_of_its_answers(tmp_path):
    changes = {"search.near_best": 0.01, "search.iterations": 3, "battery.end_of_life_soh": 0.8, "forecast.noise": 0.1}
    changes |= {"tariff.demand_charge": {"price_per_kw": 15, "per": "month"}, "targets.min_green_share": 0.05}
    plan = make_plan(load_study(varied_site(tmp_path, days=3), changes))
    (case,), worker, results = plan.cases, Worker(plan.store.array), []
    for place in (0, -1):
        run = PointRun(case, NO_KNOWLEDGE, {})
        while not run.finished:
            call = list(run.waiting)[place]
            run.tell(call, worker.answer(case.setup, call))
        results.append(run.finished)
    assert results[0] == results[1] and results[0].benefit > 0
