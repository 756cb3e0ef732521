"""A worker in a process of its own on this machine, which is spoken to through pipes.

This file imports nothing heavy, so that a command can start its helpers first, and load its own libraries meanwhile.
"""

import gc
import math
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

from ..model.cache import is_kernel_compiled

CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")
MOST_WITHOUT_RAY = 4  # workers; a single run can seldom keep more busy
ARRAYS_KEPT = 64


def cpu_count() -> int:
    """Those that this process may use. A container often sees many more than its quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = map(int, CPU_QUOTA.read_text().split())
    except (OSError, ValueError):  # no such file, or "max"
        return count
    return min(count, math.ceil(quota / period))


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def serve() -> None:
    """The life of a helper. It ends when its pipes close."""
    given, replies = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a solver prints must not pass for a reply
    gc.set_threshold(100_000, 20, 100)
    from ..model.work.worker import Worker

    @lru_cache(ARRAYS_KEPT)
    def fetch(name: str) -> Any:
        _send(replies, name)
        if (array := pickle.load(given)) is None:
            raise KeyError(name)
        return array

    worker = Worker(fetch)
    _send(replies, None)
    while True:
        _send(replies, worker.run(pickle.load(given)))


def _if_kept(fetch: Callable[[str], object], name: str) -> object:
    """The arrays of a point that has failed are dropped, while some of its calls may still be under way."""
    with suppress(KeyError):
        return fetch(name)
    return None


class HelperEndedError(Exception):
    """It was killed, or could not start."""


class Helper:
    def __init__(self) -> None:
        code = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
        options: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        options["env"] = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
        # In a session of its own, since Ctrl-C is for the scheduler, which first saves the work.
        self.process = subprocess.Popen([sys.executable, "-c", code, *sys.path], start_new_session=True, **options)

    def run(self, batch: object, fetch: Callable[[str], object]) -> Any:
        """The batch's report. With None for a batch, it only waits until the helper is ready."""
        batches, replies = self.process.stdin, self.process.stdout
        assert batches and replies
        try:
            if batch is not None:
                _send(batches, batch)
            while isinstance(reply := pickle.load(replies), str):
                _send(batches, _if_kept(fetch, reply))
        except (OSError, EOFError, pickle.UnpicklingError):
            self.process.kill()
            raise HelperEndedError(f"its process ended with the status {self.process.wait()}") from None
        return reply

    def close(self) -> None:
        with suppress(OSError), self.process:  # closes the pipes, and collects the process
            self.process.kill()


started_ahead: list[Helper] = []  # until a pool takes them


def start_ahead() -> None:
    """One for each core. Not before the kernel is compiled, which they would all do at once."""
    count = min(cpu_count(), MOST_WITHOUT_RAY)
    with suppress(OSError):
        while count > 1 and len(started_ahead) < count and sys.executable and is_kernel_compiled():
            started_ahead.append(Helper())


def end_unused() -> None:
    while started_ahead:
        started_ahead.pop().close()
