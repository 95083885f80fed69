"""Starting the page's server, and stopping it."""

from __future__ import annotations

import atexit
import os
import secrets
import socket
import tempfile
import threading
import webbrowser
from pathlib import Path
from typing import TYPE_CHECKING

import uvicorn

from epidyn._errors import InputError
from epidyn._explore.guard import LOOPBACK, Guard
from epidyn._explore.routes import application
from epidyn._explore.source import STARTER, Source, open_source, source_of
from epidyn._explore.worker import Workers

if TYPE_CHECKING:
    from epidyn._model.model import Model


def explore(model: Model | str | os.PathLike[str] | None = None, *, port: int = 0, browser: bool = True) -> Page:
    """Serve a local page with a model's text, a slider for each value, and results that follow them.

    Parameters
    ----------
    model : Model, str or path, optional
        A model, a file or a built-in name; by default "seir". A file with a fault opens with the fault marked.
    port : int, optional
        The port on 127.0.0.1. By default a free one.
    browser : bool, optional
        Opens the page in the usual browser.

    Returns
    -------
    Page
        At once. It is served at its `address` until `close()`, the end of a `with` block, or the end of Python. In a
        script, `wait()` keeps it open until Ctrl-C.

    Raises
    ------
    InputError
        If there is no such model, or the port is taken.

    Examples
    --------
    >>> import epidyn
    >>> with epidyn.explore("sir", browser=False) as page:
    ...     page.address.startswith("http://127.0.0.1:")
    True
    """
    model = STARTER if model is None else model
    page = Page(open_source(os.fspath(model)) if isinstance(model, str | os.PathLike) else source_of(model), port)
    if browser:
        page.open_in_browser()
    return page


class Page:
    """A page that is being served, from a thread of its own."""

    def __init__(self, source: Source, port: int) -> None:
        listener, token = _listen(port), secrets.token_urlsafe(24)
        port = listener.getsockname()[1]
        self.address = f"http://{LOOPBACK}:{port}/{token}/"
        self._scratch = tempfile.TemporaryDirectory(prefix="epidyn-", ignore_cleanup_errors=True)
        self._workers = Workers(source, Path(self._scratch.name))
        self._server = _quiet_server(Guard(application(source, self._workers), token, port))
        self._thread = threading.Thread(target=self._server.run, args=([listener],), name="epidyn", daemon=True)
        self._thread.start()
        atexit.register(self.close)

    def open_in_browser(self) -> None:
        # Some browsers are waited for until they are closed.
        threading.Thread(target=webbrowser.open, args=(self.address,), daemon=True).start()

    def wait(self) -> None:
        while self._thread.is_alive():
            self._thread.join(0.5)  # on Windows a wait without an end is deaf to Ctrl-C

    def close(self) -> None:
        atexit.unregister(self.close)
        self._server.should_exit = True
        self._workers.close()
        self._thread.join()
        self._scratch.cleanup()

    def __enter__(self) -> Page:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Page at {self.address}>"


def _listen(port: int) -> socket.socket:
    if not (isinstance(port, int) and 0 <= port <= 65535):
        raise InputError(f"{port!r} is not a port.", "Use a number up to 65535, or leave it out for a free one.")
    # Only if the protocol is named does asyncio turn off Nagle's algorithm, which would hold each reply for 40 ms.
    listener = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    try:
        if os.name == "posix":  # on Windows this would share the port with another program
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((LOOPBACK, port))
        listener.listen()
    except OSError as error:
        listener.close()
        hint = "Choose another, or leave out --port for a free one."
        raise InputError(f"Port {port} cannot be used: {error.strerror}.", hint) from None
    return listener


def _quiet_server(app: Guard) -> uvicorn.Server:
    """A log of requests would hold the token."""
    settings = uvicorn.Config(
        app,
        loop="asyncio",
        ws="none",
        lifespan="off",
        log_config=None,
        log_level="error",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=2,
    )
    return uvicorn.Server(settings)
