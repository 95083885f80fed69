"""The kernels' machine code on disk, which all of a user's processes share."""

from __future__ import annotations

import contextlib
import hashlib
import logging
import os
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import platformdirs

from epidyn._errors import InputError
from epidyn._files import write_whole
from epidyn._solve import native

_DIGEST_BYTES = 32
# The system frees the lock of a process that dies. This is for one that is suspended.
_LONGEST_WAIT = 60


def _folder() -> Path:
    return Path(os.environ.get("EPIDYN_CACHE") or platformdirs.user_cache_dir("epidyn"))


def _path(title: str) -> Path:
    """Named for all that the code depends on, so that machines and environments can share a home folder."""
    digest = hashlib.sha256(f"{native.host_description()} {np.__version__}".encode())
    for source in [*sorted(Path(__file__).parent.glob("*.py")), Path(native.__file__)]:
        digest.update(source.read_bytes())
    return _folder() / f"{title.split()[0]}-{digest.hexdigest()[:16]}.bin"


def sealed(code: bytes) -> bytes:
    """Damaged machine code would crash the process, so it travels and is stored behind its checksum."""
    return hashlib.sha256(code).digest() + code


def unsealed(content: bytes) -> bytes | None:
    code = content[_DIGEST_BYTES:]
    return code if sealed(code) == content else None


def read(title: str) -> bytes | None:
    with contextlib.suppress(OSError):
        return unsealed(path.read_bytes()) if (path := _path(title)).is_file() else None
    return None


def write(codes: Mapping[str, bytes]) -> None:
    try:
        for title, code in codes.items():
            write_whole(_path(title), sealed(code))
    except InputError:
        advice = "Set EPIDYN_CACHE to a writable folder to keep it."
        logging.getLogger("epidyn").warning(f"It cannot be kept in {_folder()}. {advice}")


@contextlib.contextmanager
def claim(title: str, waits: bool = False) -> Iterator[bool]:
    """Keeps other processes from compiling this kernel too. False if one of them has it, or nothing can be locked."""
    import filelock

    lock = filelock.FileLock(_path(title).with_suffix(".lock"))
    with contextlib.suppress(OSError, NotImplementedError):
        _folder().mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=_LONGEST_WAIT if waits else 0)
    try:
        yield lock.is_locked
    finally:
        lock.release()
