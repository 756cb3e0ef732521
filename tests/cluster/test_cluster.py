"""Sweeps on a real Ray of several nodes, on loopback. Its head has no CPU, so all work is done elsewhere."""

import os
import secrets
import signal
import socket
from contextlib import contextmanager
from pathlib import Path

import pytest
import ray
import spy_actors
from ray.cluster_utils import Cluster
from sites import ROOT, assert_same, cli, launch, solve, varied_site, wait_until, write_site

from parksweep.cluster.ray_pool import ActorPool
from parksweep.cluster.runtime import environment, joined_ray, private_home
from parksweep.model.cache import CACHE_VARIABLE, cache_root
from parksweep.sweep import RunError, load_study
from parksweep.sweep.portfolio import plan_of
from parksweep.sweep.progress import Observer
from parksweep.sweep.running import execute

pytestmark = pytest.mark.xdist_group("cluster")
QUIET_NODE = {"num_gpus": 0, "resources": {"TPU": 0}}
QUICK_TO_MISS_A_NODE = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 500}
TOKEN = secrets.token_hex(32)


class Nodes:
    def __init__(self, home):
        self.log, self._home = home / "spy.log", home
        with self._starting():
            head = QUIET_NODE | {"num_cpus": 0, "include_dashboard": False, "_system_config": QUICK_TO_MISS_A_NODE}
            self.cluster = Cluster(initialize_head=True, head_node_args=head)
        self.address = self.cluster.address

    def _starting(self):
        own = {"HOME": self._home, "RAY_TMPDIR": self._home, "PYTHONPATH": ROOT / "tests" / "support"}
        own |= {spy_actors.LOG: self.log, CACHE_VARIABLE: cache_root()}
        return environment({name: str(value) for name, value in own.items()})

    def add(self):
        with self._starting():
            return self.cluster.add_node(num_cpus=1, **QUIET_NODE)

    def batches(self):
        """The node, the process, and the arrays that came with it, of each batch done."""
        return [line.split() for line in self.log.read_text().splitlines()]

    @contextmanager
    def pool(self, fetch, actor=spy_actors.Spy, timeout=600):
        with joined_ray(self.address), ActorPool(None, fetch, timeout, actor) as pool:
            yield pool

    def sweep(self, study, midway=lambda: None, **options):
        """Calls `midway` once, as soon as the first batch has ended."""
        waiting = [midway]

        @contextmanager
        def meddled(fetch):
            with self.pool(fetch, **options) as pool:

                def collect(seconds, collect=pool.collect):
                    ended = collect(seconds)
                    if ended and waiting:
                        waiting.pop()()
                    return ended

                pool.collect = collect
                yield pool

        return execute(plan_of(load_study(study)), None, meddled, Observer(), False)


@pytest.fixture(scope="module")
def running():
    with private_home() as home, environment({"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": TOKEN}):
        nodes = Nodes(home)
        try:
            yield nodes
        finally:
            with nodes._starting():
                nodes.cluster.shutdown()


@pytest.fixture
def nodes(running):
    """With one worker node, and an empty log."""
    if not running.cluster.worker_nodes:
        running.add()
    for node in list(running.cluster.worker_nodes)[1:]:
        running.cluster.remove_node(node)
    running.log.write_text("")
    return running


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    axes = {"tariff.scale": {"from": 1, "to": 2, "count": 4}, "battery.cost_per_kwh": [200, 300, 400]}
    study = varied_site(tmp_path_factory.mktemp("sweep"), days=12, sweep={"axes": axes})
    return study, solve(study)


def test_a_node_that_joins_mid_sweep_does_work(nodes, sweep):
    added = []
    result = nodes.sweep(sweep[0], lambda: added.append(nodes.add().node_id), actor=spy_actors.WaitsForHelp)
    assert_same(result, sweep[1])
    assert added[0] in {node for node, *_ in nodes.batches()}
    assert len({node for node, *_ in nodes.batches()}) == 2


def test_a_node_removed_mid_sweep_costs_only_its_batches(nodes, sweep):
    nodes.add()

    def remove_a_working_node():
        working = nodes.batches()[-1][0]
        nodes.cluster.remove_node(next(n for n in nodes.cluster.worker_nodes if n.node_id == working), False)

    assert_same(nodes.sweep(sweep[0], remove_a_working_node), sweep[1])
    assert len(nodes.cluster.worker_nodes) == 1


@pytest.mark.long
def test_a_killed_actor_is_replaced(nodes, sweep):
    assert_same(nodes.sweep(sweep[0], lambda: os.kill(int(nodes.batches()[-1][1]), signal.SIGKILL)), sweep[1])
    assert len({process for _, process, _ in nodes.batches()}) == 2


@pytest.mark.long
def test_a_hung_batch_runs_again_and_one_that_always_crashes_fails_its_point(nodes, tmp_path):
    sizes = [100, spy_actors.HANGS, spy_actors.CRASHES, 200]
    study = write_site(tmp_path, sweep={"axes": {"size.battery_kwh": sizes}}, solver={"audit_days": 0})
    result = nodes.sweep(study, timeout=4)
    assert list(result["status"].sel(scenario="pv_storage").values) == ["ok", "ok", "failed", "ok"]
    assert Path(f"{nodes.log}.hung").exists()


@pytest.mark.long
def test_inputs_travel_to_an_actor_once(nodes, tmp_path):
    nodes.sweep(write_site(tmp_path, sweep={"axes": {"size.battery_kwh": {"from": 1, "to": 300, "count": 300}}}))
    arrays = [int(count) for *_, count in nodes.batches()]
    assert len(arrays) > 2
    assert sum(arrays) == 4  # load, PV, price and the period of each step


def test_pool_asks_for_what_is_wanted_and_lets_go_of_it(nodes):
    def states():
        pool.collect(0.1)
        return sorted(one["State"] for one in ray._private.state.actors().values() if one["State"] != "DEAD")

    with nodes.pool(None) as pool:
        pool.want(3, None)
        wait_until(lambda: states() == ["ALIVE", "PENDING_CREATION", "PENDING_CREATION"] and pool.size == 1)
        pool.want(0, None)
        wait_until(lambda: not states())


def test_a_worker_of_another_version_is_refused(nodes, sweep):
    with pytest.raises(RunError, match=r"elsewhere has parksweep 0\.0\.1.*Install the same wheel"):
        nodes.sweep(sweep[0], actor=spy_actors.OtherVersion)


@pytest.mark.parametrize(("token", "status"), [(TOKEN, 0), ("0" * 64, 2), (None, 2)], ids=["right", "wrong", "none"])
def test_address_joins_with_the_right_token_alone(nodes, tmp_path, token, status):
    study, output = write_site(tmp_path), tmp_path / "out.nc"
    env = {"HOME": str(tmp_path)} | ({"RAY_AUTH_TOKEN": token} if token else {})
    process = launch("run", study, "-o", output, "--address", nodes.address, env=env)
    _, said = process.communicate(timeout=100)
    assert (process.returncode, "Traceback" in said) == (status, False), said
    if status:
        assert "token is missing or wrong" in said
    else:
        assert_same(output, solve(study))


def test_a_wrong_address_says_so(tmp_path):
    study = write_site(tmp_path)
    with socket.socket() as unheard, environment({"RAY_TMPDIR": str(tmp_path)}):
        unheard.bind(("127.0.0.1", 0))
        for address, words in (
            (f"127.0.0.1:{unheard.getsockname()[1]}", "no Ray cluster answers at this address"),
            ("127.0.0.1", "write HOST:PORT"),
            ("auto", "no Ray cluster runs on this machine"),
        ):
            ran = cli("run", study, "-o", tmp_path / "out.nc", "--address", address)
            assert (ran.exit_code, words in ran.stderr) == (2, True), ran.stderr


def test_the_workers_read_a_tables_files(nodes, tmp_path, monkeypatch):
    cases = [{"case": f"site {scale}", "site.load.scale": scale} for scale in (1, 2, 3)]
    study = write_site(tmp_path, sweep={"cases": [*cases, {"case": "bad", "site.load.column": "none"}]})
    expected = solve(study)
    monkeypatch.setattr("parksweep.model.work.store.read_load", lambda *_: pytest.fail("it was read here"))
    assert_same(nodes.sweep(study), expected)
    assert expected["status"].isel(scenario=-1).values.tolist() == ["ok", "ok", "ok", "failed"]
