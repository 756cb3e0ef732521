"""`parksweep cluster run`: bring a cluster up, run a study there, and bring the result back."""

import hashlib
import re
import shlex
import shutil
import signal
import socket
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..analysis.result import open_result
from ..cluster.launcher import Launcher
from ..cluster.opening import require_workers
from ..cluster.wheel import write_dist
from ..model.errors import InputError, RunError
from ..model.study.loading import load_study
from ..sweep import output as files
from ..sweep.checkpoint import checkpoint_path, discard
from ..sweep.plan import Plan
from ..sweep.portfolio import Portfolio, plan_of
from ..sweep.running import keeps_old_output, settle_checkpoint
from ..sweep.shipping import pack_study
from .exits import BAD_INPUT, FAILED
from .on_head import CHECKPOINT, FRESH, MARK, RESULT, STATUS, TIME_UP
from .run import finish
from .terminal import notice
from .watching import Watcher

MOST_HOURS = 10_000


class _Head:
    """One output's folder on the head. Its name is a digest, so that the commands hold no word of a user's."""

    def __init__(self, launcher: Launcher, output: Path) -> None:
        own = hashlib.sha256(f"{socket.gethostname()} {output.resolve()}".encode(errors="replace")).hexdigest()
        self.launcher, self.folder = launcher, f"parksweep-runs/{own[:16]}"

    def do(self, action: str, word: str = "-") -> None:
        def relay(line: str) -> None:
            if MARK in line:
                notice(line.partition(MARK)[2])

        self.launcher.run(f"python -m parksweep.cli.on_head {action} {self.folder} {word}", relay)

    def bring_up(self, build: str) -> bool:
        """True if Ray had to be started. That would end a sweep, so a cluster that is ready is left alone."""

        def relay(line: str) -> None:
            if step := re.search(r"\[\d/7\] [A-Z][\w ]+", line):
                notice(f"  {step[0]}")

        with suppress(RunError):
            self.do("probe", build)
            return False
        notice("Starting the cluster with `ray up`. The first time, this takes some minutes.")
        self.launcher.up(relay)
        self.do("probe", build)
        return True


def _keep(fetched: Path, place: Path) -> None:
    with files.replacing(place) as beside:
        shutil.copyfile(fetched, beside)


def _run_there(
    head: _Head, plan: Plan | Portfolio, output: Path, options: dict[str, object], word: Callable[[], str]
) -> int:
    """Returns the sweep's exit status, once it has ended and all that it left is back."""
    with tempfile.TemporaryDirectory() as temporary:
        sent, fetched = Path(temporary, "in"), Path(temporary, "out")
        sent.mkdir()
        pack_study(plan, sent, options)
        if checkpoint_path(output).exists():
            shutil.copyfile(checkpoint_path(output), sent / CHECKPOINT)
        head.launcher.send(sent, f"{head.folder}/in")
        head.do("start", word())
        while True:
            head.launcher.fetch(f"{head.folder}/out", fetched)
            status = int((fetched / STATUS).read_text()) if (fetched / STATUS).exists() else None
            if status != BAD_INPUT and (fetched / CHECKPOINT).exists():
                _keep(fetched / CHECKPOINT, checkpoint_path(output))
            if status is not None:
                break
            head.do("follow")
        if status == 0:
            result = open_result(fetched / RESULT)
            if keeps_old_output(plan, result, output):
                notice(f"The run failed, so {output} stays as it was: {result['message'].values[-1]}")
                return FAILED
            _keep(fetched / RESULT, output)
            files.partial_path(output).unlink(missing_ok=True)
            if not plan.is_sweep:
                discard(output)
        elif status == TIME_UP and (fetched / RESULT).exists():
            place = files.partial_path(output) if output.exists() and not files.is_unfinished(output) else output
            _keep(fetched / RESULT, place)
            notice(f"{place} has the points that are done.")
        return status


@contextmanager
def _ending_like_ctrl_c() -> Iterator[None]:
    """So that a closed terminal or a kill, too, says what is left running."""
    with ExitStack() as restore:
        for name in ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ():
            if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_DFL:
                restore.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))
        yield


def run_on_cluster(
    config: Path,
    study: Path,
    output: Path | None,
    overrides: list[str],
    workers: int | None,
    dispatch: bool,
    fresh: bool,
    down: bool,
    max_hours: float | None = None,
) -> bool:
    """False if any point failed."""
    began = time.monotonic()
    if max_hours is not None and not 0 < max_hours <= MOST_HOURS:
        raise InputError(f"--max-hours {max_hours:g}: give a number above 0 and up to {MOST_HOURS:,}, such as 1.5.")
    launcher, plan = Launcher(config), plan_of(load_study(study, overrides), dispatch=dispatch)
    output = output or Path(f"{study.stem}.nc")
    require_workers(workers)
    if workers == 0:
        raise InputError("--workers 0 runs without Ray, and so not on a cluster. Use `parksweep run`.")
    files.require_result_path(output)
    to_end = f"cd {shlex.quote(str(Path.cwd()))} && ray down -y {shlex.quote(str(config))}"
    with files.sole_writer(output), _ending_like_ctrl_c():
        settle_checkpoint(plan, output, Watcher(""), fresh)
        head, build, is_down = _Head(launcher, output), write_dist(launcher.dist), False
        notice(f"To end the machines at any time: {to_end}")
        try:
            words = ["go", *["restarted"] * head.bring_up(build), *[FRESH] * fresh]

            def word() -> str:
                left = [] if max_hours is None else [max(round(began + 3600 * max_hours - time.monotonic()), 0)]
                return "-".join([*words, *map(str, left)])

            status = _run_there(head, plan, output, {"workers": workers, "dispatch": dispatch}, word)
            if down:
                notice("The work is back. Shutting the cluster down.")
                launcher.down()
                is_down = True
        except KeyboardInterrupt:
            notice("The sweep goes on there, if it had begun. The same command picks it up.")
            raise
        except RunError as error:
            raise RunError(f"{error}\nIf the connection was lost, the same command picks the sweep up.") from None
        finally:
            if not is_down:
                notice(f"The machines may still be up, and cost money until: {to_end}")
    if status == TIME_UP:
        notice("The sweep was stopped by --max-hours, and its work is saved.")
        raise KeyboardInterrupt
    if status == BAD_INPUT:
        raise InputError("the cluster refused the run, for the reason above.")
    if status:
        raise RunError("the run on the cluster stopped. The same command resumes it.")
    return finish(open_result(output), output)
