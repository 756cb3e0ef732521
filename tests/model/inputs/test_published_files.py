"""The files in ../shared/data/as-published, against their publishers' own figures or a plain sum."""

import numpy as np
import pandas as pd
import pytest
from meters import read
from sites import SHARED, needs_shared, write_site

from parksweep.sweep import load_study
from parksweep.sweep.plan import make_plan

pytestmark = needs_shared
FILES = SHARED / "data" / "as-published"


@pytest.mark.parametrize(
    ("file", "hints", "hours", "start", "mwh", "peak"),
    [
        ("steel-plant.csv", {}, 0.25, "2018-01-01", 959.6, 629),
        ("dervet-site.csv", {"column": "Site Load (kW)"}, 1, "2017-01-01", 55_164, 10_299.17),
    ],
)
def test_year_has_its_published_energy_and_peak(file, hints, hours, start, mwh, peak):
    load, notes = read(FILES / file, **hints)
    assert (load.index[0], len(load) * hours) == (pd.Timestamp(start), 8760)
    assert (load.sum() * hours / 1000, load.max()) == pytest.approx((mwh, peak), rel=5e-4)
    assert "repair" not in notes


def test_changing_offsets_give_an_even_year_of_one_mwh():
    load, _ = read(FILES / "electroplating.csv")
    assert load.values == pytest.approx(pd.read_csv(FILES / "electroplating.csv").iloc[:, 1] / 1000)
    assert load.sum() / 4 == pytest.approx(1000, rel=1e-5)


def test_swiss_local_time_shows_that_its_stamps_are_ends():
    load, notes = read(FILES / "aew-site-b.csv", {"timezone": "Europe/Zurich"})
    assert load.values[:-1] == pytest.approx(pd.read_csv(FILES / "aew-site-b.csv").iloc[1:, -1])
    assert "2018-12-31 is dropped" in notes


@pytest.mark.parametrize(
    ("file", "zone", "start", "reading"),
    [
        ("meter-latin1.csv", None, "2023-07-01", {"encoding": "latin-1", "usecols": [2]}),
        ("meter-utf16.csv", None, "2023-08-15", {"encoding": "utf-16-le", "usecols": [2], "skiprows": 3}),
        ("meter-spring-clock-change.csv", "Europe/Vienna", "2023-01-01", {"usecols": [1]}),
    ],
)
def test_utility_export_keeps_every_value_in_order(file, zone, start, reading):
    kwh = pd.read_csv(FILES / file, sep=";", decimal=",", **reading).iloc[:, 0].to_numpy()
    load, _ = read(FILES / file, {"timezone": zone})
    assert load.index[0] == pd.Timestamp(start)
    assert load.values[: len(kwh)] == pytest.approx(4 * kwh)


@pytest.mark.parametrize(
    ("changes", "kwh", "noon"),
    [
        ({"pv.profile": str(FILES / "pvwatts.csv")}, pytest.approx(5938.052618 / 4), 11.8),
        ({"pv.profile": None, "pv.weather": str(FILES / "pvwatts.csv")}, pytest.approx(5938.052618 / 4), 11.8),
        # Solar noon at 8° east is at 12:28 of Central European time.
        (
            {"pv.profile": None, "pv.weather": str(FILES / "pvgis-tmy.csv"), "site.timezone": "Europe/Rome"},
            pytest.approx(1400, rel=0.08),
            12.47,
        ),
    ],
)
def test_pv_file_gives_its_yield_around_its_noon(tmp_path, changes, kwh, noon):
    plan = make_plan(load_study(write_site(tmp_path, days=365, start="2023-01-01"), changes))
    per_kw = plan.store.array(plan.cases[0].setup.inputs.pv)
    assert per_kw.sum() == kwh
    assert np.average(np.arange(24) + 0.5, weights=per_kw.sum(axis=0)) == pytest.approx(noon, abs=0.25)
