"""An elastic pool of Ray actors.

Actors that Ray can't place yet stay pending. That is what makes the autoscaler add nodes, and it is how a
node that joins is taken in at once. A lost actor is not restarted but replaced, by the same rule.

The autoscaler would go on asking for a kind of node that the cloud is short of, though it knows others. So while that
lasts, pending actors refuse the nodes of that kind, which the cluster's file gives the label KIND_LABEL.
"""

import time
from collections import deque
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

import ray
from ray.exceptions import RayError, RayTaskError

from ..model.dispatch.year.calls import Fetch
from ..model.errors import RunError
from ..model.work.batches import Batch, Report
from .autoscaler import AutoscalerLog
from .dispatch_actor import DispatchActor, fingerprint
from .pool import Loads, Lost, Shortage

ARRAYS_HELD = 256  # by an actor, and by the object store
IDLE_SECONDS = 2.0  # before an actor that is no longer wanted goes
CHECK_SECONDS = 0.5
LEAST_GROWTH = 8  # without --workers, ask for this many CPUs more than the cluster has, or twice as many
FAILED_STARTS = 5  # in a row, beyond the number of actors
WAITED_SECONDS = 20.0  # for an actor, before it counts as lacking
KIND_LABEL = "parksweep-kind"


@dataclass(eq=False)
class _Actor:
    handle: Any
    since: float  # when it began its present batch, or fell idle
    refused: tuple[str, ...] = ()  # kinds of node
    ready: bool = False
    queue: deque[tuple[Any, object]] = field(default_factory=deque)  # references and tickets
    holds: set[str] = field(default_factory=set)


def _reason(error: BaseException) -> str:
    lines = [line for line in str(error).splitlines() if line.strip()]
    return (lines[-1] if isinstance(error, RayTaskError) else lines[0]).strip()[:300] if lines else type(error).__name__


class ActorPool(Loads[_Actor]):
    def __init__(self, limit: int | None, fetch: Fetch, timeout_seconds: float, actor: type = DispatchActor) -> None:
        super().__init__([], 2)
        self._limit, self._timeout = limit, timeout_seconds
        self._class: Any = ray.remote(num_cpus=1)(actor)  # pyright: ignore[reportCallIssue]
        self._stored = lru_cache(ARRAYS_HELD)(lambda name: ray.put(fetch(name)))
        self._actors: dict[_Actor, None] = {}
        self._awaited: dict[Any, _Actor] = {}
        self._wanted = self._failed_starts = 0
        self._checked = -CHECK_SECONDS
        head = max(ray.nodes(), key=lambda node: "node:__internal_head__" in node["Resources"])
        self._autoscaler = AutoscalerLog(Path(head["RayletSocketName"]).parent.with_name("logs"))
        self._all_came = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for actor in list(self._actors):
            self._remove(actor, "the run ended")

    def want(self, actors: int, seconds: float | None) -> None:
        self._wanted = actors

    def submit(self, ticket: object, batch: Batch, arrays: Iterable[str], worker: Hashable = None) -> None:
        actor = self._loaded(worker)
        forget = len(actor.holds) > ARRAYS_HELD
        if forget:
            actor.holds.clear()
        names = [name for name in arrays if name not in actor.holds]
        actor.holds.update(names)
        reference = actor.handle.run.remote(batch, forget, names, *map(self._stored, names))
        actor.queue.append((reference, ticket))
        if len(actor.queue) == 1:
            actor.since, self._awaited[reference] = time.monotonic(), actor

    def collect(self, seconds: float) -> list[tuple[object, Report | Lost]]:
        ended = self._look_after()
        references = list(self._awaited)
        if not references:
            time.sleep(0 if ended else seconds)
            return ended
        done, _ = ray.wait(references, timeout=0 if ended else seconds)
        if done and len(references) > 2:
            done, _ = ray.wait(references, num_returns=len(references), timeout=0)
        for reference in done:
            ended += self._receive(self._awaited.pop(reference), reference)
        return ended

    def _receive(self, actor: _Actor, reference: Any) -> list[tuple[object, Report | Lost]]:
        try:
            result: Any = ray.get(reference)
        except RayError as error:  # died, unavailable, out of memory, or its node or its result was lost
            if not actor.ready:
                self._count_failed_start(error)
            return self._remove(actor, _reason(error))
        actor.since = time.monotonic()
        if not actor.ready:
            if result[0] != fingerprint():
                raise RunError(
                    f"a worker on {result[1]} has parksweep {result[0]}, and this machine {fingerprint()}. "
                    "Install the same wheel on every node."
                )
            actor.ready, self._failed_starts = True, 0
            self._add(actor)
            return []
        _, ticket = actor.queue.popleft()
        self._move(actor, -1)
        if actor.queue:
            self._awaited[actor.queue[0][0]] = actor
        return [(ticket, result)]

    def _count_failed_start(self, error: RayError) -> None:
        if "ModuleNotFoundError" in str(error) or "ImportError" in str(error):
            cause = next(line for line in reversed(str(error).splitlines()) if "Error" in line).strip()
            raise RunError(
                f"a worker has no parksweep {fingerprint()}, or lacks what it needs ({cause}). "
                "Install the same wheel on every node."
            )
        self._failed_starts += 1
        if not self.size and self._failed_starts > FAILED_STARTS + len(self._actors):
            raise RunError(f"no worker could start: {_reason(error)}")

    def _remove(self, actor: _Actor, why: str) -> list[tuple[object, Report | Lost]]:
        ray.kill(actor.handle)
        del self._actors[actor]
        self._discard(actor)
        self._awaited = {reference: other for reference, other in self._awaited.items() if other is not actor}
        return [(ticket, Lost(why, was_running=place == 0)) for place, (_, ticket) in enumerate(actor.queue)]

    def _look_after(self) -> list[tuple[object, Report | Lost]]:
        """End hung actors, release those that are not wanted, and ask for those that are."""
        now, lost = time.monotonic(), []
        if now - self._checked < CHECK_SECONDS:
            return lost
        self._checked = now
        for actor in [actor for actor in self._actors if actor.queue and now - actor.since > self._timeout]:
            if not ray.wait([actor.queue[0][0]], timeout=0)[0]:
                lost += self._remove(actor, f"no answer within solver.timeout_seconds ({self._timeout:g})")

        limit = self._limit
        if limit is None:
            cpus = int(ray.cluster_resources().get("CPU", 0))
            limit = cpus + max(cpus, LEAST_GROWTH)
        wanted = min(self._wanted, limit)
        pending = [actor for actor in reversed(self._actors) if not actor.ready]
        idle = [actor for actor in self._by_load[0] if now - actor.since > IDLE_SECONDS]
        for actor in (pending + idle)[: max(len(self._actors) - wanted, 0)]:
            self._remove(actor, "not wanted")
        self._ask_for(wanted, now)
        return lost

    def _ask_for(self, wanted: int, now: float) -> None:
        self._autoscaler.read()
        refused = self._autoscaler.short_kinds
        for actor in [actor for actor in self._actors if not actor.ready and actor.refused != refused]:
            self._remove(actor, "asked for anew")
        kind = self._class.options(label_selector={KIND_LABEL: f"!in({','.join(refused)})"}) if refused else self._class
        for _ in range(wanted - len(self._actors)):
            actor = _Actor(kind.remote(), now, refused)
            self._actors[actor], self._awaited[actor.handle.start.remote(fingerprint())] = None, actor
        self._all_came = now if self.size >= wanted else self._all_came
        is_lacking = now - self._all_came > WAITED_SECONDS
        self.shortage = Shortage(wanted, self._autoscaler.reason) if is_lacking else Shortage()
