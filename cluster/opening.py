"""Choosing where the work runs: in this process, on a Ray of our own, or on a cluster."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from ..model.dispatch.year.calls import Fetch
from . import runtime
from .pool import InProcess, Pool

CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def cpu_count() -> int:
    """Those that this process may use. A container often sees many more than its quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = map(int, CPU_QUOTA.read_text().split())
    except (OSError, ValueError):  # no such file, or "max"
        return count
    return min(count, math.ceil(quota / period))


@contextmanager
def open_pool(workers: int | None, address: str | None, fetch: Fetch, timeout_seconds: float) -> Iterator[Pool]:
    """On the cluster at `address`, on the Ray that this process already has, or on one started here."""
    if workers == 0:
        yield InProcess(fetch)
        return
    if runtime.is_running():
        ray = nullcontext()
    elif address:
        ray = runtime.joined_ray(address)
    else:
        workers = workers or cpu_count()
        ray = runtime.local_ray(workers)
    with ray:
        from .ray_pool import ActorPool

        with ActorPool(workers, fetch, timeout_seconds) as pool:
            yield pool
