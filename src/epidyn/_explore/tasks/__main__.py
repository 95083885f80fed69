"""A worker's process: questions come on standard input, and the parts of each answer leave as lines of JSON."""

from __future__ import annotations

import contextlib
import functools
import gc
import json
import os
import pickle
import queue
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

from epidyn import _progress
from epidyn._errors import EpidynError
from epidyn._explore.tasks import observed, outline, run, studies, texts, threshold
from epidyn._explore.tasks.question import Part, Question
from epidyn._explore.worker import END_OF_ANSWER
from epidyn._files import confined_to

_TASKS: dict[str, Callable[[Question], Iterator[Part]]] = {
    "run": run.run,
    "threshold": threshold.threshold,
    "findings": threshold.findings,
    "outline": outline.outline,
    "rewritten": texts.rewritten,
    "manuscript": texts.manuscript,
    "observed": observed.observed,
    "study": studies.study,
}
_BETWEEN_REPORTS = 0.1


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the server ends its workers itself
    replies = _private_output()
    questions: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(questions,), daemon=True).start()
    # A look through all that the libraries hold would be felt as a jolt in a slider.
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)

    def write(line: bytes) -> None:
        replies.write(line)
        replies.flush()

    def tell(part: Part) -> None:
        write(json.dumps(part, allow_nan=False).encode() + b"\n")

    while True:
        (source, scratch, is_urgent), task, fields = questions.get()
        if not is_urgent:
            _yield_the_processor()
        _answer(task, Question(source, scratch, fields), tell)
        write(END_OF_ANSWER)


def _private_output() -> BinaryIO:
    """Whatever a library prints must not get among the replies."""
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    return replies


def _listen(questions: queue.SimpleQueue[Any]) -> None:
    """Ends the process, even in the middle of its work, when the server has gone."""
    try:
        while True:
            questions.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


@functools.cache
def _yield_the_processor() -> None:
    with contextlib.suppress(AttributeError, OSError):  # Windows has no such call
        os.nice(10)


def _answer(task: str, question: Question, tell: Callable[[Part], None]) -> None:
    _progress.listener.set(_reporter(tell) if task == "study" else None)
    try:
        with confined_to(question.source.folder):
            for part in _TASKS[task](question):
                tell(part)
    except Exception as error:
        tell({"error": _explained(error)})


def _reporter(tell: Callable[[Part], None]) -> Callable[[float], None]:
    told_at = 0.0

    def report(share: float) -> None:
        nonlocal told_at
        if time.monotonic() > told_at + _BETWEEN_REPORTS:
            told_at = time.monotonic()
            tell({"progress": float(share)})

    return report


def _explained(error: Exception) -> Part:
    if isinstance(error, EpidynError):
        place = error.place and {"line": error.place.line, "column": error.place.column, "width": error.place.width}
        return {"message": error.message, "hint": error.hint, "place": place}
    if isinstance(error, MemoryError):
        return {"message": "There is not enough memory.", "hint": "Ask for less."}
    if isinstance(error, RecursionError):
        return {"message": "The model's expressions are nested too deeply.", "hint": "Write them flatter."}
    hint = traceback.format_exc() if os.environ.get("EPIDYN_DEBUG") else "Set EPIDYN_DEBUG=1 to see where it arose."
    message = f"The computation failed unexpectedly ({type(error).__name__}: {error})."
    return {"message": message, "hint": f"This is a fault in epidyn. {hint}"}


if __name__ == "__main__":
    main()
