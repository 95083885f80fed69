"""The processes that do the page's work, as the server sees them."""

from __future__ import annotations

import asyncio
import contextlib
import json
import os
import pickle
import subprocess
import threading
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any, NamedTuple

from epidyn._explore.source import Source
from epidyn._solve.second_process import start_module

Deliver = Callable[[bytes], Awaitable[None]]
END_OF_ANSWER = b"\n"

_LOST = {
    "error": {"message": "The computation's process ended without an answer.", "hint": "It may have run out of memory."}
}


class Duty(NamedTuple):
    tasks: tuple[str, ...]
    patience: float
    """The seconds for which work may go on that nobody waits for. To end it costs a new process."""
    is_urgent: bool
    """Whether the page waits on it. It is then started ahead of need; the others yield the processor to it."""


_DUTIES = (
    Duty(("run",), 3, True),
    Duty(("threshold",), 3, True),
    Duty(("outline", "rewritten", "observed", "manuscript"), 3, True),
    Duty(("findings",), 3, False),
    Duty(("study",), 0, False),
)


class Worker:
    """Answers one request at a time. Its process is started when it is needed, and again after it has been ended."""

    def __init__(self, duty: Duty, source: Source, scratch: Path) -> None:
        self.duty, self._patience = duty, duty.patience
        self._briefing = (source, scratch, duty.is_urgent)
        self._process: subprocess.Popen[bytes] | None = None
        self._is_closed = False
        self._turn, self._starting = asyncio.Lock(), threading.Lock()

    async def answer(self, task: str, fields: dict[str, Any], deliver: Deliver, hung_up: asyncio.Future[Any]) -> None:
        async with self._turn:
            if hung_up.done():
                return
            exchange = asyncio.ensure_future(self._exchange(self.started(), task, fields, deliver))
            await asyncio.wait([exchange, hung_up], return_when=asyncio.FIRST_COMPLETED)
            await asyncio.wait([exchange], timeout=self._patience)
            if exchange.done():
                self._patience = self.duty.patience
            else:
                self._end()
                # So that a long first step, such as compiling the solver, is not begun again for ever.
                self._patience *= 2
            await exchange

    async def _exchange(
        self, process: subprocess.Popen[bytes] | None, task: str, fields: dict[str, Any], deliver: Deliver
    ) -> None:
        with contextlib.suppress(OSError, ValueError):  # the pipes of a process that has been ended
            if process and process.stdout:
                await asyncio.to_thread(_post, process, (self._briefing, task, fields))
                while (line := await asyncio.to_thread(process.stdout.readline)).endswith(b"\n"):
                    if line == END_OF_ANSWER:
                        return
                    await deliver(line)
        self._end()
        await deliver(json.dumps(_LOST).encode() + b"\n")

    def started(self) -> subprocess.Popen[bytes] | None:
        if self._process and self._process.poll() is not None:
            self._end()
        with self._starting:
            if not (self._process or self._is_closed):
                self._process = start_module("epidyn._explore.tasks", {"OPENBLAS_NUM_THREADS": "1", **os.environ})
            return self._process

    def _end(self) -> None:
        with self._starting:
            process, self._process = self._process, None
        if process:
            process.kill()
            with contextlib.suppress(OSError), process:  # leaving it closes the pipes, and waits
                pass

    def close(self) -> None:
        self._is_closed = True
        self._end()


def _post(process: subprocess.Popen[bytes], message: object) -> None:
    assert process.stdin
    pickle.dump(message, process.stdin)
    process.stdin.flush()


class Workers:
    def __init__(self, source: Source, scratch: Path) -> None:
        self._all = [Worker(duty, source, scratch) for duty in _DUTIES]
        for worker in self._all:
            if worker.duty.is_urgent:
                worker.started()

    def for_task(self, name: str) -> Worker | None:
        return next((worker for worker in self._all if name in worker.duty.tasks), None)

    def close(self) -> None:
        for worker in self._all:
            worker.close()
