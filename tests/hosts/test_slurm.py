"""slurm.sbatch under a real slurmctld and two slurmd, told in mid-sweep that its time is nearly up."""

import json
import os
import subprocess

import xarray as xr
from sites import assert_near, wait_until

from parksweep.sweep.progress import saved_progress

SETTINGS = """
ClusterName=lab
SlurmctldHost=laptop
SlurmUser=root
AuthInfo=cred_expire=5
StateSaveLocation={folder}/state
SlurmdSpoolDir=/tmp/slurmd
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/%n.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SchedulerParameters=sched_interval=2
SlurmdParameters=config_overrides
NodeName=host[2-3] CPUs=2 RealMemory=8000
PartitionName=all Nodes=ALL Default=YES State=UP
"""


def test_a_job_saves_requeues_and_finishes(lab, hosts, laptop, study, expected):
    (folder := lab / "slurm").mkdir()
    (folder / "slurm.conf").write_text(SETTINGS.format(folder=folder))
    (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
    (folder / "key").write_bytes(os.urandom(64))
    (folder / "key").chmod(0o600)
    env = laptop | {
        "SLURM_CONF": str(folder / "slurm.conf"),
        "PATH": "/usr/sbin:/usr/bin",
        "PARKSWEEP_ENV": str(folder / "env"),
    }
    munge = f"munged --force --key-file={folder}/key --log-file=/run/munge/log --seed-file=/run/munge/seed"

    def sh(command):
        return subprocess.check_output(["bash", "-ec", command], cwd=study, env=env, text=True)

    sh(f"{munge}; slurmctld >/dev/null 2>&1")
    for host in hosts[1:]:
        started = host.run(f"{munge} && slurmd -f {folder}/slurm.conf >/dev/null 2>&1")
        assert started.returncode == 0, started.stderr
    wait_until(lambda: sh("sinfo -hN -o %t").split() == ["idle", "idle"], 40)

    sh("bash cluster/slurm.sbatch install only")
    limits = "--nodes=2 --cpus-per-task=2 --time=60"
    longer = json.loads((study / "sweep-large.yaml").read_text())
    longer["sweep"]["axes"]["search.seed"] = [0, 1, 2]
    (study / "longer.yaml").write_text(json.dumps(longer))
    job = sh(f"sbatch --parsable {limits} cluster/slurm.sbatch longer.yaml 'by slurm.nc' --workers 1").strip()
    # Slurm's own signal comes up to a minute early, so it could meet a sweep that has not begun, or has ended.
    wait_until(lambda: (progress := saved_progress(study / "by slurm.nc")[0]) and progress.done, 300)
    sh(f"scancel --batch --signal=USR1 {job}")
    wait_until(lambda: not sh(f"sleep 2; squeue -h -j {job}"), 900)
    log, state = (study / f"slurm-{job}.out").read_text(), sh(f"scontrol show job {job}")
    print(log, state)
    assert "JobState=COMPLETED" in state
    assert "Restarts=0" not in state
    assert "Resuming" in log
    assert "Ray runtime started" in log.partition("[1mhost3")[2]
    assert_near(xr.load_dataset(study / "by slurm.nc").sel(search_seed=0, drop=True), expected)
    assert not list(study.glob(".ray-*"))
    assert all(host.run("pgrep -x raylet").returncode for host in hosts[1:])
