"""Running one of our modules as a second process, the same way on every system.

`multiprocessing` would import the user's script again on Windows and macOS, and so would need a `__main__` guard in it.
"""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path


def start_module(module: str, environment: Mapping[str, str] = os.environ) -> subprocess.Popen[bytes] | None:
    """With pipes to its input and output. None where no process can be started: the caller then does the work."""
    if not sys.executable or getattr(sys, "frozen", False):
        return None
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", module],
            env={**environment, "PYTHONPATH": _search_path()},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError:
        return None


def _search_path() -> str:
    """The same modules as here. With -P, this leaves out the working folder unless epidyn itself comes from it."""
    home, working = Path(__file__).resolve().parents[2], Path.cwd().resolve()
    folders = [Path(entry).resolve() for entry in sys.path]
    return os.pathsep.join(str(folder) for folder in folders if folder != working or folder == home)
