"""docs/cluster.md on a head and two workers that start with only Python. Each test goes on from the one before."""

import os
import re
import signal
import subprocess
import time

import pytest
from sites import ROOT, assert_near, assert_same

CONFIG = "cluster/own-machines.yaml"
RUN = ["parksweep", "cluster", "run", CONFIG, "sweep-large.yaml"]


@pytest.fixture
def sh(study, laptop, hosts):
    def run(command, check=True):
        ran = subprocess.run(
            ["bash", "-c", command], cwd=study, env=laptop | {"C": CONFIG}, stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=900,
        )  # fmt: skip
        assert not (check and ran.returncode), ran.stdout[-4000:]
        return ran.stdout

    return run


def until(condition, seconds, why=lambda: ""):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, why()
        time.sleep(2)


def has_ray(host):
    return host.run("pgrep -x raylet").returncode == 0


def await_workers(hosts):
    until(
        lambda: all(map(has_ray, hosts)),
        200,
        lambda: hosts[0].run("tail -n 60 /tmp/ray/session_latest/logs/monitor.*").stdout,
    )


def read_until(process, words):
    said = ""
    while not re.search(words, said):
        said += (line := process.stdout.readline())
        assert line, said
    return said


def launch(study, laptop, *more):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True, "start_new_session": True}
    return subprocess.Popen([*RUN, *more], cwd=study, env=laptop, **options)


def test_the_steps_of_the_docs_give_the_local_result(sh, study, hosts, expected):
    steps = (ROOT / "docs/cluster.md").read_text().partition("### Step by step")[2].split("```")[1].splitlines()[2:]
    for step in steps:
        if "until it says complete" in step:
            until(
                lambda step=step: "complete" in sh(step, check=False),
                400,
                lambda: hosts[0].run("tmux capture-pane -p").stdout,
            )
        elif not step.startswith("ray down"):
            sh(step)
        if step.startswith("ray up"):
            await_workers(hosts)
    assert_near(study / "sweep-large.nc", expected)  # the hosts may use other BLAS kernels than this process
    assert all(list(host.home.rglob("*plan_days*.nbi")) for host in hosts)  # each has worked

    run = "cd study; ~/parksweep-env/bin/parksweep run sweep-large.yaml -o other.nc --address 10.77.0.11:6379"
    for stranger in ("HOME=/tmp", f"RAY_AUTH_TOKEN={'0' * 64}"):
        refused = hosts[0].run(run.replace("; ", f"; {stranger} "))
        assert (refused.returncode, "token is missing or wrong" in refused.stderr) == (2, True), refused.stderr

    sh(steps[-1])
    until(lambda: not any(map(has_ray, hosts)), 150)


def test_cluster_run_outlives_a_lost_worker_and_a_lost_connection(sh, study, laptop, hosts):
    output = 'the "result"; $x.nc'
    sh("ray up -y $C")
    await_workers(hosts)
    first = launch(study, laptop, "-o", output)
    read_until(first, r"[1-9]\d* of 60 points.* 3 workers")
    hosts[2].crash()
    os.killpg(first.pid, signal.SIGKILL)
    first.wait()
    said = launch(study, laptop, "-o", output).communicate(timeout=600)[0]
    assert "Starting the cluster" not in said
    assert "cost money" in said, said
    assert_same(study / output, study / "sweep-large.nc")
    assert (study / f"{output}.checkpoint").exists()
    hosts[2].boot()


def test_a_sweep_resumes_after_its_head_was_lost(study, laptop, hosts):
    first = launch(study, laptop, "-o", "again.nc")
    read_until(first, r"[1-9]\d* of 60 points")
    hosts[0].crash()
    said = first.communicate(timeout=300)[0]
    assert (first.returncode, "picks the sweep up" in said, "Traceback" in said) == (1, True, False), said
    hosts[0].boot()
    second = launch(study, laptop, "-o", "again.nc")
    said = second.communicate(timeout=600)[0]
    assert (second.returncode, "Starting the cluster" in said, "Resuming" in said) == (0, True, True), said
    assert_same(study / "again.nc", study / "sweep-large.nc")
    await_workers(hosts)
    said = launch(study, laptop, "-o", "again.nc", "--down").communicate(timeout=600)[0]
    assert ("Resuming: 60 of 60" in said, "cost money" in said) == (True, False), said
    until(lambda: not any(map(has_ray, hosts)), 150)
