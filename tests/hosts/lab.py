"""`make cluster-test` and `make cloud-test`: hosts of our own, each with its address, processes, home and SSH server,
and no route out.

It needs root, and Debian's iproute2, openssh-server, rsync, tmux, python3-venv, slurmctld, slurmd, slurm-client and
munge. Everything runs in new namespaces, so `ray stop` sees only its own host, and nothing outlives the tests.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

VARIABLE = "PARKSWEEP_LAB"  # set only inside the namespaces
APART = ["unshare", "--net", "--mount", "--pid", "--uts", "--fork", "--mount-proc", "--kill-child"]
PROGRAMS = ("ip", "sshd", "rsync", "tmux", "slurmctld", "slurmd", "sbatch", "munged", "unshare", "nsenter")
WHEELS = Path("/var/tmp/parksweep-wheels")  # hosts have a /tmp and a home of their own, so the lab can't be there
PARTS = {"own": ("ray_up", "slurm"), "cloud": ("cloud",)}
PATH = "/usr/sbin:/usr/bin"
QUIET = "RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled RAY_ENABLE_UV_RUN_RUNTIME_ENV=0"
PIP = f"[global]\nno-index = true\nfind-links = {WHEELS}\n[install]\ncompile = false\n"


def shell(script):
    subprocess.run(["bash", "-ec", script], check=True, env={"PATH": PATH})


class Host:
    """It starts with nothing but Python. Its home outlasts a crash, and its /tmp does not."""

    def __init__(self, lab, number, keys="", variables=QUIET):
        """The `keys` may log in too, and every login has the `variables`."""
        self.name, self.address, self._lab = f"host{number}", f"10.77.0.{10 + number}", lab
        self.home, self._process, self._boots, self._variables = lab / self.name, None, 0, variables
        shutil.copytree("/etc/skel", self.home)
        for name, text in {
            ".ssh/authorized_keys": (lab / "key.pub").read_text() + keys,
            ".config/pip/pip.conf": PIP,
        }.items():
            (self.home / name).parent.mkdir(parents=True)
            (self.home / name).write_text(text)

    def boot(self):
        self._boots += 1
        self._link, ready = f"{self.name}-{self._boots}", self._lab / f"{self.name}-{self._boots}.ready"
        script = f"""
            hostname {self.name}; mount --bind {self.home} /root; ip link set lo up
            for folder in /tmp /run /dev/shm; do mount -t tmpfs tmpfs $folder; done
            mkdir /run/sshd /run/munge; touch {ready}
            until ip addr add {self.address}/24 dev eth0 2>/dev/null; do sleep 0.1; done; ip link set eth0 up
            /usr/sbin/sshd -f /dev/null -h {self._lab}/key -o StrictModes=no -o UsePAM=no -o 'SetEnv={self._variables}'
            rm {ready}; while :; do sleep 1000 & wait; done"""
        self._process = subprocess.Popen([*APART, "bash", "-ec", script], env={"PATH": PATH})
        self._await(ready.exists)
        shell(f"ip link add {self._link} type veth peer name eth0 netns {self._process.pid}")
        shell(f"ip link set {self._link} master lab up; ip neigh flush dev lab")
        self._await(lambda: not ready.exists())

    def _await(self, condition):
        while not condition():
            assert self._process.poll() is None, f"{self.name} did not boot"
            time.sleep(0.05)

    def crash(self):
        """As if its power were cut: nobody is told."""
        shell(f"ip link del {self._link}")
        self._process.kill()
        self._process.wait()

    def run(self, command):
        options = ["-i", self._lab / "key", "-o", "StrictHostKeyChecking=no", "-o", "UserKnownHostsFile=/dev/null"]
        return subprocess.run(
            ["ssh", *options, f"root@{self.address}", command], capture_output=True, text=True, timeout=300
        )


def make_network(lab, hosts):
    """This process becomes the laptop."""
    links = subprocess.check_output(["ip", "-o", "link", "show", "up"], text=True)
    assert os.environ[VARIABLE] and not links, "the lab must be in a network namespace of its own"
    names = "".join(f"10.77.0.{10 + number} host{number}\n" for number in range(1, hosts + 1))
    (lab / "hosts").write_text(f"127.0.0.1 localhost\n10.77.0.1 laptop\n{names}")
    (lab / "nsswitch.conf").write_text("passwd: files\ngroup: files\nshadow: files\nhosts: files\n")
    shell(f"""
        mount --bind {lab}/hosts /etc/hosts; mount --bind {lab}/nsswitch.conf /etc/nsswitch.conf; hostname laptop
        mount -t tmpfs tmpfs /run; mkdir /run/munge; ssh-keygen -q -t ed25519 -N '' -f {lab}/key
        ip link set lo up; ip link add lab address 02:00:00:00:00:01 type bridge
        ip addr add 10.77.0.1/24 dev lab; ip link set lab up""")


def main():
    if missing := [name for name in PROGRAMS if not shutil.which(name, path=PATH)]:
        sys.exit(f"{', '.join(missing)} not found. {__doc__.split(chr(10) * 2)[1]}")
    part, *more = sys.argv[1:]
    files = [str(Path(__file__).with_name(f"test_{name}.py")) for name in PARTS[part]]
    with tempfile.TemporaryDirectory(prefix="lab", dir=WHEELS.parent) as lab:
        from parksweep.cluster.wheel import write_dist

        write_dist(dist := Path(lab, "dist"))
        pins, python = (
            dist / "constraints.txt",
            subprocess.check_output(["python3", "-V"], text=True, env={"PATH": PATH}),
        )
        fetch = [
            sys.executable,
            "-m",
            "pip",
            "download",
            "-q",
            "--only-binary=:all:",
            "--python-version",
            python.split()[1],
        ]
        wanted = [f"{next(dist.glob('*.whl'))}[cluster]", *["boto3"] * (part == "cloud")]
        subprocess.run([*fetch, "-d", WHEELS, "-c", pins, *wanted], check=True)
        next(WHEELS.glob("parksweep-*.whl")).unlink()
        os.chmod(lab, 0o755)  # munge insists
        tests = [sys.executable, "-m", "pytest", "-v", "--durations=0", *files, *more]
        # A shell is process 1, since that must collect the daemons that end.
        return subprocess.call([*APART, "bash", "-c", '"$@"; exit $?', "-", *tests], env=os.environ | {VARIABLE: lab})


if __name__ == "__main__":
    sys.exit(main())
