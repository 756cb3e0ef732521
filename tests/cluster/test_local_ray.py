"""The Ray that `parksweep run` starts by itself, watched from outside."""

import ipaddress
import os
import signal
from contextlib import suppress

import psutil
import pytest
from sites import assert_same, launch, solve, varied_site, wait_until

from parksweep.sweep.progress import saved_progress


class Watch:
    """The processes under a command, and every address at either end of their TCP sockets."""

    def __init__(self, process):
        self.process, self.family, self.addresses = process, {psutil.Process(process.pid)}, set()

    def until(self, condition):
        def look():
            for member in list(self.family):
                with suppress(psutil.Error):
                    self.family.update(member.children())
            ids = {member.pid for member in self.family}
            for link in psutil.net_connections("tcp"):
                self.addresses.update(end.ip for end in (link.laddr, link.raddr) if end and link.pid in ids)
            return condition()

        wait_until(look)

    def survivors(self):
        def is_alive(member):
            with suppress(psutil.Error):
                return member.is_running() and member.status() != psutil.STATUS_ZOMBIE

        return [member for member in self.family if is_alive(member)]


def is_loopback(text):
    address = ipaddress.ip_address(text)
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def test_workers_give_the_result_of_none_on_loopback_and_leave_nothing(tmp_path):
    study, home = varied_site(tmp_path, days=10), tmp_path / "home"
    home.mkdir()
    (tmp_path / "model.py").write_text("raise SystemExit('the user\\'s own model.py was imported')")
    process = launch("run", study, "-o", "out.nc", "--workers", 2, cwd=tmp_path, env={"HOME": str(home)})
    watch = Watch(process)
    watch.until(lambda: process.poll() is not None)
    printed, said = process.communicate()
    assert process.returncode == 0, said
    assert_same(tmp_path / "out.nc", solve(study))
    assert all(name in printed for name in ("Grid only", "PV only", "PV and battery"))
    assert "best benefit" in said
    assert "\x1b" not in said
    assert len(watch.family) > 3
    assert not watch.survivors()
    assert watch.addresses
    assert all(map(is_loopback, watch.addresses))
    assert not list(home.rglob("*ray*"))


@pytest.mark.parametrize(
    "how", ["Ctrl-C", *(pytest.param(how, marks=pytest.mark.long) for how in ("Ctrl-C while Ray starts", "kill -9"))]
)
def test_a_stopped_run_leaves_no_process(tmp_path, how):
    axes = {"search.seed": list(range(2000))}
    study, output = varied_site(tmp_path, days=40, sweep={"axes": axes}), tmp_path / "out.nc"
    process = launch("run", study, "-o", output, "--workers", 2)
    watch = Watch(process)
    if how == "Ctrl-C while Ray starts":
        watch.until(lambda: len(watch.family) > 2)
    else:
        watch.until(lambda: (progress := saved_progress(output)[0]) and progress.done)
    if how == "kill -9":
        process.kill()
    else:
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
    watch.until(lambda: process.poll() is not None)
    if how == "kill -9":  # Ray's two agents spend a minute trying to report the death, and then end
        wait_until(lambda: len(watch.survivors()) <= 2)
        for agent in watch.survivors():
            assert "Agent" in " ".join(agent.cmdline())
            agent.kill()
    wait_until(lambda: not watch.survivors(), 20)
    _, said = process.communicate()
    assert (process.returncode, "Traceback" in said) == (-9 if how == "kill -9" else 130, False), said
