"""Small sites written to disk, and ways to run them."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

from parksweep.cli.main import app
from parksweep.sweep import load_study, run

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "configs" / "study.yaml"
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not (SHARED / "cases").is_dir(), reason="the reference data in ../shared is absent")
COMMAND = [sys.executable, "-m", "parksweep.cli"]
SUN = np.maximum(np.sin((np.arange(24) + 0.5 - 6) * np.pi / 12), 0)


def write_site(folder, load=100.0, pv=SUN, *, days=2, start="2023-01-02", minutes=60, **sections):
    """A study of a 100 kW load, with nights at 0.1 and days at 0.5, and a lossless battery of 200 kWh and 50 kW.

    `load` and `pv` are a number, an hourly day, or every step. Other keywords replace sections.
    """
    stamps = pd.date_range(start, periods=days * 1440 // minutes, freq=f"{minutes}min")

    def series(values):
        values = np.ravel(values)
        return values if len(values) == len(stamps) else np.resize(values.repeat(60 // minutes), len(stamps))

    pd.DataFrame({"time": stamps, "load_kw": series(load), "pv_kw": series(pv)}).to_csv(
        folder / "site.csv", index=False
    )
    study = {
        "name": "Test site",
        "currency": "EUR",
        "site": {"load": {"file": "site.csv", "column": "load_kw"}, "partial_year": True},
        "pv": {"profile": {"file": "site.csv", "column": "pv_kw", "rated_kw": 1}, "cost_per_kw": 900, "life_years": 20},
        "battery": {
            "cost_per_kwh": 400,
            "cost_per_kw": 100,
            "life_years": 10,
            "charge_efficiency": 1,
            "discharge_efficiency": 1,
            "soc_min": 0,
            "soc_max": 1,
        },
        "tariff": {
            "periods": [{"name": "night", "price": 0.1}, {"name": "day", "price": 0.5, "hours": ["08:00-20:00"]}],
            "feed_in": 0.05,
        },
        "finance": {"discount_rate": 0.05, "horizon_years": 20},
        "size": {"pv_kw": 0, "battery_kwh": 200, "battery_kw": 50},
        "search": {"near_best": 0},  # it would double the time of most tests
        "solver": {"audit_days": 1},
    }
    (folder / "study.yaml").write_text(json.dumps(study | sections, indent=1), encoding="utf-8")
    return folder / "study.yaml"


CARPORT = {"name": "carport", "kind": "pv", "cost_per_kw": 700, "life_years": 25, "kw": {"max": 100}}
CARPORT["profile"] = {"file": "site.csv", "column": "pv_kw", "rated_kw": 1.1}
CONTROLLED_WITH_CARPORT = {"controller": {}, "sources": [CARPORT]}  # sections for `varied_site`


def varied_site(folder, days=8, seed=0, **sections):
    """Days that differ, with all three sizes searched."""
    rng = np.random.default_rng(seed)
    load = 100 + 40 * np.tile(SUN, days) + rng.uniform(-30, 30, 24 * days)
    pv = (SUN * rng.uniform(0.2, 0.9, (days, 1))).round(4)
    size = {"pv_kw": {"max": 600}, "battery_kwh": {"max": 2500}, "battery_kw": {"max": 500}}
    return write_site(folder, load.round(2), pv, days=days, **({"size": size} | sections))


def solve(study, changes=None, **options):
    return run(load_study(study, changes), **({"workers": 0} | options))


def best(study, changes=None):
    """The `pv_storage` scenario, which must be feasible."""
    result = solve(study, changes).sel(scenario="pv_storage")
    assert (result["status"] == "ok").all(), result["message"].values
    return result


def cli(*arguments):
    """The command line, in this process. An error that it does not handle fails the test."""
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def launch(*arguments, env=None, command=COMMAND, **options):
    """The command line, as a process in a group of its own, which has to keep Ray quiet by itself."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    return subprocess.Popen(
        [*command, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        env=inherited | (env or {}),
        **options,
    )


def wait_until(condition, seconds=120):
    """The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)


def assert_same(found, expected):
    """To the last bit. Either may be a file."""
    found, expected = (xr.load_dataset(one) if isinstance(one, Path) else one for one in (found, expected))
    xr.testing.assert_equal(found, expected)


def assert_near(found, expected):
    """As docs/sweeps.md promises between kinds of processor."""
    found, expected = (xr.load_dataset(one) if isinstance(one, Path) else one for one in (found, expected))
    xr.testing.assert_equal(found["status"], expected["status"])
    xr.testing.assert_allclose(found["benefit"], expected["benefit"], rtol=1e-3, atol=1e-6)
    xr.testing.assert_allclose(*(one["bill"].sel(scenario="grid_only") for one in (found, expected)), rtol=1e-12)
