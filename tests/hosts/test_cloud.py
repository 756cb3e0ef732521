"""`aws.yaml` and `cluster run` from nothing, on the stand-in for AWS. Each test goes on from the one before."""

import os
import re
import signal
import subprocess
import threading

import pytest
import xarray as xr
from cloud import AWS, Cloud
from sites import CONTROLLED_WITH_CARPORT, assert_near, cli, solve, varied_site
from test_ray_up import until

CONFIG = "cluster/aws.yaml"
TYPES = {"c6i.4xlarge", "c6a.4xlarge", "m6i.4xlarge"}
ENDLESS = "--set", "sweep.axes.tariff.scale={from: 1, to: 2, count: 3000}", "-o", "endless.nc"


@pytest.fixture(scope="module")
def cloud(lab, laptop):
    yield (own := Cloud(lab, lab / "laptop"))
    own.close()


@pytest.fixture(scope="module")
def folder(lab, cloud):
    """Only the CHANGE_MEs, the sizes and `use_internal_ips` are changed."""
    own = lab / "site"
    assert cli("init", own, "--cluster").exit_code == 0
    axes = {"tariff.scale": {"from": 1, "to": 2, "count": 4}, "battery.cost_per_kwh": [200, 300, 400]}
    varied_site(own, days=120, sweep={"axes": axes}, **CONTROLLED_WITH_CARPORT)
    text = (own / CONFIG).read_text()
    for old, new in {
        "ami-CHANGE_ME": cloud.image, "sg-CHANGE_ME": cloud.group, "max_workers: 20": "max_workers: 1",
        "{CPU: 2}": "{CPU: 1}", "{CPU: 16}": "{CPU: 2}", "  type: aws\n": "  type: aws\n  use_internal_ips: true\n",
    }.items():  # fmt: skip
        assert old in text
        text = text.replace(old, new)
    (own / CONFIG).write_text(text)
    return own


class Run:
    """A `cluster run`, and what it has said."""

    def __init__(self, folder, laptop, cloud, *more):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True, "start_new_session": True}
        command = ["parksweep", "cluster", "run", CONFIG, "study.yaml", "--workers", "3", *more]
        self.process, self.said = subprocess.Popen(command, cwd=folder, env=laptop | AWS, **options), ""
        self._cloud, self._seen, self._reader = cloud, 0, threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        for line in self.process.stdout:
            self.said += line
            print(line, end="", flush=True)

    def why(self):
        heads = (self._cloud.hosts[name] for name in self._cloud.running("head"))
        logs = "tail -n 40 /tmp/ray/session_latest/logs/monitor.{log,out,err} | cut -c-300"
        return self.said[-3000:] + "".join(head.run(logs).stdout for head in heads)

    def says(self, words, seconds):
        """After what it was last found to say."""
        until(lambda: re.search(words, self.said[self._seen :]) or self.process.poll() is not None, seconds, self.why)
        found = re.search(words, self.said[self._seen :])
        assert found, self.why()
        self._seen += found.end()
        return found

    def ends(self, seconds):
        until(lambda: self.process.poll() is not None, seconds, self.why)
        self._reader.join()
        assert "Traceback" not in self.said
        return self.process.returncode

    def kill(self):
        os.killpg(self.process.pid, signal.SIGKILL)


@pytest.fixture(scope="module")
def start(folder, laptop, cloud):
    return lambda *more: Run(folder, laptop, cloud, *more)


def on_head(cloud, command):
    (head,) = cloud.running("head")
    return cloud.hosts[head].run(command).stdout


def status_of(cloud):
    """Of the run that was last started."""
    return on_head(
        cloud, "~/parksweep-env/bin/parksweep status $(dirname $(ls -t parksweep-runs/*/log | head -1))/result.nc"
    )


@pytest.fixture(scope="module")
def endless(start, cloud):
    cloud.short = set(TYPES)
    return start(*ENDLESS)


def test_with_no_capacity_it_says_why_and_goes_on_with_the_head(endless, cloud):
    endless.says(r"of 9,000 points", 900)
    words = r"1 worker of 3 asked for.*the autoscaler says: .*InsufficientInstanceCapacity.*no Spot capacity"
    endless.says(r"[1-9]\d* of 9,000 points.*" + words, 240)
    assert re.search(words, status_of(cloud))
    assert len(cloud.running()) == 1


def test_another_type_is_taken_and_a_setup_that_fails_is_told(endless, cloud):
    cloud.breaks_setup, cloud.short = True, TYPES - {"c6a.4xlarge"}
    words = r"1 worker of 3 asked for.*installation failed on instance i-.*Unable to locate package"
    endless.says(words, 420)
    assert re.search(words, status_of(cloud))
    assert [one["InstanceType"] for one in cloud.running("worker").values()] == ["c6a.4xlarge"]
    cloud.breaks_setup, cloud.short = False, {"c6a.4xlarge"}  # whichever type is asked for first, one is short
    cloud.ec2.terminate_instances(InstanceIds=list(cloud.running("worker")))


def test_a_worker_comes_with_its_kernel_compiled_in_its_setup(endless, cloud):
    endless.says("3 workers", 900)
    (worker,) = (cloud.hosts[name] for name in cloud.running("worker"))
    done = int(endless.says(r"(\d+) of 9,000 points.* 3 workers", 120)[1])
    until(lambda: int(re.findall(r"(\d+) of 9,000", endless.said)[-1]) > done + 6, 200, endless.why)
    compiled = [path.stat().st_mtime for path in worker.home.rglob("*.nbc")]
    assert compiled and max(compiled) < float(worker.run("stat -c %Y /tmp/ray/ray_current_cluster").stdout)


def test_a_spot_worker_is_lost_and_another_comes(endless, cloud):
    (lost,) = cloud.running("worker")
    cloud.ec2.terminate_instances(InstanceIds=[lost])
    endless.done_at_loss = int(re.findall(r"(\d+) of 9,000", endless.said)[-1])
    endless.says("1 worker of 3 asked for", 300)
    endless.says("3 workers", 900)
    assert cloud.running("worker").keys() - {lost}


def test_the_head_stops_the_sweep_in_time_without_the_laptop_and_its_workers_go(endless, start, cloud):
    endless.process.terminate()
    assert (endless.ends(60), "cost money until: cd " in endless.said) == (130, True)
    again = start(*ENDLESS, "--max-hours", "0.02")
    again.says("still running there", 120)
    again.kill()
    until(lambda: "stopped" in status_of(cloud), 120, again.why)
    until(lambda: not cloud.running("worker"), 300, again.why)
    assert cloud.running("head")


def test_when_the_time_is_up_what_is_done_is_fetched_and_is_a_local_runs(endless, start, folder):
    run = start(*ENDLESS, "--max-hours", "0.015")
    assert (run.ends(400), "Resuming" in run.said, "cost money" in run.said) == (130, True, True), run.said
    found, begun = xr.load_dataset(folder / "endless.nc"), endless.done_at_loss // 3 + 3
    assert (folder / "endless.nc.checkpoint").exists() and found.attrs["points_pending"]
    assert (found["status"].isel(tariff_scale=slice(begun)) == "ok").all()  # also what the lost worker had
    last = found.isel(tariff_scale=slice(begun - 6, begun))
    assert_near(last, solve(folder / "study.yaml", {"sweep.axes.tariff.scale": last["tariff_scale"].values.tolist()}))


def test_a_whole_run_gives_a_local_runs_result_and_leaves_no_instance(start, cloud, folder):
    run = start("--down")
    assert (run.ends(600), "cost money" in run.said) == (0, False), run.said
    assert_near(folder / "study.nc", solve(folder / "study.yaml"))
    assert not cloud.running()


def test_time_that_runs_out_while_the_cluster_starts_leaves_no_instance_either(start, cloud):
    run = start("-o", "late.nc", "--max-hours", "0.001", "--down")
    assert (run.ends(900), "The time is up" in run.said, "cost money" in run.said) == (130, True, False), run.said
    assert not cloud.running()
