"""Runs that are stopped, killed or starved of disk, and then given again."""

import platform
import resource
import signal
import sqlite3
import sys

import pytest
import xarray as xr
from sites import (
    CONTROLLED_WITH_CARPORT,
    ROOT,
    assert_near,
    assert_same,
    cli,
    launch,
    solve,
    varied_site,
    wait_until,
    write_site,
)

from parksweep.model.work import worker
from parksweep.sweep import InputError
from parksweep.sweep.output import sole_writer
from parksweep.sweep.progress import saved_progress

SIZES = {"axes": {"size.battery_kwh": [100, 200]}}


def points_saved(output):
    progress, _ = saved_progress(output)
    return progress.done if progress else 0


def disturbed(study, output, disturb, **env):
    """The exit status and the messages of a run that `disturb` meets when some of its points are saved."""
    go_on, command = (
        study.with_name(f"after-{output.parent.name}"),
        [sys.executable, ROOT / "tests/support/work_clock.py"],
    )
    process = launch("run", study, "-o", output, "--workers", 0, command=command, env=env | {"HELD_UNTIL": str(go_on)})
    wait_until(lambda: points_saved(output))
    disturb(process)
    go_on.touch()
    _, said = process.communicate()
    return process.returncode, said


@pytest.fixture(scope="module")
def long_sweep(tmp_path_factory):
    """Searches in families, and its undisturbed result."""
    axes = {"tariff.scale": {"from": 1, "to": 2, "count": 8}, "battery.cost_per_kwh": [200, 300, 400]}
    study = varied_site(tmp_path_factory.mktemp("long"), days=10, sweep={"axes": axes}, search={"tolerance": 0})
    return study, solve(study)


@pytest.mark.parametrize(("number", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130), (signal.SIGTERM, 130)])
def test_a_stopped_sweep_resumes_to_the_undisturbed_result(tmp_path, long_sweep, number, status):
    (study, expected), output = long_sweep, tmp_path / "out.nc"
    ended, said = disturbed(study, output, lambda process: process.send_signal(number))
    assert (ended, "Traceback" in said) == (status, False), said
    saved = points_saved(output)
    assert 0 < saved < 24
    assert f"stopped. {saved} of 24 points done" in cli("status", output).stdout

    if status == 130:
        with xr.open_dataset(output) as notebook:  # and it stays open
            pending = notebook["status"] == "pending"
            assert int(pending.sum()) == 3 * (24 - saved)
            assert notebook["benefit"].where(pending).isnull().all()
            again = cli("run", study, "-o", output, "--workers", 0)
    else:
        again = cli("run", study, "-o", output, "--workers", 0)
    assert (again.exit_code, f"Resuming: {saved} of 24" in again.stderr) == (0, True)
    assert_same(output, expected)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.nc", "out.nc.checkpoint"]


@pytest.mark.long
@pytest.mark.skipif(platform.machine() != "x86_64", reason="the kernel that it names is for x86")
def test_a_controlled_sweep_resumes_under_another_blas_kernel(tmp_path):
    axes = {"tariff.scale": [1, 1.5, 2], "battery.cost_per_kwh": [200, 250, 300, 400]}
    study, output = varied_site(tmp_path, days=60, sweep={"axes": axes}, **CONTROLLED_WITH_CARPORT), tmp_path / "out.nc"
    ended, said = disturbed(study, output, lambda process: process.terminate(), OPENBLAS_CORETYPE="Prescott")
    assert ended == 130, said
    before = xr.load_dataset(output)
    assert "Resuming" in cli("run", study, "-o", output, "--workers", 0).stderr
    assert_near(output, solve(study))
    is_kept = before["status"] == "ok"
    assert 0 < is_kept.sum() < is_kept.size
    assert_same(xr.load_dataset(output)["benefit"].where(is_kept), before["benefit"])


def test_a_full_disk_ends_the_run_with_a_message_and_loses_nothing_saved(tmp_path, long_sweep):
    (study, expected), output = long_sweep, tmp_path / "out.nc"

    def fill_the_disk(process):
        room = output.with_name("out.nc.checkpoint").stat().st_size + 5000
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (room, room))

    ended, said = disturbed(study, output, fill_the_disk)
    assert (ended, "free some space" in said, "Traceback" in said) == (1, True, False), said
    assert points_saved(output)
    assert_same(solve(study, output=output), expected)


def test_a_single_search_resumes_in_its_middle(tmp_path, monkeypatch):
    study, output, evaluate, calls = varied_site(tmp_path), tmp_path / "out.nc", worker.evaluate, []
    stop_at = None

    def counted(year, call, learnt):
        calls.append(call)
        if len(calls) == stop_at:
            signal.raise_signal(signal.SIGINT)
        return evaluate(year, call, learnt)

    monkeypatch.setattr(worker, "evaluate", counted)
    expected, whole = solve(study), len(calls)
    stop_at = whole + whole // 2
    with pytest.raises(KeyboardInterrupt):
        solve(study, output=output)
    assert not output.exists()
    assert_same(solve(study, output=output), expected)
    assert len(calls) == 2 * whole


def test_adding_values_to_an_axis_computes_only_the_new_points(tmp_path):
    study, output = varied_site(tmp_path), tmp_path / "out.nc"
    before = solve(study, {"sweep.axes": {"battery.cost_per_kwh": [200, 400]}}, output=output)
    ran = cli("run", study, "-o", output, "--workers", 0, "--set", "sweep.axes.battery.cost_per_kwh=[100,200,300,400]")
    assert "Resuming: 2 of 4 points" in ran.stderr
    after = xr.load_dataset(output)
    assert_same(after.sel(battery_cost_per_kwh=[200, 400]), before)
    evaluations = after["evaluations"].sel(scenario="pv_storage")
    assert evaluations.sel(battery_cost_per_kwh=300) < evaluations.max() / 2


def test_a_changed_setting_or_input_is_named_and_never_mixed_in(tmp_path):
    study, output = write_site(tmp_path, sweep=SIZES), tmp_path / "out.nc"
    before = solve(study, output=output)
    with pytest.raises(InputError, match=r"tariff.feed_in was 0.05, and is now 0.07"):
        solve(study, {"tariff.feed_in": 0.07}, output=output)
    write_site(tmp_path, load=120.0, sweep=SIZES)
    with pytest.raises(InputError, match=r"site.csv has changed"):
        solve(study, output=output)
    assert_same(output, before)
    assert_same(solve(study, output=output, fresh=True), solve(study))


def test_a_second_run_on_one_output_is_refused(tmp_path):
    study, output = write_site(tmp_path, sweep=SIZES), tmp_path / "out.nc"
    with sole_writer(output):
        second = launch("run", study, "-o", output, "--workers", 0)
        _, said = second.communicate()
    assert (second.returncode, "another run is writing it" in said) == (2, True)


def test_a_complete_result_is_replaced_only_by_a_complete_one(tmp_path, monkeypatch):
    study, output, evaluate = write_site(tmp_path), tmp_path / "out.nc", worker.evaluate
    before = solve(study, output=output)

    monkeypatch.setattr(worker, "evaluate", lambda *_: 1 / 0)
    assert cli("run", study, "-o", output, "--workers", 0).exit_code == 1
    assert_same(output, before)

    monkeypatch.setattr(worker, "evaluate", lambda *all: (signal.raise_signal(signal.SIGTERM), evaluate(*all))[1])
    with pytest.raises(KeyboardInterrupt):
        solve(study, {"sweep": SIZES}, output=output)
    assert_same(output, before)
    assert xr.load_dataset(tmp_path / "out.partial.nc").attrs["points_pending"]


def test_a_damaged_or_newer_checkpoint_is_explained(tmp_path):
    study, output = write_site(tmp_path, sweep=SIZES), tmp_path / "out.nc"
    solve(study, output=output)
    with sqlite3.connect(tmp_path / "out.nc.checkpoint") as database:
        database.execute("UPDATE facts SET value = '99' WHERE name = 'format_version'")
    database.close()
    with pytest.raises(InputError, match="a newer parksweep wrote this checkpoint"):
        solve(study, output=output)
    (tmp_path / "out.nc.checkpoint").write_bytes(b"not a database" * 100)
    with pytest.raises(InputError, match=r"not a readable checkpoint.*--fresh"):
        solve(study, output=output)
    assert (solve(study, output=output, fresh=True)["status"] == "ok").all()
