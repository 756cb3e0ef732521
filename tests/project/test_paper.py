"""`make paper`, on a small site of the user's own."""

import os
import subprocess
import sys

import pytest
import xarray as xr
from sites import ROOT, best, varied_site

from parksweep.analysis.numbers import number


@pytest.mark.long
def test_experiments_run_on_a_users_study(tmp_path):
    study, out = varied_site(tmp_path, days=4, start="2023-01-30", solver={"audit_days": 0}), tmp_path / "out"
    command = [
        sys.executable,
        ROOT / "benchmarks" / "paper" / "run.py",
        study,
        "-o",
        out,
        "--seeds=0",
        "--draws=2",
        "--workers=0",
    ]
    ran = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PYTHONIOENCODING": "utf-8"})
    assert ran.returncode == 0, ran.stderr
    assert ran.stdout.count("## ") == 6
    assert number(float(best(study)["benefit"])) in (out / "paper.html").read_text(encoding="utf-8")

    def result(name):
        return xr.load_dataset(out / f"{name}.nc").sel(scenario="pv_storage")

    day = result("forecast-accuracy-day-1")
    in_the_year = result("scenarios")["daily_bill"].sel(day=day["day"]).item()
    assert day["perfect_bill"].values / 365 == pytest.approx(in_the_year)
    assert result("scenarios-one-day-in-the-year")["benefit"] <= result("scenarios")["benefit_bound"]
