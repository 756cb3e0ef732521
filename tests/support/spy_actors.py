"""Actors that tell on themselves, or misbehave, for the tests on a real cluster."""

import os
import time
from pathlib import Path

import ray

from parksweep.cluster.dispatch_actor import DispatchActor

LOG = "SPY_LOG"
CRASHES, HANGS = 1111, 2222  # values of size.battery_kwh


class Spy(DispatchActor):
    def run(self, batch, *rest):
        sizes = [job.case.ranges.low.battery_kwh for job in getattr(batch, "jobs", ())]
        sizes += [call.design.battery_kwh for call in getattr(batch, "calls", ()) if hasattr(call, "design")]
        hung = Path(os.environ[LOG] + ".hung")
        if CRASHES in sizes:
            os._exit(1)
        if HANGS in sizes and not hung.exists():
            hung.touch()
            time.sleep(600)
        report = super().run(batch, *rest)
        with open(os.environ[LOG], "a") as log:
            print(ray.get_runtime_context().get_node_id(), os.getpid(), len(rest) - 2, file=log)
        return report


class WaitsForHelp(Spy):
    """After the sweep's first batch, does no more until another node has done one. It claims to be slow, so that
    the controller keeps asking for actors, however fast the machine is."""

    def run(self, batch, *rest):
        own, deadline = {ray.get_runtime_context().get_node_id()}, time.monotonic() + 120
        while {line.split()[0] for line in Path(os.environ[LOG]).read_text().splitlines()} == own:
            if time.monotonic() > deadline:
                break
            time.sleep(0.05)
        return super().run(batch, *rest)._replace(seconds=1.0)


class OtherVersion(DispatchActor):
    def start(self, expected):
        return "0.0.1 (build 00000000)", "elsewhere"
