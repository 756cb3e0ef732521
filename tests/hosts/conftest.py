import os
import sys
from pathlib import Path

import pytest
from lab import PIP, QUIET, VARIABLE, Host, make_network
from sites import CONTROLLED_WITH_CARPORT, cli, solve, varied_site

collect_ignore_glob = [] if VARIABLE in os.environ else ["test_*.py"]  # only lab.py runs these


@pytest.fixture(scope="session")
def lab():
    make_network(folder := Path(os.environ[VARIABLE]), 244)
    return folder


@pytest.fixture(scope="session")
def hosts(lab):
    every = [Host(lab, number) for number in (1, 2, 3)]
    for host in every:
        host.boot()
    return every


@pytest.fixture(scope="session")
def laptop(lab):
    """The environment of the user's commands."""
    for name in ("laptop/.config/pip", "laptop/t"):
        (lab / name).mkdir(parents=True)
    (lab / "laptop/.config/pip/pip.conf").write_text(PIP)
    own = {"HOME": str(lab / "laptop"), "TMPDIR": str(lab / "laptop/t"), "LANG": "C.UTF-8"}
    return (
        own
        | {"PATH": f"{Path(sys.executable).parent}:/usr/sbin:/usr/bin"}
        | dict(one.split("=") for one in QUIET.split())
    )


@pytest.fixture(scope="session")
def study(lab):
    """A folder as `init --cluster` leaves it, with its file filled in and a sweep of some tens of seconds."""
    folder = lab / "my 'site' $HOME"
    assert cli("init", folder, "--cluster").exit_code == 0
    (folder / "study.yaml").unlink()
    axes = {"tariff.scale": {"from": 1, "to": 2, "count": 20}, "battery.cost_per_kwh": [200, 300, 400]}
    varied_site(folder, days=120, sweep={"axes": axes}, **CONTROLLED_WITH_CARPORT).replace(folder / "sweep-large.yaml")
    text = (folder / "cluster/own-machines.yaml").read_text()
    for old, new in {
        "head_ip: CHANGE_ME": "head_ip: 10.77.0.11", "CHANGE_ME_1": "10.77.0.12", "CHANGE_ME_2": "10.77.0.13",
        "ssh_user: CHANGE_ME": "ssh_user: root", "~/.ssh/id_ed25519": str(lab / "key"),
        "--num-gpus=0": "--num-gpus=0 --num-cpus=1",  # the hosts share this machine's few
    }.items():  # fmt: skip
        text = text.replace(old, new)
    (folder / "cluster/own-machines.yaml").write_text(text)
    return folder


@pytest.fixture(scope="session")
def expected(study):
    return solve(study / "sweep-large.yaml")
