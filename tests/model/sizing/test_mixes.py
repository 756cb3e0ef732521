"""Laws that the result of any mix of features must keep. `RANDOM_MIXES=200 pytest -s` makes the long run."""

import os

import numpy as np
import pytest
from mixes import add_targets, write_mix
from rivals import design_of, verdict
from sites import best, solve

from parksweep.sweep import load_study

pytestmark = pytest.mark.long
SEEDS = range(1000, 1000 + int(os.environ.get("RANDOM_MIXES", "3")))
NO_SPANS = {"search.near_best": 0}


def fixed_at(found):
    pv_kw, battery_kwh, battery_kw, *further = design_of(found)
    changes = {"size": {"pv_kw": pv_kw, "battery_kwh": battery_kwh, "battery_kw": battery_kw}}
    if "generator_kw" in found:
        changes["size"]["generator_kw"] = further.pop()
    return changes | {f"sources.{at}.kw": kw for at, kw in enumerate(further)}


def objective(found, study):
    return float(found["benefit"] + (found["site_benefit"] if '"both"' in study.read_text() else 0))


def test_no_rival_beats_a_result_and_its_doubt_and_spans_are_true(tmp_path):
    verdicts, gaps = {}, []
    for seed in SEEDS:
        found = best(study := write_mix(tmp_path, seed))
        verdicts[seed] = verdict(study, found)
        gaps.append(float(found["foresight_gap"]))
        assert not found["benefit"] > found["benefit_bound"] + 1e-6 * abs(found["bill"]), seed
        print(seed, verdicts[seed], f"foresight_gap={gaps[-1]:.4f}", flush=True)
    print(
        f"foresight_gap is known in {np.isfinite(gaps).mean():.0%}, and within 3 % in {np.less(gaps, 0.03).mean():.0%}"
    )
    assert not [seed for seed, one in verdicts.items() if one.beaten_by > one.allowed]
    assert np.mean([one.is_doubt_true for one in verdicts.values()]) >= 0.95
    assert np.mean([one.are_spans_true for one in verdicts.values()]) >= 0.95


@pytest.mark.parametrize(("seed", "trap"), [(2036, "a badly scaled master"), (2040, "a peak on an untried step")])
def test_a_mix_with_a_trap_is_solved_and_not_beaten(tmp_path, seed, trap):
    rivals = verdict(study := write_mix(tmp_path, seed, with_invoice=False), best(study))
    assert rivals.beaten_by <= rivals.allowed, trap


@pytest.mark.parametrize("seed", SEEDS[::10])
def test_a_result_is_the_same_evaluated_swept_in_other_money_and_at_another_scale(tmp_path, seed):
    found = best(study := write_mix(tmp_path, seed), NO_SPANS)
    share = 0.01 if "planned_bill" in found or '"controller"' in study.read_text() else 0.005
    same = pytest.approx(objective(found, study), rel=share, abs=share * 1e-3 * float(found["bill"]))
    assert float(best(study, fixed_at(found))["benefit"]) == pytest.approx(float(found["benefit"]), rel=1e-9, abs=1e-6)

    cost = load_study(study).settings.battery.cost_per_kwh
    swept = best(study, {"sweep": {"axes": {"battery.cost_per_kwh": [0.8 * cost, cost, 1.1 * cost]}}})
    assert objective(swept.sel(battery_cost_per_kwh=cost), study) == same
    assert objective(best(write_mix(tmp_path, seed, money=1000), NO_SPANS), study) / 1000 == same
    assert objective(best(write_mix(tmp_path, seed, kw=40), NO_SPANS), study) / 40 == same


@pytest.mark.parametrize("seed", SEEDS[1::5])
def test_targets_hold_on_a_mix_and_no_rival_that_keeps_them_is_better(tmp_path, seed):
    targets = add_targets(study := write_mix(tmp_path, seed), seed, best(study, NO_SPANS))
    found = solve(study).sel(scenario="pv_storage")
    if found["status"] != "ok":
        assert "the nearest that can be reached" in found["message"].item()
        pytest.skip("its targets are out of reach")
    for name, level in targets.items():
        assert (float(found["target_reached"].sel(target=name)) / level - 1) * (1 if "min" in name else -1) > -1e-6
    rivals = verdict(study, found)
    assert rivals.beaten_by <= rivals.allowed and not found["benefit"] > found["benefit_bound"] + 1e-6 * found["bill"]
