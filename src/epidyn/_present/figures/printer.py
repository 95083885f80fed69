"""Many figures to image files, shared with a second process: Matplotlib is slow, and cannot use threads."""

from __future__ import annotations

import contextlib
import pickle
import subprocess
import sys
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from epidyn._present.figures.style import image
from epidyn._solve.second_process import start_module
from epidyn._solve.threads import thread_count

Images = dict[str, bytes]


class Printer:
    """Whatever the helper has not begun by the end, or cannot do, is done in this process."""

    def __init__(self, dots: int = 200) -> None:
        self._dots = dots
        self._orders: list[tuple[Figure, Mapping[str, str], Future[Images] | None]] = []
        self._sender = ThreadPoolExecutor(1, thread_name_prefix="epidyn")
        self._helper: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Printer:
        if thread_count(None) > 1:
            self._helper = start_module(__name__)
        return self

    def __exit__(self, *_: object) -> None:
        if self._helper:
            self._helper.kill()
            self._sender.shutdown(cancel_futures=True)
            with contextlib.suppress(OSError):
                self._helper.communicate()

    def order(self, figure: Figure, kinds: Mapping[str, str]) -> None:
        """`kinds` maps each name in the result to a format."""
        sent = None
        if self._helper:
            settings = {key: matplotlib.rcParams[key] for key in matplotlib.rcParams if not key.startswith("backend")}
            with contextlib.suppress(pickle.PicklingError, AttributeError, TypeError):
                sent = self._sender.submit(self._ask, pickle.dumps((settings, figure, kinds, self._dots)))
        self._orders.append((figure, kinds, sent))

    def collect(self) -> Images:
        done: list[Images] = []
        for figure, kinds, sent in reversed(self._orders):
            done.append({} if sent and not sent.cancel() else _images(figure, kinds, self._dots))
        return {
            name: content
            for own, (figure, kinds, sent) in zip(reversed(done), self._orders, strict=True)
            for name, content in (own or (sent and sent.result()) or _images(figure, kinds, self._dots)).items()
        }

    def _ask(self, order: bytes) -> Images:
        helper: Any = self._helper
        try:
            helper.stdin.write(order)
            helper.stdin.flush()
            return dict(pickle.load(helper.stdout))
        except (OSError, EOFError, pickle.UnpicklingError):
            helper.kill()
            return {}


def _images(figure: Figure, kinds: Mapping[str, str], dots: int) -> Images:
    return {name: image(figure, kind, dots) for name, kind in kinds.items()}


def _serve() -> None:
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        settings, *order = pickle.load(sys.stdin.buffer)
        with matplotlib.rc_context(settings):
            pickle.dump(_images(*order), sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
