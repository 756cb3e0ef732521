"""A polish on one mean year, held against the real years."""

from sites import solve, varied_site

from parksweep.model.sizing import case, optimise
from parksweep.model.sizing.search.polish import Top

STUDY = {
    "battery.ageing": "redispatch",
    "battery.cost_per_kwh": 100,
    "pv.fade_per_year": 0.01,
    "forecast.bias": 0.2,
    "search.near_best": 0,
}


def test_the_real_years_overrule_a_mean_year_that_misleads(tmp_path, monkeypatch):
    study = varied_site(tmp_path, days=4)
    sound = solve(study, STUDY).sel(scenario="pv_storage")

    def misled(trials, *_):
        yield from trials.values([poor := trials.space.ranges.low])
        return Top(poor, 0.0)

    monkeypatch.setattr(case, "MOST_STEPS", 0)
    monkeypatch.setattr(optimise, "polish", misled)
    found = solve(study, STUDY).sel(scenario="pv_storage")
    assert found["search"] == "cuts and polish"
    assert found["battery_kwh"] > 0
    assert found["benefit"] > 0.9 * sound["benefit"] > 0
