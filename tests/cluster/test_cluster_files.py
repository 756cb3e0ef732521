"""The files in configs/cluster, checked offline. Nothing here starts Ray or contacts a cloud."""

import json
import os
import shutil
import signal
import subprocess
import sys
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import jsonschema
import psutil
import pytest
from ruamel.yaml import YAML
from sites import ROOT, cli, wait_until

from parksweep.cluster.ray_pool import KIND_LABEL

FILES = ROOT / "configs" / "cluster"
PROVIDER_KEYS = {
    "aws": {"type", "region", "cache_stopped_nodes"},
    "gcp": {"type", "project_id", "region", "availability_zone", "cache_stopped_nodes"},
    "own-machines": {"type", "head_ip", "worker_ips"},
}


@pytest.mark.parametrize("name", PROVIDER_KEYS)
def test_ray_up_file_is_valid_and_overrides_rays_unsafe_defaults(name):
    config = YAML(typ="safe").load(FILES / f"{name}.yaml")
    schema = Path(find_spec("ray").origin).parent / "autoscaler" / "ray-schema.json"
    jsonschema.validate(config, json.loads(schema.read_text()))
    assert config["provider"].keys() == PROVIDER_KEYS[name]  # the schema lets any key pass here
    assert config["auth_mode"] == "token"
    assert not config["provider"].get("cache_stopped_nodes")
    assert "--include-dashboard=false" in config["head_start_ray_commands"][-1]
    assert any("constraints.txt" in line and ".whl" in line for line in config["setup_commands"])
    assert any(line.endswith("parksweep compile") for line in config["setup_commands"])
    workers = {kind: own for kind, own in config.get("available_node_types", {}).items() if kind != "head"}
    assert [own["labels"] for own in workers.values()] == [{KIND_LABEL: kind} for kind in workers]
    assert len({repr(own["node_config"]) for own in workers.values()}) == (0 if name == "own-machines" else 3)
    for node in config["available_node_types"].values() if name == "aws" else ():
        assert node["node_config"]["SecurityGroupIds"]


def test_ray_job_has_a_token_and_no_outside_address():
    kinds = {one["kind"]: one for one in YAML(typ="safe").load_all(FILES / "rayjob.yaml")}
    cluster = kinds["RayJob"]["spec"]["rayClusterSpec"]
    assert (cluster["authOptions"], cluster["headGroupSpec"]["serviceType"]) == ({"mode": "token"}, "ClusterIP")
    assert f"ray=={cluster['rayVersion']}\n" in (ROOT / "constraints.txt").read_text()
    for group in (cluster["headGroupSpec"], *cluster["workerGroupSpecs"]):
        assert group["template"]["metadata"]["labels"] == kinds["NetworkPolicy"]["spec"]["podSelector"]["matchLabels"]


def test_rays_own_autoscaler_reads_the_ray_job():
    from ray.autoscaler._private.kuberay.autoscaling_config import _derive_autoscaling_config_from_ray_cr

    *_, job = YAML(typ="safe").load_all(FILES / "rayjob.yaml")
    cluster = {"metadata": {"name": "parksweep", "namespace": "default"}, "spec": job["spec"]["rayClusterSpec"]}
    kinds = _derive_autoscaling_config_from_ray_cr(cluster)["available_node_types"].values()
    assert [(one["resources"]["CPU"], one["resources"]["TPU"], one["max_workers"]) for one in kinds] == [
        (0, 0, 0),
        (8, 0, 40),
    ]


def test_init_copies_the_cluster_files_with_this_machines_versions(tmp_path):
    assert cli("init", tmp_path, "--cluster").exit_code == 0
    assert {path.name for path in (tmp_path / "cluster").iterdir()} == {"dist", *os.listdir(FILES)}
    assert f"highspy=={version('highspy')}\n" in (tmp_path / "cluster" / "dist" / "constraints.txt").read_text()


def test_slurm_script_passes_shellcheck():
    shellcheck = shutil.which("shellcheck", path=Path(sys.executable).parent)
    checked = subprocess.run([shellcheck, FILES / "slurm.sbatch"], capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout


def slurm_job(folder, controller):
    """The script as Slurm would start it, with stand-ins for Slurm, Ray and parksweep that log their arguments."""
    for name in ("cluster/dist/parksweep-0-py3-none-any.whl", "parksweep-env/installed.whl", "parksweep-env/bin/ray"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    stand_ins = {
        "ray": '[ "$1" = health-check ] || exec sleep 600',
        "srun": "exec sleep 600",
        "scontrol": "kill -TERM $PPID",  # as Slurm does
        "python": "echo secret",
        "parksweep": controller,
    }
    for name, body in stand_ins.items():
        (path := folder / "parksweep-env" / "bin" / name).write_text(f'#!/bin/sh\necho {name} "$@" >> log\n{body}\n')
        path.chmod(0o755)
    slurm = {"SLURMD_NODENAME": "n1", "SLURM_JOB_ID": "7", "SLURM_JOB_NUM_NODES": "3", "SLURM_CPUS_PER_TASK": "8"}
    return subprocess.Popen(
        ["bash", FILES / "slurm.sbatch", "my study.yaml", "out.nc"], cwd=folder, env=os.environ | slurm
    )


@pytest.mark.parametrize(("controller", "status"), [("echo x > out.nc", 0), ("exit 0", 1), ("exit 2", 2)])
def test_slurm_job_succeeds_only_with_a_result(tmp_path, controller, status):
    assert slurm_job(tmp_path, controller).wait(60) == status
    log = (tmp_path / "log").read_text()
    assert "parksweep run my study.yaml -o out.nc --address n1:20007" in log
    assert "scontrol" not in log
    assert not list(tmp_path.glob(".ray-*"))


@pytest.mark.parametrize(("number", "requeues"), [(signal.SIGUSR1, True), (signal.SIGTERM, False)])
def test_slurm_job_lets_the_controller_save_and_requeues_at_its_time_limit(tmp_path, number, requeues):
    saves = "trap 'sleep 0.3; echo saved >> log; exit 130' TERM; touch up; while :; do sleep 0.1; done"
    job = slurm_job(tmp_path, saves)
    wait_until((tmp_path / "up").exists)
    wait_until(lambda: psutil.Process(job.pid).status() == psutil.STATUS_SLEEPING)  # it has set its traps, and waits
    job.send_signal(number)
    assert job.wait(60) == 130
    assert (tmp_path / "log").read_text().endswith("saved\n" + "scontrol requeue 7\n" * requeues)
    assert not list(tmp_path.glob(".ray-*"))
