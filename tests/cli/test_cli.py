"""The commands, as a user meets them."""

import os
import subprocess
import sys
from contextlib import nullcontext

import pytest
import xarray as xr
from sites import EXAMPLE, ROOT, assert_same, cli, solve, varied_site, write_site

from parksweep.cluster import helper, opening, runtime
from parksweep.cluster.pool import InProcess
from parksweep.sweep import load_study
from parksweep.sweep.plan import make_plan


def test_help_imports_nothing_heavy():
    code = "import sys, parksweep.cli.main; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.split()
    assert "typer" in loaded
    assert not {"numpy", "pandas", "ray", "pydantic", "xarray"} & set(loaded)


def test_a_containers_quota_limits_the_default_workers(tmp_path, monkeypatch):
    monkeypatch.setattr(helper, "CPU_QUOTA", tmp_path / "cpu.max")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    for text, count in (("250000 100000", 3), ("max 100000", 64)):
        helper.CPU_QUOTA.write_text(text)
        assert helper.cpu_count() == count


def test_init_writes_the_example_and_overwrites_nothing(tmp_path):
    assert cli("init", tmp_path).exit_code == 0
    fixed = {"size": {"pv_kw": 5000, "battery_kwh": 9000, "battery_kw": 4000}, "solver.audit_days": 0}
    copied = solve(tmp_path / "study.yaml", fixed)
    assert_same(copied, solve(EXAMPLE, fixed))
    assert copied["load_kwh"].values / 365 == pytest.approx(118_351, rel=1e-4)
    assert "synthetic" in copied.attrs["name"]

    (tmp_path / "study.yaml").write_text("mine")
    assert "stays as it is" in cli("init", tmp_path).stderr
    assert (tmp_path / "study.yaml").read_text() == "mine"


@pytest.mark.parametrize(
    "name",
    [
        "sweep",
        pytest.param("sweep-large", marks=pytest.mark.long),
        *(f"{p.parent.name}/{p.stem}" for p in sorted(ROOT.glob("configs/[pt]*/*.yaml"))),
    ],
)
def test_shipped_study_is_valid_at_every_point(name):
    assert make_plan(load_study(ROOT / "configs" / f"{name}.yaml")).cases


def test_check_shows_what_an_invoice_shows(tmp_path):
    tariff = {"tariff.demand_charge": "{price_per_kw: 10, per: month}", "sweep.axes.tariff.scale": "[1, 2, 3]"}
    shown = cli(
        "check", write_site(tmp_path, days=365, start="2023-01-01"), *(f"--set={k}={v}" for k, v in tariff.items())
    )
    # 100 kW for 4,380 hours at 0.1 and as many at 0.5, and 12 months of 10 a kW.
    for words in (
        "2023-01-01 to 2023-12-31: 365 days", "60-minute steps", "load 876,000 kWh a year", "peak 100.00 kW",
        "43,800.00", "219,000.00", "Bill today: 274,800.00 EUR a year", "Feb 21,160.00", "3 points, roughly",
    ):  # fmt: skip
        assert words in shown.stdout


def test_run_says_when_a_size_sits_on_its_limit_and_how_near_the_best_it_is(tmp_path):
    ran = cli("run", varied_site(tmp_path), "-o", tmp_path / "out.nc", "--workers", 0, "--set", "size.pv_kw.max=50")
    assert "Build 50.0 kW of PV" in ran.stdout
    assert "fills the room that it has (size.pv_kw.max). Another kW would add" in ran.stdout
    assert "% of the best possible" in ran.stdout
    assert "Charging raises the highest import" in ran.stdout
    assert "complete. 1 of 1 points done" in cli("status", tmp_path / "out.nc").stdout


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--set", "battery.life_year=3"], "life_years?"),
        (["--set", "battery.charge_efficiency=92"], "battery.charge_efficiency"),
        (["--set", "tariff.periods.night.hours=00:00-07:00"], "no period covers"),
        (["--set", "site.load.file=gone.csv"], "gone.csv: there is no such file"),
        (["--set", "nonsense"], "write KEY=VALUE"),
        (["--set", "solver.name=nosuch"], "Pyomo finds no solver 'nosuch'"),
        (["-o", "no/such/folder/out.nc"], "can't be written"),
        (["-o", "site.csv"], "the result would replace this file"),
        (["--workers", "-1"], "--workers -1"),
        (["--workers", "5000"], "join a cluster with --address"),
        (["--workers", "0", "--address", "auto"], "Leave one of them out"),
    ],
)
def test_bad_input_is_refused_before_ray_starts(tmp_path, monkeypatch, flags, words):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(runtime, "_init", lambda *_, **__: pytest.fail("Ray was started"))
    ran = cli("run", write_site(tmp_path), *flags)
    assert (ran.exit_code, words in ran.stderr, ran.stdout) == (2, True, ""), ran.stderr
    assert sorted(os.listdir(tmp_path)) == ["site.csv", "study.yaml"]


@pytest.mark.parametrize("command", [["report"], ["export", "-o", "out.csv"], ["status"]])
def test_a_file_that_is_no_result_or_is_newer_gets_a_clear_error(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    solve(write_site(tmp_path)).assign_attrs(format_version=2).to_netcdf("newer.nc")
    xr.Dataset({"rain": ("x", [1.0])}).to_netcdf("foreign.nc")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "newer.nc").read_bytes()[:5000])
    for file, words in (
        ("newer.nc", "it has format version 2"),
        *((name, "this is not a parksweep result") for name in ("foreign.nc", "site.csv", "cut.nc")),
        ("gone.nc", "there is no such file"),
    ):
        ran = cli(*command, file)
        assert (ran.exit_code, f"{file}: {words}" in ran.stderr) == (2, True), ran.stderr


def test_optimizers_get_equal_evaluations_and_sparrows_drift_to_the_origin(tmp_path):
    output, flags = tmp_path / "out.nc", ["--seeds", 3, "--iterations", 60, "--workers", 0]
    assert cli("optimizers", "-o", output, "--study", varied_site(tmp_path, days=2), *flags).exit_code == 0
    found = xr.load_dataset(output)
    assert found["evaluation"][-1] == 30 * 61
    sphere = found["least_value"].sel(function="sphere", algorithm="ssa").isel(evaluation=-1).median("seed")
    assert sphere.sel(optimum="origin") < 1e-3 < 100 < sphere.sel(optimum="shifted")
    assert (found["sizing_benefit"].isel(iteration=-1) <= found["sizing_bound"]).all()
    assert cli("report", output).exit_code == 0


@pytest.mark.parametrize(("start_seconds", "starts"), [(1e6, False), (0, True)])
def test_ray_is_started_only_when_the_work_ahead_repays_it(tmp_path, monkeypatch, start_seconds, starts):
    started = []
    monkeypatch.setattr(opening, "_actors", lambda *given: started.append(given) or nullcontext(Actors(given[2])))
    for name, value in {
        "cpu_count": lambda: 4,
        "MOST_WITHOUT_RAY": 1,
        "TRIAL_SECONDS": 0.01,
        "RAY_START_SECONDS": start_seconds,
    }.items():
        monkeypatch.setattr(opening, name, value)
    study = varied_site(tmp_path, sweep={"axes": {"tariff.scale": [1, 2, 3]}})
    assert_same(solve(study, workers=None), solve(study))
    assert len(started) == starts


class Actors:
    """Stands in for Ray's pool."""

    def __init__(self, fetch):
        self._pool = InProcess(fetch)

    def __getattr__(self, name):
        return getattr(self._pool, name)
