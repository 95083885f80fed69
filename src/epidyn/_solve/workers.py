"""Spreading the parts of a job over threads, or over a Dask cluster."""

from __future__ import annotations

import logging
import pickle
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol

from epidyn._errors import ComputationError, InputError
from epidyn._progress import progress
from epidyn._solve.threads import gather_on_threads, thread_count

_CONNECT_SECONDS = 3
_WORKER_SECONDS = 15
_RETRIES = 2
_LEAST_SHARE, _MOST_SHARE = 32, 128


class Job(Protocol):
    """Must pickle, and must give a part the same answer wherever it runs."""

    def run(self, part: Any) -> Any: ...

    def cancel(self) -> None: ...


@dataclass(frozen=True)
class Workers:
    threads: int | None = None
    scheduler: str | None = None

    def share(self, count: int) -> int:
        """How many items to put in a part, where a part has a high fixed cost. No item's answer may depend on it."""
        even = -(-count // thread_count(self.threads)) if self.scheduler is None else _LEAST_SHARE
        return min(max(even, _LEAST_SHARE), _MOST_SHARE)

    def map(self, job: Job, parts: Sequence[Any]) -> list[Any]:
        answers: list[Any] = []
        self.gather(job, parts, answers.append)
        return answers

    def gather(
        self, job: Job, parts: Sequence[Any], take: Callable[[Any], None], under_way: Callable[[], float] = float
    ) -> None:
        """Hands each answer to `take`, in the order of the parts, and keeps none."""
        threads = thread_count(self.threads)
        if self.scheduler is None:
            gather_on_threads(job.run, parts, threads, job.cancel, take, under_way)
            return
        with _connect(self.scheduler) as client:
            _gather_on_cluster(client, pickle.dumps(job), parts, take)


@lru_cache(maxsize=4)
def _unpacked(packed: bytes) -> Job:
    """A worker sets a job up once, however many of its parts it gets."""
    job: Job = pickle.loads(packed)
    return job


def _run_part(packed: bytes, part: Any) -> Any:
    return _unpacked(packed).run(part)


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError("A scheduler needs Dask.", "Install it with: pip install 'epidyn[cluster]'") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        # Without an address Dask would quietly start a cluster of its own.
        return distributed.Client(address.strip() or "no address:", timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        hint = "Start one with 'dask scheduler' and give the address that it prints, as in tcp://127.0.0.1:8786."
        raise InputError(f"No Dask scheduler answers at '{address}'.", hint) from None


def _gather_on_cluster(client: Any, packed: bytes, parts: Sequence[Any], take: Callable[[Any], None]) -> None:
    import distributed

    # Each task carries its own input, so the scheduler can simply run it again if its worker dies.
    waiting = deque(client.submit(_run_part, packed, part, pure=False, retries=_RETRIES) for part in parts)
    taken, staffed = 0, time.monotonic()
    try:
        with progress(len(parts)) as advance:
            while waiting:
                for answer in _finished_in_order(waiting):
                    take(answer)
                    advance(taken := taken + 1)
                staffed = time.monotonic() if client.nthreads() else staffed
                if time.monotonic() - staffed > _WORKER_SECONDS:
                    raise ComputationError("The scheduler has no workers.", "Start some with 'dask worker ADDRESS'.")
                time.sleep(0.02 * bool(waiting))
    except (OSError, distributed.KilledWorker, distributed.CancelledError) as failure:
        raise ComputationError(f"The cluster failed: {failure}", "Check the scheduler and its workers.") from None
    except ImportError as failure:
        raise ComputationError(
            f"A worker cannot run the job: {failure}", "Install the same epidyn on every worker."
        ) from None


def _finished_in_order(waiting: deque[Any]) -> Iterator[Any]:
    while waiting and waiting[0].done():
        try:
            answer = waiting[0].result(timeout=_CONNECT_SECONDS)
        except TimeoutError:
            return  # its worker has just died, and it is being run again
        waiting.popleft()
        yield answer
